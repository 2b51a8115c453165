"""Each class's stream of jobs: stored ones first (a log or a backlog), then drawn ones."""

import math

import numpy as np

from tvhc_gym import sizes
from tvhc_gym.sim import draws
from tvhc_gym.sim.jit import inline, rare
from tvhc_gym.sim.layout import Record, Records

EXPONENTIAL, DETERMINISTIC, GAMMA, LOGNORMAL, HYPEREXPONENTIAL, EMPIRICAL = range(len(sizes.KINDS))

TO_BE_DRAWN = -1.0
"""The stored size of a job in a starting backlog."""


@inline
def arrival_of(stored: Records, job_class: Record, queue: Record, job: int, after: float) -> float:
    """When `job` arrives, given that the one before it arrived at `after`."""
    if job < 0:
        return float(stored[queue.stored_end + job].arrival)
    gap: float = job_class.mean_gap * draws.exponential(draws.bits_at(queue.arrival_key, job))
    return (after if job > 0 else 0.0) + gap


@inline
def size_of(stored: Records, job_class: Record, queue: Record, job: int) -> float:
    """How much service `job` needs."""
    if job < 0 and stored[queue.stored_end + job].size != TO_BE_DRAWN:
        return float(stored[queue.stored_end + job].size)
    bits = draws.bits_at(queue.size_key, job)
    mean: float = job_class.mean_size
    if job_class.size_kind == EXPONENTIAL:
        return mean * draws.exponential(bits)
    if job_class.size_kind == EMPIRICAL:
        sample = job_class.first_sample + int(draws.uniform(bits) * job_class.samples)
        return mean * float(stored[sample].size)
    return mean * _shaped_size(job_class.size_kind, job_class.size_shape, bits)


@rare
def _shaped_size(kind: int, shape: float, bits: draws.Bits) -> float:
    """A size of mean 1."""
    if kind == GAMMA:
        return draws.gamma(bits, shape) / shape
    if kind == LOGNORMAL:
        return math.exp(shape * draws.normal(bits) - shape**2 / 2)
    if kind == HYPEREXPONENTIAL:
        share = shape if draws.uniform(draws.bits_at(bits, 2)) < shape else 1 - shape
        return draws.exponential(bits) / (2 * share)
    return 1.0


@inline
def take_next_job(stored: Records, job_class: Record, queue: Record) -> None:
    """Put the next job of the stream at the head of `queue`."""
    queue.job += 1
    queue.arrival = arrival_of(stored, job_class, queue, queue.job, queue.arrival)
    queue.size = queue.remaining = size_of(stored, job_class, queue, queue.job)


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
