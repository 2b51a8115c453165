"""Score candidate policies on one fixed set of jobs, which is never the set that results use."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tvhc_agents.evaluation import replications, workers
from tvhc_agents.evaluation.policy import Policy
from tvhc_agents.evaluation.replications import Run
from tvhc_gym import scales
from tvhc_gym.logs.log import Log
from tvhc_gym.scenario import Scenario
from tvhc_gym.sim import System
from tvhc_gym.support.arrays import Floats
from tvhc_gym.support.seeds import Purpose

_REPLICATION_JOBS = 50_000


@dataclass(frozen=True)
class Trials:
    """About `jobs` drawn jobs for one purpose of a seed, or else all the jobs of a log."""

    scenario: Scenario
    seed: int
    purpose: Purpose
    jobs: int
    log: Log | None = None

    def costs(self, policies: Sequence[Policy], batch: int = 0) -> Floats:
        """The time-average cost of each policy. Each `batch` number has other drawn jobs."""
        total: Floats = self.class_costs(policies, batch).sum(axis=1)
        return total

    def class_costs(self, policies: Sequence[Policy], batch: int = 0) -> Floats:
        """The same by policy and class. A policy that makes a pool unstable costs infinity."""
        if self.log is not None:
            review = scales.checked_review_interval(self.scenario, None)
            tasks = ((policy, self._logged, review) for policy in policies)
            return np.array(list(workers.run_all(_logged_costs, tasks)))
        warm_up = scales.warm_up(self.scenario) * self.scenario.arrival_rate
        count = math.ceil(self.jobs / max(_REPLICATION_JOBS, 10 * warm_up))
        horizon = self.jobs / count / self.scenario.arrival_rate
        run = Run.of(self.scenario, self.seed, self.purpose, horizon)
        numbers = range(batch * count, (batch + 1) * count)
        outcomes = replications.simulate([(policy, run) for policy in policies], numbers, "")
        return np.array(
            [np.where(o.unstable.any(), np.inf, o.cost.sum(0) / o.duration.sum()) for o in outcomes]
        )

    @cached_property
    def _logged(self) -> System:
        assert self.log is not None
        return System.of(self.scenario, self.log)


def _logged_costs(policy: Policy, system: System, review_interval: float) -> Floats:
    totals = replications.drive(policy, system, review_interval).totals()
    costs: Floats = totals.cost[0] / (totals.duration[0] or 1.0)
    return costs
