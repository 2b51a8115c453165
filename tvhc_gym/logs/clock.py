"""A log's times on the local clock, which days, profiles and schedules follow.

The log's own times run evenly. Local ones are counted from midnight on a Monday, and jump when the
clocks change.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from tvhc_gym import cycles, limits
from tvhc_gym.logs.log import Log
from tvhc_gym.support import notices
from tvhc_gym.support.arrays import Floats, Ints

_MOST_PARTS = 10_000
_FEW_DAYS = 4


def local(log: Log, times: Floats) -> Floats:
    """The local time at each of these times of the log."""
    changes, origins = _origins(log)
    return times + (origins[np.searchsorted(changes, times, "right")] if len(changes) else origins)


def first_arrival(log: Log) -> float:
    """Its local time."""
    return float(local(log, log.arrivals.min(keepdims=True))[0])


def jumps_of(log: Log) -> Floats:
    """For each change of the clocks after the first arrival: how long after, and by how much."""
    changes, origins = _origins(log)
    after = changes - log.arrivals.min()
    return np.column_stack([after[after > 0], np.diff(origins)[after > 0]])


def from_local(log: Log, times: Floats) -> Floats:
    """The inverse of `local`. An hour that the clocks repeat is taken the first time."""
    changes, origins = _origins(log)
    return times - origins[np.searchsorted(changes + origins[:-1], times, "right")]


def nearest_start(log: Log, time: float, day: float) -> float:
    """The time of the log at which the nearest local day, or other period, starts."""
    return float(from_local(log, np.round(local(log, np.array([time])) / day) * day)[0])


def middle(log: Log, day: float | None) -> float:
    """Where half of the jobs have arrived, or the nearest midnight, as a fraction of the span."""
    start, half = float(log.arrivals.min()), float(np.median(log.arrivals))
    if day and log.span > _FEW_DAYS * day:
        midnight = nearest_start(log, half, day)
        half = midnight if 0 < midnight - start < log.span else half
    return (half - start) / log.span if half > start else 0.5


def stretches(log: Log) -> Floats:
    """The local start and end of each part of the log's span, between changes of the clocks."""
    changes, origins = _origins(log)
    edges = np.clip([-np.inf, *changes, np.inf], log.arrivals.min(), log.arrivals.max())
    return np.column_stack([edges[:-1] + origins, edges[1:] + origins])


def elapsed(log: Log, profile: Floats, period: float, times: Floats) -> Floats:
    """`cycles.elapsed` at these times of the log, with no jump where the clocks change."""
    changes, origins = _origins(log)
    before, after = cycles.elapsed(profile, period, changes + np.array([origins[:-1], origins[1:]]))
    jumps: Floats = np.append(0, np.cumsum(after - before))[changes.searchsorted(times, "right")]
    return cycles.elapsed(profile, period, local(log, times)) - jumps


def unrolled(log: Log, servers: Sequence[int], period: float) -> tuple[Ints, float]:
    """A schedule as the log meets it, and the period of that.

    It starts with the period of the first arrival, and lasts long enough for a backlog.
    """
    changes, origins = _origins(log)
    first, width = float(log.arrivals.min()), period / len(servers)
    if not (log.clock_change or (changes > first).any()):
        return np.array(servers), period
    # The clocks may move by a part of a slot.
    steps = np.diff(origins) / width
    parts = math.lcm(*(Fraction(n).limit_denominator(_MOST_PARTS).denominator for n in steps))
    periods = math.ceil((log.span + changes.max(initial=first + log.span) - first) / period) + 2
    if (count := periods * len(servers) * parts) > limits.PROFILE_SLOTS or not len(changes):
        notices.warn(
            f"{log.source}: the clocks change during it, and the schedule does not follow them; "
            "replay the parts before and after separately"
        )
        return np.array(servers), period
    middles = first - first_arrival(log) % period + (np.arange(count) + 0.5) * width / parts
    found = cycles.at(servers, local(log, middles) / period % 1)
    return found.astype(np.int64), periods * period


def _origins(log: Log) -> tuple[Floats, Floats]:
    """When the clocks change, and the origin before, between and after those times."""
    changes, shifts = np.reshape(log.clock_shifts, (-1, 2)).T
    return changes, log.origin + np.append(0.0, shifts)
