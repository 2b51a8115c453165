"""The benchmark's scores, intervals and rules."""

import json
import re
import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import torch

from examples import ROOT
from tvhc_agents import Features, as_trained, bench, compare, registry, train
from tvhc_agents.evaluation import replications
from tvhc_agents.studies.benchmark import intervals, running
from tvhc_gym import InputError, load_scenario
from tvhc_gym.support import seeds
from tvhc_gym.tasks import SUITES

TASKS = SUITES["core"]
FEW = {"replications": 4}


def test_the_score_is_the_mean_of_seven_savings_and_the_papers_four_stand_beside_it():
    scores = bench(["whittle", "edf"], replications=8)
    assert [row.task for row in scores.results[::2]] == list(TASKS)
    assert len(scores.no_harm) == 8
    assert (scores["whittle"].score, scores["whittle"].score_ci95) == (0, 0)
    rows = [scores["edf", task] for task in TASKS]
    assert scores["edf"].score == pytest.approx(np.mean([row.saving for row in rows]))
    # The reference data has +22.94% for this cost.
    assert (
        abs(scores["edf", "inference"].saving + 0.2294)
        < 2 * scores["edf", "inference"].saving_ci95
        < 0.08
    )
    assert "256 replications" in str(scores)


def test_no_seed_reaches_the_scoring_jobs(monkeypatch):
    keys, replicate = set(), replications._replicate
    monkeypatch.setattr(
        replications, "_replicate", lambda a, run, *r: keys.add(run.key) or replicate(a, run, *r)
    )
    bench("fcfs", ["sla-tiers", "TVHC/crowd-v0"], replications=2)
    assert len(keys) == 2
    assert min(keys) >= seeds.KEYS > max(seeds.derive(2**n) for n in range(200))


def test_the_interval_holds_the_true_saving_whichever_luck_is_greater():
    rng = np.random.default_rng(0)
    for seed_luck, job_luck in ((0.03, 0.01), (0.001, 0.3), (0.01, 0.1)):
        held = 0
        for _ in range(400):
            tasks = []
            for _ in range(3):
                whittles = rng.gamma(9, size=40)
                ratios = 0.8 + seed_luck * rng.normal(size=(3, 1)) + job_luck * rng.normal(size=40)
                tasks.append(intervals.saving(ratios * whittles, whittles))
            score = intervals.mean_of(tasks)
            held += abs(score.mean - 0.2) <= intervals.half_width(score.errors)
        assert 0.92 < held / 400 < 0.99


def test_a_path_gives_an_agent_for_each_task_and_seed(tvhc):
    for seed, algo in ((0, "ppo"), (7, "index")):
        shutil.copytree(registry.SHIPPED / algo / "sla-tiers", f"runs/sla-tiers-{seed}")
    arguments = ["bench", "--agents", "runs/{task}-{seed}", "--replications", 8]
    result = tvhc(*arguments, "--tasks", "sla-tiers", "--json", "--out", "out")
    (row,), (score,) = (json.loads(result.stdout)[key] for key in ("results", "scores"))
    singly = bench(["trained-ppo", "trained-index"], "sla-tiers", replications=8).results
    assert (row["seeds"], row["saving_by_seed"]) == ([0, 7], [each.saving for each in singly])
    assert row["saving"] == pytest.approx(np.mean(row["saving_by_seed"]))
    assert (score["score"], score["score_ci95"]) == (row["saving"], row["saving_ci95"])
    assert "partial" in result.stderr
    assert "fewer than the protocol's 3" in result.stderr
    assert {path.name for path in Path("out").iterdir()} == {"bench.json", "bench.csv", "bench.png"}
    assert "crowd" in tvhc(*arguments, code=2).stderr


def test_an_agent_gets_the_tasks_observation_and_no_more():
    def keeping_two_free(seen, action_mask):
        routine_only = not action_mask[:2].any() and seen[-3] <= 2 and action_mask[3]
        return 3 if routine_only else action_mask.argmax()

    scores = bench(
        {"mine": lambda task: keeping_two_free, "ours": "reserve"}, "hotline", replications=2
    )
    assert scores["mine"].score == pytest.approx(scores["ours"].score)
    with pytest.raises(InputError, match="shows only 'ages'"):
        bench(as_trained(np.argmax, observation="queues"), "crowd")
    with pytest.raises(InputError, match="may idle"):
        bench("reserve=0/0/0/1", "inference")


class Oldest(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.dropout = torch.nn.Dropout(0.5)

    def forward(self, ages):
        return self.dropout(ages), "a value"


def test_a_torch_module_is_an_agent(monkeypatch):
    monkeypatch.setattr(running, "REPLICATION_JOBS", 2000)
    module = Oldest()
    scores = bench({"module": module, "fcfs": "fcfs"}, "sla-tiers", replications=2)
    assert scores["module"].score == pytest.approx(scores["fcfs"].score, rel=1e-4)
    assert module.training
    with pytest.raises(InputError, match="2 scores"):
        compare("polynomial", [as_trained(module, Features("polynomial"))], horizon=10)


@pytest.mark.long
def test_the_shipped_agents_reach_their_savings_on_every_task():
    best = dict(zip(TASKS, (0.135, 0.224, 0.057, 0.35, 0.066, 0.124, 0.62), strict=True))
    scores = bench(["trained-ppo", "trained-index"], list(TASKS), replications=16)
    for row in scores.results:
        assert row.saving + row.saving_ci95 > 0.85 * best[row.task] - 0.01, row
    assert registry.make("trained-index", "lookahead").observation == "ages"
    assert load_scenario("TVHC/lookahead-v0") == load_scenario("lookahead")


def test_the_single_file_trains_and_scores_itself(monkeypatch, capsys):
    flags = ["--task", "hotline", "--steps", "20000", "--environments", "64", "--replications", "2"]
    monkeypatch.setattr(running, "REPLICATION_JOBS", 1000)
    monkeypatch.setattr(sys, "argv", ["ppo_single_file.py", *flags])
    runpy.run_path(str(ROOT / "scripts/ppo_single_file.py"), run_name="__main__")
    assert "score" in capsys.readouterr().out


def test_the_second_single_file_trains_one_network_that_runs_on_unseen_systems(monkeypatch):
    monkeypatch.setattr(running, "UNSEEN_JOBS", 500)
    script = runpy.run_path(str(ROOT / "scripts/general_single_file.py"))
    agent = script["entry"](script["train"](script["Settings"](0, 8000, 2, 16)))
    scores = bench({"ppo": agent}, ["unseen-01", "unseen-02"], replications=2)
    assert [row.saving is not None for row in scores.results] == [True, True]


def test_copies_of_one_run_are_one_seed(tmp_path):
    for seed in (0, 1):
        train("crowd", tmp_path / f"run-{seed}", algo="index", steps=1, seed=seed)
    shutil.copytree(tmp_path / "run-0", tmp_path / "run-2")
    scores = bench({"mine": tmp_path / "run-{seed}"}, "crowd", replications=2)
    assert scores["mine", "crowd"].seeds == [0, 1]
    assert "mine has copies of one run" in str(scores)
    assert "mine has fewer than the protocol's 3 training seeds." in scores.notes


def test_a_single_run_lacks_the_seeds_and_a_rule_needs_none():
    agents = {"one": "trained-index", "rule": "gcmu", "alike": lambda seed: "gcmu"}
    said = [note for note in bench(agents, "crowd", replications=2).notes if "seeds" in note]
    assert [re.search("one|rule|alike", note)[0] for note in said] == ["one", "alike"]


def test_runs_that_are_too_short_are_told_once_to_add_replications():
    scores = bench(["gcmu"], ["unseen-01", "unseen-02", "unseen-03"], replications=2)
    told = [row.warning for row in scores.results if "it needs" in (row.warning or "")]
    assert len(told) > 1
    assert str(scores).count("it needs more replications") == 1
    assert "horizon" not in str(scores)
