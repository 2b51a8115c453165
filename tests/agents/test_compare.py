import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from examples import REFERENCE, long, two_classes
from tvhc_agents import compare, load_results, make
from tvhc_agents.evaluation import cells, replications, statistics
from tvhc_agents.studies import paper
from tvhc_agents.studies.random_scenarios import random_scenario
from tvhc_gym import Deadline, InputError, JobClass, Scenario, load_scenario
from tvhc_gym.support import progress

SHORT = {"horizon": 500, "replications": 4}


@pytest.mark.parametrize("load", ["0.8", long("0.9")])
@pytest.mark.parametrize("name", sorted({row["scenario"] for row in REFERENCE}))
def test_costs_agree_with_the_reference(name, load):
    # 95% intervals miss now and then, so each of these 156 checks allows half as much again.
    wanted = [row for row in REFERENCE if (row["scenario"], row["load"]) == (name, load)]
    assert wanted
    results = compare(name, [row["agent"] for row in wanted], load=float(load), replications=20)
    for row in wanted:
        found = results[row["agent"]]
        for key, width in (("cost", "ci95"), ("vs_whittle", "vs_whittle_ci95")):
            allowed = 1.5 * (float(row[width]) + getattr(found, width)) + 5e-5
            assert getattr(found, key) == pytest.approx(float(row[key]), abs=allowed), row


@pytest.mark.parametrize(("load", "horizon"), [(0.6, 10_000), long(0.8, None)])
def test_the_interval_holds_the_exact_cost(load, horizon):
    scenario, held = load_scenario("counterexample", load), 0
    fcfs = make("fcfs", scenario)
    runs = [(fcfs, replications.Run.of(scenario, seed, horizon=horizon)) for seed in range(200)]
    for outcome in replications.simulate(runs, range(replications.REPLICATIONS), ""):
        cost, ci95 = statistics.ratio(outcome.cost.sum(1), outcome.duration)
        held += abs(cost - load / (1 - load) ** 2) <= ci95
    assert 180 <= held <= 198


@pytest.mark.parametrize(("seeds", "held"), [(30, 25), long(100, 88)])
def test_control_variates_tighten_the_interval_and_keep_it_honest(seeds, held):
    exact = 3 * 0.3 / 0.7 + 0.4 * (1 / 0.7 + 0.55 / 0.21)
    rows = [
        compare(two_classes(), ["whittle"], horizon=1e4, seed=s, precision=0.4)["whittle"]
        for s in range(seeds)
    ]
    plain = compare(two_classes(), ["whittle"], horizon=1e4)["whittle"]
    assert sum(abs(row.cost - exact) <= row.ci95 for row in rows) >= held
    assert np.median([row.ci95 for row in rows]) < plain.ci95 / 2


def test_precision_is_reached_or_the_budget_is_named():
    for row in compare("two-deadlines", ["gcmu"], horizon=5000, precision=0.005).results:
        assert max(row.ci95 / row.cost, row.vs_whittle_ci95) <= 0.005
        assert row.warning is None
    row = compare("two-deadlines", ["gcmu"], horizon=5000, precision=1e-5, budget=1e6)["gcmu"]
    assert "budget" in row.warning
    assert 0.9e6 < row.jobs < 1.02e6


def test_a_short_run_says_that_its_interval_is_in_doubt():
    assert "too short" in compare("polynomial", ["fcfs"], load=0.95, horizon=300)["fcfs"].warning
    alone = compare("polynomial", ["fcfs"], replications=1)["fcfs"]
    assert (alone.ci95, alone.warning) == (None, "one replication gives no interval")
    assert compare("polynomial", ["fcfs"])["fcfs"].warning is None


def test_the_horizon_that_the_warning_asks_for_is_enough():
    asked = compare("two-deadlines", ["fcfs"], horizon=1e-9)["fcfs"].warning.split()[-1]
    assert compare("two-deadlines", ["fcfs"], horizon=float(asked))["fcfs"].warning is None


def test_results_do_not_depend_on_the_workers_or_on_the_other_agents():
    with ThreadPoolExecutor(5) as executor:
        found = [
            compare("sla-tiers", ["random"], workers=w, **SHORT)["random"] for w in (1, 3, executor)
        ]
    found.append(compare("sla-tiers", ["gcmu", "random"], **SHORT)["random"])
    assert all(row == found[0] for row in found)
    assert compare("sla-tiers", ["random"], seed=1, **SHORT)["random"] != found[0]


def test_any_kind_of_users_agent_gets_the_same_jobs():
    class OneAtATime:
        def predict(self, observation):
            return int(np.argmax(observation)), None

    class Masked:
        observation = "queues"

        def predict(self, observation, action_masks, deterministic=False):
            assert deterministic
            return np.argmax(observation[..., :3] * action_masks + action_masks, axis=-1), None

    agents = [
        "fcfs",
        OneAtATime(),
        Masked(),
        lambda ages: ages.argmax(),
        lambda job_class, age: age,
    ]
    costs = [row.cost for row in compare("three-class", agents, **SHORT).results[1:]]
    assert costs == pytest.approx([costs[0]] * 5, rel=1e-9)


@pytest.mark.parametrize("answer", [7, 0.5, None, [0, 1, 0]])
def test_an_agents_bad_action_is_refused(answer):
    with pytest.raises(InputError, match="must return"):
        compare("polynomial", [lambda _: answer], **SHORT)


@pytest.mark.parametrize(
    "key", ["horizon", "load", "replications", "precision", "budget", "workers"]
)
@pytest.mark.parametrize("value", [0, -1, math.nan, math.inf])
def test_a_bad_setting_is_refused_by_name(key, value):
    with pytest.raises(InputError, match=key):
        compare("polynomial", **{key: value})


@pytest.mark.parametrize("setting", [{"horizon": 1e20}, {"load": 1 - 1e-9, "horizon": 1}])
def test_a_run_that_would_never_end_is_refused(setting):
    with pytest.raises(InputError, match="limit"):
        compare("polynomial", **setting)


def test_where_nothing_costs_anything_the_results_have_no_nan(tmp_path):
    classes = [JobClass("a", 1, 2, Deadline(1e6, 1)), JobClass("never", 1e-12, 2, Deadline(1e6, 1))]
    compare(Scenario(classes), ["fcfs"], **SHORT).save(tmp_path)
    row = load_results(tmp_path)["fcfs"]
    assert (row.cost, row.vs_whittle, row.classes[1].mean_response) == (0, None, None)


def test_results_become_tables_and_come_back_from_their_files(tmp_path):
    results = compare("polynomial", {"<b>": "fcfs"}, load=[0.5, 0.6], **SHORT)
    assert results.to_frame()[["load", "agent"]].to_numpy().tolist()[1] == [0.5, "<b>"]
    assert results.to_frame(by_class=True)["class"].tolist() == ["short", "long"] * 4
    assert "&lt;b&gt;" in results._repr_html_()
    results.save(tmp_path)
    assert load_results(tmp_path)["<b>", 0.6] == results["<b>", 0.6]


def test_an_interrupted_sweep_runs_only_its_unfinished_cells(tmp_path, monkeypatch):
    def interrupt(task, fraction):
        if "0.6" in task and fraction > 0.5:
            raise KeyboardInterrupt

    def run():
        return compare("polynomial", ["fcfs"], load=[0.5, 0.6], **SHORT).results

    whole = run()
    with (
        pytest.raises(KeyboardInterrupt),
        cells.keeping(tmp_path / "cells"),
        progress.listening(interrupt),
    ):
        run()
    started, replicate = [], replications._replicate
    monkeypatch.setattr(
        replications, "_replicate", lambda *task: started.append(1) or replicate(*task)
    )
    with cells.keeping(tmp_path / "cells"):
        assert run() == whole
    assert len(started) == SHORT["replications"]
    assert not any(tmp_path.iterdir())


def test_a_verdict_follows_the_paired_interval():
    base, noise = np.full(8, 10.0), np.array([1, -1] * 4)
    costs = {0.1: base + 1, 0.2: base - 1, 0.3: base + noise}
    claim = paper.Claim("s", "a beats b", ("b",), "a")
    verdict = paper.verdict(claim, {load: {"a": base, "b": dear} for load, dear in costs.items()})
    assert verdict == "failed at 0.2; undecided at 0.3; held at 0.1"


def test_random_scenarios_are_seeded_and_span_the_promised_range():
    scenarios = [random_scenario(0, number) for number in range(60)]
    assert scenarios[3] == random_scenario(0, 3) != random_scenario(1, 3)
    assert {len(s.classes) for s in scenarios} == set(range(2, 9))
    assert len({part.kind for s in scenarios for c in s.classes for part in c.cost.summands}) == 5
    assert (
        0.5 <= min(s.load for s in scenarios) < 0.55 < 0.9 < max(s.load for s in scenarios) <= 0.95
    )
