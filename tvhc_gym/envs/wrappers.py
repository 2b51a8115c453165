"""Wrappers that other libraries expect."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from tvhc_gym import checks


class MaskInObservation(
    gymnasium.Wrapper[Any, Any, Any, Any], gymnasium.utils.RecordConstructorArgs
):
    """Makes each observation a dict that holds the action mask too.

    Args:
        env: a `TVHC-v0` or a task, which may have other wrappers.
        keys: for the observation and the mask. The default is RLlib's; Tianshou's are
            `("obs", "mask")`.
    """

    def __init__(
        self, env: gymnasium.Env[Any, Any], keys: Sequence[str] = ("observations", "action_mask")
    ) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self, keys=keys)
        super().__init__(env)
        self._keys = [checks.text("a key", key) for key in checks.items("keys", keys, 2, 2)]
        if not isinstance(env.action_space, spaces.Discrete) or len(set(self._keys)) < 2:
            raise checks.InputError("MaskInObservation needs discrete actions and two unlike keys")
        mask = spaces.Box(0, 1, (int(env.action_space.n),), np.int8)
        self.observation_space = spaces.Dict(self._joined(env.observation_space, mask))

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        """Start an episode, with the environment's `seed` and `options`."""
        observation, info = self.env.reset(seed=seed, options=options)
        return self._joined(observation, info["action_mask"].copy()), info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """Take the `action`, as the environment does."""
        observation, reward, terminated, truncated, info = self.env.step(action)
        seen = self._joined(observation, info["action_mask"].copy())
        return seen, reward, terminated, truncated, info

    def _joined(self, observation: Any, mask: Any) -> dict[str, Any]:
        return dict(zip(self._keys, (observation, mask), strict=True))
