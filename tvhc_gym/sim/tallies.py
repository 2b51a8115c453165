"""What is recorded about each job that leaves its queue for good."""

import numpy as np

from tvhc_gym.sim import dynamics
from tvhc_gym.sim.dynamics import clock_of, queue_of
from tvhc_gym.sim.jit import inline
from tvhc_gym.sim.layout import Record, Records, Sim, Tally
from tvhc_gym.support.arrays import Floats

BINS_PER_OCTAVE = 64
LOWEST_OCTAVE = -8
BINS = 44 * BINS_PER_OCTAVE
"""Response times, in time units, are binned by the leading bits of the float: no logarithm."""

_BIN_SHIFT = 52 - 6
_FIRST_BIN = (1023 + LOWEST_OCTAVE) * BINS_PER_OCTAVE


def bin_edges() -> Floats:
    """The response times, in time units, between which the bins lie."""
    edges = ((np.arange(BINS + 1) + _FIRST_BIN) << _BIN_SHIFT).view(np.float64)
    return np.append(0.0, edges[1:])


@inline
def counts(
    profiles: Records | None, clock: Record, queue: Record, arrival: float, wait: float
) -> bool:
    """Whether a job arrived in the run's window. Where there are busy periods, every job counts."""
    if profiles is None:
        return True
    if arrival < clock.window_start:
        queue.wait_before = queue.wait_last = wait
        return False
    if arrival < clock.horizon:
        queue.wait_last = wait
    return bool(arrival < clock.horizon)


@inline
def add_job(sim: Sim, lane: int, job_class: int, age: float, extra: float) -> None:
    """Count a job whose holding cost stopped at `age`."""
    clock, queue = clock_of(sim, lane), queue_of(sim, lane, job_class)
    cost = dynamics.charged(sim, job_class, age) + extra
    clock.busy_cost += cost
    queue.cost += cost
    queue.jobs += 1
    queue.missed += age > sim.classes[np.uint64(job_class)].deadline + dynamics.resolution(clock)


@inline
def add_service(
    sim: Sim, tally: Tally, lane: int, job_class: int, wait: float, response: float
) -> None:
    """Add the times of a job that was served."""
    queue = queue_of(sim, lane, job_class)
    queue.wait += wait
    queue.response += response
    bits = np.float64(response / clock_of(sim, lane).time_unit).view(np.int64)
    position = min(max(int(bits >> _BIN_SHIFT) - _FIRST_BIN, 0), BINS - 1)
    tally.histogram[np.uint64(job_class), np.uint64(position)] += 1
