"""Let agents serve the jobs of a log, and make a row of what each did."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from tvhc_agents.evaluation import replications, scoring
from tvhc_agents.evaluation.policy import IndexPolicy
from tvhc_agents.evaluation.replications import Agent
from tvhc_agents.replays import waiting
from tvhc_agents.replays.setups import Setup
from tvhc_agents.results import Row
from tvhc_gym import limits, scales
from tvhc_gym.logs.log import Log
from tvhc_gym.scenario import Scenario
from tvhc_gym.sim import System, Totals
from tvhc_gym.support.arrays import Floats, Ints


class JobTimes(NamedTuple):
    """When each job of a log left and, without preemption, when it started; NaN if it gave up."""

    departures: Floats
    starts: Floats | None
    teams: Ints | None = None  # the one that took it, if the scenario has any


def replayed(
    setup: Setup, system: System, log: Log, agents: Mapping[str, Agent], review: float, seed: int
) -> Iterator[tuple[Row, JobTimes]]:
    """Each agent's row and times, in turn. Rows from Whittle's on have their gap from it."""
    scenario, start = setup.plan, log.arrivals.min()
    if not all(isinstance(agent, IndexPolicy) for agent in agents.values()):
        scales.check_length(scenario, float(np.nansum(log.sizes)), review, limits.EPISODE_STEPS)
    whittle = None
    for label, agent in agents.items():
        runs = replications.drive(
            agent, system, review, **waiting.draws(setup.served_by, log, seed)
        )
        outcome, starts = runs.totals(), runs.starts()
        times = JobTimes(runs.departures(), starts, runs.teams() if scenario.teams else None)
        del runs, starts
        whittle = float(outcome.cost.sum()) if label == "whittle" else whittle
        on_shift = setup.on_shift(log, start + times.departures.max(), while_open=True)[None]
        row = row_of(scenario, log, label, outcome, times, whittle, start, on_shift)
        row.servers, row.description = setup.servers, agent.description
        for team, servers in zip(row.teams, setup.team_servers, strict=False):
            team.servers = servers
        if setup.what_if:
            row.what_if = setup.what_if
        for each in times[:2]:
            if each is not None:
                each += start
        yield row, times
        del times, each


def row_of(
    scenario: Scenario,
    log: Log,
    label: str,
    outcome: Totals,
    times: JobTimes,
    whittle: float | None,
    start: float = 0.0,
    on_shift: Floats | None = None,
) -> Row:
    """The row of one agent. Its `times` are counted from the time `start`."""
    responses, served = times.departures - (log.arrivals - start), log.classes_in(scenario)
    if times.starts is not None:
        served[np.isnan(times.starts)] = -1
    tails = [_percentiles(responses[served == n]) for n in range(len(scenario.classes))]
    total = float(outcome.cost.sum())
    return Row(
        scenario=scenario.name,
        agent=label,
        total_cost=total,
        vs_whittle=total / whittle - 1 if whittle else None,
        jobs=len(log),
        classes=scoring.class_rows(scenario, outcome, np.array(tails)),
        **scoring.service(scenario, outcome, on_shift),
    )


def _percentiles(responses: Floats) -> Floats:
    return np.percentile(responses if len(responses) else [np.nan], scoring.PERCENTILES)
