import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

from examples import COSTS, mixed_scenario, seeds, two_classes
from tvhc_agents import compare, index_agent, make
from tvhc_agents.registry import NAMED
from tvhc_agents.rules import indices
from tvhc_gym import Constant, InputError, JobClass, Scenario, load_scenario
from tvhc_gym.job_class import look_ahead_rate

AGES = np.array([0.5, 2.5, 3.5, 8])


def index(job_class, rate):
    return indices.look_ahead_index(job_class, rate)(AGES)


@pytest.mark.parametrize("name", NAMED)
def test_every_agent_predicts_a_waiting_class_for_one_observation_or_a_batch(name):
    scenario = load_scenario("two-deadlines")
    agent = make(name, replace(scenario, preemptive=name not in ("reserve", "overflow")))
    ages = np.array([[3, -1], [-1, 3], [0, 0], [1e30, 4], [1e4, 1e9]], np.float32)
    actions, state = agent.predict(ages)
    assert (actions.shape, state, actions[:2].tolist()) == ((5,), None, [0, 1])
    assert set(actions) <= {0, 1}
    assert agent.predict(ages[1], deterministic=True)[0].shape == ()
    with pytest.raises(InputError, match="shape"):
        agent.predict(np.zeros(3))


def test_ties_go_to_the_older_job_and_then_to_the_lower_class():
    assert make("gcmu", "two-deadlines").predict([[1, 2], [2, 1], [2, 2]])[0].tolist() == [1, 0, 0]


@given(seeds)
def test_whittle_serves_the_highest_index_of_the_papers_formula(seed):
    scenario = mixed_scenario(seed)
    ages = np.random.default_rng(seed).uniform(0, 9, (20, len(scenario.classes)))
    indices = [
        c.service_rate * c.cost.look_ahead(age, c.service_rate - c.arrival_rate)
        for c, age in zip(scenario.classes, ages.T, strict=True)
    ]
    assert np.array_equal(make("whittle", scenario).predict(ages)[0], np.argmax(indices, axis=0))


@pytest.mark.parametrize("cost", COSTS, ids=repr)
def test_the_indices_meet_in_their_limits(cost):
    usual, rare, fast = (
        JobClass("a", 1, 3, cost),
        JobClass("a", 1e-9, 3, cost),
        JobClass("a", 1e7, 3e7, cost),
    )
    assert index(usual, look_ahead_rate(usual, 1, 1e-9)) == pytest.approx(
        3 * cost.look_ahead(AGES, 2)
    )
    assert indices.whittle_index(rare)(AGES) == pytest.approx(3 * cost.look_ahead(AGES, 3))
    assert indices.whittle_index(fast)(AGES) == pytest.approx(3e7 * cost(AGES), rel=1e-5)


@pytest.mark.parametrize("discount_rate", [1e-3, 0.5, 40])
def test_the_discounted_look_ahead_has_the_papers_rate(discount_rate):
    gamma = min(np.roots([1, -(1 + 3 + discount_rate), 3]))
    found = look_ahead_rate(JobClass("a", 1, 3, Constant(1)), 1, discount_rate)
    assert found == pytest.approx(discount_rate / (1 - gamma))


def test_with_constant_costs_all_the_rules_are_the_cmu_rule():
    agents = ["whittle-discounted=2", "pooled", "aalto", "gcmu", "cmu", "priority=a/b", "priority"]
    assert {row.vs_whittle for row in compare(two_classes(), agents, horizon=2000).results} == {0}


def test_fcfs_beats_whittle_on_the_counterexample_by_about_07_percent():
    assert compare("counterexample", ["fcfs"])["fcfs"].vs_whittle == pytest.approx(
        -0.007, abs=0.001
    )


def test_the_pooled_rule_beats_whittle_on_several_deadlines_and_equals_it_on_two_classes():
    assert compare("sla-tiers", ["pooled"], replications=8)["pooled"].vs_whittle < -0.09
    assert compare("two-deadlines", ["pooled"], horizon=2000)["pooled"].vs_whittle == pytest.approx(
        0
    )


def test_a_users_index_runs_in_continuous_time_like_ours():
    mine = index_agent("three-class", lambda c, age: c.service_rate * c.cost(age))
    results = compare("three-class", {"mine": mine, "gcmu": "gcmu"}, horizon=2000)
    assert results["mine"].cost == pytest.approx(results["gcmu"].cost, rel=1e-7)


def test_the_searched_order_of_many_classes_is_the_cmu_order():
    rates = np.random.default_rng(0).permutation(9) + 1.0
    scenario = Scenario(
        [JobClass(f"c{n}", 1, 2, Constant(r)) for n, r in enumerate(rates)], load=0.8
    )
    expected = " > ".join(f"c{n}" for n in np.argsort(-rates))
    assert make("priority", scenario).description.endswith(expected)


def test_swapping_neighbours_finds_the_order_that_trying_all_of_them_does(monkeypatch):
    scenario = load_scenario("three-class")
    orders = [
        f"priority={'/'.join(order)}" for order in itertools.permutations(scenario.class_names)
    ]
    monkeypatch.setattr("tvhc_agents.rules.tuned.MOST_ENUMERATED", 1)
    results = compare(scenario, ["priority", *orders], replications=4)
    assert results["priority"].cost == min(results[order].cost for order in orders)


def test_the_tuned_slopes_are_as_good_as_the_best_on_a_grid():
    grid = [f"accumulated={slope}/1" for slope in (0.5, 1, 2, 3, 4, 6, 10, 100)]
    results = compare("two-deadlines", ["accumulated", *grid], replications=6)
    assert results["accumulated"].cost < 1.01 * min(results[name].cost for name in grid)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("witle", "did you mean 'whittle'"),
        ("fcfs=2", "no options"),
        ("priority=short/short", "each class once"),
        ("priority=short", "2 entries, as in priority=short/long"),
        ("accumulated=1/x", "cannot read"),
        ("whittle-discounted=-1", "negative"),
        ("runs/nothing", "no such run folder"),
        ("no_such_module:agent", "cannot import"),
    ],
)
def test_a_bad_agent_name_is_refused_with_its_cause(name, cause):
    with pytest.raises(InputError, match=cause):
        make(name, "two-deadlines")


@pytest.mark.parametrize("load", [0.5, 0.7, 0.8, 0.9, 0.95])
def test_on_lookahead_the_deadline_class_overtakes_at_the_published_age(load):
    """Figure 8 of the authors' LookAhead paper, Queueing Systems 110:7."""
    age = 10 - np.log(30) / (3 - 9 * load / 4)
    agent = make("whittle", load_scenario("lookahead", load))
    ages = [[age + by, other] for by in (-1e-4, 1e-4) for other in (0.1, 50)]
    assert agent.predict(ages)[0].tolist() == [1, 1, 0, 0]
