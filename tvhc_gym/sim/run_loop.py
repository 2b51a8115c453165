"""The loops of long runs: find the next choice, ask the policy, and serve."""

import math
from collections.abc import Callable
from typing import Any

from tvhc_gym.sim import draws, dynamics, one_server, pool
from tvhc_gym.sim.actions import allowed, may_idle
from tvhc_gym.sim.dynamics import clock_of, lane_of
from tvhc_gym.sim.jit import by_system, inline, kernel, seldom
from tvhc_gym.sim.layout import Sim
from tvhc_gym.sim.observing import observe
from tvhc_gym.sim.references import refer_to, turn_to
from tvhc_gym.support.arrays import Array, Floats, Ints

OVER, ASKING, UNDER_WAY = range(3)

_EVENTS_FOR_A_LANE = 1024

Decision = tuple[int, float, float]
"""An action, the longest time for which it holds, and when the next arrival that ends it comes."""


@inline
def _nothing(sim: Sim) -> None:
    pass


@inline
def _to_an_empty_class(sim: Sim, next_arrival: float) -> float:
    return next_arrival


@inline
def _to_any_class(sim: Sim, next_arrival: float) -> float:
    return pool.ANY_ARRIVAL


any_arrival = by_system(_to_an_empty_class, _to_any_class)
"""The arrival at which the environment would start a step."""

_open = by_system(_nothing, pool.open_servers)
next_choice = by_system(one_server.next_choice, pool.next_choice)
serve_for = by_system(one_server.serve_for, pool.serve_for)


@kernel
def start(given: Sim, luck: int) -> None:
    """Start a run in each lane. `luck` seeds the policy's own random numbers."""
    sim = refer_to(given)
    for lane in range(len(sim.lanes)):
        turn_to(sim, given, lane)
        dynamics.begin(sim)
        _open(sim)
        state = lane_of(sim)
        state.run.luck_key = draws.bits_at(draws.bits_at(state.clock.key, 1), luck)


def loop_around(decide: Callable[..., Decision], named_for: Any) -> Callable[..., None]:
    """The run loop of every compiled policy.

    `decide(sim, data, observation, choices, oldest, next_arrival)` is asked wherever there is a
    choice. One that may idle is always asked, since a delay holds even in an idle system.
    """

    def run(given: Sim, data: Any, observation: Floats, events: int) -> None:
        sim = refer_to(given)
        clock = clock_of(sim)
        for _ in range(events):
            choices, chosen, next_arrival = next_choice(sim)
            if seldom(choices == 0):
                return
            clock.decisions += 1
            hold = math.inf
            if choices > 1 or sim.settings[0].allow_idling:
                chosen, hold, next_arrival = decide(
                    sim, data, observation, choices, chosen, next_arrival
                )
            serve_for(sim, chosen, choices, next_arrival, hold)

    return kernel(run, around=named_for)


@kernel
def run_to_choices(
    given: Sim,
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
    sim = refer_to(given)
    status, settings = OVER, sim.settings[0]
    for lane in range(len(actions)):
        turn_to(sim, given, lane)
        clock = clock_of(sim)
        acting = answered and asking[lane]
        asking[lane] &= not answered
        for _ in range(0 if asking[lane] else _EVENTS_FOR_A_LANE):
            choices, oldest, next_arrival = next_choice(sim)
            if choices == 0:
                break
            if not acting and (choices > 1 or may_idle(sim) or not settings.skip_forced):
                asking[lane], emptied[lane], clock.emptied = True, clock.emptied, False
                observe(sim, observations[lane], masks[lane])
                break
            chosen, acting = allowed(sim, actions[lane], oldest), False
            serve_for(
                sim, chosen, choices, any_arrival(sim, next_arrival), settings.review_interval
            )
        if lane_of(sim).run.unstable:  # One such lane settles the matter.
            return OVER
        status = max(status, OVER if clock.over else ASKING if asking[lane] else UNDER_WAY)
    return status
