"""Where a log departs from what was fitted to it."""

import math
from collections.abc import Iterator

import numpy as np

from tvhc_gym.fitting import sharing
from tvhc_gym.fitting.estimates import Fit, FittedClass
from tvhc_gym.fitting.occupancy import occupancy
from tvhc_gym.logs import clock
from tvhc_gym.logs.log import FEW_JOBS, Log
from tvhc_gym.support import notices
from tvhc_gym.support.arrays import Floats
from tvhc_gym.support.notices import Notice, Topic

STRETCHES = 10

_BURSTY = 2.0
_DRIFT = 1.25
_HEAVY_CV = 2.0
_UNLIKE_CYCLES = 0.1
_NEARLY_ALL = 0.98
_OFTEN = 0.02
"""Of the time in which any job is in service."""


def time_rescaled(log: Log, fit: Fit, fitted: FittedClass) -> tuple[Floats, float]:
    """A class's arrivals from 0 and the log's span, on a clock that takes its profile out."""
    times = np.append(log.arrivals[log.classes == log.class_number(fitted.name)], [0, 0])
    times[-2:] = log.arrivals.min(), log.arrivals.max()
    if fit.period and (profile := fit.profile_of(fitted)) is not None:
        times = clock.elapsed(log, profile, fit.period, times)
    return times[:-2] - times[-2], float(times[-1] - times[-2])


def dispersion(arrivals: Floats, span: float, windows: int) -> float:
    """Variance over mean of the counts in equal windows: 1 for Poisson arrivals.

    The variance comes from differences of neighbours, so a slow drift does not count as bursts.
    """
    counts = np.histogram(arrivals, windows, (0, span))[0]
    return float(np.mean(np.diff(counts) ** 2.0) / 2 / counts.mean())


def loads(log: Log, stretches: int) -> tuple[Floats, Floats]:
    """The served work that arrives in each stretch over its length, and its standard error."""
    sizes = np.nan_to_num(log.sizes)
    work, squares = (np.histogram(log.arrivals, stretches, weights=sizes**n)[0] for n in (1, 2))
    return work * stretches / log.span, np.sqrt(squares) * stretches / log.span


def nearly_all_wait(log: Log) -> bool:
    """Then part of each wait is probably no queue for a server."""
    return log.waits is not None and bool(np.mean(log.waits > 0) > _NEARLY_ALL)


def findings(log: Log, fit: Fit) -> list[Notice]:
    """One sentence for each departure that chance would not explain."""
    found = [*map(notices.note, log.caveats), *fit.notes]
    for fitted in fit.classes:
        sizes = log.sizes[(log.classes == log.class_number(fitted.name)) & ~np.isnan(log.sizes)]
        said = _about_class(
            *time_rescaled(log, fit, fitted), sizes, fitted.cv, fit.period is not None
        )
        found += [Notice(f"{fitted.name}: {each.text}", each.topic) for each in said]
    if len(log) >= FEW_JOBS and nearly_all_wait(log):
        text = (
            "nearly every job waits; if part of that is a delay such as ringing or dispatch, which "
            "the model lacks, the log reveals too few servers, so give --servers"
        )
        found.append(Notice(text))
    if not fit.teams:
        found += map(Notice, _about_servers(log, int(np.max(fit.servers))))
        for one, other in sharing.partly_apart(log)[:1]:
            text = (
                f"jobs of {one} often start at once while those of {other} wait, so they do not "
                "share all their servers, as the scenario's do; a --server-column would show teams"
            )
            found.append(Notice(text))
    if fit.period:
        return [*found, *map(Notice, _about_cycles(log, fit, fit.period))]
    by_stretch, errors = (each / fit.mean_servers for each in loads(log, 2 * STRETCHES))
    if (over := by_stretch - 3 * errors > 1).any():
        text = f"overload for {over.mean():.0%} of the time, at loads up to {by_stretch.max():.3g}"
        found.append(Notice(text, Topic.OVERLOAD))
    if notices.about(Topic.DRIFT, found):
        text = "no daily or weekly cycle was found; if there is one, give its --period"
        found.append(Notice(text))
    return found


def _about_servers(log: Log, servers: int) -> Iterator[str]:
    """The scenario's most `servers`, beside the jobs that the log shows in service at once."""
    if log.waits is None or len(log) < FEW_JOBS:
        return
    rows = occupancy(log, math.inf)
    time = np.bincount(rows.busy.clip(0), rows.time * (rows.busy > 0))
    most = int(rows.busy.max())
    often = int(np.count_nonzero(time[::-1].cumsum() > _OFTEN * time.sum())) - 1
    if often > servers:
        yield (
            f"it often has {often:,} jobs in service at once, but the scenario has at most "
            f"{servers:,} servers. Some days may have more staff. If instead part of a wait is a "
            "hold, name its end as the --time-column; check the --size-column; or give --servers"
        )
    elif most < servers and rows.queued.any():
        yield (
            f"jobs queue although it never has more than {most:,} in service at once, but the "
            f"scenario has {servers:,} servers; check --servers, --size-column and --size-unit"
        )


def _about_cycles(log: Log, fit: Fit, period: float) -> list[str]:
    found = []
    if log.clock_change and not log.clock_shifts:
        found.append("the clocks change during the log, so part of it is an hour out of step")
    if log.span < 2 * period:
        found.append(
            "the log covers less than two periods, so its profile is rough, and any time that it "
            "never saw has the mean rate"
        )
    day = log.day if log.day and log.day < period else period
    if not 3 < log.span / day < 1e6:
        return found
    times, what = clock.local(log, log.arrivals), "days" if day == log.day else "periods"
    edges = np.arange(math.ceil(times.min() / day), times.max() // day + 1) * day
    counts, expected = np.histogram(times, edges)[0], np.zeros(len(edges) - 1)
    edges = clock.from_local(log, edges)
    for c in fit.classes:
        profile = fit.profile_of(c)
        steady = edges if profile is None else clock.elapsed(log, profile, period, edges)
        expected += c.arrival_rate * np.diff(steady)
    if (empty := (counts == 0) & (expected > FEW_JOBS)).any():
        found.append(
            f"no job arrives in {empty.sum()} of its {len(empty)} whole {what}, where many were "
            "due; they were taken to be quiet ones, so if they are missing the rates are "
            f"{expected[empty].sum() / expected.sum():.0%} too low"
            + (". If that happens every week, give --period week" if period == log.day else "")
        )
    excess = float(((counts - expected) ** 2 - expected).sum())
    spread = math.sqrt(max(excess, 0) / float(expected @ expected))
    if spread > _UNLIKE_CYCLES and excess > 5 * math.sqrt(2 * float(expected @ expected)):
        found.append(
            f"{what} differ: their arrivals are typically {spread:.0%} off the profile, beyond "
            "chance, and the model has no busy or quiet ones"
        )
    return found


def _about_class(
    arrivals: Floats, span: float, sizes: Floats, cv: float, cyclic: bool
) -> Iterator[Notice]:
    if len(arrivals) < FEW_JOBS:
        yield Notice(f"fewer than {FEW_JOBS} jobs, so its fit cannot be checked")
        return
    windows = max(len(arrivals) // 10, 2 * STRETCHES)
    spread = dispersion(arrivals, span, windows)
    if spread > max(_BURSTY, 1 + 5 * math.sqrt(3 / windows)):
        yield Notice(
            f"jobs come in bursts: their counts vary {spread:.3g} times as much as Poisson's"
        )
    elif spread < min(1 / _BURSTY, 1 - 4 * math.sqrt(3 / windows)):
        yield Notice("jobs come more regularly than Poisson arrivals do")
    counts = np.histogram(arrivals, STRETCHES, (0, span))[0]
    # Bursts alone make stretches differ, but by this much only once in 1,000 logs.
    noise = max(dispersion(arrivals, span, min(8 * STRETCHES, windows)), 1.0)
    if counts.var(ddof=1) / counts.mean() > 3.6 * noise and counts.max() > _DRIFT * counts.min():
        low, high = np.array([counts.min(), counts.max()]) * STRETCHES / span
        apart = " apart from its cycle" * cyclic
        yield Notice(
            f"the arrival rate drifts{apart}, between {low:.3g} and {high:.3g}", Topic.DRIFT
        )
    if cv > _HEAVY_CV and len(sizes):
        share = np.sort(sizes)[-len(sizes) // 100 :].sum() / sizes.sum()
        yield Notice(
            f"sizes have a heavy tail: cv {cv:.3g}, and the largest 1% of jobs bring {share:.0%} "
            "of the work, against 6% for exponential sizes"
        )
