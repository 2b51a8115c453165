"""Each class's stream of jobs: stored ones first (a log or a backlog), then drawn ones."""

import math
from collections.abc import Callable

import numpy as np

from tvhc_gym import sizes
from tvhc_gym.sim import draws, periods
from tvhc_gym.sim.jit import inline, rare, seldom, usually
from tvhc_gym.sim.layout import Record, Records, Sim

EXPONENTIAL, DETERMINISTIC, GAMMA, LOGNORMAL, HYPEREXPONENTIAL, EMPIRICAL = range(len(sizes.KINDS))

TO_BE_DRAWN = -1.0
"""Stored in place of a size or a patience that is not known."""

_ATTEMPTS = 10_000


@inline
def gap_before(job_class: Record, queue: Record, job: int) -> float:
    """From the arrival before a drawn `job` to its own, if the class's rate were steady."""
    gap: float = job_class.mean_gap * draws.exponential(draws.bits_at(queue.arrival_key, job))
    return gap


@inline
def arrival_of(
    sim: Sim, clock: Record, job_class: Record, queue: Record, job: int, after: float
) -> float:
    """When `job` arrives, given that the one before it arrived at `after`."""
    if seldom(job < 0):
        return float(sim.stored[queue.stored_end + job].arrival)
    gap = gap_before(job_class, queue, job)
    return periods.after_gap(sim.profiles, job_class, clock, after if job > 0 else 0.0, gap)


@inline
def size_of(stored: Records, job_class: Record, queue: Record, job: int) -> float:
    """How much service `job` needs."""
    if seldom(job < 0) and stored[queue.stored_end + job].size != TO_BE_DRAWN:
        return float(stored[queue.stored_end + job].size)
    return _drawn_size(stored, job_class, draws.bits_at(queue.size_key, job))


@inline
def patience_of(stored: Records, job_class: Record, queue: Record, job: int) -> float:
    """How long `job` waits before it gives up."""
    if usually(not job_class.impatient):
        return math.inf
    bits = draws.bits_at(queue.patience_key, job)
    if job >= 0:
        return _drawn_patience(stored, job_class, bits)
    kept = stored[queue.stored_end + job]
    if kept.patience != TO_BE_DRAWN:
        return float(kept.patience)
    return _backlogs_patience(stored, job_class, bits, max(-kept.arrival, 0.0))


@rare
def _backlogs_patience(stored: Records, job_class: Record, bits: draws.Bits, age: float) -> float:
    if job_class.patience_kind == EXPONENTIAL:
        return age + _drawn_patience(stored, job_class, bits)
    return _patience_beyond(stored, job_class, bits, age)


@inline
def _drawn_patience(stored: Records, c: Record, bits: draws.Bits) -> float:
    shaped = _draw(stored, bits, c.patience_kind, c.patience_shape, c.first_patience, c.patiences)
    return float(c.mean_patience * shaped) if c.mean_patience < math.inf else math.inf


@inline
def _drawn_size(stored: Records, c: Record, bits: draws.Bits) -> float:
    shaped = _draw(stored, bits, c.size_kind, c.size_shape, c.first_sample, c.samples)
    return float(c.mean_size * shaped)


def _beyond(drawn: Callable[..., float]) -> Callable[..., float]:
    """A draw, given that it is at least `least`. Far in the tail, a fresh one is added to that."""

    def beyond(stored: Records, job_class: Record, bits: draws.Bits, least: float) -> float:
        for attempt in range(_ATTEMPTS):
            value = drawn(stored, job_class, draws.bits_at(bits, attempt))
            if value >= least:
                return value
        return least + drawn(stored, job_class, bits)

    beyond.__qualname__ = f"{drawn.__name__}_beyond"
    return rare(beyond)


_patience_beyond, size_beyond = _beyond(_drawn_patience), _beyond(_drawn_size)


@inline
def _draw(
    stored: Records, bits: draws.Bits, kind: int, shape: float, first: int, samples: int
) -> float:
    """A size or a patience of mean 1."""
    if usually(kind == EXPONENTIAL):
        return draws.exponential(bits)
    if kind == EMPIRICAL:
        return float(stored[first + int(draws.uniform(bits) * samples)].size)
    return _shaped(kind, shape, bits)


@rare
def _shaped(kind: int, shape: float, bits: draws.Bits) -> float:
    if kind == GAMMA:
        return draws.gamma(bits, shape) / shape
    if kind == LOGNORMAL:
        return math.exp(shape * draws.normal(bits) - shape**2 / 2)
    if kind == HYPEREXPONENTIAL:
        share = shape if draws.uniform(draws.bits_at(bits, 2)) < shape else 1 - shape
        return draws.exponential(bits) / (2 * share)
    return 1.0


@inline
def take_next_job(sim: Sim, clock: Record, job_class: Record, queue: Record) -> None:
    """Put the next job of the stream at the head of `queue`."""
    queue.job += 1
    queue.arrival = arrival_of(sim, clock, job_class, queue, queue.job, queue.arrival)
    queue.size = queue.remaining = size_of(sim.stored, job_class, queue, queue.job)


@inline
def find_coming(sim: Sim, clock: Record, job_class: Record, queue: Record) -> None:
    """Move the queue's `coming_job` on to the first that has not arrived."""
    if queue.coming_job <= queue.job:
        queue.coming_job, queue.coming_arrival = queue.job, queue.arrival
    while queue.coming_arrival <= clock.now:
        queue.coming_job += 1
        job, after = queue.coming_job, queue.coming_arrival
        queue.coming_arrival = arrival_of(sim, clock, job_class, queue, job, after)


@inline
def logged_before(stored: Records, job_class: Record, time: float) -> int:
    """How many of the class's logged jobs arrive before `time`."""
    low, high = np.int64(0), job_class.logged
    while low < high:
        middle = (low + high) >> 1
        if stored[job_class.first_logged + middle].arrival < time:
            low = middle + 1
        else:
            high = middle
    return int(low)
