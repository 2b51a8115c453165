"""The paper's experiments, and each of its claims about them as a test on the data."""

import itertools
from collections.abc import Mapping
from typing import NamedTuple

from tvhc_agents import comparing
from tvhc_agents.evaluation import statistics
from tvhc_agents.evaluation.replications import REPLICATIONS, Run
from tvhc_agents.registry import PAPERS_AGENTS
from tvhc_agents.results import Results
from tvhc_agents.rules import tuned
from tvhc_gym.scenario_file import load_scenario, to_table
from tvhc_gym.support.arrays import Floats

EXPERIMENTS = ("one-deadline", "two-deadlines", "polynomial", "three-class")
SCENARIOS = (*EXPERIMENTS, "counterexample")
LOADS = (0.75, 0.8, 0.85, 0.9, 0.95)

EQUAL, NEGLIGIBLE = 0.001, 0.02
"""The paper's words, as we read them."""


class Claim(NamedTuple):
    """The cost of each of `agents`, over that of `baseline`, less 1, lies from `low` to `high`."""

    scenario: str
    text: str
    agents: tuple[str, ...]
    baseline: str
    low: float = 0.0
    high: float = float("inf")


def _order(scenario: str, *agents: str) -> list[Claim]:
    return [Claim(scenario, f"{a} beats {b}", (b,), a) for a, b in itertools.pairwise(agents)]


def _negligible(scenario: str, agent: str) -> Claim:
    text = f"whittle beats {agent}, but negligibly (by under {NEGLIGIBLE:.0%})"
    return Claim(scenario, text, (agent,), "whittle", high=NEGLIGIBLE)


CLAIMS = (
    *_order("one-deadline", "whittle", "aalto", "gcmu", "fcfs"),
    Claim("one-deadline", "priority equals whittle", ("priority",), "whittle", -EQUAL, EQUAL),
    _negligible("two-deadlines", "aalto"),
    *_order("two-deadlines", "whittle", "priority", "gcmu", "fcfs"),
    _negligible("polynomial", "aalto"),
    _negligible("polynomial", "gcmu"),
    Claim(
        "polynomial",
        "whittle is far ahead of fcfs and priority",
        ("fcfs", "priority"),
        "whittle",
        0.1,
    ),
    *_order("three-class", "whittle", "aalto", "gcmu", "priority", "fcfs"),
    *(
        Claim(
            name,
            "nothing beats whittle, accumulated included",
            PAPERS_AGENTS[1:],
            "whittle",
            -EQUAL,
        )
        for name in EXPERIMENTS
    ),
    *_order("counterexample", "fcfs", "whittle"),
)


def reproduce(seed: int, quick: bool) -> tuple[Results, list[dict[str, str]]]:
    """Run every experiment at every load. Returns the results, and a verdict on each claim."""
    loads = LOADS[::2] if quick else LOADS
    agents = {name: name for name in PAPERS_AGENTS} | tuned.with_effort(0.04 if quick else 1)
    rows, costs = [], {}
    for name, load in itertools.product(SCENARIOS, loads):
        scenario = load_scenario(name, load)
        # Costs get noisier as the load nears 1.
        jobs = (4_000 if quick else 150_000) * (0.25 / (1 - load)) ** 1.5
        run = Run.of(scenario, seed, horizon=round(jobs / scenario.arrival_rate))
        found, outcomes = comparing.score(run, agents, REPLICATIONS)
        rows += found
        costs[name, load] = {label: o.cost.sum(axis=1) for label, o in outcomes.items()}
    results = Results(
        command="compare",
        results=rows,
        settings={"seed": seed, "quick": quick, "loads": list(loads), "agents": list(agents)},
        scenarios=[to_table(load_scenario(name)) for name in SCENARIOS],
    )
    verdicts = [
        {
            "scenario": c.scenario,
            "claim": c.text,
            "verdict": verdict(c, {load: costs[c.scenario, load] for load in loads}),
        }
        for c in sorted(CLAIMS, key=lambda claim: SCENARIOS.index(claim.scenario))
    ]
    return results, verdicts


def verdict(claim: Claim, costs: Mapping[float, Mapping[str, Floats]]) -> str:
    """Held where the paired 95% interval is inside the claim's range, and failed where outside."""
    loads: dict[str, list[str]] = {"failed": [], "undecided": [], "held": []}
    for load, by_agent in costs.items():
        base, found = by_agent[claim.baseline], set()
        for agent in claim.agents:
            gap, ci95 = statistics.ratio(by_agent[agent] - base, base)
            low, high = gap - (ci95 or 0), gap + (ci95 or 0)
            inside, outside = (
                claim.low < low and high < claim.high,
                high < claim.low or low > claim.high,
            )
            found.add("held" if inside else "failed" if outside else "undecided")
        loads[next(word for word in loads if word in found)].append(f"{load:g}")
    if len(loads["held"]) == len(costs):
        return "held"
    return "; ".join(f"{word} at {', '.join(where)}" for word, where in loads.items() if where)
