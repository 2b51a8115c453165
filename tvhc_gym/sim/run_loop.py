"""The loops of long runs: find the next choice, ask the policy, and serve."""

import math
from collections.abc import Callable
from typing import Any

from tvhc_gym.sim import draws, dynamics, one_server, pool
from tvhc_gym.sim.dynamics import ONLY_LANE, clock_of, may_idle
from tvhc_gym.sim.jit import by_system, inline, kernel
from tvhc_gym.sim.layout import Sim, Tally
from tvhc_gym.sim.observing import observe
from tvhc_gym.support.arrays import Array, Floats, Ints

OVER, ASKING, UNDER_WAY = range(3)

_EVENTS_FOR_A_LANE = 1024

Decision = tuple[int, float, float]
"""An action, the longest time for which it holds, and when the next arrival that ends it comes."""


@inline
def _nothing(sim: Sim, lane: int) -> None:
    pass


_open = by_system(_nothing, pool.open_servers)
next_choice = by_system(one_server.next_choice, pool.next_choice)
serve_for = by_system(one_server.serve_for, pool.serve_for)


@kernel
def start(sim: Sim, luck: int) -> None:
    """Start a run in each lane. `luck` seeds the policy's own random numbers."""
    for lane in range(len(sim.clocks)):
        dynamics.begin(sim, lane)
        _open(sim, lane)
        clock = clock_of(sim, lane)
        clock.luck_key = draws.bits_at(draws.bits_at(clock.key, 1), luck)


def loop_around(decide: Callable[..., Decision], named_for: Any) -> Callable[..., None]:
    """The run loop of every compiled policy.

    `decide(sim, data, observation, waiting, oldest, next_arrival)` is asked wherever there is a
    choice.
    """

    def run(sim: Sim, tally: Tally, data: Any, observation: Floats, events: int) -> None:
        clock = sim.clocks[0]
        for _ in range(events):
            waiting, chosen, next_arrival = next_choice(sim, tally, ONLY_LANE)
            if waiting == 0:
                return
            clock.decisions += 1
            hold = math.inf
            if waiting > 1 or may_idle(clock):
                chosen, hold, next_arrival = decide(
                    sim, data, observation, waiting, chosen, next_arrival
                )
            serve_for(sim, tally, ONLY_LANE, chosen, waiting, next_arrival, hold)

    return kernel(run, around=named_for)


@kernel
def run_to_choices(
    sim: Sim,
    tally: Tally,
    actions: Ints,
    observations: Array,
    masks: Array,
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
            waiting, oldest, next_arrival = next_choice(sim, tally, lane)
            if waiting == 0:
                break
            if not acting and (waiting > 1 or may_idle(clock) or not clock.skip_forced):
                asking[lane], emptied[lane], clock.emptied = True, clock.emptied, False
                observe(sim, lane, observations[lane], masks[lane])
                break
            chosen, acting = dynamics.allowed(sim, lane, actions[lane], oldest), False
            serve_for(sim, tally, lane, chosen, waiting, next_arrival, clock.review_interval)
        if clock.unstable:  # One such lane settles the matter.
            return OVER
        status = max(status, OVER if clock.over else ASKING if asking[lane] else UNDER_WAY)
    return status
