"""The agent that picks a waiting class at random."""

import numpy as np

from tvhc_agents.evaluation.policy import Policy
from tvhc_gym import checks
from tvhc_gym.scenario import Scenario
from tvhc_gym.sim import draws, runs
from tvhc_gym.sim.dynamics import queue_of
from tvhc_gym.sim.jit import kernel
from tvhc_gym.sim.layout import Sim, Tally
from tvhc_gym.support.arrays import Floats, Ints


def uniform(scenario: Scenario, seed: int = 0) -> Policy:
    """A waiting class chosen at random at every step."""
    return _Uniform(len(scenario.classes), checks.seed(seed))


class _Uniform(Policy):
    def __init__(self, classes: int, seed: int) -> None:
        super().__init__(classes, "a random waiting class")
        self._seed, self._generator = seed, np.random.default_rng(seed)

    def _choose(self, observations: Floats, actions: Ints) -> None:
        actions[:] = (self._generator.random(observations.shape) + (observations >= 0)).argmax(1)

    def _advance(self, sim: Sim, tally: Tally, events: int) -> None:
        _run(sim, tally, self._seed, events)


@kernel
def _run(sim: Sim, tally: Tally, seed: int, events: int) -> None:
    clock = sim.clocks[0]
    key = draws.bits_at(draws.bits_at(clock.key, 1), seed)
    for _ in range(events):
        waiting, _, next_arrival = runs.next_choice(sim, 0)
        if waiting == 0:
            return
        clock.decisions += 1
        passed_over = int(draws.uniform(draws.bits_at(key, clock.decisions)) * waiting)
        chosen = -1
        while passed_over >= 0:
            chosen += 1
            passed_over -= queue_of(sim, 0, chosen).arrival <= clock.now
        runs.serve_for(sim, tally, 0, chosen, waiting, next_arrival, clock.review_interval)
