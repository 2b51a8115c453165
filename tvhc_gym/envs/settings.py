"""The arguments that the single and the vector environment share, checked once."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from tvhc_gym import checks, limits
from tvhc_gym.checks import InputError
from tvhc_gym.logs.log import LogLike
from tvhc_gym.logs.reader import as_log
from tvhc_gym.scenario import check_papers_model
from tvhc_gym.scenario_file import ScenarioLike, load_scenario
from tvhc_gym.sim import build
from tvhc_gym.sim.layout import JOB, Sim
from tvhc_gym.sim.observing import EMPTY, ROWS
from tvhc_gym.sim.streams import TO_BE_DRAWN
from tvhc_gym.support import seeds
from tvhc_gym.support.arrays import Ints

EPISODE_JOBS = 1000
RENDER_MODES = ["human", "rgb_array", "ansi"]
RENDER_FPS = 15


class Settings:
    """See `TVHCEnv` for the meaning of each argument."""

    def __init__(
        self,
        scenario: ScenarioLike,
        load: float | None,
        horizon: float | None,
        review_interval: float | None,
        reward: str,
        observation: str,
        skip_forced_steps: bool,
        log: LogLike | None,
        render_mode: str | None,
    ) -> None:
        self.scenario = scenario = load_scenario(scenario, load)
        self.review_interval = build.checked_review_interval(scenario, review_interval)
        self.rows = ROWS[checks.one_of("observation", observation, ROWS)]
        self.expected = checks.one_of("reward", reward, ("realized", "expected")) == "expected"
        self.skip_forced_steps = checks.flag("skip_forced_steps", skip_forced_steps)
        self.from_log = log is not None
        if render_mode is not None:
            checks.one_of("render_mode", render_mode, RENDER_MODES)
        if self.expected:
            self._check_expected_reward()
        self.horizon = EPISODE_JOBS / scenario.arrival_rate
        if log is None:
            self.system, self.span = build.drawn_system(scenario, self.expected), 0.0
        else:
            log = as_log(log, scenario)
            self.system, self.span = build.logged_system(scenario, log)[0], log.span
            self.horizon = min(self.horizon, self.span or self.horizon)
        if horizon is not None:
            self.horizon = checks.positive("horizon", horizon)
        build.check_length(scenario, self.horizon, self.review_interval, limits.EPISODE_STEPS)

    def _check_expected_reward(self) -> None:
        if self.from_log or self.rows > 1:
            raise InputError(
                "the expected reward averages over unseen Poisson arrivals behind each oldest job, "
                'so it fits neither a log nor observation="queues"; use reward="realized"'
            )
        check_papers_model(self.scenario, "the expected reward", 'use reward="realized"')

    def observation_space(self) -> spaces.Space[Any]:
        """The same at every load and horizon."""
        length = self.rows * len(self.scenario.classes)
        return spaces.Box(EMPTY, float(np.finfo(np.float32).max), (length,), np.float32)

    def lanes(self, count: int) -> Sim:
        """Lanes that still need a seed and a restart."""
        sim = self.system.lanes(count, self.horizon, self.review_interval)
        sim.queues["arrival"] = np.inf
        sim.clocks["skip_forced"] = self.skip_forced_steps
        sim.clocks["log_slack"] = max(self.span - self.horizon, 0.0)
        return sim

    def with_backlog(self, sim: Sim, options: Mapping[str, Any] | None) -> tuple[Sim, Ints]:
        """Store the backlog in the options of `reset`, and count its jobs by class."""
        backlog = (options or {}).get("backlog")
        for key in options or {}:
            checks.one_of("reset option", key, ["backlog"])
        if backlog is None:
            return sim, np.zeros(0, np.int64)
        if self.from_log or self.expected:
            raise InputError("a backlog needs drawn jobs and the realized reward")
        queues = self._backlog_ages(backlog)
        counts = np.array([len(ages) for ages in queues])
        jobs = np.zeros(counts.sum(), JOB)
        jobs["arrival"], jobs["size"] = -np.concatenate(queues), TO_BE_DRAWN
        sim.queues["stored_end"] = len(self.system.stored) + np.cumsum(counts)
        return sim._replace(stored=np.concatenate([self.system.stored, jobs])), counts

    def _backlog_ages(self, backlog: Any) -> list[list[float]]:
        names = self.scenario.class_names
        if isinstance(backlog, Mapping):
            for name in backlog:
                checks.one_of("class", name, names)
            backlog = [backlog.get(name, ()) for name in names]
        queues = []
        for queue in checks.items("backlog, one list for each class,", backlog, *[len(names)] * 2):
            ages = checks.items("a class's backlog of ages", queue, limits.BACKLOG, 0)
            checked = (checks.number("an age", age, high=1e9 * self.horizon) for age in ages)
            queues.append(sorted(checked, reverse=True))
        return queues


def seed_lane(sim: Sim, lane: int, seed: int) -> None:
    """Give a lane the episodes of `seed`. Its nth has the jobs of replication n of that seed."""
    sim.clocks["root_key"][lane] = seeds.derive(seed)
    sim.clocks["episode"][lane] = -1
