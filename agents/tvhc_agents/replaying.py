"""Run agents on the very jobs of a log."""

from collections.abc import Callable

import numpy as np

from tvhc_agents import registry
from tvhc_agents.evaluation import replications, scoring
from tvhc_agents.evaluation.policy import IndexPolicy
from tvhc_agents.learning import fairness
from tvhc_agents.registry import PAPERS_AGENTS, Agents
from tvhc_agents.results import Results, Row
from tvhc_gym import limits, scales
from tvhc_gym.logs.log import Log, LogLike
from tvhc_gym.logs.reader import as_log
from tvhc_gym.scenario import Scenario
from tvhc_gym.scenario_file import ScenarioLike, load_scenario, to_table
from tvhc_gym.sim import System
from tvhc_gym.support import progress
from tvhc_gym.support.arrays import Floats


def replay(
    scenario: ScenarioLike,
    log: LogLike,
    agents: Agents = PAPERS_AGENTS,
    *,
    review_interval: float | None = None,
) -> Results:
    """Each agent's total cost on a log's arrivals and sizes, until every job has left.

    The result's `departures` has each agent's departure times, in the log's order.

    Args:
        scenario: a built-in name, a TOML path or a `Scenario`. It gives the costs, and the rates
            that agents plan with.
        log: a `Log`, or the path of a file that `read_log` reads without options.
        agents: as for `compare`.
        review_interval: for agents that decide at steps; by default half the shortest mean size.
    """
    scenario, departures = load_scenario(scenario), dict[str, Floats]()
    results = run(scenario, as_log(log, scenario), agents, review_interval, departures.__setitem__)
    results.departures = departures
    return results


def run(
    scenario: Scenario,
    log: Log,
    agents: Agents,
    review_interval: float | None,
    on_departures: Callable[[str, Floats], None],
) -> Results:
    """`replay`, handing over each agent's departures in turn so that they need not all be kept."""
    chosen = registry.labelled(agents)
    review = scales.checked_review_interval(scenario, review_interval)
    system = System.of(scenario, log)
    numbers, start = log.classes_in(scenario), log.arrivals.min()
    runnable = {
        k: registry.runnable(v, scenario) for k, v in ({"whittle": "whittle"} | chosen).items()
    }
    fairness.warn_if_seen(chosen, runnable, log, scenario)
    if not all(isinstance(agent, IndexPolicy) for agent in runnable.values()):
        scales.check_length(scenario, float(log.sizes.sum()), review, limits.EPISODE_STEPS)
    rows, reference = {}, 0.0
    for done, (label, agent) in enumerate(runnable.items()):
        progress.report("Replaying", done / len(runnable))
        runs = replications.drive(agent, system, review)
        outcome = runs.totals()
        total = float(outcome.cost.sum())
        reference = total if label == "whittle" else reference
        if label not in chosen:
            continue
        departures = runs.departures()
        responses = departures - (log.arrivals - start)
        tails = [_percentiles(responses[numbers == n]) for n in range(len(scenario.classes))]
        rows[label] = Row(
            scenario=scenario.name,
            agent=label,
            total_cost=total,
            vs_whittle=total / reference - 1 if reference else None,
            jobs=len(log),
            description=agent.description,
            classes=scoring.class_rows(scenario, outcome, np.array(tails)),
        )
        on_departures(label, departures + start)
    progress.report("Replaying", 1)
    settings = {
        "log": log.source,
        "agents": list(chosen),
        "review_interval": review if review < np.inf else "inf",
    }
    ordered = [rows[label] for label in chosen]
    return Results(
        command="replay", results=ordered, settings=settings, scenarios=[to_table(scenario)]
    )


def cheapest(results: Results) -> list[str]:
    """The agents with the least total cost. Whittle is among the candidates, listed or not."""
    # Where Whittle costs nothing there is no ratio, and then the total itself is the gap.
    gaps = {"whittle": 0.0} | {
        row.agent: (row.total_cost or 0.0) if row.vs_whittle is None else row.vs_whittle
        for row in results.results
    }
    return [agent for agent, gap in gaps.items() if gap <= min(gaps.values()) + 1e-9]


def _percentiles(responses: Floats) -> Floats:
    return np.percentile(responses if len(responses) else [np.nan], scoring.PERCENTILES)
