"""What every kind of system shares: who is waiting, the clock, and the start of an episode."""

import math
from typing import Any

import numpy as np

from tvhc_gym.sim import draws, periods, streams
from tvhc_gym.sim.jit import inline, usually
from tvhc_gym.sim.layout import Record, Sim
from tvhc_gym.sim.pieces import find_piece, piece_value

NOBODY = -1

ONLY_TEAM: Any = np.int64(0)
"""A plain 0 is a type of its own, for which everything that gets it would be compiled again."""

_REWIND_AFTER = 4096.0
"""Time units after which an idle system's clock goes back to 0."""


@inline
def lane_of(sim: Sim) -> Record:
    """The lane's record."""
    return sim.lanes[0]


@inline
def clock_of(sim: Sim) -> Record:
    """The lane's clock."""
    return sim.lanes[0].clock


@inline
def queue_of(sim: Sim, job_class: int) -> Record:
    """A class's queue. Unsigned subscripts spare Numba its test for negative ones."""
    return sim.queues[0, np.uint64(job_class)]


@inline
def skill_of(sim: Sim, number: int) -> Record:
    """A skill's record, in a pool."""
    return sim.pool.skills[0, np.uint64(number)]


@inline
def team_of(sim: Sim, number: int) -> Record:
    """A team's."""
    return sim.pool.teams[0, np.uint64(number)]


@inline
def listing_of(sim: Sim, job_class: int) -> Record:
    """A class's `LISTING`."""
    return sim.pool.listings[0, np.uint64(job_class)]


@inline
def resolution(clock: Record) -> float:
    """The shortest time that counts: events closer than this are simultaneous."""
    return float(clock.finest + 1e-15 * clock.now)


@inline
def note_due(sim: Sim) -> float:
    """A pool compares many times with the end of the present moment, so it keeps that."""
    state = lane_of(sim)
    state.pool.due = due = state.clock.now + resolution(state.clock)
    return float(due)


@inline
def charged(sim: Sim, job_class: int, age: float) -> float:
    """What a job of this class has cost by `age`."""
    spec = sim.classes[np.uint64(job_class)]
    if usually(sim.settings[0].flat):
        return float(spec.flat_rate * max(age - spec.free_until, 0.0))
    return piece_value(find_piece(sim.pieces, spec.first_piece, spec.last_piece, age), age)


@inline
def survey(sim: Sim) -> tuple[int, int, float]:
    """How many classes wait, which has the oldest job, and when an empty one next gets a job."""
    now = clock_of(sim).now
    waiting, oldest, earliest, next_arrival = 0, 0, math.inf, math.inf
    for job_class in range(len(sim.classes)):
        arrival = queue_of(sim, job_class).arrival
        waiting += arrival <= now
        oldest = job_class if arrival < earliest else oldest
        earliest = min(earliest, arrival)
        # A comparison of its own compiles to a blend; the one above, used again, to a branch.
        next_arrival = min(next_arrival, arrival if arrival - now > 0 else math.inf)
    return waiting, oldest, next_arrival


@inline
def gave_up(clock: Record, arrival: float, patience: float) -> bool:
    """Whether a job has waited for its `patience`. With none, it can still start as it arrives."""
    age = clock.now - arrival
    return bool(age >= patience - resolution(clock) and age > resolution(clock))


@inline
def should_rewind(sim: Sim, clock: Record) -> bool:
    """For a system that is empty."""
    return bool(clock.now > _REWIND_AFTER * clock.time_unit and not sim.settings[0].from_log)


@inline
def idle_until(sim: Sim, time: float) -> None:
    """Skip the time for which the system stays empty."""
    clock = clock_of(sim)
    clock.now = time
    if should_rewind(sim, clock):
        rewind(sim)


@inline
def rewind(sim: Sim) -> None:
    """Set the clock back to 0. Only the oldest job of each queue moves with it."""
    clock = clock_of(sim)
    time, clock.now = clock.now, 0.0
    for job_class in range(len(sim.classes)):
        queue = queue_of(sim, job_class)
        queue.arrival, queue.bundle_size = queue.arrival - time, 0
        queue.rate_until = -math.inf
    clock.origin += time
    clock.horizon -= time
    clock.window_start -= time
    clock.phase = (clock.phase + time) % clock.period if clock.period else 0.0


@inline
def take_keys(sim: Sim) -> None:
    """Give the lane's streams the keys of its episode."""
    clock = clock_of(sim)
    clock.key = draws.bits_at(clock.root_key, clock.episode)
    for number in range(len(sim.classes)):
        queue = queue_of(sim, number)
        queue.arrival_key = draws.bits_at(clock.key, 2 * number + 2)
        queue.size_key = draws.bits_at(clock.key, 2 * number + 3)
        queue.patience_key = draws.bits_at(clock.key, -number - 2)


@inline
def _drop_first_gap(sim: Sim) -> float:
    """Bring the first arrival forward to the start of the period, or to its first open slot.

    Gaps have no memory, so the later arrivals are as before. Returns when it now arrives.
    """
    clock, least, first = clock_of(sim), math.inf, math.inf
    for number in range(len(sim.classes)):
        least = min(least, streams.gap_before(sim.classes[number], queue_of(sim, number), 0))
    for number in range(len(sim.classes)):
        job_class, queue = sim.classes[number], queue_of(sim, number)
        gap = streams.gap_before(job_class, queue, 0) - least
        queue.arrival = periods.after_gap(sim.profiles, job_class, clock, 0.0, gap)
        first = min(first, queue.arrival)
    return first


@inline
def begin(sim: Sim) -> None:
    """Start the lane's next episode. Its time 0 is the first moment with a job present.

    The caller has set each queue's `job` to the number of its first job, which is negative if it
    has a backlog.
    """
    clock, settings = clock_of(sim), sim.settings[0]
    clock.episode += 1
    take_keys(sim)
    start = settings.log_slack * draws.uniform(draws.bits_at(clock.key, 0))
    first_arrival = math.inf
    clock.phase = clock.phase if settings.from_log else 0.0
    for number in range(len(sim.classes)):
        job_class, queue = sim.classes[number], queue_of(sim, number)
        if settings.from_log:
            # A job that never arrives closes each class's part of the log.
            queue.stored_end = job_class.first_logged + job_class.logged + 1
            queue.job = streams.logged_before(sim.stored, job_class, start) - job_class.logged - 1
        queue.job = queue.coming_job = queue.job - 1
        queue.bundle_size = 0
        streams.take_next_job(sim, clock, job_class, queue)
        first_arrival = min(first_arrival, queue.arrival)
    clock.now = zero = max(first_arrival, 0.0)
    if clock.period and first_arrival > 0 and not settings.from_log:
        clock.now, zero = _drop_first_gap(sim), 0.0
    clock.origin, clock.window_start = -zero, zero + settings.warm_up
    clock.horizon = zero + settings.episode_length
    clock.served, clock.decisions = NOBODY, 0
    clock.over = clock.emptied = False
    idle_until(sim, clock.now)
