"""The agent that picks a waiting class at random."""

import numpy as np

from tvhc_agents.evaluation.policy import Policy
from tvhc_gym import checks
from tvhc_gym.scenario import Scenario
from tvhc_gym.sim import UNTIL_REVIEW, Chooser, inline
from tvhc_gym.support import seeds
from tvhc_gym.support.arrays import Floats, Ints


def uniform(scenario: Scenario, seed: int = 0) -> Policy:
    """A waiting class chosen at random at every step."""
    return _Uniform(len(scenario.classes), checks.seed(seed))


@inline
def _any_waiting(_: int, ages: Floats, luck: float) -> tuple[int, float]:
    waiting = 0
    for age in ages:
        waiting += age >= 0
    passed_over, chosen = int(luck * waiting), -1
    while passed_over >= 0:
        chosen += 1
        passed_over -= ages[chosen] >= 0
    return chosen, UNTIL_REVIEW


class _Uniform(Policy):
    chooser = Chooser(_any_waiting)

    def __init__(self, classes: int, seed: int) -> None:
        super().__init__(classes, "a random waiting class")
        self.seed = seed if seed < seeds.KEYS else seeds.derive(seed)
        self._generator = np.random.default_rng(seed)

    def data(self) -> int:
        return 0

    def _choose(self, batch: Floats) -> Ints:
        """Outside a run there is no simulator to draw its luck."""
        actions: Ints = (self._generator.random(batch.shape) + (batch >= 0)).argmax(1)
        return actions
