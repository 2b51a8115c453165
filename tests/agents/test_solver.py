import math

import numpy as np
import pytest

from examples import REFERENCE, long, rescaled, two_classes
from tvhc_agents import compare, solve
from tvhc_agents.optimum import solver
from tvhc_gym import Exponential, InputError, JobClass, Polynomial, Scenario, Size

SOLVED = ["counterexample", "lookahead", "two-deadlines"]
SOLVED += map(long, ["one-deadline", "polynomial", "three-class"])


@pytest.mark.parametrize("load", [0.6, 0.8, long(0.9)])
def test_on_the_counterexample_it_finds_fcfs_and_its_exact_cost(load):
    solution, exact = solve("counterexample", load), load / (1 - load) ** 2
    assert abs(solution.cost - exact) <= solution.error < 0.005 * exact
    ages = np.random.default_rng(0).uniform(0, 5 / (1 - load), (2000, 2))
    ages = ages[np.ptp(ages, axis=1) > 0.03 * ages.max(axis=1)]
    assert np.array_equal(solution.agent.predict(ages)[0], ages.argmax(axis=1))


def test_with_constant_costs_it_finds_the_cmu_rule_and_its_exact_cost():
    solution, exact = solve(two_classes()), 3 * 0.3 / 0.7 + 0.4 * (1 / 0.7 + 0.55 / 0.21)
    assert abs(solution.cost - exact) <= solution.error < 1e-3 * exact
    assert not solution.agent.predict(np.geomspace(0.01, 1e5, 400).reshape(2, -1).T[:, ::-1])[
        0
    ].any()
    assert not solution.agent.predict([0.1, 30])[0]


def test_one_class_with_an_exponential_cost_has_its_closed_form():
    solution = solve(Scenario([JobClass("a", 1, 2, Exponential(3, 0.4))]))
    assert abs(solution.cost - 3 / 0.6) <= solution.error < 0.01


def test_on_lookahead_it_finds_whittles_threshold():
    threshold = 10 - math.log(30) / 1.2
    ages = [[threshold + by, other] for by in (-0.05, 0.05) for other in (0.5, 5, 30)]
    assert solve("lookahead").agent.predict(ages)[0].tolist() == [1, 1, 1, 0, 0, 0]


@pytest.mark.parametrize("name", SOLVED)
def test_its_costs_are_those_of_the_reference_and_of_simulation_and_nothing_is_cheaper(name):
    solution = solve(name)
    row = next(
        r for r in REFERENCE if (r["scenario"], r["load"], r["agent"]) == (name, "0.8", "whittle")
    )
    assert solution.whittle_cost == pytest.approx(
        float(row["cost"]), abs=float(row["ci95"]) + solution.error
    )
    agents = ["optimal", "aalto", "gcmu", "fcfs", "trained-ppo", "trained-index"]
    results = compare(name, agents, horizon=60_000, precision=0.4)
    optimal = results["optimal"]
    assert optimal.cost == pytest.approx(solution.cost, abs=2 * optimal.ci95 + solution.error)
    gap = solution.cost / solution.whittle_cost - 1
    assert optimal.vs_whittle == pytest.approx(gap, abs=2 * optimal.vs_whittle_ci95 + 1e-3)
    assert min(each.vs_optimal for each in results.results) > -0.002


def test_it_chooses_its_grid_in_any_units():
    base, other = (
        solver.solve_on_grids(rescaled(*units), 24)["costs"] for units in ((1, 1), (1e-6, 1e6))
    )
    assert other[[0, 2]] == pytest.approx(base[[0, 2]] * 1e12, rel=1e-4)


def test_a_solution_is_cached_and_a_damaged_cache_is_replaced(monkeypatch, tmp_path):
    monkeypatch.setenv("TVHC_CACHE", str(tmp_path))
    scenario, solved, on_grids = (
        Scenario([JobClass("a", 1, 2, Polynomial([0, 1]))]),
        [],
        solver.solve_on_grids,
    )
    monkeypatch.setattr(solver, "solve_on_grids", lambda *a: solved.append(1) or on_grids(*a))
    first = solve(scenario).cost
    assert (solve(scenario).cost, len(solved)) == (first, 1)
    next(tmp_path.glob("solutions/*.npz")).write_bytes(b"PK")
    assert (solve(scenario).cost, len(solved)) == (first, 2)


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        ("sla-tiers", "at most 3 classes"),
        (two_classes(Size("deterministic")), "deterministic sizes"),
        (two_classes(preemptive=False), "not preemptive"),
        (two_classes(load=0.999), "loads up to"),
    ],
)
def test_what_it_cannot_solve_is_refused_with_a_pointer_to_index_search(scenario, cause):
    with pytest.raises(InputError, match=f"{cause}.*--algo index"):
        solve(scenario)
