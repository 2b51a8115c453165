"""The family of rules that index search explores. It contains the Whittle rule."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from tvhc_agents.evaluation.policy import IndexPolicy, Policy
from tvhc_agents.rules import indices
from tvhc_gym.checks import InputError
from tvhc_gym.observations import NEXT_AGE, NEXT_JOBS, QUEUE_LENGTH
from tvhc_gym.scenario import Scenario
from tvhc_gym.sim import UNTIL_REVIEW, Chooser, Table, inline, pack, rare, table_value
from tvhc_gym.support.arrays import Array, Floats

_Positive = Annotated[float, Field(gt=0)]
_NotNegative = Annotated[float, Field(ge=0)]
_TERMS = np.dtype([("per_place", "f8"), ("softness", "f8"), ("contends", "?")], align=True)


class Rule(BaseModel):
    """Class i's index is weight · μ · E[c(age + X)], where X is exponential with mean look-ahead.

    With `pooling` q > 0 the contending classes bid together against the others, with
    (Σ index^(1/q))^q. With `queue_ages` (b, s), a class's age is
    s · log Σ exp((age + b · place) / s) over its queue, so that jobs close behind count too.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    look_aheads: list[_Positive]
    weights: list[_Positive]
    pooling: _NotNegative = 0.0
    queue_ages: list[tuple[_NotNegative, _NotNegative]] | None = None

    def policy(self, scenario: Scenario, description: str = "") -> Policy:
        """The rule as an agent for the scenario that it was found on."""
        classes, queue_ages = scenario.classes, self.queue_ages or [(0.0, 0.0)] * len(self.weights)
        if {len(self.look_aheads), len(self.weights), len(queue_ages)} != {len(classes)}:
            raise InputError("the rule needs one entry for each class")
        curves = [
            indices.look_ahead_index(job_class, 1 / look_ahead) * weight
            for job_class, look_ahead, weight in zip(
                classes, self.look_aheads, self.weights, strict=True
            )
        ]
        if not self.pooling and self.queue_ages is None:
            return IndexPolicy(curves, description)
        terms = np.array(
            list(zip(*zip(*queue_ages, strict=True), indices.contending(scenario), strict=True)),
            _TERMS,
        )
        observation = "ages" if self.queue_ages is None else "queues"
        packed = _Packed(pack(curves), terms, self.pooling, np.zeros(0))
        return _RulePolicy(packed, description, observation)

    def describe(self, scenario: Scenario) -> str:
        """The rule in words and numbers."""
        lines = ["Serve the highest weight × μ × E[c(age + X)], with X exponential:"]
        for number, c in enumerate(scenario.classes):
            line = f"  {c.name}: weight {self.weights[number]:.3g}"
            if len(c.cost.curve.pieces) > 1 or c.cost(1 / c.service_rate) > c.cost(0):
                usual = 1 / indices.whittle_rate(c)
                line += f", mean X {self.look_aheads[number]:.3g} (Whittle: {usual:.3g})"
                if self.queue_ages:
                    per_place, softness = self.queue_ages[number]
                    line += f", age = soft maximum (width {softness:.3g}) over its queue"
                    line += f" of age + {per_place:.3g} × place"
            lines.append(line)
        if self.pooling:
            flags = zip(scenario.class_names, indices.contending(scenario), strict=True)
            last = ", ".join(name for name, contends in flags if not contends)
            power = 1 / self.pooling
            lines.append(
                f"Against {last} the others bid together: (Σ index^p)^(1/p), p = {power:.3g}."
            )
        return "\n".join(lines)


class _Packed(NamedTuple):
    curves: Table
    terms: Any  # _TERMS, by class
    pooling: float
    bids: Floats  # room for each class's index


@inline
def _queue_age(
    observation: Array, classes: int, number: int, per_place: float, soft: float
) -> float:
    """A soft maximum of age + per_place × place. Unseen jobs are taken as evenly spaced in age."""
    length = int(observation[QUEUE_LENGTH * classes + number])
    last = top = float(observation[number])
    if soft <= 0:
        return top
    total = 1.0
    for place in range(1, min(length, NEXT_JOBS + 1)):
        last = observation[(NEXT_AGE + place - 1) * classes + number]
        top, total = _joined(top, total, last + per_place * place, 1.0, soft)
    unseen = length - 1 - NEXT_JOBS
    if unseen > 0:
        step = per_place - last / (unseen + 1)
        highest = last + per_place * NEXT_JOBS + max(step, step * unseen)
        decay = max(abs(step) / soft, 1e-9)
        top, total = _joined(
            top, total, highest, math.expm1(-decay * unseen) / math.expm1(-decay), soft
        )
    return top + soft * math.log(total)


@inline
def _joined(top: float, total: float, age: float, count: float, soft: float) -> tuple[float, float]:
    """total · exp(top / soft) + count · exp(age / soft), in the same form and without overflow."""
    shrink = math.exp(-abs(age - top) / soft)
    return (age, total * shrink + count) if age > top else (top, total + count * shrink)


@rare
def _best_class(rule: _Packed, observation: Array) -> int:
    bids, classes = rule.bids, len(rule.bids)
    best = contender = -1
    for number in range(classes):
        age, terms = observation[number], rule.terms[number]
        if age < 0:
            continue
        if len(observation) > classes:
            age = _queue_age(observation, classes, number, terms.per_place, terms.softness)
        bids[number] = table_value(rule.curves, number, age)
        rank = bids[number], observation[number]
        if best < 0 or rank > (bids[best], observation[best]):
            best = number
        if terms.contends and (contender < 0 or rank > (bids[contender], observation[contender])):
            contender = number
    if rule.pooling == 0 or contender < 0 or contender == best or not bids[best] > 0:
        return max(best, 0)
    together = 0.0
    for number in range(classes):
        if observation[number] >= 0 and rule.terms[number].contends:
            together += math.pow(max(bids[number], 0.0) / bids[best], 1 / rule.pooling)
    return contender if together > 1 else best


@inline
def _highest_bid(rule: _Packed, observation: Floats, luck: float) -> tuple[int, float]:
    return _best_class(rule, observation), UNTIL_REVIEW


class _RulePolicy(Policy):
    """Decides at the environment's steps, since here an index depends on more than one age."""

    chooser = Chooser(_highest_bid)

    def __init__(self, packed: _Packed, description: str, observation: str) -> None:
        super().__init__(len(packed.terms), description, observation)
        self._packed = packed

    def data(self) -> _Packed:
        return self._packed._replace(bids=np.zeros(self.classes))
