"""From the outcomes of replications to rows of results."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from tvhc_agents.evaluation import statistics
from tvhc_agents.evaluation.replications import Agent, Run
from tvhc_agents.evaluation.statistics import Estimate
from tvhc_agents.results import ClassRow, Row, TeamRow
from tvhc_gym.scenario import Scenario, skills_of, team_sizes
from tvhc_gym.sim import Totals
from tvhc_gym.support.arrays import Array, Floats
from tvhc_gym.support.notices import Notice, Topic

PERCENTILES = (50, 95, 99)
_REFERENCES = ("whittle", "optimal")


def rows(
    run: Run, agents: Mapping[str, Agent], outcomes: Mapping[str, Totals], controls: Floats | None
) -> list[Row]:
    """A row for each agent, paired with Whittle's, and with the optimum's if that was run."""
    stable = {label: outcome for label, outcome in outcomes.items() if not outcome.unstable.any()}
    costs = {label: outcome.cost.sum(axis=1) for label, outcome in stable.items()}
    scenario, found = run.scenario, []
    warned = {label: warning(run, agents[label], outcome) for label, outcome in outcomes.items()}
    # A gap from a cost that grows with the horizon would only measure the horizon.
    unbounded = {label for label, said in warned.items() if said and said.topic is Topic.UNSTABLE}
    for label, outcome in outcomes.items():
        row: dict[str, Any] = {
            "scenario": scenario.name,
            "load": scenario.load,
            "agent": label,
            "jobs": int(outcome.jobs.sum()),
            "replications": len(outcome.duration),
            "horizon": run.horizon,
            "description": agents[label].description,
        }
        for name in (name for name in _REFERENCES if name in outcomes):
            paired = label in costs and name not in unbounded
            gap = _ratio(costs[label] - costs[name], costs[name], controls) if paired else None
            row[f"vs_{name}"], row[f"vs_{name}_ci95"] = gap or (None, None)
        if label in stable:
            row["cost"], row["ci95"] = statistics.ratio(costs[label], outcome.duration, controls)
            on_shift = np.outer(outcome.duration, team_sizes(scenario))
            row |= service(scenario, outcome, on_shift)
        else:
            row |= dict.fromkeys(("cost", "ci95", "mean_wait", "abandoned"))
            row["servers"] = scenario.mean_servers
        classes = class_rows(scenario, outcome) if label in stable else []
        said = warned[label]
        found.append(Row(**row, warning=said.text if said else None, classes=classes))
    return found


def warning(run: Run, agent: Agent, outcome: Totals) -> Notice | None:
    """The warning of the agent's row, if it has one."""
    if not outcome.unstable.any():
        return statistics.warning(run.scenario, outcome)
    wait = run.longest_wait(agent.allow_idling)
    return Notice(
        f"the pool is unstable under this agent: a job waited beyond {wait:.3g}, so it has no cost",
        Topic.UNSTABLE,
    )


def service(scenario: Scenario, outcome: Totals, on_shift: Floats | None) -> dict[str, Any]:
    """The entries of a row for its servers, waits and abandonment.

    `on_shift` is the servers' time by run and team, if the teams' work is known.
    """
    by_run = (each.sum(axis=1) for each in (outcome.wait, outcome.abandoned, outcome.jobs))
    found = {"servers": scenario.mean_servers, **_waits(*by_run)}
    if scenario.teams and on_shift is not None:
        firsts = np.searchsorted(skills_of(scenario).teams, range(len(scenario.teams)))
        work, found["teams"] = np.add.reduceat(outcome.work, firsts, axis=1), []
        for team, done, time in zip(scenario.teams, work.T, on_shift.T, strict=True):
            busy, ci95 = _ratio(done, time) or (None, None)
            row = TeamRow(name=team.name, servers=team.mean_servers, busy=busy, busy_ci95=ci95)
            found["teams"].append(row)
    return found


def _waits(wait: Floats, abandoned: Array, jobs: Array) -> dict[str, Any]:
    found: dict[str, Any] = {}
    found["mean_wait"], found["mean_wait_ci95"] = _ratio(wait, jobs - abandoned) or (None, None)
    found["abandoned"], found["abandoned_ci95"] = _ratio(abandoned, jobs) or (None, None)
    return found


def class_rows(
    scenario: Scenario, outcome: Totals, percentiles: Floats | None = None
) -> list[ClassRow]:
    """A row for each class. `percentiles`, by class, replaces those from the histogram."""
    if percentiles is None:
        percentiles = np.transpose([statistics.percentiles(outcome, p) for p in PERCENTILES])
    total, found = outcome.cost.sum(), []
    for number, (job_class, tail) in enumerate(zip(scenario.classes, percentiles, strict=True)):
        jobs, abandoned = outcome.jobs[:, number], outcome.abandoned[:, number]
        mean, mean_ci95 = _ratio(outcome.response[:, number], jobs - abandoned) or (None, None)
        missed, in_time = (
            job_class.deadline is not None and _ratio(each[:, number], jobs)
            for each in (outcome.missed, outcome.in_time)
        )
        p50, p95, p99 = (None if math.isnan(time) else float(time) for time in tail)
        found.append(
            ClassRow(
                name=job_class.name,
                jobs=int(jobs.sum()),
                cost_share=float(outcome.cost[:, number].sum() / total) if total else None,
                mean_response=mean,
                mean_response_ci95=mean_ci95,
                p50_response=p50,
                p95_response=p95,
                p99_response=p99,
                missed=missed.value if missed else None,
                missed_ci95=missed.ci95 if missed else None,
                in_time=in_time.value if in_time else None,
                in_time_ci95=in_time.ci95 if in_time else None,
                **_waits(outcome.wait[:, number], abandoned, jobs),
            )
        )
    return found


def _ratio(above: Array, below: Array, controls: Floats | None = None) -> Estimate | None:
    return statistics.ratio(above, below, controls) if below.any() else None
