"""The joint index: its condition, its special cases, its gains, and when it falls back."""

from dataclasses import replace

import numpy as np
import pytest

from examples import long, mixed_scenario, rescaled, two_classes
from tvhc_agents import compare, make
from tvhc_agents.rules.joint import agent, curves
from tvhc_agents.rules.joint.held import HeldSystem
from tvhc_agents.studies.random_scenarios import random_scenario
from tvhc_gym import Constant, Deadline, InputError, JobClass, Polynomial, Scenario, load_scenario
from tvhc_gym.curves import Curve
from tvhc_gym.support import progress

AGES = np.random.default_rng(0).uniform(0, 12, (3000, 8))


def actions(name, scenario):
    return make(name, scenario).predict(AGES[:, : len(load_scenario(scenario).classes)])[0]


def solved(scenario):
    """The curves as the simulations find them, with no shortcut and no falling back."""
    return [Curve.through(*k) for k in curves.solve(scenario, np.full(len(scenario.classes), 20.0))]


def test_with_one_deadline_beside_a_constant_cost_it_is_whittles_rule():
    assert np.array_equal(actions("joint", "lookahead"), actions("whittle", "lookahead"))
    # The simulations find that too: the class overtakes at 10 − ln 30 / (μ − λ).
    scenario, ages = load_scenario("lookahead"), np.linspace(0, 10, 10_001)
    due, routine = solved(scenario)
    first = scenario.classes[0]
    wanted = 10 - np.log(30) / (first.service_rate - first.arrival_rate)
    assert ages[np.argmax(due(ages) > routine(0))] == pytest.approx(wanted, abs=0.12)


@pytest.mark.parametrize("options", [{}, {"preemptive": False}, {"servers": 3}])
def test_with_constant_costs_it_is_the_c_mu_rule(options):
    scenario = two_classes(**options)
    assert np.array_equal(actions("joint", scenario), actions("cmu", scenario))
    assert [curve(3.0) for curve in solved(scenario)] == pytest.approx([6, 1])


def test_like_classes_are_served_first_come_first_served_even_among_others():
    assert np.array_equal(actions("joint", "counterexample"), actions("fcfs", "counterexample"))
    gold, *others = load_scenario("sla-tiers").classes
    halves = [replace(gold, name=f"{s}", arrival_rate=gold.arrival_rate * s) for s in (0.1, 0.9)]
    split = make("joint", Scenario([*halves, *others]))
    assert split.description == agent.NAME
    assert split.curves[0] == split.curves[1]
    # Left apart, their simulations give them the same curve but for noise; Whittle's are 25% apart.
    first, second = (curve(1.0) for curve in solved(load_scenario("counterexample")))
    assert first == pytest.approx(second, rel=0.05)


def test_the_held_system_of_one_class_is_the_papers_queue():
    scenario = Scenario([JobClass("a", 1.2, 2, Constant(1))])
    held, flat = HeldSystem(scenario, 400_000), (np.array([0.0, 1.0]), np.zeros(2))
    ((counts,),) = held.counts([flat], np.array([[7.0]]), 0, 1)
    assert np.cumsum(counts) / counts.sum() == pytest.approx(
        -np.expm1(-0.8 * held.edges[1:]), abs=0.01
    )


def test_without_preemption_a_released_job_waits_as_in_cobhams_formula():
    # Behind a full pool of like sizes, the top class waits for 1 / (nμ − λ).
    classes = [JobClass("a", 3, 2, Constant(1)), JobClass("b", 1, 2, Constant(1))]
    held = HeldSystem(Scenario(classes, servers=4, cost_until="start"), 200_000)
    counts = held.counts([(np.array([0.0, 1.0]), np.zeros(2))] * 2, np.array([[0, np.inf]]), 0, 1)
    middles = (held.edges[1:] + held.edges[:-1]) / 2
    assert np.average(middles, weights=counts[0, 0]) == pytest.approx(1 / 5, rel=0.02)


@pytest.mark.parametrize(
    ("scenario", "name", "most"),
    [
        ("sla-tiers", "joint", -0.118),
        long("crowd", "joint", -0.198),
        long("inference", "joint", -0.12),
        long("emergency", "joint", -0.062),
        ("call-centre", "joint", -0.33),
        ("two-deadlines", "joint", -0.001),
        ("hotline", "reserve", -0.6),
    ],
)
def test_it_beats_whittle_on_unseen_jobs(scenario, name, most):
    row = compare(scenario, [name], replications=12)[name]
    assert row.vs_whittle - row.vs_whittle_ci95 < most
    assert row.vs_whittle_ci95 < -most / 3


@pytest.mark.parametrize("kind", [*map(long, ["mixed", "deadlines"]), "sizes", "pool", None])
def test_it_does_no_harm_on_a_random_scenario(kind):
    scenario = random_scenario(7, 0, kind) if kind else mixed_scenario(1, preemptive=False)
    row = compare(scenario, ["joint"], replications=8, horizon=3e4 / scenario.arrival_rate)["joint"]
    assert row.vs_whittle - row.vs_whittle_ci95 < 0.002


def test_equal_flat_tops_stay_exactly_tied_whatever_the_rounding():
    costs = [(0.1 * 3, 100), (0.3, 100), (3, 10)]
    classes = [
        JobClass(f"{n}", mu / 5, mu, Deadline(30 + n, rate)) for n, (mu, rate) in enumerate(costs)
    ]
    assert len({c.service_rate * c.cost.rate for c in classes}) > 1
    assert len({float(curve(99.0)) for curve in solved(Scenario(classes))}) == 1


def test_the_curves_do_not_depend_on_the_units():
    def found(time, money):
        scenario = rescaled(time, money)
        knots = curves.solve(scenario, np.full(3, 20.0 * time))
        return np.array([Curve.through(*k)(AGES[:50, 0] * time) * time**2 / money for k in knots])

    assert found(60, 1e-3) == pytest.approx(found(1, 1), rel=1e-5)


def test_the_curves_are_found_once_with_progress_and_then_kept(tmp_path, monkeypatch):
    monkeypatch.setenv("TVHC_CACHE", str(tmp_path))
    scenario, reports = load_scenario("two-deadlines", 0.75), []
    with progress.listening(lambda task, done: reports.append(done)):
        first = make("joint", scenario)
        assert (len(reports) > 5, reports[-1]) == (True, 1)
        reports.clear()
        assert make("joint", replace(scenario, name="renamed")).curves == first.curves
        assert not reports
    (path,) = tmp_path.glob("joint/*")
    path.write_bytes(path.read_bytes()[:200])
    assert make("joint", scenario).curves == first.curves


@pytest.mark.parametrize(
    "scenario",
    [
        load_scenario("sla-tiers", 0.9999),
        Scenario([JobClass(f"{n}", 0.1, 1, Deadline(40 + n, 1)) for n in range(3)]),
        Scenario(
            [JobClass(f"{n}", 0.1, 1, Polynomial([0]) + Deadline(1e9 * n, n)) for n in range(3)]
        ),
    ],
    ids=["a very high load", "costs hardly ever incurred", "costs never incurred"],
)
def test_where_simulations_are_too_noisy_it_falls_back_and_says_so(scenario):
    with pytest.warns(UserWarning, match="falls back on the Whittle rule.*too noisy"):
        found = make("joint", scenario)
    assert found.curves == make("whittle", scenario).curves
    assert "falls back" in found.description


def test_where_it_gains_nothing_it_falls_back_without_alarm():
    assert "not clearly cheaper" in make("joint", "polynomial").description


def test_reserves_can_be_given_and_need_a_system_without_preemption():
    found, given = make("reserve", "hotline"), make("reserve=0/0/2", "hotline")
    assert found.reserves.tolist() == given.reserves.tolist() == [0, 0, 2]
    assert (found.observation, found.allow_idling) == ("system", True)
    with pytest.raises(InputError, match="without preemption"):
        make("reserve", "sla-tiers")
