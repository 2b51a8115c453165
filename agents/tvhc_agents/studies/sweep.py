"""How often does a baseline beat Whittle? A seeded sweep over random scenarios."""

import dataclasses
import math
from typing import Any

import numpy as np

from tvhc_agents import comparing
from tvhc_agents.evaluation.replications import REPLICATIONS, Run
from tvhc_agents.results import Results
from tvhc_agents.rules import tuned
from tvhc_gym import checks, limits
from tvhc_gym.costs import Constant, Cost, Deadline, Exponential, PiecewiseLinear, Polynomial
from tvhc_gym.scales import typical_age
from tvhc_gym.scenario import JobClass, Scenario
from tvhc_gym.scenario_file import to_table
from tvhc_gym.support import progress, seeds

BASELINES = ("aalto", "gcmu", "cmu", "fcfs", "priority", "accumulated", "pooled")

LEAST_GAIN = 0.001
"""A win's whole 95% interval must be beyond this, which keeps chance wins rare."""

_REPLICATION_JOBS = 30_000


def random_scenario(seed: int, number: int) -> Scenario:
    """2 to 8 classes at a load of 0.5 to 0.95, each with one or two costs of any kind."""
    rng = np.random.default_rng([seed, number])
    count, load = int(rng.integers(2, 9)), round(rng.uniform(0.5, 0.95), 3)
    service_rates = 10 ** rng.uniform(-0.5, 0.5, count)
    arrival_rates = load * rng.dirichlet(np.full(count, 2.0)) * service_rates
    rates = list(zip(arrival_rates, service_rates, strict=True))
    age = typical_age(
        Scenario([JobClass(str(n), *pair, Constant(1)) for n, pair in enumerate(rates)])
    )
    # Even the last class in a fixed order then has a finite cost, with a finite variance.
    growth = 0.4 * service_rates.min() * (1 - math.sqrt(load)) ** 2
    classes = [
        JobClass(
            f"class-{n + 1}", *pair, [_cost(rng, age, growth) for _ in range(rng.integers(1, 3))]
        )
        for n, pair in enumerate(rates)
    ]
    return Scenario(classes, name=f"random-{number + 1}", load=load)


def _cost(rng: np.random.Generator, age: float, growth: float) -> Cost:
    rate = 10 ** rng.uniform(-0.5, 0.5)
    ages, rises = np.sort(rng.uniform(0, 4 * age, 3)), np.cumsum(rng.random(3))
    kinds = (
        Constant(rate),
        Polynomial((rate * rng.random(3) / age ** np.arange(3))[: rng.integers(2, 4)].tolist()),
        Deadline(ages[1], 5 * rate),
        PiecewiseLinear(np.column_stack([ages, rate * (rises - rises[0]) * 3]).tolist()),
        Exponential(rate, growth * rng.uniform(0.5, 1)),
    )
    return kinds[rng.integers(len(kinds))]


def sweep(count: int, seed: int) -> Results:
    """Compare the baselines with Whittle on the first `count` scenarios of `seed`."""
    count, seed = checks.whole("scenarios", count, 1, limits.REPLICATIONS), checks.seed(seed)
    agents = {name: name for name in ("whittle", *BASELINES)} | tuned.with_effort(0.25)
    scenarios, rows = [random_scenario(seed, number) for number in range(count)], []
    for number, scenario in enumerate(scenarios):
        progress.report("Random scenarios", number / count)
        run = Run.of(scenario, seed, horizon=_REPLICATION_JOBS / scenario.arrival_rate)
        # Each scenario gets its own jobs, so that their errors are independent.
        run = dataclasses.replace(run, key=seeds.derive(seed, part=number + 1))
        with progress.listening(None):
            rows += comparing.score(run, agents, REPLICATIONS)[0]
    progress.report("Random scenarios", 1)
    settings = {"seed": seed, "scenarios": count, "agents": list(agents)}
    return Results(
        command="compare", results=rows, settings=settings, scenarios=list(map(to_table, scenarios))
    )


def tally(results: Results) -> list[dict[str, Any]]:
    """For each baseline: how often it beats Whittle, by how much, and how it does in general."""
    found = []
    for agent in BASELINES:
        rows = [row for row in results.results if row.agent == agent]
        gaps = np.array([row.vs_whittle or 0.0 for row in rows])
        margins = np.array([row.vs_whittle_ci95 or 0.0 for row in rows]) + LEAST_GAIN
        wins = gaps[gaps < -margins]
        found.append(
            {
                "agent": agent,
                "wins": len(wins),
                "losses": int((gaps > margins).sum()),
                "median_win": float(np.median(wins)) if len(wins) else None,
                "best_win": float(wins.min()) if len(wins) else None,
                "median_vs_whittle": float(np.median(gaps)),
            }
        )
    return found
