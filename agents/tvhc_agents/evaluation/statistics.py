"""Estimates and 95% intervals from independent replications."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from tvhc_gym import tails
from tvhc_gym.assumptions import why_no_busy_periods
from tvhc_gym.scales import relaxation
from tvhc_gym.scenario import Scenario
from tvhc_gym.sim import Totals
from tvhc_gym.support.arrays import Floats
from tvhc_gym.support.notices import Notice, Topic

LEAST_LENGTH = 1500
"""In relaxation times. A shorter run has often missed the rare busy periods that cost the most."""

MOST_SKEWNESS = 0.5
"""Of the estimate of a cost. Beyond it a symmetric interval misses too often."""

TOO_SHORT = "the run is too short to trust its interval"


class Estimate(NamedTuple):
    """A value, and the half-width of its 95% interval if there is more than one replication."""

    value: float
    ci95: float | None


def ratio(numerators: Floats, denominators: Floats, controls: Floats | None = None) -> Estimate:
    """Mean numerator over mean denominator, with an interval by the delta method.

    `controls` has a column for each quantity whose true mean is zero. Both means are then
    intercepts of a regression on them, which takes out the luck that they share.
    """
    count = len(numerators)
    design = np.ones((count, 1))
    if controls is not None:
        design = np.column_stack([design, controls / controls.std(axis=0)])
    solver = np.linalg.pinv(design)
    value = float(solver[0] @ numerators / (solver[0] @ denominators))
    if (freedom := count - design.shape[1]) < 1:
        return Estimate(value, None)
    errors = (numerators - value * denominators) / (solver[0] @ denominators)
    errors -= design @ (solver @ errors)
    # Each replication's own residual stands for its variance, since costs are heavy-tailed.
    leverage = np.einsum("ij,ji->i", design, solver)
    spread = math.hypot(*(solver[0] * errors / np.sqrt(1 - leverage)))
    # A control can be the cost itself, and then only rounding is left.
    rounding = 0.0 if controls is None else 1e-11 * abs(value)
    return Estimate(value, float(stdtrit(freedom, 0.975)) * spread + rounding)


def percentiles(outcome: Totals, percent: float) -> Floats:
    """A percentile of each class's response times, to about 1%; NaN for a class without jobs."""
    edges = outcome.bin_edges
    found = np.full(len(outcome.histogram), np.nan)
    for number, counts in enumerate(outcome.histogram):
        below = np.cumsum(counts)
        if rank := below[-1] * percent / 100:
            place = int(np.searchsorted(below, rank))
            short = (below[place] - rank) / counts[place]
            found[number] = edges[place + 1] - short * (edges[place + 1] - edges[place])
    return found


def length(scenario: Scenario, outcome: Totals) -> float:
    """The simulated time over the time that the queue takes to forget its past."""
    return float(outcome.duration.sum()) / relaxation(scenario)


def warning(scenario: Scenario, outcome: Totals) -> Notice | None:
    """Why the interval of this outcome's cost cannot be trusted, if it cannot."""
    if infinite := tails.why_infinite(scenario):
        return Notice(f"{infinite}; this number only reflects the length of the run")
    if name := _outrunning(scenario, outcome):
        return Notice(
            f"the mean cost or its variance may be infinite: the cost of {name!r} grows at least "
            "half as fast as the chance of a long response time falls"
        )
    if len(outcome.duration) < 2:
        return Notice("one replication gives no interval")
    if name := drifting(scenario, outcome):
        return Notice(
            f"the waits of {name!r} grow throughout the run, so the pool seems unstable under this "
            "agent, and its cost would grow with the horizon",
            Topic.UNSTABLE,
        )
    if (found := length(scenario, outcome)) < LEAST_LENGTH:
        enough = 1.1 * outcome.duration.mean() * LEAST_LENGTH / found
        return Notice(f"{TOO_SHORT}; it needs a horizon of {enough:.2g}", Topic.SHORT_RUN)
    if not outcome.cost.any():
        return Notice("the run may be too short to trust its interval: no job cost anything")
    squares, cubes, few = outcome.squares.sum(), outcome.cubes.sum(), "busy periods"
    if why_no_busy_periods(scenario):
        gaps = outcome.cost.sum(axis=1) / outcome.cost.sum() - 1 / len(outcome.cost)
        squares, cubes, few = np.sum(gaps**2), np.sum(gaps**3), "replications"
    if squares and not cubes / squares / math.sqrt(squares) <= MOST_SKEWNESS:
        return Notice(f"{TOO_SHORT}: a few {few} dominate its spread")
    return None


def drifting(scenario: Scenario, outcome: Totals) -> str | None:
    """A class that waits much longer at the end of the window than at its start, beyond chance."""
    before, last = outcome.wait_before, outcome.wait_last
    error = (last - before).std(axis=0, ddof=1) / math.sqrt(len(last))
    rise = last.mean(axis=0) - before.mean(axis=0)
    clear = rise > stdtrit(len(last) - 1, 1 - 1e-4 / len(scenario.classes)) * error
    # Chance cannot be ruled out by a few replications, but no stable queue remembers this long.
    vast = last.min(axis=0) > 30 * relaxation(scenario) + 2 * (scenario.period or 0)
    found = (clear | vast) & (rise > before.mean(axis=0) / 2)
    return scenario.class_names[found.argmax()] if found.any() else None


def _outrunning(scenario: Scenario, outcome: Totals) -> str | None:
    """A class whose exponential cost has no variance, if its tail falls on as it was seen to.

    A run never shows this in its costs, since the jobs that would dominate are too rare to occur.
    """
    if not any(job_class.cost.final_growth for job_class in scenario.classes):
        return None
    widths = percentiles(outcome, 99.99) - percentiles(outcome, 99)
    for job_class, width in zip(scenario.classes, widths, strict=True):
        if 2 * job_class.cost.final_growth * width >= math.log(100):
            return job_class.name
    return None
