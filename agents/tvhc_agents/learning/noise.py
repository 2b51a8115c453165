"""Stable-Baselines3's rollout buffer, with the luck taken out. Saved models name this module."""

import numpy as np
import torch
from stable_baselines3.common.buffers import RolloutBuffer
from torch import nn

from tvhc_agents.learning.heads import Critic
from tvhc_agents.learning.luck import Luck
from tvhc_agents.learning.sb3_policies import ActorCritic
from tvhc_gym.support.arrays import Array, Floats

_WIDTH, _BATCH, _LEARNING_RATE = 64, 2048, 3e-3


class _LearntLuck:
    """As `Luck`, but a network gives each surprise's effect.

    With teams that effect hangs on who is free, in more ways than a regression has room for.
    """

    def __init__(self, heads: Critic, kinds: int) -> None:
        self._scale, last = heads.scale, nn.Linear(_WIDTH, kinds)
        nn.init.zeros_(last.weight), nn.init.zeros_(last.bias)
        self._effects = nn.Sequential(nn.Linear(heads.inputs, _WIDTH), nn.ReLU(), last)
        self._optimizer = torch.optim.Adam(self._effects.parameters(), _LEARNING_RATE, fused=True)

    def share(self, rows: Array, surprises: Array, errors: Array) -> Array:
        """Each batch is judged before it is learnt from, so no error explains itself."""
        scale = self._scale(torch.from_numpy(rows)).numpy().ravel()
        arrays = (rows, surprises.reshape(len(rows), -1), errors.ravel() / scale)
        shares = []
        for seen, luck, error in zip(
            *(torch.from_numpy(x).float().split(_BATCH) for x in arrays), strict=True
        ):
            shares.append((share := (self._effects(seen) * luck).sum(1)).detach())
            self._optimizer.zero_grad()
            (share - error).square().mean().backward()
            self._optimizer.step()
        return np.reshape(torch.cat(shares).numpy() * scale, errors.shape)


class ScaledBuffer(RolloutBuffer):
    """Scales returns and advantages by the backlog. `steps` has each one's luck and discount.

    Stable-Baselines3 has one discount for all steps, so the difference goes into the rewards. It
    also has one λ. With a `value_lambda` of 1, values learn a whole rollout further ahead in each
    update, which is noisy only if the luck stays in.
    """

    policy: ActorCritic | None = None
    value_lambda: float | None = None
    _learnt: _LearntLuck | None = None

    def reset(self) -> None:
        super().reset()
        self.steps: list[tuple[Floats, Floats]] = []

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Array) -> None:
        if self.policy is None:
            raise RuntimeError("to train this model further, use `tvhc train --resume`")
        features = self.policy.features
        rows = features(self.observations.reshape(self.rewards.size, -1))
        if self.steps:
            surprises, discounts = map(np.array, zip(*self.steps, strict=True))
            following = np.vstack([self.values[1:], last_values.numpy().T])
            following *= 1 - np.vstack([self.episode_starts[1:], dones])
            errors = self.rewards + discounts * following - self.values
            if features.teams and surprises.size and not self._learnt:
                self._learnt = _LearntLuck(self.policy.heads, surprises.shape[-1])
            self.rewards -= (self._learnt or Luck(features)).share(rows, surprises, errors)
            self.rewards += (discounts - self.gamma) * following
        super().compute_returns_and_advantage(last_values, dones)
        if self.value_lambda is not None:
            advantages, usual, self.gae_lambda = (
                self.advantages.copy(),
                self.gae_lambda,
                self.value_lambda,
            )
            super().compute_returns_and_advantage(last_values, dones)
            self.advantages, self.gae_lambda = advantages, usual
        scale = self.policy.heads.scale(torch.from_numpy(rows)).numpy().reshape(self.rewards.shape)
        self.returns /= scale
        self.advantages /= scale
