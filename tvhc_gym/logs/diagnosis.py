"""Where a log departs from the model of steady Poisson arrivals and exponential sizes."""

import math

import numpy as np

from tvhc_gym.logs.fitting import OVERLOAD_STAND_IN, FittedClass
from tvhc_gym.logs.log import FEW_JOBS, Log
from tvhc_gym.support.arrays import Floats

STRETCHES = 10

_BURSTY = 2.0
_DRIFT = 1.25
_HEAVY_CV = 2.0


def dispersion(arrivals: Floats, log: Log, windows: int) -> float:
    """Variance over mean of the counts in equal windows: 1 for Poisson arrivals.

    The variance comes from differences of neighbours, so a slow drift does not count as bursts.
    """
    counts = np.histogram(arrivals, windows, (log.arrivals.min(), log.arrivals.max()))[0]
    return float(np.mean(np.diff(counts) ** 2.0) / 2 / counts.mean())


def loads(log: Log, stretches: int) -> tuple[Floats, Floats]:
    """The work that arrives in each stretch over its length, and that ratio's standard error."""
    work, squares = (np.histogram(log.arrivals, stretches, weights=log.sizes**n)[0] for n in (1, 2))
    return work * stretches / log.span, np.sqrt(squares) * stretches / log.span


def findings(log: Log, classes: list[FittedClass]) -> list[str]:
    """One sentence for each departure that chance would not explain."""
    found = []
    for fitted in classes:
        mine = log.classes == log.class_number(fitted.name)
        notes = _about_class(log, log.arrivals[mine], log.sizes[mine], fitted.cv)
        found += [f"{fitted.name}: {note}" for note in notes]
    load = sum(fitted.load for fitted in classes)
    by_stretch, errors = loads(log, 2 * STRETCHES)
    if load >= 1:
        found.append(f"overload: its load is {load:.3g}, so the scenario gets {OVERLOAD_STAND_IN}")
    elif (over := by_stretch - 3 * errors > 1).any():
        found.append(
            f"overload for {over.mean():.0%} of the time, at loads up to {by_stretch.max():.3g}"
        )
    return found


def _about_class(log: Log, arrivals: Floats, sizes: Floats, cv: float) -> list[str]:
    if len(arrivals) < FEW_JOBS:
        return [f"fewer than {FEW_JOBS} jobs, so its fit cannot be checked"]
    notes, windows = [], max(len(arrivals) // 10, 2 * STRETCHES)
    spread = dispersion(arrivals, log, windows)
    if spread > max(_BURSTY, 1 + 5 * math.sqrt(3 / windows)):
        notes.append(
            f"jobs come in bursts: their counts vary {spread:.3g} times as much as Poisson's"
        )
    elif spread < min(1 / _BURSTY, 1 - 4 * math.sqrt(3 / windows)):
        notes.append("jobs come more regularly than Poisson arrivals do")
    counts = np.histogram(arrivals, STRETCHES, (log.arrivals.min(), log.arrivals.max()))[0]
    # Bursts alone make stretches differ, but by this much only once in 1,000 logs.
    noise = max(dispersion(arrivals, log, min(8 * STRETCHES, windows)), 1.0)
    if counts.var(ddof=1) / counts.mean() > 3.6 * noise and counts.max() > _DRIFT * counts.min():
        low, high = np.array([counts.min(), counts.max()]) * STRETCHES / log.span
        notes.append(f"the arrival rate drifts, between {low:.3g} and {high:.3g}")
    if cv > _HEAVY_CV:
        share = np.sort(sizes)[-len(sizes) // 100 :].sum() / sizes.sum()
        notes.append(
            f"sizes have a heavy tail: cv {cv:.3g}, and the largest 1% of jobs bring {share:.0%} "
            "of the work, against 6% for exponential sizes"
        )
    return notes
