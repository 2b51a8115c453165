"""How many servers a log with waits reveals.

With n servers, none is idle while a job waits, and no job starts that would make more than n busy.
A real log breaks both rules a little: people take breaks, and write up their calls. So the estimate
is the n that breaks them least, in server time spent idle beside a queue or at work beyond n.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from tvhc_gym.logs.log import Log
from tvhc_gym.support.arrays import Array, Bools, Floats, Ints

_JOBS_AT_ONCE = 250_000
_LEVELS = 2**32


class Estimate(NamedTuple):
    """The servers in each slot."""

    servers: Ints
    shown: Bools  # whether a job waited; if none did, `servers` is only the least that there were
    misfit: float  # the server time that breaks the rules


class Occupancy(NamedTuple):
    """A row for each slot of time and each number of busy servers in it."""

    slot: Ints  # counted from the origin of the log's clock
    busy: Ints
    time: Floats
    queued: Floats  # the part of that time in which a job waited
    started: Bools  # whether a job's start made that many busy

    def estimate(self, slots: Ints, count: int) -> Estimate:
        """With the rows pooled into `count` slots. `slots` has that of each row."""

        def total(values: Array) -> Array:
            return np.bincount(slots, values, count)

        low, high = np.zeros(count, np.int64), np.zeros(count, np.int64)
        # Jobs that run on after a shift has ended say nothing about the next, so starts bound it.
        np.maximum.at(high, slots[self.started], self.busy[self.started])
        unbounded = (high == 0) & (total(self.queued) > 0)
        fewest = np.full(count, _LEVELS)
        np.minimum.at(fewest, slots[self.queued > 0], self.busy[self.queued > 0])
        while (low < high).any():
            middle = (low + high) // 2
            beyond = self.busy > middle[slots]
            enough = total(self.queued * ~beyond) >= total(self.time * beyond)
            low, high = (
                np.where(enough, low, np.minimum(middle + 1, high)),
                np.where(enough, middle, high),
            )
        servers = np.where(unbounded, fewest, high)
        spare = servers[slots] - self.busy
        misfit = float(np.where(spare > 0, self.queued, -self.time) @ spare)
        return Estimate(servers, total(self.queued) > 0, misfit)


def occupancy(log: Log, width: float) -> Occupancy:
    """In slots of this `width`, which may be infinite, up to the last start or abandonment."""
    assert log.waits is not None
    first = float(log.arrivals.min())
    slot, phase = divmod(first + log.origin, width) if width < math.inf else (0, 0.0)
    came = log.arrivals - first + phase
    left = came + log.waits
    served = np.ones(len(log), bool) if log.abandoned is None else ~log.abandoned
    # A start must not seem to come before the end that made room for it, by rounding alone.
    grain = 8 * float(np.spacing(max(np.abs(log.arrivals).max(), left.max())))
    served &= log.sizes > grain
    # A delay that every job has, such as ringing or dispatch, is no sign of a queue.
    delay = float(log.waits.min(where=served, initial=log.waits.max()))
    queued = log.waits > delay + grain
    events = [came[queued], left[queued] - delay, left[served]]
    events.append(events[-1] + log.sizes[served])
    end = float(left.max()) + 4 * grain
    del came, left
    for times in events:
        times.sort()
    cuts = np.unique([phase, *events[2][_JOBS_AT_ONCE::_JOBS_AT_ONCE], end]).tolist()
    parts = [_rows(events, *block, width, grain) for block in itertools.pairwise(cuts)]
    found = Occupancy(*map(np.concatenate, zip(*parts, strict=True)))
    return found._replace(slot=found.slot + int(slot))


def _rows(events: list[Floats], start: float, end: float, width: float, grain: float) -> Occupancy:
    edges = np.arange(start // width + 1, end / width) * width
    inside = [each[slice(*np.searchsorted(each, [start, end]))] for each in events]
    times = np.unique(np.concatenate([[start], edges, *inside]))
    came, left, begun, ended = (np.searchsorted(each, times + grain, "right") for each in events)
    lengths = np.diff(times, append=end)
    started = begun > np.searchsorted(events[2], times - grain)
    keys, rows = np.unique(
        ((times + grain) // width).astype(np.int64) * _LEVELS + begun - ended, return_inverse=True
    )
    time, queued, starts = (
        np.bincount(rows, w).astype(float) for w in (lengths, lengths * (came > left), started)
    )
    return Occupancy(keys // _LEVELS, keys % _LEVELS, time, queued, starts > 0)
