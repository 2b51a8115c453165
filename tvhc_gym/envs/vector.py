"""The environment behind `gym.make_vec("TVHC-v0", n)`."""

import sys
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from tvhc_gym import checks, limits
from tvhc_gym.checks import InputError
from tvhc_gym.envs.settings import Settled, fresh_seed
from tvhc_gym.envs.single import TVHCEnv
from tvhc_gym.envs.view import View
from tvhc_gym.scenario_file import ScenarioLike
from tvhc_gym.sim import Reports
from tvhc_gym.support import seeds
from tvhc_gym.support.arrays import Bools, Floats, Floats32

Info = dict[str, Any]

INFO_KEYS = ("time", "duration", "cost", "served", "emptied", "action_mask")
_MARKS = [(key, f"_{key}") for key in INFO_KEYS]


class TVHCVectorEnv(VectorEnv[Any, Any, Any]):
    """`num_envs` copies of `TVHCEnv`, stepped by one compiled call.

    After `reset(seed=s)`, copy i follows a single environment after `reset(seed=s + i)`.

    Args:
        num_envs: how many copies.
        scenario: a built-in name, a TOML path or a `Scenario`.
        autoreset_mode: Gymnasium's; by default a copy restarts in the step after its last.
        max_episode_steps: also truncate an episode after this many steps.
        arguments: the other arguments of `TVHCEnv`.
    """

    metadata = TVHCEnv.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    scenario, horizon, review_interval = Settled(), Settled(), Settled()

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "two-deadlines",
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        **arguments: Any,
    ) -> None:
        one = TVHCEnv(scenario, **arguments)
        self.render_mode = one.render_mode
        self.settings, self._view = one.settings, View()
        self._actions, classes = one.settings.actions, len(one.scenario.classes)
        self.num_envs = checks.whole("num_envs", num_envs, 1, limits.QUEUES // classes)
        modes = [mode.value for mode in AutoresetMode]
        mode = getattr(autoreset_mode, "value", autoreset_mode)
        self._mode = AutoresetMode(checks.one_of("autoreset_mode", mode, modes))
        self.metadata = {**self.metadata, "autoreset_mode": self._mode}
        self.single_action_space = one.action_space
        self.single_observation_space = one.observation_space
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        if max_episode_steps not in (None, -1):  # Gymnasium has both for no limit.
            max_episode_steps = checks.whole("max_episode_steps", max_episode_steps, 1, sys.maxsize)
        self._most_steps = max_episode_steps
        self.episodes = self.settings.episodes(self.num_envs, max_episode_steps)
        self._seeded, self._started = np.zeros(self.num_envs, bool), False
        self._everyone = np.ones(self.num_envs, bool)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Floats32, Info]:
        """Restart every copy, or those that `options["reset_mask"]` marks.

        `seed` is the first copy's, or a list with one for each. The other `options` are
        those of `TVHCEnv.reset`.
        """
        options = dict(options or {})
        chosen = np.array(options.pop("reset_mask", np.ones(self.num_envs, bool)))
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool:
            raise InputError(f"reset_mask must be an array of {self.num_envs} booleans")
        settings = self.settings.changed_by(options)
        if settings is not self.settings and not chosen.all():
            raise InputError("the copies share one scenario, so reset them all to change it")
        start, lane_seeds = settings.start(options), self._lane_seeds(seed)
        if settings is not self.settings:
            episodes = settings.episodes(self.num_envs, self._most_steps)
            episodes.places = self.episodes.places
            self.settings, self.episodes = settings, episodes
        for lane, lane_seed in enumerate(lane_seeds):
            if chosen[lane] and lane_seed is not None:
                self.episodes.seed(lane, seeds.derive(lane_seed))
        self._seeded |= chosen
        self._started = bool(self._seeded.all())
        reports = start(self.episodes, chosen)
        return reports.observation, _info(reports, chosen)

    def step(self, actions: Any) -> tuple[Floats32, Floats, Bools, Bools, Info]:
        """Step every copy, by its entry in `actions`."""
        if not self._started or (self._mode is AutoresetMode.DISABLED and self.episodes.any_over()):
            raise gymnasium.error.ResetNeeded("a copy has no episode running; call reset()")
        actions, reports = np.asarray(actions), None
        if actions.shape == (self.num_envs,) and actions.dtype.kind in "iu":
            reports = self.episodes.step_all(actions.astype(np.int64, order="C"))
        if reports is None:
            raise InputError(
                f"actions must be {self.num_envs} integers from 0 to {self._actions - 1}"
            )
        rewards, truncated, final = 0.0 - reports.cost, reports.over, {}
        if self._mode is AutoresetMode.SAME_STEP and truncated.any():
            last = np.full(self.num_envs, None)
            for lane in np.flatnonzero(truncated):
                last[lane] = reports.observation[lane]
            final = {"final_obs": last, "final_info": _info(reports, truncated)}
            final |= {f"_{key}": truncated.copy() for key in final}
            reports = self.episodes.restart(truncated)
        if self.render_mode == "human":
            self.render()
        info = _info(reports, self._everyone)
        info.update(final)
        return reports.observation, rewards, np.zeros(self.num_envs, bool), truncated, info

    def redraw(self, seed: int) -> None:
        """Draw the future of copy i afresh from `seed` + i, as `TVHCEnv.redraw` does."""
        if not self._started:
            raise gymnasium.error.ResetNeeded("a copy has no episode running; call reset()")
        first = checks.seed(seed)
        self.episodes.redraw([self.settings.redraw_key(first + n) for n in range(self.num_envs)])

    def action_masks(self) -> Bools:
        """Which actions are open, by copy."""
        return self.episodes.masks()

    def render(self) -> Any:
        """One frame for each copy. The mode "human" shows the first copy alone."""
        lanes = range(1 if self.render_mode == "human" else self.num_envs)
        frames = tuple(
            self._view.render(self.render_mode, self.scenario, self.episodes, lane)
            for lane in lanes
        )
        return None if frames[0] is None else frames

    def close_extras(self, **kwargs: Any) -> None:
        """Close the window, if there is one. Gymnasium's `kwargs` are not needed."""
        self._view.close()

    def _lane_seeds(self, seed: Any) -> list[int | None]:
        lanes = range(self.num_envs)
        if seed is not None and not checks.is_list(seed):
            super().reset(seed=(first := checks.seed(seed)))
            return [first + lane for lane in lanes]
        listed = [None] * len(lanes) if seed is None else seed
        listed = checks.items("seed", listed, len(lanes), len(lanes))
        given = [None if each is None else checks.seed(each) for each in listed]
        for lane in (lane for lane in lanes if given[lane] is None):
            fresh = fresh_seed(self, self._seeded[lane])
            given[lane] = None if fresh is None else fresh + lane
        if listed[0] is not None:
            super().reset(seed=given[0])
        return given


def _info(reports: Reports, present: Bools) -> Info:
    """With Gymnasium's `_key` entries, which say which copies have `key`."""
    info = {}
    for key, mark in _MARKS:
        info[key], info[mark] = getattr(reports, key), present.copy()
    return info
