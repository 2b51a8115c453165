"""The vector environment as Stable-Baselines3 wants it."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from tvhc_gym import TVHCVectorEnv
from tvhc_gym.envs.vector import INFO_KEYS
from tvhc_gym.sim import LastSteps
from tvhc_gym.support.arrays import Array, Bools, Floats32


class SB3Env(VecEnv):
    """See `make_sb3_env`. Our own training saves time by asking for no `details` in the infos."""

    def __init__(
        self, envs: TVHCVectorEnv, average_cost: bool, cost_unit: float, details: bool = True
    ) -> None:
        assert envs.metadata["autoreset_mode"] is AutoresetMode.SAME_STEP
        self._envs, self._details = envs, details
        self._average_cost, self._cost_unit = average_cost, cost_unit
        self._actions: Array = np.zeros(envs.num_envs, np.int64)
        self.acted_on = self._latest = np.zeros(0, np.float32)
        """The observations before the last step."""
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> Floats32:
        observations, info = self._envs.reset(seed=self._seeds, options=self._options[0])
        self.reset_infos = _split(info)
        self._reset_seeds()
        self._reset_options()
        self._latest = observations
        return observations

    def step_async(self, actions: Array) -> None:
        self._actions, self.acted_on = actions, self._latest

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, _, truncated, info = self._envs.step(self._actions)
        self._latest = observations
        step = info.get("final_info", info)
        terminated = step["emptied"] & self._average_cost
        done = terminated | truncated
        # Stable-Baselines3 only reads the infos, so the lanes can share an empty one.
        infos: list[dict[str, Any]] = _split(step) if self._details else [{}] * self.num_envs
        for lane in np.flatnonzero(done if self._details else truncated).tolist():
            last = info["final_obs"][lane] if truncated[lane] else observations[lane].copy()
            ending = {"terminal_observation": last, "TimeLimit.truncated": not terminated[lane]}
            infos[lane] = infos[lane] | ending
        return observations, (rewards / self._cost_unit).astype(np.float32), done, infos

    def last_steps(self) -> LastSteps:
        """What each environment's last step did."""
        return self._envs.episodes.last_steps()

    def action_masks(self) -> Bools:
        """Which classes have a job waiting, by environment."""
        return self._envs.action_masks()

    def close(self) -> None:
        self._envs.close()

    def get_images(self) -> Sequence[Array | None]:
        return self._envs.render() or [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self._envs, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise NotImplementedError("the environments share settings that are fixed when it is made")

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name != "action_masks":
            raise NotImplementedError(f"{method_name} cannot be called on one of the environments")
        return list(self.action_masks()[list(self._get_indices(indices))])

    def env_is_wrapped(
        self,
        wrapper_class: type[gymnasium.Wrapper[Any, Any, Any, Any]],
        indices: VecEnvIndices = None,
    ) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


def _split(info: dict[str, Any]) -> list[dict[str, Any]]:
    columns = [info[key].tolist() if info[key].ndim == 1 else info[key] for key in INFO_KEYS]
    return [dict(zip(INFO_KEYS, row, strict=True)) for row in zip(*columns, strict=True)]
