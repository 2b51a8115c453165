"""Features of an observation that do not depend on the scenario's units of time and cost.

Stored networks read these, so a change here needs a new run folder format.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from numpy.typing import ArrayLike

from tvhc_agents.rules import indices
from tvhc_gym import checks, observations
from tvhc_gym.checks import InputError
from tvhc_gym.curves import Curve
from tvhc_gym.observations import (
    COSINE,
    FREE_SERVERS,
    IN_SERVICE,
    NEXT_AGE,
    QUEUE_LENGTH,
    ROWS,
    SERVICE_HAD,
    SINE,
)
from tvhc_gym.scales import typical_age
from tvhc_gym.scenario import Scenario, skills_of, team_sizes
from tvhc_gym.scenario_file import ScenarioLike, load_scenario
from tvhc_gym.sim import Table, inline, kernel, pack, table_value
from tvhc_gym.support.arrays import Array, Floats, Floats32
from tvhc_gym.teams import Skills

PRESENT, AGE, WORK, COST, PRIOR, FROM_QUEUES = range(6)
"""The rows of the features, each with one entry for each class."""

MAY_IDLE, LAST_FREE, MANY_FREE = range(-5, -2)
"""After the rows, for the observation "system"; its sine and cosine come last."""

PRIOR_SCALE = 8.0
"""The row `PRIOR` is the log of the starting index over this, or zero for a start from scratch."""

_MOST_BACKLOG_TO_IDLE = 20.0
"""Training hardly sees more, and a network that idled there could make a pool unstable."""

_LARGEST_LOG = 40.0
_LARGEST = 1e4

_UNITS = np.dtype([("age", "f8"), ("load", "f8"), ("size", "f8")])


class Scales(NamedTuple):
    """What compiled code needs to make features."""

    units: Any  # _UNITS, by class
    costs: Table
    priors: Table
    servers: float = 1.0


class _Teams(NamedTuple):
    skills: Skills
    servers: Floats

    def as_one_pool(self, batch: Floats32) -> Floats32:
        (serving, free), classes = observations.servers(batch, self.skills), self.skills.class_count
        by_class = serving @ np.eye(classes, dtype=np.float32)[list(self.skills.classes)]
        queues, time = batch[:, : IN_SERVICE * classes], batch[:, SINE:]
        return np.hstack([queues, by_class, free.sum(axis=1, keepdims=True), time])

    def features(self, batch: Floats32) -> Floats:
        serving, free = observations.servers(batch, self.skills)
        shares = 2 * serving / np.take(self.servers, self.skills.teams)
        return np.hstack([2 / (1 + free), free / np.sqrt(self.servers), shares])


class Features:
    """Turns observations into unit-free features: `Features(scenario)(observation)`.

    For each class: whether it waits, its oldest age, the work expected behind its oldest job, and
    that job's cost rate. Fuller observations add how far each queue, and the number in service, is
    from the usual; then the free servers, team by team, and the time of day. `space` is their
    space, and the other attributes may change. For one network on all skills, see `SkillFeatures`.

    Args:
        scenario: a built-in name, a TOML path or a `Scenario`.
        observation: the kind that it is given: `"ages"`, `"queues"` or `"system"`.
        whittle: add each class's Whittle index.
        index: add instead the index of this rule, such as `make("joint", scenario)`.
    """

    batched = True
    extras = 0
    """How many features follow the rows."""
    teams: "_Teams | None" = None

    def __init__(
        self,
        scenario: ScenarioLike,
        observation: str = "ages",
        *,
        whittle: bool = False,
        index: Any = None,
    ) -> None:
        scenario = load_scenario(scenario)
        classes, rows = scenario.classes, ROWS[checks.one_of("observation", observation, ROWS)]
        skills = skills_of(scenario)
        self.classes, self.inputs = len(classes), observations.length(observation, skills)
        self.extras = -MAY_IDLE * (observation == "system")
        if self.extras and not skills.are_alike:
            self.teams = _Teams(skills, np.array(team_sizes(scenario)))
            self.extras += skills.size + 2 * skills.team_count
        self.outputs = (FROM_QUEUES + rows - 1) * len(classes) + self.extras
        self.space = gymnasium.spaces.Box(-_LARGEST, _LARGEST, (self.outputs,), np.float32)
        age, unit = typical_age(scenario), _typical_index(scenario)
        units = np.array([(age, c.load, 1 / c.service_rate) for c in classes], _UNITS)
        costs = [indices.look_ahead_index(c, math.inf) * (1 / unit) for c in classes]
        priors = [Curve.polynomial(1.0)] * len(classes)
        if whittle or index is not None:
            curves = (
                indices.whittle_indices(scenario) if index is None else _curves(index, self.classes)
            )
            priors = [curve * (1 / unit) for curve in _positive(curves)]
        self.scales = Scales(units, pack(costs), pack(priors), scenario.mean_servers)

    def backlog(self, rows: Any) -> Any:
        """For each of these `rows` of features, 1 plus the work that waits, in typical backlogs.

        Values, and their noise, grow about as its power 1.5. It takes arrays or tensors.
        """
        return 1 + rows[..., WORK * self.classes : (WORK + 1) * self.classes].sum(-1)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Release 1.0.0 pickled these attributes with a leading underscore.
        self.__dict__.update({name.lstrip("_"): value for name, value in state.items()})

    def __call__(self, observation: ArrayLike) -> Floats32:
        """The features of one `observation`, or of a batch."""
        seen = np.asarray(observation, np.float32)
        if seen.shape[-1:] != (self.inputs,):
            raise InputError(f"expected observations of shape ({self.inputs},), not {seen.shape}")
        batch = np.array(seen.reshape(-1, self.inputs), order="C")
        features = np.empty((len(batch), self.outputs), np.float32)
        _fill_all(self.scales, self.teams.as_one_pool(batch) if self.teams else batch, features)
        if self.teams:
            features[:, -self.extras : MAY_IDLE] = self.teams.features(batch)
        return features.reshape(*seen.shape[:-1], self.outputs)


def _curves(index: Any, classes: int) -> Sequence[Curve]:
    if len(curves := getattr(index, "curves", ())) != classes:
        raise InputError(f"index must be an index rule for {classes} classes, not {index!r}")
    return curves


def _positive(curves: Sequence[Curve]) -> Sequence[Curve]:
    """Raised together if need be, so that they have logarithms."""
    lowest = min(float(curve(0.0)) for curve in curves)
    return [curve + Curve.polynomial(-2 * lowest) for curve in curves] if lowest < 0 else curves


def _typical_index(scenario: Scenario) -> float:
    """The geometric mean of μc, a little after each class starts to cost anything."""
    logs = []
    for c in scenario.classes:
        if (start := c.cost.free_until) < math.inf:
            with np.errstate(over="ignore"):
                rate = float(c.cost(start + typical_age(scenario)))
            logs.append(math.log(min(max(c.service_rate * rate, 1e-200), 1e200)))
    return math.exp(sum(logs) / len(logs)) if logs else 1.0


@inline
def _bounded_log(value: float) -> float:
    return min(math.log(value), _LARGEST_LOG) if value > math.exp(-_LARGEST_LOG) else -_LARGEST_LOG


@inline
def fill(scales: Scales, observation: Array, features: Array) -> None:
    """Write the features of one observation. Those of an empty class are zero."""
    classes = len(scales.units)
    features[:] = 0
    for number in range(classes):
        age, unit = float(observation[number]), scales.units[number]
        if age < 0:
            continue
        cost = table_value(scales.costs, number, age)
        prior = table_value(scales.priors, number, age)
        work = unit.load * age / unit.age
        features[PRESENT * classes + number] = 1
        features[AGE * classes + number] = math.log1p(age / unit.age)
        features[WORK * classes + number] = min(work / scales.servers, _LARGEST)
        features[COST * classes + number] = _bounded_log(1 + cost)
        features[PRIOR * classes + number] = _bounded_log(prior) / PRIOR_SCALE
        for row in range(QUEUE_LENGTH, min(len(observation) // classes, IN_SERVICE)):
            value = float(observation[row * classes + number])
            if row == SERVICE_HAD:
                value = math.log1p(value / unit.size)
            else:
                extra, usual = _surplus(observation, classes, number, unit.load / unit.size, row)
                value = min(max(extra / math.sqrt(1 + usual) / 2, -_LARGEST), _LARGEST)
            features[(FROM_QUEUES + row - QUEUE_LENGTH) * classes + number] = value
    if len(observation) > IN_SERVICE * classes:
        _fill_servers(scales, observation, features)


@inline
def _fill_servers(scales: Scales, observation: Array, features: Array) -> None:
    classes, busy, backlog = len(scales.units), False, 0.0
    for number in range(classes):
        serving, usual = observation[IN_SERVICE * classes + number], scales.units[number].load
        extra = (serving - usual) / math.sqrt(1 + usual) / 2
        features[(FROM_QUEUES + IN_SERVICE - QUEUE_LENGTH) * classes + number] = extra
        busy, backlog = busy or serving > 0, backlog + features[WORK * classes + number]
    features[MAY_IDLE] = busy and backlog < _MOST_BACKLOG_TO_IDLE
    free = max(observation[FREE_SERVERS], 1)
    features[LAST_FREE], features[MANY_FREE] = 2 / free, math.log(free)
    features[SINE], features[COSINE] = observation[SINE], observation[COSINE]


@inline
def _surplus(
    observation: Array, classes: int, number: int, arrival_rate: float, row: int
) -> tuple[float, float]:
    """How many more jobs than usual follow a class's oldest, and how many is usual.

    It counts up to the job whose age is in `row`, or for the row `QUEUE_LENGTH` up to now.
    """
    behind, since = (
        float(observation[QUEUE_LENGTH * classes + number]) - 1,
        float(observation[number]),
    )
    if row >= NEXT_AGE and observation[row * classes + number] >= 0:
        behind, since = row - NEXT_AGE + 1.0, since - observation[row * classes + number]
    return behind - arrival_rate * since, arrival_rate * since


@kernel
def _fill_all(scales: Scales, observations: Floats32, features: Floats32) -> None:
    for row in range(len(observations)):
        fill(scales, observations[row], features[row])
