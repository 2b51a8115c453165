"""Two yardsticks for the leaderboard: a rule tuned by hand, and Whittle's at a learner's steps."""

import itertools
from typing import Any

import numpy as np

from tvhc_agents.evaluation.outside.agent import OutsideAgent
from tvhc_agents.evaluation.policy import Policy
from tvhc_agents.evaluation.trials import Trials
from tvhc_agents.learning.weighted_index import Rule
from tvhc_agents.rules import indices
from tvhc_agents.rules.joint.agent import joint_curves
from tvhc_gym import InputError, Scenario, observations
from tvhc_gym.scenario import skills_of
from tvhc_gym.support.arrays import Array
from tvhc_gym.support.seeds import Purpose

JOBS = 600_000
"""On which each point of a grid is tried."""


class AtSteps:
    """Whittle's rule, which may change its mind only when the environment asks."""

    batched, allow_idling = True, False

    def __init__(self, scenario: Scenario) -> None:
        self.predict = indices.whittle(scenario).predict


def pooled(scenario: Scenario, look_ahead: float, weight: float, pooling: float) -> Policy:
    """Whittle's rule with shorter look-aheads, and urgent classes that bid together."""
    look_aheads = [look_ahead / rate for rate in indices.look_ahead_rates(scenario)]
    weights = [1 if contends else weight for contends in indices.contending(scenario)]
    return Rule(look_aheads=look_aheads, weights=weights, pooling=pooling).policy(scenario)


def crowded(scenario: Scenario, look_ahead: float, per_place: float, softness: float) -> Policy:
    """The first class counts as older if jobs wait close behind its oldest."""
    ages = [(per_place, softness), (0.0, 0.0)]
    return Rule(look_aheads=[look_ahead, 1], weights=[1, 1], queue_ages=ages).policy(scenario)


def reweighted(scenario: Scenario, weight: float) -> Policy:
    """The joint index, with a weight for the classes that it serves last."""
    weights = [1 if contends else weight for contends in indices.contending(scenario)]
    rule = Rule(look_aheads=None, weights=weights, leads=[0] * len(weights))
    return rule.policy(scenario, joint=joint_curves(scenario))


class Reserving:
    """For `hotline`. Advice takes the last server only from an age on.

    Routine work leaves a reserve, which grows with its jobs in service and shrinks with its queue.
    """

    batched, allow_idling, observation = True, True, "system"

    def __init__(self, scenario: Scenario, *numbers: float) -> None:
        self._skills, self._numbers = skills_of(scenario), numbers

    def __call__(self, seen: Array) -> Array:
        """Alarms, advice, routine work and idling, in that order."""
        age, reserve, per_served, per_waiting = self._numbers
        serving, free = observations.servers(seen, self._skills)
        waiting = seen[..., observations.QUEUE_LENGTH * 3 + 2]
        kept = reserve + per_served * serving[..., 2] - per_waiting * waiting
        advice = seen[..., 1] >= np.where(free[..., 0] > 1, 0, age)
        routine = (waiting > 0) & (free[..., 0] > kept)
        return np.select([seen[..., 0] >= 0, advice, routine], [0, 1, 2], 3)


_POOLED = pooled, [(0.4, 0.55, 0.75, 1), (1, 2, 4), (2, 6, 12)]
_REWEIGHTED = reweighted, [(0.25, 0.5, 1, 2, 4)]
GRIDS: dict[str, tuple[Any, list[Any]]] = {
    "sla-tiers": _POOLED,
    "crowd": _POOLED,
    "lookahead": (crowded, [(0.2, 0.3, 0.4, 0.6), (0.3, 0.45, 0.6), (0.25, 0.5)]),
    "call-centre": _REWEIGHTED,
    "emergency": _REWEIGHTED,
    "inference": _REWEIGHTED,
    "hotline": (Reserving, [(0.5, 0.8, 1.1), (1.5, 2, 2.5), (0.1, 0.2, 0.3), (0.01, 0.03, 0.06)]),
}


def tuned(task: str, scenario: Scenario) -> Any:
    """The best point of the task's grid."""
    if task not in GRIDS:
        raise InputError("only the core tasks have a hand rule")
    make, grid = GRIDS[task]
    points, trials = list(itertools.product(*grid)), Trials(scenario, 0, Purpose.TUNING, JOBS)
    rules: list[Any] = [make(scenario, *point) for point in points]
    runnable: Any = [r if isinstance(r, Policy) else OutsideAgent(r, scenario) for r in rules]
    # An agent in Python is fast only when it is asked about many replications at once.
    totals = trials.totals(runnable, least=128 if make is Reserving else 1)
    best = int(np.argmin([np.inf if t.unstable.any() else t.average_cost for t in totals]))
    print(f"the hand rule for {task}: {points[best]}", flush=True)
    return rules[best]
