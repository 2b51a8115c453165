"""Take the luck of the jobs out of temporal-difference errors.

A step's *surprises* are things that chance alone decides, with a mean of zero whatever the action.
They explain most of the error, so subtracting their fitted share keeps the gradient's mean and
takes away most of its noise.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tvhc_agents.learning.features import AGE, PRESENT, Features
from tvhc_gym import TVHCVectorEnv, checks
from tvhc_gym.assumptions import outside_papers_model
from tvhc_gym.observations import QUEUE_LENGTH
from tvhc_gym.scales import typical_age
from tvhc_gym.scenario import Scenario, why_a_pool
from tvhc_gym.support.arrays import Array, Floats

_MOST_COLUMNS = 160


def has_surprises(scenario: Scenario) -> bool:
    """Whether any are known for this scenario's drawn jobs."""
    return bool(why_a_pool(scenario)) or not outside_papers_model(scenario)


def surprises(envs: TVHCVectorEnv, before: Array, after: Array) -> Floats:
    """By environment and kind, for the last steps. There may be no kinds.

    In the paper's model, the work expected from an observation falls at the rate 1 − ρ whichever
    class is served, and the surprise is what it does beyond that. In a pool, the surprises are
    each class's arrivals and each skill's completions, beyond those expected. For sizes that are
    not exponential, the completions' mean is zero only over a job's whole service.
    """
    scenario, step = envs.scenario, envs.episodes.last_steps()
    if envs.settings.from_log or not has_surprises(scenario):
        return np.zeros((len(before), 0))
    if why_a_pool(scenario):
        found = np.hstack([step.surplus_arrivals, step.surplus_finishes])
    else:
        change = _expected_work(scenario, after) * ~step.emptied - _expected_work(scenario, before)
        found = (change + (1 - scenario.load) * step.busy)[:, None] / typical_age(scenario)
    # An environment that has just restarted no longer shows where its step ended.
    return np.asarray(found * (step.duration > 0)[:, None])


def _expected_work(scenario: Scenario, observations: Array) -> Floats:
    classes = len(scenario.classes)
    if observations.shape[1] > classes:
        jobs = observations[:, QUEUE_LENGTH * classes :][:, :classes]
    else:
        jobs = (observations >= 0) * (1 + observations * [c.arrival_rate for c in scenario.classes])
    work: Floats = jobs @ [1 / c.service_rate for c in scenario.classes]
    return work


class Luck:
    """Finds the part of temporal-difference errors that luck explains, by a ridge regression.

    Subtract `share` from the errors before you form advantages and returns.

    Args:
        features: the `Features` that your rows come from.
        memory: from 0 to 1, the weight that earlier calls keep. Use about 0.98 for small batches.
    """

    def __init__(self, features: Features, memory: float = 0.0) -> None:
        self._features, self._memory = features, checks.number("memory", memory, 0, 1)
        self._gram: Any = 0.0
        self._moments: Any = 0.0

    def share(self, rows: ArrayLike, surprises: ArrayLike, errors: ArrayLike) -> Floats:
        """The part of each step's error that is luck, in the shape of `errors`.

        Args:
            rows: the features of the observation that each step started from.
            surprises: each step's, from the info of `Objective`.
            errors: each step's `reward + discount * next_value - value`.
        """
        count = np.size(errors)
        features = np.reshape(rows, (count, self._features.outputs))
        if not (luck := np.reshape(surprises, (count, np.size(surprises) // count))).any():
            return np.zeros(np.shape(errors))
        work = self._features.backlog(features)[:, None]
        shape = np.hstack([np.ones_like(work), work, np.log(work), self._chosen(features, luck)])
        design = (luck[:, :, None] * (shape / work)[:, None]).reshape(count, -1)
        # Errors grow with the backlog, and each should count alike.
        scale = work.ravel() ** 1.5
        self._gram = self._memory * self._gram + design.T @ design
        self._moments = self._memory * self._moments + design.T @ (np.ravel(errors) / scale)
        ridge = (1e-4 * np.trace(self._gram) / len(self._gram) + 1e-12) * np.eye(len(self._gram))
        fitted = design @ np.linalg.solve(self._gram + ridge, self._moments)
        return np.reshape(fitted * scale, np.shape(errors))

    def _chosen(self, features: Array, luck: Array) -> Array:
        """What a surprise's effect may depend on. With many surprises, fewer features will do."""
        if luck.shape[1] == 1:
            return features
        ages = features[:, PRESENT * self._features.classes : (AGE + 1) * self._features.classes]
        servers = features[:, self._features.outputs - self._features.extras :]
        return np.hstack([servers, ages])[:, : max(_MOST_COLUMNS // luck.shape[1] - 3, 0)]
