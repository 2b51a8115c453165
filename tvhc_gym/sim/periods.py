"""What varies through the period: the rate of arrivals, and the number of servers."""

import math

import numpy as np

from tvhc_gym.sim.jit import inline, rare, usually
from tvhc_gym.sim.layout import Record, Records


@inline
def _place(clock: Record, time: float, slots: int) -> tuple[float, int, float]:
    """When the cycle that holds `time` began, the slot in it, and how far into the slot."""
    width = clock.period / slots
    start = math.floor((time + clock.phase) / clock.period) * clock.period - clock.phase
    slot = min(max(int((time - start) / width), 0), slots - 1)
    return start, slot, time - start - slot * width


@inline
def after_gap(
    profiles: Records | None, job_class: Record, clock: Record, time: float, gap: float
) -> float:
    """When the integral of the class's profile, from `time` on, reaches `gap`."""
    if profiles is None:
        return time + gap
    if usually(job_class.slots == 0):
        return time + gap
    start, number, into = _place(clock, time, job_class.slots)
    slot = profiles[np.uint64(job_class.first_slot + number)]
    if gap < slot.rate * (clock.period / job_class.slots - into):
        return float(time + gap / slot.rate)
    reached = slot.before + slot.rate * into + gap
    return max(start + _reaching(profiles, job_class, clock.period, reached), time)


@rare
def _reaching(profiles: Records, job_class: Record, period: float, total: float) -> float:
    """The inverse of the profile's integral, which gains one `period` in each."""
    cycles = np.floor(total / period)
    total = min(max(total - cycles * period, 0.0), period * (1 - 1e-15))
    low, high = np.int64(0), job_class.slots
    while high - low > 1:
        middle = (low + high) >> 1
        later = profiles[job_class.first_slot + middle].before <= total
        low, high = (middle, high) if later else (low, middle)
    slot = profiles[job_class.first_slot + low]
    return float((cycles + low / job_class.slots) * period + (total - slot.before) / slot.rate)


@inline
def steady_time(profiles: Records, job_class: Record, clock: Record, length: float) -> float:
    """The integral of the class's profile over the last `length` of time."""
    if job_class.slots == 0:
        return length
    total = 0.0
    for time, sign in ((clock.now, 1.0), (clock.now - length, -1.0)):
        start, number, into = _place(clock, time, job_class.slots)
        slot = profiles[job_class.first_slot + number]
        total += sign * (start + slot.before + slot.rate * into)
    return total


@inline
def change_shift(shifts: Records, team: Record, clock: Record, time: float) -> None:
    """Set a team's servers to those at `time`, and note when they next change."""
    if team.shifts == 1:
        team.servers, team.shift_end = shifts[team.first_shift].servers, math.inf
        return
    start, slot, _ = _place(clock, time, team.shifts)
    shift = shifts[team.first_shift + slot]
    team.servers, team.shift_end = shift.servers, max(start + shift.until, time)


@inline
def on_the_dial(clock: Record, settings: Record, stored: Records) -> tuple[float, float]:
    """The sine and cosine of the place in the period, by the local clock."""
    lead, period = settings.shown_lead, settings.shown_period
    if not period:
        return 0.0, 1.0
    for place in range(settings.first_change, settings.first_change + settings.changes):
        lead += stored[place].size * (stored[place].arrival <= clock.now)
    angle = 2 * math.pi * ((clock.now + clock.phase + lead) / period % 1)
    return math.sin(angle), math.cos(angle)
