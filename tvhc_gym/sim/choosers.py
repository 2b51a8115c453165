"""From a policy's one choosing function to the kernels that run it."""

from collections.abc import Callable
from typing import Any

from tvhc_gym.sim import draws, dynamics, run_loop
from tvhc_gym.sim.actions import allowed
from tvhc_gym.sim.jit import inline, kernel
from tvhc_gym.sim.layout import Sim
from tvhc_gym.sim.observing import observe
from tvhc_gym.support.arrays import Floats, Ints

UNTIL_REVIEW = -1.0
"""As the time for which a choice holds: until the environment's next step."""

Choose = Callable[[Any, Floats, float], tuple[int, float]]


class Chooser:
    """Compiles `choose(data, observation, luck)`, an `inline` function, into the run loop.

    `data` is whatever the policy keeps, as arrays and numbers in a named tuple, and `luck` is a
    fresh uniform random number. It returns an action, and the longest time for which that
    choice holds if nothing else happens. A run asks it only where there is a choice.

    `choose_all(data, observations, actions)` fills in its choice for each row, with even luck.

    A policy inside the simulator may also give `decide`, which reads the state itself in runs.
    """

    def __init__(self, choose: Choose, decide: Callable[..., Any] | None = None) -> None:
        def choose_all(data: Any, observations: Floats, actions: Ints) -> None:
            for row in range(len(actions)):
                actions[row] = choose(data, observations[row], 0.5)[0]

        self.choose_all = kernel(choose_all, around=choose)
        self.run = run_loop.loop_around(decide or _by_observing(choose), choose)


def _by_observing(choose: Choose) -> Callable[..., run_loop.Decision]:
    @inline
    def decide(
        sim: Sim, data: Any, observation: Floats, choices: int, oldest: int, next_arrival: float
    ) -> run_loop.Decision:
        state = dynamics.lane_of(sim)
        observe(sim, observation, None)
        luck = draws.uniform(draws.bits_at(state.run.luck_key, state.clock.decisions))
        chosen, hold = choose(data, observation, luck)
        hold = sim.settings[0].review_interval if hold == UNTIL_REVIEW else hold
        chosen = allowed(sim, chosen, oldest)
        return chosen, hold, run_loop.any_arrival(sim, next_arrival)

    return decide


@inline
def highest_waiting(scores: Any, ages: Floats) -> int:
    """The first of the waiting classes with the highest score; 0 if nobody waits."""
    best = 0
    for number in range(1, len(scores)):
        if ages[number] >= 0 and (ages[best] < 0 or scores[number] > scores[best]):
            best = number
    return best
