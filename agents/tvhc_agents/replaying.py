"""Run agents on the very jobs of a log."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from tvhc_agents import registry, what_ifs
from tvhc_agents.evaluation import replications, scoring
from tvhc_agents.evaluation.policy import IndexPolicy
from tvhc_agents.learning import fairness
from tvhc_agents.registry import PAPERS_AGENTS, Agents
from tvhc_agents.results import Results, Row, staff
from tvhc_gym import checks, limits, scales
from tvhc_gym.logs.log import Log, LogLike
from tvhc_gym.logs.reader import as_log
from tvhc_gym.scenario import Scenario, why_a_pool
from tvhc_gym.scenario_file import ScenarioLike, load_scenario, to_table
from tvhc_gym.sim import System
from tvhc_gym.support import progress, seeds
from tvhc_gym.support.arrays import Floats


class Fates(NamedTuple):
    """When each job of a log left and, without preemption, when it started; NaN if it gave up."""

    departures: Floats
    starts: Floats | None


def replay(
    scenario: ScenarioLike,
    log: LogLike,
    agents: Agents = PAPERS_AGENTS,
    *,
    review_interval: float | None = None,
    servers: what_ifs.Servers = None,
    seed: int = 0,
) -> Results:
    """Each agent's total cost on a log's arrivals and sizes, until every job has left.

    The result's `departures` has each agent's departure times in the log's order, and for a pool
    `starts` has its start times. With several `servers`, their keys are like `"fcfs@9"`.

    Args:
        scenario: a built-in name, a TOML path or a `Scenario`. It gives the costs, the servers,
            and the rates that agents plan with.
        log: a `Log`, or the path of a file that `read_log` reads without options.
        agents: as for `compare`.
        review_interval: for agents that decide at steps; by default half the shortest mean size.
        servers: as for `compare`.
        seed: draws what the log does not hold, such as each job's patience.
    """
    scenario, fates = load_scenario(scenario), dict[str, Fates]()
    settings: dict[str, Any] = {
        "review_interval": review_interval,
        "servers": servers,
        "seed": seed,
    }
    results = run(scenario, as_log(log, scenario), agents, fates.__setitem__, **settings)
    results.departures = {key: each.departures for key, each in fates.items()}
    results.starts = {key: each.starts for key, each in fates.items() if each.starts is not None}
    return results


def run(
    scenario: Scenario,
    log: Log,
    agents: Agents,
    on_fates: Callable[[str, Fates], None],
    *,
    review_interval: float | None = None,
    servers: what_ifs.Servers = None,
    seed: int = 0,
) -> Results:
    """`replay`, handing over each agent's fates in turn so that they need not all be kept."""
    chosen, seed = registry.labelled(agents), checks.seed(seed)
    review = scales.checked_review_interval(scenario, review_interval)
    scenarios, rows = list(dict.fromkeys(what_ifs.staffed(scenario, servers))), list[Row]()
    for each in scenarios:
        found = {}
        for row, fates in _replayed(each, log, chosen, review, seed):
            if servers is not None and fates.starts is None:
                fates = fates._replace(starts=fates.departures - log.sizes)
            on_fates(row.agent + f"@{staff(row.servers)}" * (len(scenarios) > 1), fates)
            found[row.agent] = row
            progress.report("Replaying", (len(rows) + len(found)) / len(scenarios) / len(chosen))
        rows += [found[label] for label in chosen]
    settings = {
        "log": log.source,
        "agents": list(chosen),
        "review_interval": review if review < np.inf else "inf",
        "seed": seed,
    }
    return Results(
        command="replay",
        results=rows,
        settings=settings,
        scenarios=list(map(to_table, scenarios)),
        notes=what_ifs.notes(scenario, servers),
    )


def _replayed(
    scenario: Scenario, log: Log, chosen: Mapping[str, Any], review: float, seed: int
) -> Iterator[tuple[Row, Fates]]:
    """Whittle goes first, since every row is set beside it."""
    system, numbers, start = System.of(scenario, log), log.classes_in(scenario), log.arrivals.min()
    everyone = {"whittle": "whittle", **chosen}
    runnable = {label: registry.runnable(agent, scenario) for label, agent in everyone.items()}
    fairness.warn_if_seen(chosen, runnable, log, scenario)
    if not all(isinstance(agent, IndexPolicy) for agent in runnable.values()):
        scales.check_length(scenario, float(np.nansum(log.sizes)), review, limits.EPISODE_STEPS)
    # These are the draws of the seed's first episode. A log of release 1.0.0 needed none.
    draws = why_a_pool(scenario) or log.abandoned is not None
    which: dict[str, Any] = {"key": seeds.derive(seed), "numbers": range(1)} if draws else {}
    reference = 0.0
    for label, agent in runnable.items():
        runs = replications.drive(agent, system, review, **which)
        outcome = runs.totals()
        total = float(outcome.cost.sum())
        reference = total if label == "whittle" else reference
        if label not in chosen:
            continue
        departures, starts = runs.departures(), runs.starts()
        responses = departures - (log.arrivals - start)
        served = numbers if starts is None else np.where(np.isnan(starts), -1, numbers)
        tails = [_percentiles(responses[served == n]) for n in range(len(scenario.classes))]
        row = Row(
            scenario=scenario.name,
            agent=label,
            total_cost=total,
            vs_whittle=total / reference - 1 if reference else None,
            jobs=len(log),
            description=agent.description,
            classes=scoring.class_rows(scenario, outcome, np.array(tails)),
            **scoring.service(scenario, outcome),
        )
        yield row, Fates(departures + start, None if starts is None else starts + start)


def cheapest(rows: list[Row]) -> list[str]:
    """The agents with the least total cost. Whittle is among the candidates, listed or not."""
    # Where Whittle costs nothing there is no ratio, and then the total itself is the gap.
    gaps = {"whittle": 0.0} | {
        row.agent: (row.total_cost or 0.0) if row.vs_whittle is None else row.vs_whittle
        for row in rows
    }
    return [agent for agent, gap in gaps.items() if gap <= min(gaps.values()) + 1e-9]


def _percentiles(responses: Floats) -> Floats:
    return np.percentile(responses if len(responses) else [np.nan], scoring.PERCENTILES)
