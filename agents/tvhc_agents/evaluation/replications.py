"""Run an agent through replications, and keep each one's totals."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from tvhc_agents.evaluation import workers
from tvhc_agents.evaluation.outside import OutsideAgent
from tvhc_agents.evaluation.policy import IndexPolicy, Policy
from tvhc_gym import checks, limits, scales
from tvhc_gym.scales import typical_age
from tvhc_gym.scenario import Scenario
from tvhc_gym.sim import Runs, System, Totals
from tvhc_gym.support import progress, seeds

Agent = Policy | OutsideAgent

REPLICATIONS = 32
REPLICATION_JOBS = 200_000

_OUTSIDE_TASK = "Running an agent in Python"
_LANES = 256
"""Replications that an outside agent is asked about at once."""


@dataclass(frozen=True)
class Run:
    """What fixes the jobs of every replication, and the pace of agents that decide at steps."""

    scenario: Scenario
    horizon: float
    review_interval: float
    key: int

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        seed: int,
        purpose: seeds.Purpose = seeds.Purpose.SCORING,
        horizon: float | None = None,
        review_interval: float | None = None,
    ) -> "Run":
        """A run from a user's settings, checked."""
        if horizon is None:
            horizon = REPLICATION_JOBS / scenario.arrival_rate
        horizon = checks.positive("horizon", horizon)
        review_interval = scales.checked_review_interval(scenario, review_interval)
        return cls(scenario, horizon, review_interval, seeds.derive(checks.seed(seed), purpose))

    def check_length(self, replications: int, agents: Iterable[Agent] = ()) -> None:
        """Refuse a run that would never end in practice."""
        stepping = not all(isinstance(agent, IndexPolicy) for agent in agents)
        # The last busy period has to end too, and near load 1 that can take very long.
        length = self.horizon + typical_age(self.scenario) / (1 - self.scenario.load)
        interval = self.review_interval if stepping else np.inf
        scales.check_length(self.scenario, length * replications, interval, limits.RUN_STEPS)


def simulate(
    cells: Sequence[tuple[Agent, Run]], replications: range, task: str
) -> Iterator[Totals]:
    """The outcome of each agent in its run. Compiled policies share the workers."""
    tasks = (
        (agent, run, range(number, number + 1))
        for agent, run in cells
        if isinstance(agent, Policy)
        for number in replications
    )
    compiled = workers.run_all(_replicate, tasks)

    def reported(outcomes: Iterable[Totals], done: int) -> Iterator[Totals]:
        for count, outcome in enumerate(outcomes, 1):
            if task:
                progress.report(task, (done + count / len(replications)) / len(cells))
            yield outcome

    for done, (agent, run) in enumerate(cells):
        if isinstance(agent, Policy):
            yield Totals.join(reported(islice(compiled, len(replications)), done))
        else:
            batches = (replications[n : n + _LANES] for n in range(0, len(replications), _LANES))
            yield Totals.join(_replicate(agent, run, batch) for batch in batches)
    if task:
        progress.report(task, 1)


def drive(agent: Agent, system: System, review_interval: float, **which: Any) -> Runs:
    """Let the agent serve to their end the `Runs` that `which` names: by default a whole log."""
    if isinstance(agent, Policy):
        runs = Runs(system, review_interval, agent.observation, luck=agent.seed, **which)
        data = agent.data()
        while runs.advance(agent.chooser, data):
            workers.stop_if_abandoned()
        return runs
    runs, rounds = Runs(system, review_interval, agent.observation, **which), 0
    while runs.ask():
        if runs.asking.any():
            runs.actions[runs.asking] = agent.actions(runs.observations[runs.asking])
        if (rounds := rounds + 1) % 256 == 0 and runs.progress:
            progress.report(_OUTSIDE_TASK, min(runs.progress, 0.99))
    progress.report(_OUTSIDE_TASK, 1)
    return runs


def _replicate(agent: Agent, run: Run, numbers: range) -> Totals:
    which = {"horizon": run.horizon, "key": run.key, "numbers": numbers}
    return drive(agent, System.of(run.scenario), run.review_interval, **which).totals()
