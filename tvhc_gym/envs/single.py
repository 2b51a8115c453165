"""The environment behind `gym.make("TVHC-v0")`."""

import operator
from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np

from tvhc_gym import checks
from tvhc_gym.checks import InputError
from tvhc_gym.envs.settings import RENDER_FPS, RENDER_MODES, Settings, Settled, fresh_seed
from tvhc_gym.envs.view import View
from tvhc_gym.logs.log import LogLike
from tvhc_gym.scenario_file import ScenarioLike
from tvhc_gym.sim import NOBODY
from tvhc_gym.support import seeds
from tvhc_gym.support.arrays import Bools, Floats32

_DEFAULT = "two-deadlines"


class TVHCEnv(gymnasium.Env[Floats32, Any]):
    """Servers, k classes of jobs, and holding costs that rise with each job's age.

    ## Description

    A semi-Markov decision process in continuous time. With the paper's one server, a step lasts
    until a job completes, a job arrives to an empty class or, while two or more classes wait,
    `review_interval` passes. Without preemption it lasts until the job completes.

    In a pool, a step starts when a server is free and a job waits, and starts one job. The next
    step may follow at once. Time in which there is nothing to decide is part of the step before.
    With teams, it starts when a *skill* is open: a job of its class waits, and its team has a free
    server.

    ## Action Space

    `Discrete(k)`: the class whose oldest job is served. With `allow_idling`, `Discrete(k + 1)`:
    action k leaves the free servers idle until the next event or review, and is masked while no
    server is busy. A masked action serves the oldest waiting job instead.

    With teams, the actions are the `scenario.skills` and then idling. The mask shows the open ones,
    and a masked action gives the oldest job that can start to its fastest free team.

    ## Observation Space

    float32, shape (k,): each class's oldest age, or −1 if it is empty. `observation="queues"` has
    shape (8k,), and `reshape(8, k)` gives its rows: oldest ages, queue lengths, the service that
    each oldest job has had, and the ages of the next five jobs. In a pool these count waiting jobs
    only. `observation="system"` has shape (9k + 3,): `"queues"`, each class's jobs in service, the
    free servers, and the sine and cosine of the place in the period. With teams it has each skill's
    jobs in service, and each team's free servers.

    ## Rewards

    Minus the exact cost of the step, abandonment included. Steps differ in length, so discount by
    `info["duration"]` and not by step. With one server and steady arrivals, you can instead end
    episodes where `info["emptied"]` is true.

    ## Starting State

    The first job has just arrived, at the start of the period if there is one.
    `reset(options={"backlog": {"class": [age, …]}})` starts with those jobs waiting instead,
    and `reset(options={"observation": seen})` in a state that gives that observation.

    ## Episode End

    Truncated at the simulated time `horizon`, and never terminated.

    ## Arguments

    - `scenario`: a built-in name, a TOML path or a `Scenario`; or, as RLlib passes it, one dict of
      any of these arguments.
    - `load`: rescales the arrival rates together.
    - `horizon`: by default the time of 1,000 arrivals, or 20 for each server, in whole periods.
    - `review_interval`: by default half the shortest mean size; `math.inf` turns reviews off.
    - `reward`: `"realized"`, or `"expected"`, its mean given the oldest ages.
    - `observation`: `"ages"`, `"queues"` or `"system"`.
    - `allow_idling`: add the action that idles. It needs a scenario without preemption.
    - `skip_forced_steps`: go on until there is a choice, adding up cost and duration.
    - `log`: a `Log`, or a path to read with the scenario's `[log]` options; each episode is a
      random stretch of it.
    - `render_mode`: `"human"`, `"rgb_array"` or `"ansi"`.

    ## Version History

    - v0: the first version.
    """

    metadata = {"render_modes": RENDER_MODES, "render_fps": RENDER_FPS}  # noqa: RUF012
    scenario, horizon, review_interval = Settled(), Settled(), Settled()

    def __init__(
        self,
        scenario: ScenarioLike = _DEFAULT,
        *,
        load: float | None = None,
        horizon: float | None = None,
        review_interval: float | None = None,
        reward: str = "realized",
        observation: str = "ages",
        skip_forced_steps: bool = False,
        log: LogLike | None = None,
        render_mode: str | None = None,
        allow_idling: bool = False,
    ) -> None:
        arguments: dict[str, Any] = {
            "scenario": scenario,
            "load": load,
            "horizon": horizon,
            "review_interval": review_interval,
            "reward": reward,
            "observation": observation,
            "skip_forced_steps": skip_forced_steps,
            "log": log,
            "render_mode": render_mode,
            "allow_idling": allow_idling,
        }
        if isinstance(scenario, Mapping) and "classes" not in scenario:
            for key in scenario:
                checks.one_of("keyword argument (a scenario would have classes)", key, arguments)
            arguments |= {"scenario": _DEFAULT, **scenario}
        self.settings = settings = Settings(**arguments)
        self.render_mode = arguments["render_mode"]
        self._actions = settings.actions
        self.action_space = gymnasium.spaces.Discrete(self._actions)
        self.observation_space = settings.observation_space()
        self._episodes = settings.episodes(1)
        self._view = View()
        self._seeded = self._running = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        """Start the first episode of `seed`, or without one the next episode.

        `options` may hold a `"backlog"`: the ages of the jobs that wait at the start, by class.
        Or it may hold an `"observation"` to start from; what that hides is drawn.
        A `"load"`, or a `"scenario"` with spaces of the same shape, holds from this episode on.
        """
        seed = None if seed is None else checks.seed(seed)
        settings = self.settings.changed_by(options)
        start = settings.start(options)
        if settings is not self.settings:
            episodes = settings.episodes(1)
            episodes.places = self._episodes.places
            self.settings, self._episodes = settings, episodes
        super().reset(seed=seed)
        if (seed := fresh_seed(self, self._seeded) if seed is None else seed) is not None:
            self._episodes.seed(0, seeds.derive(seed))
        self._seeded = self._running = True
        reports = start(self._episodes, np.ones(1, bool))
        if self.render_mode == "human":
            self.render()
        time = float(reports.time[0])  # It is 0, unless a pool opens later than the period.
        info = {"time": time, "duration": time, "cost": 0.0, "served": NOBODY, "emptied": False}
        return reports.observation[0], info | {"action_mask": reports.action_mask[0]}

    def step(self, action: Any) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        """Serve the class or skill `action` until the next decision."""
        try:
            chosen = int(operator.index(action))
        except TypeError:
            chosen = NOBODY
        if not 0 <= chosen < self._actions:
            idles = chosen == self._actions and not self.settings.allow_idling
            hint = "; an agent that idles needs allow_idling=True" * (
                idles and not self.scenario.preemptive
            )
            hint += "; give one whole number" * (not isinstance(action, int | np.integer))
            raise InputError(
                f"the action must be from 0 to {self._actions - 1}, not {action!r}{hint}"
            )
        if not self._running:
            raise gymnasium.error.ResetNeeded("no episode is running; call reset()")
        observation, mask, step = self._episodes.step_one(chosen)
        time, duration, cost, served, emptied, over = step
        self._running = not over
        if self.render_mode == "human":
            self.render()
        info = {
            "time": time,
            "duration": duration,
            "cost": cost,
            "served": served,
            "emptied": emptied,
            "action_mask": mask,
        }
        return observation, -cost, False, over, info

    def redraw(self, seed: int) -> None:
        """Draw the future afresh from `seed`, and keep the present.

        A copy of an environment knows the real future. Call this on each copy that a planner
        rolls out. The waiting jobs keep their ages, and get new sizes and patience.
        """
        if not self._running:
            raise gymnasium.error.ResetNeeded("no episode is running; call reset()")
        self._episodes.redraw([self.settings.redraw_key(seed)])

    def action_masks(self) -> Bools:
        """Which actions are open, for sb3-contrib."""
        masks: Bools = self._episodes.masks()[0]
        return masks

    def render(self) -> Any:
        """The queues as a picture or as text, according to `render_mode`."""
        return self._view.render(self.render_mode, self.scenario, self._episodes, 0)

    def close(self) -> None:
        """Close the window, if there is one."""
        self._view.close()
