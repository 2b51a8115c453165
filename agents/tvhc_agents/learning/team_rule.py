"""What index search finds with teams: the numbers of `overflow`'s rule, as a run stores them."""

import math
from typing import Annotated

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from tvhc_agents.evaluation.policy import Policy
from tvhc_agents.rules.overflow.setting import Setting
from tvhc_gym import limits
from tvhc_gym.checks import InputError
from tvhc_gym.scenario import Scenario, skills_of

_Age = Annotated[float, Field(ge=0)] | None


class TeamRule(BaseModel):
    """A `Setting`, with None for an age that is never reached."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    weights: list[Annotated[float, Field(gt=0)]]
    delays: list[_Age]
    reserves: list[Annotated[int, Field(ge=0, le=limits.SERVERS)]]
    lapses: list[_Age]

    @classmethod
    def of(cls, setting: Setting) -> "TeamRule":
        """The same numbers."""
        rows = ([None if n == math.inf else n for n in row.tolist()] for row in setting)
        return cls.model_validate(dict(zip(Setting._fields, rows, strict=True)))

    def _setting(self, scenario: Scenario) -> Setting:
        rows = [getattr(self, name) for name in Setting._fields]
        if {len(row) for row in rows} != {skills_of(scenario).size}:
            raise InputError("the rule needs one entry for each skill")
        return Setting(*np.nan_to_num(np.array(rows, float), nan=math.inf))

    def policy(self, scenario: Scenario, description: str = "", joint: object = None) -> Policy:
        """As `Rule.policy`."""
        return self._setting(scenario).policy(scenario, description=description)

    def describe(self, scenario: Scenario, joint: object = None) -> str:
        """As `Rule.describe`."""
        return f"The rule: {self._setting(scenario).describe(scenario)}."
