"""Take the luck of the jobs out of advantages.

The work expected from an observation falls at the rate 1 − ρ whichever class is served. What it
does beyond that in a step, the step's surprise, has mean zero under every action, and explains
most of the temporal-difference error. Subtracting its fitted share keeps the gradient's mean.
"""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.buffers import RolloutBuffer

from tvhc_agents.learning.features import WORK
from tvhc_agents.learning.sb3_policies import ActorCritic, Heads
from tvhc_gym.observations import QUEUE_LENGTH
from tvhc_gym.scales import typical_age
from tvhc_gym.scenario import Scenario
from tvhc_gym.support.arrays import Array, Floats


def surprises(
    scenario: Scenario, before: Array, after: Array, emptied: Array, busy: Floats
) -> Floats:
    """Of steps that served for the time `busy`, in units of the typical age."""
    change = _expected_work(scenario, after) * ~emptied - _expected_work(scenario, before)
    return (change + (1 - scenario.load) * busy) / typical_age(scenario)


def _expected_work(scenario: Scenario, observations: Array) -> Floats:
    rows = observations.reshape(len(observations), -1, len(scenario.classes))
    if rows.shape[1] > 1:
        jobs = rows[:, QUEUE_LENGTH]
    else:
        jobs = (rows[:, 0] >= 0) * (1 + rows[:, 0] * [c.arrival_rate for c in scenario.classes])
    work: Floats = jobs @ [1 / c.service_rate for c in scenario.classes]
    return work


class Luck:
    """A running ridge regression of errors on surprises. `memory` weighs earlier calls."""

    def __init__(self, memory: float) -> None:
        self._memory = memory
        self._gram: Any = 0.0
        self._moments: Any = 0.0

    def share(
        self, heads: Heads, features: torch.Tensor, surprises: Floats, errors: Array
    ) -> Array:
        """The part of each temporal-difference error that its step's surprise explains."""
        scale = heads.scale(features).numpy().ravel()
        work = 1 + heads.row(features, WORK).sum(1, keepdim=True).numpy()
        shape = np.hstack([np.ones_like(work), work, np.log(work), features.numpy()]) / work
        design = shape * surprises.reshape(-1, 1)
        self._gram = self._memory * self._gram + design.T @ design
        self._moments = self._memory * self._moments + design.T @ (errors.ravel() / scale)
        ridge = (1e-4 * np.trace(self._gram) / len(self._gram) + 1e-12) * np.eye(len(self._gram))
        fitted = design @ np.linalg.solve(self._gram + ridge, self._moments)
        return np.reshape(fitted * scale, errors.shape)


class ScaledBuffer(RolloutBuffer):
    """Cancels the surprises that it is given, and scales returns and advantages by the backlog."""

    policy: ActorCritic | None = None

    def reset(self) -> None:
        super().reset()
        self.surprises = np.zeros((self.buffer_size, self.n_envs))

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Array) -> None:
        if self.policy is None:
            raise RuntimeError("to train this model further, use `tvhc train --resume`")
        heads, seen = self.policy.heads, self.observations.reshape(self.rewards.size, -1)
        features = self.policy.features_extractor(torch.from_numpy(seen))
        if self.surprises.any():
            following = np.vstack([self.values[1:], last_values.numpy().T])
            following *= 1 - np.vstack([self.episode_starts[1:], dones])
            errors = self.rewards + self.gamma * following - self.values
            self.rewards -= Luck(memory=0).share(heads, features, self.surprises, errors)
        super().compute_returns_and_advantage(last_values, dones)
        scale = heads.scale(features).numpy().reshape(self.rewards.shape)
        self.returns /= scale
        self.advantages /= scale
