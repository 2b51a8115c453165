"""The environment behind `gym.make_vec("TVHC-v0", n)`."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from tvhc_gym import checks, limits
from tvhc_gym.checks import InputError
from tvhc_gym.envs.settings import seed_lane
from tvhc_gym.envs.single import TVHCEnv
from tvhc_gym.scenario_file import ScenarioLike
from tvhc_gym.sim import build, episodes
from tvhc_gym.sim.episodes import Reports
from tvhc_gym.support.arrays import Bools, Floats, Floats32, Ints

Info = dict[str, Any]

INFO_KEYS = ("time", "duration", "cost", "served", "emptied", "action_mask")

_NO_BACKLOG = np.zeros(0, np.int64)


class TVHCVectorEnv(VectorEnv[Any, Any, Any]):
    """`num_envs` copies of `TVHCEnv`, stepped by one compiled call.

    It takes the same arguments, and Gymnasium's `autoreset_mode`. After `reset(seed=s)`, copy i
    follows the trajectory of a single environment after `reset(seed=s + i)`.
    """

    metadata = TVHCEnv.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "two-deadlines",
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **arguments: Any,
    ) -> None:
        one = TVHCEnv(scenario, **arguments)
        self.scenario, self.horizon = one.scenario, one.horizon
        self.review_interval, self.render_mode = one.review_interval, one.render_mode
        self._settings, self._view = one._settings, one._view
        self._classes, self._length = one._classes, one._length
        self.num_envs = checks.whole("num_envs", num_envs, 1, limits.QUEUES // self._classes)
        modes = [mode.value for mode in AutoresetMode]
        mode = getattr(autoreset_mode, "value", autoreset_mode)
        self._mode = AutoresetMode(checks.one_of("autoreset_mode", mode, modes))
        self.metadata = {**self.metadata, "autoreset_mode": self._mode}
        self.single_action_space = one.action_space
        self.single_observation_space = one.observation_space
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self._sim = self._settings.lanes(self.num_envs)
        self._started = False

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Floats32, Info]:
        """Restart every copy, or those that the option `reset_mask` marks."""
        options = dict(options or {})
        chosen = np.array(options.pop("reset_mask", np.ones(self.num_envs, bool)))
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool:
            raise InputError(f"reset_mask must be an array of {self.num_envs} booleans")
        if not chosen.all() and (not self._started or options):
            raise InputError("reset every copy the first time, and to set a backlog")
        lane_seeds = self._lane_seeds(seed)
        self._sim, backlog = self._settings.with_backlog(self._sim, options)
        for lane in np.flatnonzero(chosen).tolist():
            if (lane_seed := lane_seeds[lane]) is not None:
                seed_lane(self._sim, lane, lane_seed)
            elif not self._started:
                seed_lane(self._sim, lane, int(self.np_random.integers(limits.SEED)))
        self._started = True
        reports = self._restart(chosen, backlog)
        return reports.observation, _marked(_info(reports), chosen)

    def step(self, actions: Any) -> tuple[Floats32, Floats, Bools, Bools, Info]:
        """Step every copy."""
        if not self._started or (
            self._mode is AutoresetMode.DISABLED and self._sim.clocks["over"].any()
        ):
            raise gymnasium.error.ResetNeeded("a copy has no episode running; call reset()")
        actions, reports = (
            np.asarray(actions),
            Reports.empty(self.num_envs, self._classes, self._length),
        )
        ended = episodes.BAD_ACTION
        if actions.shape == (self.num_envs,) and actions.dtype.kind in "iu":
            ended = episodes.step_all(self._sim, actions.astype(np.int64), reports)
        if ended == episodes.BAD_ACTION:
            raise InputError(
                f"actions must be {self.num_envs} integers from 0 to {self._classes - 1}"
            )
        if ended == episodes.OVERFLOWED:
            raise InputError(build.OVERFLOW)
        rewards, truncated, final = 0.0 - reports.cost, reports.over, {}
        if ended and self._mode is AutoresetMode.SAME_STEP:
            last = np.full(self.num_envs, None)
            for lane in np.flatnonzero(truncated):
                last[lane] = reports.observation[lane]
            final = {"final_obs": last, "final_info": _marked(_info(reports), truncated)}
            final, reports = _marked(final, truncated), self._restart(truncated, _NO_BACKLOG)
        if self.render_mode == "human":
            self.render()
        terminated = np.zeros(self.num_envs, bool)
        info = _marked(_info(reports), ~terminated) | final
        return reports.observation, rewards, terminated, truncated, info

    def action_masks(self) -> Bools:
        """Which classes have a job waiting, by copy."""
        masks: Bools = self._sim.queues["arrival"] <= self._sim.clocks["now"][:, None]
        return masks

    def render(self) -> Any:
        """One frame for each copy. The mode "human" shows the first copy alone."""
        lanes = range(1 if self.render_mode == "human" else self.num_envs)
        frames = tuple(self._view.render(self._sim, lane) for lane in lanes)
        return None if frames[0] is None else frames

    def close_extras(self, **kwargs: Any) -> None:
        """Close the window, if there is one."""
        self._view.close()

    def _lane_seeds(self, seed: Any) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if np.ndim(seed) == 0:
            super().reset(seed=(first := checks.seed(seed)))
            return [first + lane for lane in range(self.num_envs)]
        given = checks.items("seed", seed, self.num_envs, self.num_envs)
        return [None if each is None else checks.seed(each) for each in given]

    def _restart(self, chosen: Bools, backlog: Ints) -> Reports:
        reports = Reports.empty(self.num_envs, self._classes, self._length)
        episodes.restart_some(self._sim, chosen, backlog, reports)
        return reports


def _info(reports: Reports) -> Info:
    return {key: getattr(reports, key) for key in INFO_KEYS}


def _marked(info: Info, present: Bools) -> Info:
    """Add Gymnasium's `_key` entries, which say which copies have `key`."""
    return info | {"_" + key: present.copy() for key in info}
