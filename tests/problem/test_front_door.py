"""The simulator's interface, used as a contributor would."""

import numpy as np
import pytest

from tvhc_agents import compare
from tvhc_agents.evaluation.policy import Policy
from tvhc_gym.sim import UNTIL_REVIEW, Chooser, highest_waiting, inline


@inline
def highest_rank(ranks, ages, luck):
    return highest_waiting(ranks, ages), UNTIL_REVIEW


class Ranked(Policy):
    chooser = Chooser(highest_rank)

    def data(self):
        return np.array([1.0, 2.0])


def test_a_compiled_policy_takes_one_choosing_function_and_one_line():
    agents = {"new": Ranked(2, "ranks"), "known": "priority=long/short"}
    results = compare("polynomial", agents, horizon=2000, replications=4)
    assert results["new"].cost == pytest.approx(results["known"].cost, rel=1e-9)
    assert agents["new"].predict([[3, 1], [3, -1]])[0].tolist() == [1, 0]
