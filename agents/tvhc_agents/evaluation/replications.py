"""Run an agent through replications, and keep each one's totals."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from tvhc_agents.evaluation import workers
from tvhc_agents.evaluation.outside import OutsideAgent
from tvhc_agents.evaluation.policy import IndexPolicy, Policy
from tvhc_gym import checks, limits
from tvhc_gym.checks import InputError
from tvhc_gym.scenario import Scenario, typical_age
from tvhc_gym.sim import build, episodes, runs
from tvhc_gym.sim.layout import Records, Sim, Tally
from tvhc_gym.sim.observing import ROWS
from tvhc_gym.support import progress, seeds
from tvhc_gym.support.arrays import Ints

Agent = Policy | OutsideAgent

REPLICATIONS = 32
REPLICATION_JOBS = 200_000

_EVENTS = 2**16
"""In one compiled call, between which Python can be interrupted."""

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
        review_interval = build.checked_review_interval(scenario, review_interval)
        return cls(scenario, horizon, review_interval, seeds.derive(checks.seed(seed), purpose))

    def check_length(self, replications: int, agents: Iterable[Agent] = ()) -> None:
        """Refuse a run that would never end in practice."""
        stepping = not all(isinstance(agent, IndexPolicy) for agent in agents)
        # The last busy period has to end too, and near load 1 that can take very long.
        length = self.horizon + typical_age(self.scenario) / (1 - self.scenario.load)
        interval = self.review_interval if stepping else np.inf
        build.check_length(self.scenario, length * replications, interval, limits.RUN_STEPS)


class Outcome(NamedTuple):
    """The final state of some replications, and the response times of them all."""

    clocks: Records  # by replication
    queues: Records  # by replication and class
    histogram: Ints

    @classmethod
    def join(cls, outcomes: Iterable["Outcome"]) -> "Outcome":
        """One outcome from several, in order."""
        clocks, queues, histogram = [], [], np.zeros(1, np.int64)
        for outcome in outcomes:
            clocks.append(outcome.clocks)
            queues.append(outcome.queues)
            histogram = histogram + outcome.histogram
        return cls(np.concatenate(clocks), np.concatenate(queues), histogram)

    @property
    def cost(self) -> float:
        """The time-average cost over all the replications."""
        return float(self.queues["cost"].sum() / self.clocks["duration"].sum())


def simulate(
    cells: Sequence[tuple[Agent, Run]], replications: range, task: str
) -> Iterator[Outcome]:
    """The outcome of each agent in its run. Compiled policies share the workers."""
    tasks = (
        (agent, run, range(number, number + 1))
        for agent, run in cells
        if isinstance(agent, Policy)
        for number in replications
    )
    compiled = workers.run_all(_replicate, tasks)

    def reported(outcomes: Iterable[Outcome], done: int) -> Iterator[Outcome]:
        for count, outcome in enumerate(outcomes, 1):
            if task:
                progress.report(task, (done + count / len(replications)) / len(cells))
            yield outcome

    for done, (agent, run) in enumerate(cells):
        if isinstance(agent, Policy):
            yield Outcome.join(reported(islice(compiled, len(replications)), done))
        else:
            batches = (replications[n : n + _LANES] for n in range(0, len(replications), _LANES))
            yield Outcome.join(_replicate(agent, run, batch) for batch in batches)
    if task:
        progress.report(task, 1)


def drive(agent: Agent, sim: Sim, departures: int = 0) -> Tally:
    """Start the lanes of `sim`, and let the agent run them to their end."""
    classes, lanes = len(sim.classes), len(sim.clocks)
    tally = Tally(np.zeros((classes, runs.BINS), np.int64), np.zeros(departures))
    for lane in range(lanes):
        episodes.restart(sim, lane, np.zeros(0, np.int64))
    if isinstance(agent, Policy):
        while not sim.clocks["over"][0]:
            workers.stop_if_abandoned()
            agent._advance(sim, tally, max(_EVENTS // classes, 256))
    else:
        _drive_outside(agent, sim, tally)
        progress.report(_OUTSIDE_TASK, 1)
    if not np.isfinite(sim.queues["cost"]).all():
        raise InputError(build.OVERFLOW)
    return tally


def _drive_outside(agent: OutsideAgent, sim: Sim, tally: Tally) -> None:
    lanes, rounds = len(sim.clocks), 0
    observations = np.zeros((lanes, ROWS[agent.observation] * len(sim.classes)), np.float32)
    actions, asking = np.zeros(lanes, np.int64), np.zeros(lanes, bool)
    while runs.run_to_choices(sim, tally, actions, observations, asking, 1024):
        if asking.any():
            actions[asking] = agent.actions(observations[asking])
        if (rounds := rounds + 1) % 256 == 0 and not sim.clocks["from_log"][0]:
            clocks = sim.clocks
            done = np.mean((clocks["origin"] + clocks["now"]) / clocks["episode_length"])
            progress.report(_OUTSIDE_TASK, min(float(done), 0.99))


def _replicate(agent: Agent, run: Run, replications: range) -> Outcome:
    sim = build.drawn_system(run.scenario).lanes(
        len(replications), run.horizon, run.review_interval
    )
    sim.clocks["root_key"], sim.clocks["episode"] = run.key, np.array(replications) - 1
    tally = drive(agent, sim)
    return Outcome(sim.clocks, sim.queues, tally.histogram)
