"""The joint index's curves as plain data, which a run folder can keep."""

from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from tvhc_agents.evaluation.policy import IndexPolicy
from tvhc_gym.checks import InputError
from tvhc_gym.curves import Curve
from tvhc_gym.scenario import Scenario
from tvhc_gym.support.arrays import Floats

NAME = "the joint index"


class JointCurves(BaseModel):
    """For each class, rising `ages` from 0 and the `logs` of its index there.

    A job that gives up takes its work away, so each index is then lowered by θ times the `credit`.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    ages: list[list[float]]
    logs: list[list[Annotated[float, Field(lt=700)]]]
    credit: float = Field(default=0.0, ge=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for ages, logs in zip(self.ages, self.logs, strict=True):
            if not 1 < len(ages) == len(logs) or ages[0] or np.diff(ages).min() <= 0:
                raise ValueError("each curve needs rising ages from 0, and a value at each")
        return self

    @classmethod
    def of(cls, knots: Sequence[tuple[Floats, Floats]], credit: float = 0.0) -> "JointCurves":
        """From each class's ages and logarithms."""
        ages, logs = ([each[part].tolist() for each in knots] for part in (0, 1))
        return cls(ages=ages, logs=logs, credit=credit)

    def curves(self, scenario: Scenario, leads: Sequence[float] | None = None) -> list[Curve]:
        """Each class's index, as if its jobs were older by its entry in `leads`."""
        if len(self.ages) != len(scenario.classes):
            raise InputError("the joint index needs one curve for each class")
        found = []
        for number, job_class in enumerate(scenario.classes):
            ages, logs = np.array(self.ages[number]), np.array(self.logs[number])
            if leads and (lead := min(leads[number], ages[-1] * 0.999)):
                later, start = ages > lead, np.interp(lead, ages, logs)
                ages, logs = np.append(0, ages[later] - lead), np.append(start, logs[later])
            curve, credit = Curve.through(ages, logs), self.credit * job_class.abandon_rate
            found.append(curve + Curve.polynomial(-credit) if credit else curve)
        return found

    def policy(self, scenario: Scenario) -> IndexPolicy:
        """The rule."""
        valuing = f", valuing a unit of abandoned work at {self.credit:.3g}" * bool(self.credit)
        return IndexPolicy(self.curves(scenario), NAME + valuing)
