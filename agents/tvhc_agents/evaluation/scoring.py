"""From the outcomes of replications to rows of results."""

import math
from collections.abc import Mapping

import numpy as np

from tvhc_agents.evaluation import statistics
from tvhc_agents.evaluation.replications import Agent, Run
from tvhc_agents.evaluation.statistics import Estimate
from tvhc_agents.results import ClassRow, Row
from tvhc_gym.scenario import Scenario
from tvhc_gym.sim import Totals
from tvhc_gym.support.arrays import Array, Floats

PERCENTILES = (50, 95, 99)
_REFERENCES = ("whittle", "optimal")


def rows(
    run: Run, agents: Mapping[str, Agent], outcomes: Mapping[str, Totals], controls: Floats | None
) -> list[Row]:
    """A row for each agent, paired with Whittle's, and with the optimum's if that was run."""
    costs = {label: outcome.cost.sum(axis=1) for label, outcome in outcomes.items()}
    found = []
    for label, outcome in outcomes.items():
        cost = _ratio(costs[label], outcome.duration, controls)
        gaps: dict[str, float | None] = {}
        for name in (name for name in _REFERENCES if name in costs):
            gap = _ratio(costs[label] - costs[name], costs[name], controls)
            gaps[f"vs_{name}"], gaps[f"vs_{name}_ci95"] = gap or (None, None)
        assert cost is not None
        found.append(
            Row(
                scenario=run.scenario.name,
                load=run.scenario.load,
                agent=label,
                cost=cost.value,
                ci95=cost.ci95,
                jobs=int(outcome.jobs.sum()),
                replications=len(outcome.duration),
                horizon=run.horizon,
                description=agents[label].description,
                warning=statistics.doubt(run.scenario, outcome),
                classes=class_rows(run.scenario, outcome),
                **gaps,
            )
        )
    return found


def class_rows(
    scenario: Scenario, outcome: Totals, percentiles: Floats | None = None
) -> list[ClassRow]:
    """A row for each class. `percentiles`, by class, replaces those from the histogram."""
    if percentiles is None:
        percentiles = np.transpose([statistics.percentiles(outcome, p) for p in PERCENTILES])
    total, found = outcome.cost.sum(), []
    for number, (job_class, tail) in enumerate(zip(scenario.classes, percentiles, strict=True)):
        jobs = outcome.jobs[:, number]
        mean, mean_ci95 = _ratio(outcome.response[:, number], jobs) or (None, None)
        missed = job_class.deadline is not None and _ratio(outcome.missed[:, number], jobs)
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
            )
        )
    return found


def _ratio(above: Array, below: Array, controls: Floats | None = None) -> Estimate | None:
    return statistics.ratio(above, below, controls) if below.any() else None
