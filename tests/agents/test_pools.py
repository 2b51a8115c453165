"""Pools in the long run, against queueing theory and the reference data."""

import math
from dataclasses import replace

import numpy as np
import pytest

from examples import DATA, POOLS, draw_log, erlang, erlang_pool, long, read_csv, two_classes
from tvhc_agents import (
    AverageCost,
    compare,
    load_results,
    make,
    make_sb3_env,
    random_scenario,
    replay,
    solve,
)
from tvhc_agents.evaluation import replications, statistics
from tvhc_gym import Constant, Deadline, InputError, JobClass, Scenario, TVHCEnv, load_scenario

SHORT = {"horizon": 2000, "replications": 4}


def near(value, ci95, wanted, widest=0.05):
    return abs(value - wanted) < 2 * ci95 < 2 * widest * wanted


@pytest.mark.parametrize("name", POOLS)
def test_costs_agree_with_the_reference(name):
    # 95% intervals miss now and then, so each of these checks allows half as much again.
    wanted = [row for row in read_csv(DATA / "pool_costs.csv") if row["scenario"] == name]
    results = compare(name, [row["agent"] for row in wanted], replications=16)
    for row in wanted:
        found = results[row["agent"]]
        for key, width in (("cost", "ci95"), ("vs_whittle", "vs_whittle_ci95")):
            allowed = 1.5 * (float(row[width]) + getattr(found, width))
            assert getattr(found, key) == pytest.approx(float(row[key]), abs=allowed), row
        assert found.abandoned == pytest.approx(float(row["abandoned"]), rel=0.02)
        assert found.warning is None


@pytest.mark.parametrize(
    ("system", "waits", "abandons", "queue"),
    [
        ((100 / 30, 1 / 3, 14), 0.174, 0, None),
        ((100 / 30, 1 / 3, 14, 5), 0.14526, 0.013984, 0.069919 * 100 / 30),
        ((102, 1, 100, 1), None, 0.049918, 5.092),
    ],
)
def test_erlangs_formulas_hold(system, waits, abandons, queue):
    chance, length = erlang(*system[:3], 1 / system[3] if system[3:] else 0)
    assert (waits or chance, queue or length) == pytest.approx((chance, length), rel=1e-3)
    row = compare(erlang_pool(*system), ["whittle"])["whittle"]
    assert near(row.cost, row.ci95, length)
    assert near(row.classes[0].missed, row.classes[0].missed_ci95, chance)
    assert near(row.abandoned, row.abandoned_ci95, abandons) if abandons else row.abandoned == 0


def test_priority_on_two_servers_has_cobhams_waits():
    classes = [
        JobClass(name, rate, 3, Constant(1))
        for name, rate in zip("abc", (0.2, 0.6, 1.2), strict=True)
    ]
    row = compare(Scenario(classes, servers=2), ["priority=a/b/c"])["priority=a/b/c"]
    for found, wanted in zip(row.classes, (0.028736, 0.033157, 0.048077), strict=True):
        assert near(found.mean_wait, found.mean_wait_ci95, wanted)
        assert near(found.mean_response, found.mean_response_ci95, wanted + 1 / 3)


@pytest.mark.parametrize(
    ("system", "horizon"), [long((95, 1, 100), 600), ((120, 1, 100, 2), 20)], ids=["C", "A"]
)
def test_the_interval_holds_erlangs_exact_queue(system, horizon):
    scenario, held = erlang_pool(*system), 0
    exact = erlang(*system[:3], scenario.classes[0].abandon_rate)[1]
    runs = [replications.Run.of(scenario, seed, horizon=horizon) for seed in range(200)]
    for outcome in replications.simulate(
        [(make("fcfs", scenario), r) for r in runs], range(12), ""
    ):
        cost, ci95 = statistics.ratio(outcome.cost.sum(1), outcome.duration)
        held += abs(cost - exact) <= ci95
    assert 180 <= held <= 198


@pytest.mark.parametrize(
    ("shape", "gives_up"),
    [
        ({}, 1 - 0.4 * (1 - math.exp(-2.5))),
        ({"kind": "deterministic"}, 0.6),
        ({"kind": "empirical", "values": [1, 3]}, 0.6),
        ({"kind": "gamma", "cv": math.sqrt(0.5)}, 1 - 0.2 * (2 - 7 * math.exp(-5))),
    ],
)
def test_arrivals_follow_the_profile_and_patience_its_shape(shape, gives_up):
    # Jobs come only in the last 10 before a vast pool opens, so each faces a uniform wait.
    early = JobClass(
        "a", 1, 1, Constant(1), patience={"mean": 4} | shape, arrival_profile=[0, 2, 0, 0]
    )
    late = JobClass("b", 3, 1, Constant(1))
    scenario = Scenario(
        [early, late], servers=[0, 500], period=40, arrival_profile=[1, 3], cost_until="start"
    )
    row = compare(scenario, ["fcfs"], replications=8)["fcfs"]
    first, second = row.classes
    assert first.abandoned == pytest.approx(gives_up, abs=0.004)
    assert second.mean_wait == pytest.approx(0.25 * 10, rel=0.01)
    assert [first.jobs, second.jobs] == pytest.approx(8 * row.horizon * np.array([1, 3]), rel=0.005)
    assert row.horizon % 40 == 0


def test_a_profile_works_with_the_papers_one_preemptive_server():
    exact = 3 * 0.3 / 0.7 + 0.4 * (1 / 0.7 + 0.55 / 0.21)
    flat = compare(two_classes(period=7, arrival_profile=[5, 5, 5]), ["whittle"])["whittle"]
    assert near(flat.cost, flat.ci95, exact)
    # So slow a wave is steady at each of its two loads.
    slow = Scenario([JobClass("a", 0.4, 1, Constant(1))], period=4e4, arrival_profile=[1, 3])
    row = compare(slow, ["whittle"], precision=0.05)
    assert slow.preemptive
    assert near(row["whittle"].cost, row["whittle"].ci95, (0.2 / 0.8 + 0.6 / 0.4) / 2)
    assert "Control variates" in row.notes[0]


def test_a_week_of_short_slots_on_a_hundred_thousand_servers_runs():
    only = JobClass("a", 1e5, 2, Constant(1))
    slots = {"servers": [100_000, 100_001] * 1008, "arrival_profile": [1, 2, 3] * 672}
    row = compare(Scenario([only], period=2, **slots), ["whittle"], replications=2)["whittle"]
    assert (row.mean_wait, row.cost) == (0, pytest.approx(5e4, rel=0.01))


def test_other_units_rescale_a_pools_results_and_nothing_else():
    base, time, money = load_scenario("call-centre"), 60.0, 1e-3
    classes = [
        JobClass(
            c.name,
            c.arrival_rate / time,
            c.service_rate / time,
            Deadline((c.deadline or 0) * time, c.cost.rate * money / time),
            patience=c.patience and c.patience.mean * time,
            abandon_cost=c.abandon_cost * money,
        )
        for c in base.classes
    ]
    other, agents = replace(base, classes=classes, period=720 * time), ["cmu-theta", "aalto"]
    first, second = (
        compare(s, agents, horizon=s.period * 3, replications=3).results for s in (base, other)
    )
    for mine, theirs in zip(first, second, strict=True):
        assert theirs.cost == pytest.approx(mine.cost * money / time)
        assert (theirs.abandoned, theirs.jobs) == (mine.abandoned, mine.jobs)


def test_the_three_classic_rules_order_jobs_as_written():
    scenario = load_scenario("call-centre")
    ages = [[0.5, 1.6, 2.7, 50], [0.9, 1.6, 2.7, -1], [-1, -1, 0, 50], [-1, 2.5, 30, -1]]
    assert make("edf", scenario).predict(ages)[0].tolist() == [2, 0, 2, 2]
    # Before their deadlines the indices are μp: 1.2, 0.75 and 0.3. Past them, 15.75 and 13.8.
    assert make("cmu-theta", scenario).predict(ages)[0].tolist() == [3, 0, 3, 1]
    assert make("head-start=30/29/0/-30", scenario).predict(ages)[0].tolist() == [1, 0, 3, 1]


def test_tuned_head_starts_beat_the_rules_that_they_contain():
    results = compare("emergency", ["head-start", "edf", "fcfs"], replications=4)
    assert results["head-start"].cost < 0.9 * min(results["edf"].cost, results["fcfs"].cost)
    assert "head starts emergent" in results["head-start"].description


def test_users_own_agents_serve_a_pool_as_the_built_in_ones_do():
    class Watching:
        observation = "system"

        def predict(self, seen):
            assert seen.shape[-1] == 9 * 4 + 3
            return seen[..., :4].argmax(-1), None

    agents = ["fcfs", lambda ages: ages.argmax(), lambda job_class, age: age, Watching()]
    costs = [row.cost for row in compare("call-centre", agents, horizon=1, replications=2).results]
    assert costs[1:] == pytest.approx([costs[1]] * 4)


class Lazy:
    """It never uses more than `most` servers."""

    observation, allow_idling, batched = "system", True, True

    def __init__(self, most):
        self.most = most

    def predict(self, seen, action_masks):
        busy = seen[..., 24:27].sum(-1)
        assert np.array_equal(action_masks[..., 3], busy > 0)
        return np.where(busy < self.most, seen[..., :3].argmax(-1), 3), None


def test_an_agent_that_leaves_a_server_idle_acts_as_a_smaller_pool():
    log = draw_log(load_scenario("hotline"), 500, 0)
    lazy = replay("hotline", log, {"lazy": Lazy(8)}).starts["lazy"]
    assert lazy == pytest.approx(replay("hotline", log, ["fcfs"], servers=8).starts["fcfs"])


def test_an_agent_that_makes_a_pool_unstable_is_reported_and_stopped(tmp_path):
    results = compare("hotline", {"lazy": Lazy(1), "fcfs": "fcfs"}, horizon=1e5, replications=2)
    assert (results["lazy"].cost, results["lazy"].vs_whittle) == (None, None)
    assert "unstable" in results["lazy"].warning
    assert results["fcfs"].cost > 0
    results.save(tmp_path)
    assert "unstable" in str(load_results(tmp_path))
    slowly = compare("hotline", {"lazy": Lazy(6)}, horizon=3000, replications=8)["lazy"]
    assert "unstable" in slowly.warning


def test_an_order_that_starves_the_patient_class_is_reported():
    classes = [JobClass("a", 1.8, 1, Constant(1), patience=50), JobClass("b", 0.4, 1, Constant(1))]
    results = compare(Scenario(classes, servers=2), ["priority=a/b", "priority=b/a"])
    assert "unstable" in results["priority=a/b"].warning
    assert "unstable" not in (results["priority=b/a"].warning or "")


def test_each_number_of_servers_is_a_what_if_with_the_same_arrivals():
    results = compare(erlang_pool(7, 1, 8), ["whittle"], servers=[9, "+2", "+0"], replications=8)
    assert [row.servers for row in results.results] == [9, 10, 8]
    for servers in (8, 9, 10):
        row = results["whittle", servers]
        assert near(row.cost, row.ci95, erlang(7, 1, servers)[1], widest=0.1)
    shifts = replace(erlang_pool(1, 1, 2), servers=[0, 3, 6], period=9)
    tables = compare(shifts, ["fcfs"], servers=["-1", 4], **SHORT).scenarios
    assert [table["servers"] for table in tables] == [(0, 2, 5), 4]


def test_a_what_if_turns_preemption_off_in_every_row_and_says_so():
    results = compare("polynomial", ["fcfs"], servers=[1, 2], **SHORT)
    assert [table["preemptive"] for table in results.scenarios] == [False, False]
    assert "preemption is off" in str(results)


@pytest.mark.parametrize(
    ("servers", "cause"),
    [
        (7, "servers 7.*unstable"),
        ([-1, +1], "as text"),
        ("-11", "only 10"),
        ("2.5", "whole"),
        (0, "from 1"),
    ],
)
def test_a_bad_number_of_servers_is_refused(servers, cause):
    with pytest.raises(InputError, match=cause):
        compare("hotline", servers=servers)


@pytest.mark.parametrize("scenario", ["hotline", two_classes(period=9, arrival_profile=[1, 2])])
@pytest.mark.parametrize(
    "use",
    [
        solve,
        lambda s: TVHCEnv(s, reward="expected"),
        lambda s: AverageCost(TVHCEnv(s)),
        lambda s: make_sb3_env(1, scenario=s, average_cost=True),
    ],
)
def test_what_rests_on_one_steady_server_refuses_a_pool(use, scenario):
    with pytest.raises(InputError, match="rests on one server with steady arrivals"):
        use(scenario)


@pytest.mark.parametrize("number", range(6))
def test_a_run_that_does_not_count_its_servers_is_the_same_as_one_that_does(number):
    pool = random_scenario(3, number, "pool", classes=3)
    pool = replace(pool, servers=1 + number, load=0.4 + 0.1 * number)
    blind, counting = make("gcmu", pool), make("gcmu", pool)
    counting.observation = "system"
    results = compare(pool, {"a": blind, "b": counting}, horizon=20_000, replications=2)
    for mine, theirs in zip(results["a"].classes, results["b"].classes, strict=True):
        for key in ("jobs", "cost_share", "mean_wait", "abandoned", "p99_response"):
            assert getattr(mine, key) == pytest.approx(getattr(theirs, key), rel=1e-9)
