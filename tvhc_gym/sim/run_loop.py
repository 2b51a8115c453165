"""Long runs: serve jobs to the end of a busy period past the horizon, and tally them.

No policy idles, so all have the same busy periods. A run that starts and ends with an empty
system has no warm-up bias and leaves no job uncharged.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from tvhc_gym.sim import dynamics
from tvhc_gym.sim.dynamics import UNFINISHED, clock_of, queue_of
from tvhc_gym.sim.jit import inline, kernel
from tvhc_gym.sim.layout import Sim, Tally
from tvhc_gym.sim.observing import observe
from tvhc_gym.support.arrays import Array, Floats, Ints

BINS_PER_OCTAVE = 64
LOWEST_OCTAVE = -8
BINS = 44 * BINS_PER_OCTAVE
"""Response times, in time units, are binned by the leading bits of the float: no logarithm."""

OVER, ASKING, UNDER_WAY = range(3)

_EVENTS_FOR_A_LANE = 1024
_BIN_SHIFT = 52 - 6
_FIRST_BIN = (1023 + LOWEST_OCTAVE) * BINS_PER_OCTAVE


def bin_edges() -> Floats:
    """The response times, in time units, between which the bins lie."""
    edges = ((np.arange(BINS + 1) + _FIRST_BIN) << _BIN_SHIFT).view(np.float64)
    return np.append(0.0, edges[1:])


@inline
def serve_for(
    sim: Sim, tally: Tally, lane: int, job_class: int, waiting: int, arrival: float, hold: float
) -> None:
    """Serve a class until the next event, for `hold` at most, and tally the job if it leaves."""
    clock, queue = clock_of(sim, lane), queue_of(sim, lane, job_class)
    until = dynamics.interruption(clock, waiting, arrival, hold)
    response = dynamics.serve(sim, lane, job_class, until)
    if response == UNFINISHED:
        return
    cost = dynamics.charged(sim, job_class, response)
    clock.period_cost += cost
    queue.cost += cost
    queue.jobs += 1
    queue.response += response
    queue.missed += response > sim.classes[np.uint64(job_class)].deadline + dynamics.resolution(
        clock
    )
    bits = np.float64(response / clock.time_unit).view(np.int64)
    position = min(max(int(bits >> _BIN_SHIFT) - _FIRST_BIN, 0), BINS - 1)
    tally.histogram[np.uint64(job_class), np.uint64(position)] += 1
    if len(tally.departures):
        tally.departures[queue.stored_end + queue.job - 1] = clock.now


@inline
def next_choice(sim: Sim, lane: int) -> tuple[int, int, float]:
    """`dynamics.survey`, after skipping idle time. Nobody waits only when the run is over."""
    clock = clock_of(sim, lane)
    waiting, oldest, next_arrival = dynamics.survey(sim, lane)
    if waiting or clock.over:
        return waiting, oldest, next_arrival
    cost = clock.period_cost / clock.cost_unit
    clock.squares += cost**2
    clock.cubes += cost**3
    clock.period_cost, clock.emptied = 0.0, True
    if next_arrival >= clock.horizon:
        # Time 0 was an arrival, so the run is whole cycles only if its last idle time counts.
        clock.duration = clock.origin + (next_arrival if next_arrival < math.inf else clock.now)
        clock.over = True
        return waiting, oldest, next_arrival
    dynamics.idle_until(sim, lane, next_arrival)
    return dynamics.survey(sim, lane)


def loop_around(decide: Callable[..., tuple[int, float]], named_for: Any) -> Callable[..., None]:
    """The run loop of every compiled policy.

    `decide(sim, data, observation, waiting, oldest, next_arrival)` is asked wherever there is a
    choice. It returns the class to serve, and the longest time for which that holds.
    """

    def run(sim: Sim, tally: Tally, data: Any, observation: Floats, events: int) -> None:
        clock = sim.clocks[0]
        for _ in range(events):
            waiting, chosen, next_arrival = next_choice(sim, 0)
            if waiting == 0:
                return
            clock.decisions += 1
            hold = math.inf
            if waiting > 1:
                chosen, hold = decide(sim, data, observation, waiting, chosen, next_arrival)
            serve_for(sim, tally, 0, chosen, waiting, next_arrival, hold)

    return kernel(run, around=named_for)


@kernel
def run_to_choices(
    sim: Sim,
    tally: Tally,
    actions: Ints,
    observations: Array,
    asking: Array,
    emptied: Array,
    answered: bool,
) -> int:
    """For agents that Python runs: run each lane towards its next choice, and mark it `asking`.

    If they are `answered`, the lanes that were asking first take their action.
    """
    status = OVER
    for lane in range(len(actions)):
        clock = clock_of(sim, lane)
        acting = answered and asking[lane]
        asking[lane] &= not answered
        for _ in range(0 if asking[lane] else _EVENTS_FOR_A_LANE):
            waiting, oldest, next_arrival = next_choice(sim, lane)
            if waiting == 0:
                break
            if not acting and (waiting > 1 or not clock.skip_forced):
                asking[lane], emptied[lane], clock.emptied = True, clock.emptied, False
                observe(sim, lane, observations[lane])
                break
            chosen, acting = dynamics.allowed(sim, lane, actions[lane], oldest), False
            serve_for(sim, tally, lane, chosen, waiting, next_arrival, clock.review_interval)
        status = max(status, OVER if clock.over else ASKING if asking[lane] else UNDER_WAY)
    return status
