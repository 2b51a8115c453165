"""The staffing that a log reveals: moment by moment, and as a schedule that repeats."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tvhc_gym import cycles, limits
from tvhc_gym.checks import InputError
from tvhc_gym.fitting.occupancy import Estimate, Occupancy, occupancy
from tvhc_gym.fitting.profiles import FINE, WEEK, coarsest
from tvhc_gym.logs import clock, turns
from tvhc_gym.logs.log import FEW_JOBS, Log, mean_size, subset
from tvhc_gym.support.arrays import Bools, Floats, Ints

MOST_SLOTS = limits.SLOTS // 2

_SIZES_IN_A_SLOT = 2
"""A shorter slot would hold too few starts to count the servers by."""

_SIZES_IN_A_TEAMS_SLOT = 1
"""But in a small team one person's break matters, and longer slots would smooth it away."""

_SLOTS_IN_A_DAY = (24, 48, 96, 144, 288, 720, 1440, 2880, 8640, 17_280, 86_400)
_MOST_EDGES = 5e6
_BETTER, _FAR_BETTER = 0.8, 0.5
"""A fuller schedule is taken only if it leaves no more than this share of the misfit."""


class Staffing(NamedTuple):
    """The servers in each of the equal slots that a log spans."""

    servers: Ints
    start: float  # of the first slot, on the log's clock
    width: float
    is_open: Bools | None = None  # with teams; in the other slots servers only clear a backlog

    def mean(self, log: Log) -> float:
        """Over the open slots from the first arrival of `log`, which may be a part, to its last."""
        first, last = (
            max(int((time - self.start) // self.width), 0)
            for time in (log.arrivals.min(), log.arrivals.max())
        )
        during = slice(min(first, len(self.servers) - 1), last + 1)
        weights = None if self.is_open is None else self.is_open[during]
        return float(np.average(self.servers[during], weights=weights))


def of_team(log: Log, team: int, delays: Floats) -> Log | None:
    """The log as one team met it, or None if it served nothing.

    A job joins its queue at the delay for its class, and leaves unserved if another team takes it.
    """
    assert log.waits is not None and log.teams is not None
    mine = (log.teams == team) & (log.sizes > 0)
    joins = np.where(delays > 0, delays + turns.slack(log), 0)[log.classes]
    if not mine.any():
        return None
    part = subset(replace(log, abandoned=~mine), kept := mine | (log.waits > joins))
    early = np.minimum(joins[kept], log.waits[kept])
    return replace(part, arrivals=part.arrivals + early, waits=log.waits[kept] - early)


def by_team(log: Log, period: float | None, delays: Floats) -> list[Staffing]:
    """`revealed`, on the same slots. `delays` is by team and class, and endless for no skill."""
    assert log.waits is not None
    most = min(MOST_SLOTS, limits.PROFILE_SLOTS // 2 // len(delays))
    width = _width(log, period, most, _SIZES_IN_A_TEAMS_SLOT)
    first = int((log.arrivals.min() + log.origin) // width)
    count = int(((log.arrivals + log.waits).max() + log.origin) // width) - first + 1
    found, start = [], first * width - log.origin
    is_open = _open_slots(log, start, width, count, period or log.day)
    for team, own in enumerate(delays):
        servers = np.zeros(count, np.int64)
        if part := of_team(log, team, own):
            rows = occupancy(part, width)
            servers = _bridged(rows.estimate((rows.slot - first).clip(0, count - 1), count))
        found.append(Staffing(servers, start, width, is_open))
    return found


def _open_slots(log: Log, start: float, width: float, count: int, period: float | None) -> Bools:
    """All but those at hours of the period in which the log never has a job."""
    assert log.waits is not None
    if not period:
        return np.ones(count, bool)
    came, went = (
        np.bincount(((times - start) // width).astype(int).clip(0, count - 1), None, count)
        for times in (log.arrivals, log.arrivals + log.waits + np.nan_to_num(log.sizes))
    )
    has_jobs = np.cumsum(came - went) + went > 0
    parts = int(np.clip(round(period / max(width, (log.day or 0) / 24)), 1, 24 * WEEK))
    hours = _in_period(log, start, width, count, period, parts)
    watched, used = (np.bincount(hours, each, parts) > 0 for each in (None, has_jobs))
    is_open: Bools = ~_closed(watched, used)[hours]
    return is_open


def _in_period(log: Log, start: float, width: float, count: int, period: float, parts: int) -> Ints:
    """For each of `count` slots, which of the period's `parts` holds its middle."""
    middles = start + np.arange(0.5, count, dtype=float) * width
    return (clock.local(log, middles) / period * parts).astype(np.int64) % parts


def _closed(watched: Bools, used: Bools) -> Bools:
    """The slots of a period in which, for two running, the log saw no job at all."""
    idle = watched & ~used
    return idle & (np.roll(idle, 1) | np.roll(idle, -1))


def revealed(log: Log, period: float | None = None) -> Staffing:
    """Slot by slot. Without a clock in the log, the slots divide `period`."""
    rows = occupancy(log, width := _width(log, period, MOST_SLOTS, _SIZES_IN_A_SLOT))
    slots = rows.slot - rows.slot.min()
    servers = _filled(rows.estimate(slots, int(slots.max()) + 1), wrap=False)
    return Staffing(servers, int(rows.slot.min()) * width - log.origin, width)


def _width(log: Log, period: float | None, most_slots: int, sizes: float) -> float:
    if log.waits is None or not np.nansum(log.sizes) > 0:
        raise InputError(
            f"{log.source}: only a log with waits and served jobs reveals its staffing; name its "
            "--wait-column or --start-column, or give --servers instead"
        )
    least = (log.span + float(log.waits.max())) / (most_slots - 3)
    width = max(sizes * mean_size(log), least)
    if day := log.day or period:
        # Shifts change on the clock's round times.
        round_ones = [day / count for count in _SLOTS_IN_A_DAY if day / count >= least]
        width = next((w for w in round_ones if w <= width), min(round_ones, default=width))
    return width


def usual(log: Log, day: float | None, days: int = 1, given: bool = False) -> cycles.Servers:
    """One number of servers, or a schedule for a period of so many `days` if that fits far better.

    `given` says that something else has already shown such a cycle.
    """
    assert log.waits is not None
    if not day or log.span / day * FINE > _MOST_EDGES:
        rows = occupancy(log, math.inf)
        return _steady(rows)[0]
    rows = occupancy(log, day / FINE)
    middles = clock.local(log, (rows.slot + 0.5) * day / FINE - log.origin)
    rows = rows._replace(slot=(middles // (day / FINE)).astype(np.int64))
    servers, misfit = _steady(rows)
    if not given and (np.count_nonzero(log.waits) < FEW_JOBS or log.span < 2 * day * days):
        return servers
    # Rounding in the log's times leaves a little misfit with any schedule.
    slight, best = 1e-4 * float(rows.time @ rows.busy), None
    shapes = [(length, count) for length in sorted({1, days}) for count in (24, 48, FINE)]
    for length, count in shapes:
        slots = rows.slot // (FINE // count) % (count * length)
        found = rows.estimate(slots, count * length)
        if found.misfit + slight < misfit * (_BETTER if given and count == 24 else _FAR_BETTER):
            best, misfit = (found, count), found.misfit
    if best is None:
        return servers
    found, count = best
    schedule = np.resize(_filled(found, wrap=True), count * days)
    slots = rows.slot // (FINE // count) % len(schedule)
    watched, used = (
        np.bincount(slots, each, len(schedule)) > 0
        for each in (rows.time, rows.time * rows.busy + rows.queued)
    )
    schedule[_closed(watched, used)] = 0
    merged = coarsest(schedule).tolist()
    return tuple(merged) if len(merged) > 1 else servers


def averaged(log: Log, real: list[Staffing], period: float, count: int) -> Ints:
    """By team, the mean in each of so many slots of the period, rounded so as to keep their sum.

    A slot that the log never saw has the team's mean.
    """
    slots = _in_period(log, real[0].start, real[0].width, len(real[0].servers), period, count)
    seen, means = np.bincount(slots, None, count), []
    for each in real:
        total = np.bincount(slots, each.servers, count)
        means.append(np.where(seen, total / seen.clip(1), each.servers.mean()))
    whole, parts = np.divmod(means, 1)
    places = np.argsort(np.argsort(-parts, axis=0, kind="stable"), axis=0)
    found: Ints = (whole + (places < np.sum(means, axis=0).round() - whole.sum(axis=0))).astype(
        np.int64
    )
    return found


def _steady(rows: Occupancy) -> tuple[int, float]:
    found = rows.estimate(np.zeros_like(rows.slot), 1)
    return max(int(found.servers[0]), 1), found.misfit


def _bridged(found: Estimate) -> Ints:
    """Servers that were seen both before and after a slot, with no queue since or until, stayed.

    A small team comes and goes between queues, so the slots with one say little of the others.
    """
    if not found.shown.any():
        return _filled(found, wrap=False)

    def most_since_a_queue(step: int) -> Ints:
        offsets = np.cumsum(found.shown[::step]) * (found.servers.max() + 1)
        most: Ints = np.maximum.accumulate(found.servers[::step] + offsets) - offsets
        return most[::step]

    bridged = np.minimum(most_since_a_queue(1), most_since_a_queue(-1))
    return np.maximum(bridged, _filled(found, wrap=False))


def _filled(found: Estimate, wrap: bool) -> Ints:
    """A slot with no queue had enough servers: at least the fewer of its nearest shown ones."""
    if not found.shown.any():
        return np.full_like(found.servers, max(found.servers.max(), 1))
    shown = np.flatnonzero(found.shown)
    after = np.searchsorted(shown, np.arange(len(found.servers)))
    nearest = found.servers[shown.take([after - 1, after], mode="wrap" if wrap else "clip")]
    return np.where(found.shown, found.servers, np.maximum(found.servers, nearest.min(axis=0)))
