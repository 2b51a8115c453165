"""The agent `trained-general`, and its features for other learners."""

from functools import cache

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from tvhc_agents.learning.general.batches import open_skills
from tvhc_agents.learning.general.features import MOVING
from tvhc_agents.learning.general.network import FILE, GeneralPolicy, Weights
from tvhc_agents.learning.general.traits import FIXED, traits
from tvhc_gym import checks, observations
from tvhc_gym.checks import InputError
from tvhc_gym.scenario import Scenario, skills_of, why_a_pool
from tvhc_gym.scenario_file import ScenarioLike, load_scenario
from tvhc_gym.support import archives
from tvhc_gym.support.arrays import Floats32


def general(
    scenario: Scenario, observation: str = "system", allow_idling: bool | None = None
) -> GeneralPolicy:
    """By default it sees all that there is, and in a pool it may idle."""
    checks.one_of("observation", observation, observations.ROWS)
    idles = bool(why_a_pool(scenario))
    idles = idles if allow_idling is None else checks.flag("allow_idling", allow_idling) and idles
    said = f"one network for any scenario, seeing {observation!r}" + ", and free to idle" * idles
    weights = Weights.shared(*shipped(), skills_of(scenario).size)
    return GeneralPolicy(traits(scenario), weights, observation, idles, said)


@cache
def shipped() -> tuple[Floats32, Floats32]:
    """The two layers that come with the package."""
    if not (arrays := archives.read(FILE, ("first", "second"))):
        raise InputError(f"{FILE} is missing or damaged; install tvhc-gym again")
    return arrays["first"], arrays["second"]


class SkillFeatures:
    """Turns observations into a row of features for each skill, or without teams each class.

    The rows mean the same in every scenario, in any units, so one network can score them all. They
    are what `trained-general` reads. `names` says what each column is, and `space` has their shape.

    Args:
        scenario: a built-in name, a TOML path or a `Scenario`.
        observation: the kind that it is given: `"ages"`, `"queues"` or `"system"`.
        allow_idling: whether the environment has the action that idles.
    """

    names = (*MOVING, *FIXED)
    batched = True

    def __init__(
        self, scenario: ScenarioLike, observation: str = "system", allow_idling: bool = False
    ) -> None:
        scenario = load_scenario(scenario)
        self._kind = checks.one_of("observation", observation, observations.ROWS)
        self._skills, self._traits = skills_of(scenario), traits(scenario)
        self._idles = checks.flag("allow_idling", allow_idling)
        self.space = gymnasium.spaces.Box(-4, 4, (self._skills.size, len(self.names)), np.float32)

    def __call__(self, observation: ArrayLike, action_masks: ArrayLike | None = None) -> Floats32:
        """For one `observation` or a batch. The row of a skill that is not open is zero.

        With teams, an observation that hides the free servers needs the `action_masks`.
        """
        seen, length = np.asarray(observation, float), observations.length(self._kind, self._skills)
        if seen.shape[-1:] != (length,) or not np.isfinite(seen).all():
            raise InputError(f"expected finite observations of shape ({length},), not {seen.shape}")
        if self._kind != "system" and self._skills.team_count > 1:
            if action_masks is None:
                raise InputError(f"{self._kind!r} hides which teams are free; give action_masks")
            seen = observations.with_free_teams(seen, self._skills, action_masks)
        found = open_skills(self._traits, self._kind, self._idles, seen.reshape(-1, seen.shape[-1]))
        rows = np.zeros((*seen.shape[:-1], self._skills.size, len(self.names)), np.float32)
        whole = np.hstack([found.rows, self._traits.fixed.astype(np.float32)[found.skills]])
        rows.reshape(-1, *rows.shape[-2:])[found.lanes, found.skills] = whole
        return rows
