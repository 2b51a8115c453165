"""The numbers of the rule, as an agent and in plain words."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tvhc_agents import words
from tvhc_agents.evaluation.policy import IndexPolicy
from tvhc_agents.rules import indices
from tvhc_gym.curves import Curve
from tvhc_gym.scenario import Scenario, skills_of
from tvhc_gym.scenario_file import time_unit
from tvhc_gym.sim import Restriction
from tvhc_gym.support.arrays import Floats


class Setting(NamedTuple):
    """By skill. A job may use one from the age of its delay on, which may be endless.

    It must also leave a reserve of the team's servers free, until the age at which that lapses.
    """

    weights: Floats
    delays: Floats
    reserves: Floats
    lapses: Floats

    @classmethod
    def plain(cls, skills: int) -> "Setting":
        """The one that changes nothing."""
        return cls(np.ones(skills), np.zeros(skills), np.zeros(skills), np.full(skills, math.inf))

    @property
    def restrictions(self) -> list[Restriction]:
        """By skill."""
        numbers = zip(
            self.reserves.tolist(), self.delays.tolist(), self.lapses.tolist(), strict=True
        )
        return [Restriction.reserving(*each) for each in numbers]

    def policy(
        self, scenario: Scenario, curves: Sequence[Curve] | None = None, description: str = ""
    ) -> IndexPolicy:
        """The agent that weights these `curves`, which are by skill and by default Whittle's."""
        pairs = zip(curves or indices.whittle(scenario).curves, self.weights.tolist(), strict=True)
        weighted = [curve if weight == 1 else curve * weight for curve, weight in pairs]
        return IndexPolicy(weighted, description, 0, self.restrictions, skills_of(scenario))

    def describe(self, scenario: Scenario) -> str:
        """In words, such as "engineers take billing after 1.3 minutes; otherwise …"."""
        pairs = zip(_names(scenario), self.weights.tolist(), strict=True)
        weights = [
            f"{weight:g} for {name}" + f" at {team}" * bool(scenario.teams)
            for (team, name), weight in pairs
            if weight != 1
        ]
        order = "the Whittle rule" + f", with weights of {_listed(weights, ', ')}" * bool(weights)
        unit = time_unit(scenario) or "time units"
        said = [
            f"{team} take {name} {when}" if each.delay < math.inf else f"{team} never take {name}"
            for (team, name), each in zip(_names(scenario), self.restrictions, strict=True)
            if (when := words.restriction(each, unit))
        ]
        return f"{_listed(said, '; ')}; otherwise {order}" if said else order


def _names(scenario: Scenario) -> Sequence[tuple[str, str]]:
    return scenario.skills or [("the servers", name) for name in scenario.class_names]


def _listed(parts: Sequence[str], between: str) -> str:
    return words.listed(parts, between, between, words.MOST_SENTENCES)
