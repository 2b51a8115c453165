"""Fixed sets of jobs on which rules are scored in pairs: drawn ones, or those of a log."""

import copy
import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tvhc_agents.evaluation import replications, scoring, statistics, workers
from tvhc_agents.evaluation.policy import Policy
from tvhc_agents.evaluation.replications import REPLICATIONS, Agent, Run
from tvhc_agents.evaluation.statistics import Estimate
from tvhc_agents.evaluation.workers import Result
from tvhc_agents.replays import blocks, serving, setups, what_ifs
from tvhc_agents.replays.waiting import replayed_waits
from tvhc_agents.results import Row
from tvhc_gym import distributions, scales
from tvhc_gym.fitting.staffing import Staffing
from tvhc_gym.logs.log import Log
from tvhc_gym.scenario import Scenario
from tvhc_gym.support import seeds
from tvhc_gym.support.arrays import Floats
from tvhc_gym.support.seeds import Purpose

Policies = Mapping[str, Agent]

_JOBS = (1_600_000, 6_400_000)
_REDRAWS = 16
_AT_ONCE = 2
"""Replays, each of which holds the times of all its jobs."""


class Outcome(NamedTuple):
    """What one rule came to."""

    row: Row
    costs: Floats  # by block and class; infinite if the rule is unstable


def together(
    replay: Callable[..., Result], tasks: Sequence[tuple[Any, ...]], agents: Iterable[Agent]
) -> list[Result]:
    """`replay(*task)` for each task. Agents that are written in Python stay in this thread."""
    if len(tasks) < 2 or not all(isinstance(agent, Policy) for agent in agents):
        return list(itertools.starmap(replay, tasks))
    with workers.using(min(workers.cores(), _AT_ONCE)):
        return list(workers.run_all(replay, tasks))


class Sample(ABC):
    """Jobs in blocks, which are `worth` so many independent ones. Rules are made for `plan`."""

    plan: Scenario
    worth: float

    @abstractmethod
    def score(self, policies: Policies) -> dict[str, Outcome]:
        """Run each rule."""

    @abstractmethod
    def shifted(self, servers: str) -> "Sample":
        """The same jobs under a what-if such as "+1" or "engineers=-1", or an `InputError`."""

    def gap(
        self, mine: Outcome, theirs: Outcome, *, prices: Floats | float = 1.0
    ) -> Estimate | None:
        """One cost over another, less 1, with each class's costs multiplied by its price."""
        return blocks.gap((mine.costs * prices).sum(1), (theirs.costs * prices).sum(1), self.worth)


class Drawn(Sample):
    """Replications of a scenario. Their costs are per unit of time."""

    def __init__(self, scenario: Scenario, seed: int, purpose: Purpose) -> None:
        trusted = 1.2 * statistics.LEAST_LENGTH * scales.relaxation(scenario)
        length = np.clip(trusted, *np.divide(_JOBS, scenario.arrival_rate))
        self.plan, self.worth = scenario, REPLICATIONS
        self._run = Run.of(scenario, seed, purpose, float(length) / REPLICATIONS)
        self._run.check_length(REPLICATIONS)

    def score(self, policies: Policies) -> dict[str, Outcome]:
        self._run.check_length(REPLICATIONS, policies.values())
        cells = [(policy, self._run) for policy in policies.values()]
        totals = list(replications.simulate(cells, range(REPLICATIONS), ""))
        rows = scoring.rows(self._run, policies, dict(zip(policies, totals, strict=True)), None)
        return {
            row.agent: Outcome(
                row, np.where(each.unstable.any(), np.inf, each.cost / each.duration.sum())
            )
            for row, each in zip(rows, totals, strict=True)
        }

    def shifted(self, servers: str) -> "Drawn":
        other = copy.copy(self)
        (other.plan,) = what_ifs.staffed(self.plan, servers)
        other._run = replace(self._run, scenario=other.plan)  # noqa: SLF001
        return other


class Replayed(Sample):
    """The jobs of `log` from an empty system, on the `real` staffing if that is given."""

    def __init__(
        self,
        scenario: Scenario,
        log: Log,
        real: Sequence[Staffing],
        seed: int,
        shift: str | None = None,
        cut: blocks.Blocks | None = None,
    ) -> None:
        self.log, self.real, self._seed, self._given = log, real, seed, (scenario, log, real, seed)
        (self.setup,) = setups.each_of(scenario, log, shift, real)
        self.jobs = self.setup.jobs(log, seed)
        self.system = self.setup.system(self.jobs)
        self.blocks = cut or blocks.cut(
            log, scenario.period, replayed_waits(self.setup.served_by, self.jobs, seed, self.system)
        )
        self.plan, self.worth = self.setup.plan, self.blocks.worth
        self._review = scales.checked_review_interval(scenario, None)

    def score(self, policies: Policies) -> dict[str, Outcome]:
        tasks = [({name: policy},) for name, policy in policies.items()]
        return dict(zip(policies, together(self._outcome, tasks, policies.values()), strict=True))

    def _outcome(self, policy: Policies) -> Outcome:
        ((row, times),) = self._replayed(policy)
        return Outcome(row, self.blocks.costs(self.plan, self.log, *times[:2]))

    def shifted(self, servers: str) -> "Replayed":
        return Replayed(*self._given, servers, self.blocks)

    def waits(self, policy: Agent) -> Floats:
        """Each job's wait under a rule; NaN if it gave up."""
        ((_, (departures, starts, _)),) = self._replayed({"rule": policy})
        began = departures - self.jobs.sizes if starts is None else starts
        return np.maximum(began - self.log.arrivals, 0)

    def gap_with_other_sizes(self, mine: Agent, theirs: Agent) -> Estimate | None:
        """On these arrivals, bursts and all, but with sizes drawn afresh many times."""
        served_by, costs, numbers = self.setup.served_by, [], self.log.classes_in(self.plan)
        rng = np.random.default_rng(seeds.derive(self._seed, Purpose.VERDICT))
        for _ in range(_REDRAWS):
            jobs = replace(self.jobs, sizes=np.zeros(len(numbers)))
            for number, c in enumerate(served_by.classes):
                rows = np.flatnonzero(numbers == number)
                jobs.sizes[rows] = distributions.draw(c.size, len(rows), rng) / c.service_rate
            system = self.setup.system(jobs)
            runs = (replications.drive(each, system, self._review) for each in (mine, theirs))
            costs.append([each.totals().cost.sum() for each in runs])
        return blocks.gap(np.array(costs)[:, 0], np.array(costs)[:, 1], _REDRAWS)

    def _replayed(self, policies: Policies) -> Iterator[tuple[Row, serving.JobTimes]]:
        return serving.replayed(
            self.setup, self.system, self.log, policies, self._review, self._seed
        )
