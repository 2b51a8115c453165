"""The queue itself: who is waiting, and what serving a class does."""

import math

import numpy as np

from tvhc_gym.sim import draws, streams
from tvhc_gym.sim.jit import inline
from tvhc_gym.sim.layout import Record, Sim
from tvhc_gym.sim.pieces import find_piece, piece_value

NOBODY = -1
UNFINISHED = -1.0

_REWIND_AFTER = 4096.0
"""Time units after which an idle system's clock goes back to 0."""


@inline
def clock_of(sim: Sim, lane: int) -> Record:
    """A lane's clock. Unsigned subscripts spare Numba its test for negative ones."""
    return sim.clocks[np.uint64(lane)]


@inline
def queue_of(sim: Sim, lane: int, job_class: int) -> Record:
    """A class's queue."""
    return sim.queues[np.uint64(lane), np.uint64(job_class)]


@inline
def resolution(clock: Record) -> float:
    """The shortest time that counts: events closer than this are simultaneous."""
    return float(1e-12 * clock.time_unit + 1e-15 * clock.now)


@inline
def charged(sim: Sim, job_class: int, age: float) -> float:
    """What a job of this class has cost by `age`."""
    spec = sim.classes[np.uint64(job_class)]
    return piece_value(find_piece(sim.pieces, spec.first_piece, spec.last_piece, age), age)


@inline
def survey(sim: Sim, lane: int) -> tuple[int, int, float]:
    """How many classes wait, which has the oldest job, and when an empty one next gets a job."""
    now = clock_of(sim, lane).now
    waiting, oldest, earliest, next_arrival = 0, 0, math.inf, math.inf
    for job_class in range(len(sim.classes)):
        arrival = queue_of(sim, lane, job_class).arrival
        waiting += arrival <= now
        oldest = job_class if arrival < earliest else oldest
        earliest = min(earliest, arrival)
        next_arrival = min(next_arrival, math.inf if arrival <= now else arrival)
    return waiting, oldest, next_arrival


@inline
def allowed(sim: Sim, lane: int, action: int, oldest: int) -> int:
    """The class that `action` serves: the oldest job stands in for an empty class."""
    return action if queue_of(sim, lane, action).arrival <= clock_of(sim, lane).now else oldest


@inline
def interruption(clock: Record, waiting: int, next_arrival: float, hold: float) -> float:
    """When the choice is next made if the job does not finish first.

    That is at the next arrival to an empty class or, if several classes wait, after `hold`.
    """
    if not clock.preemptive:
        return math.inf
    return min(next_arrival, clock.now + hold if waiting > 1 else math.inf)


@inline
def serve(sim: Sim, lane: int, job_class: int, until: float) -> float:
    """Serve a class's oldest job until it leaves or until `until`.

    Returns its response time, or `UNFINISHED`.
    """
    clock, queue = clock_of(sim, lane), queue_of(sim, lane, job_class)
    clock.served = job_class
    finish = clock.now + queue.remaining
    # Rounding must not keep a job from leaving when an event falls on its last instant.
    if finish > until + resolution(clock):
        queue.remaining = finish - until
        clock.now = until
        return UNFINISHED
    clock.now = until if finish > until - resolution(clock) else finish
    response: float = clock.now - queue.arrival
    streams.take_next_job(sim.stored, sim.classes[np.uint64(job_class)], queue)
    return response


@inline
def idle_until(sim: Sim, lane: int, time: float) -> None:
    """Skip the time for which the system stays empty."""
    clock = clock_of(sim, lane)
    clock.now = time
    if time > _REWIND_AFTER * clock.time_unit and not clock.from_log:
        for job_class in range(len(sim.classes)):
            queue_of(sim, lane, job_class).arrival -= time
        clock.origin += time
        clock.horizon -= time
        clock.now = 0.0


@inline
def begin(sim: Sim, lane: int) -> None:
    """Start the lane's next episode. Its time 0 is the first moment with a job present.

    The caller has set each queue's `job` to the number of its first job, which is negative if it
    has a backlog.
    """
    clock = clock_of(sim, lane)
    clock.episode += 1
    clock.key = draws.bits_at(clock.root_key, clock.episode)
    start = clock.log_slack * draws.uniform(draws.bits_at(clock.key, 0))
    first_arrival = math.inf
    for number in range(len(sim.classes)):
        job_class, queue = sim.classes[number], queue_of(sim, lane, number)
        queue.arrival_key = draws.bits_at(clock.key, 2 * number + 2)
        queue.size_key = draws.bits_at(clock.key, 2 * number + 3)
        if clock.from_log:
            # A job that never arrives closes each class's part of the log.
            queue.stored_end = job_class.first_logged + job_class.logged + 1
            queue.job = streams.logged_before(sim.stored, job_class, start) - job_class.logged - 1
        queue.job -= 1
        streams.take_next_job(sim.stored, job_class, queue)
        first_arrival = min(first_arrival, queue.arrival)
    clock.now = max(first_arrival, 0.0)
    clock.origin = -clock.now
    clock.horizon = clock.now + clock.episode_length
    clock.served, clock.decisions = NOBODY, 0
    clock.over = clock.emptied = False
    clock.duration = clock.cost = clock.episode_cost = 0.0
    idle_until(sim, lane, clock.now)
