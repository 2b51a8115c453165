"""What a run records about each job that leaves its queue for good."""

import math

import numpy as np

from tvhc_gym.sim import dynamics
from tvhc_gym.sim.dynamics import clock_of, lane_of, queue_of, skill_of
from tvhc_gym.sim.jit import inline, seldom
from tvhc_gym.sim.layout import Record, Records, Sim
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
def _counts(
    profiles: Records | None, clock: Record, totals: Record, arrival: float, wait: float
) -> bool:
    """Whether a job arrived in the run's window. Where there are busy periods, every job counts."""
    if profiles is None:
        return True
    if seldom(arrival < clock.window_start):
        totals.wait_before = totals.wait_last = wait
        return False
    if seldom(arrival >= clock.horizon):
        return False
    totals.wait_last = wait
    return True


@inline
def add_job(
    sim: Sim, number: int, arrival: float, wait: float, stay: float, served: bool | np.bool_
) -> bool:
    """Count a job that left after `stay`, if it arrived in the window. Returns whether it did."""
    state, settings, spec = lane_of(sim), sim.settings[0], sim.classes[np.uint64(number)]
    totals = sim.tally.totals[0, np.uint64(number)]
    if not _counts(sim.profiles, state.clock, totals, arrival, wait):
        return False
    age = wait if settings.cost_until_start else stay
    cost = dynamics.charged(sim, number, age) + (0.0 if served else spec.abandon_cost)
    state.run.busy_cost += cost
    totals.cost += cost
    totals.jobs += 1
    is_late = age > spec.deadline + dynamics.resolution(state.clock)
    totals.missed += is_late
    totals.in_time += served > is_late
    totals.abandoned += not served
    if served or settings.saturated:
        response = age if settings.saturated else stay
        totals.wait += wait
        totals.response += response
        bits = np.float64(response / state.clock.time_unit).view(np.int64)
        position = min(max(int(bits >> _BIN_SHIFT) - _FIRST_BIN, 0), BINS - 1)
        sim.tally.histogram[np.uint64(number), np.uint64(position)] += 1
    return True


@inline
def job_left(
    sim: Sim, number: int, served: np.bool_, wait: float, service: float, skill: int
) -> None:
    """In a pool, a class's oldest job starts, or else gives up and has no `service`."""
    now, queue = clock_of(sim).now, queue_of(sim, number)
    if add_job(sim, number, queue.arrival, wait, wait + service, served):
        skill_of(sim, skill).work += service
    if seldom(len(sim.tally.fates) > 0):
        fate = sim.tally.fates[queue.stored_end + queue.job]
        fate.start, fate.skill = now if served else math.nan, skill if served else dynamics.NOBODY
        fate.departure = now + service if served else queue.arrival + wait
