"""Overwriting, interrupting and resuming a run, and replaying it on its own jobs."""

import dataclasses
import json
import os
import random
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import stable_baselines3
import torch
from stable_baselines3.common.save_util import load_from_zip_file
from torch.utils.tensorboard import SummaryWriter

from examples import DATA, draw_log, make_log, two_classes, write_log
from tvhc_agents import make, replay, train
from tvhc_agents.evaluation.trials import Trials
from tvhc_agents.learning import run_folder, sb3_training, seen_jobs
from tvhc_gym import InputError, load_scenario, read_log
from tvhc_gym.support import together

pytestmark = pytest.mark.usefixtures("brief_training")

STORED = DATA / "format-1"
QUICK = {"algo": "index", "steps": 2000}


def contents(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.fixture
def stored(tmp_path):
    return lambda name: shutil.copytree(STORED / name, tmp_path / name)


@pytest.mark.parametrize("name", run_folder.FILES)
def test_overwrite_refuses_files_that_no_run_of_ours_wrote(tmp_path, name):
    (tmp_path / name).write_text('{"format": 1}')
    with pytest.raises(InputError, match="move those files away"):
        train("polynomial", tmp_path, overwrite=True, **QUICK)
    assert contents(tmp_path) == {name: b'{"format": 1}'}


def test_a_model_beside_an_index_run_is_not_that_runs(stored):
    folder = stored("index-run")
    (folder / "model.zip").write_text("mine")
    with pytest.raises(InputError, match=r"did not write model\.zip"):
        train("polynomial", folder, steps=500, overwrite=True)
    train("polynomial", folder, overwrite=True, **QUICK)
    assert (folder / "model.zip").read_text() == "mine"


def test_overwrite_replaces_all_of_a_run_and_nothing_else(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    SummaryWriter(tmp_path / "tensorboard").close()
    mine = contents(tmp_path)
    train("polynomial", tmp_path, steps=500, tensorboard=True)
    train("polynomial", tmp_path, overwrite=True, **QUICK)
    after = contents(tmp_path)
    assert after.keys() == {*mine, *run_folder.files_of("index")}
    assert mine.items() <= after.items()


def test_overwrite_knows_the_events_of_release_1_0(stored):
    folder = stored("index-run")
    for tag in ("vs_whittle", "train/loss"):
        with SummaryWriter(folder / "tensorboard") as writer:
            writer.add_scalar(tag, 1, 1)
    train("polynomial", folder, overwrite=True, **QUICK)
    assert not (folder / "tensorboard").exists()


def test_ctrl_c_while_saving_leaves_the_checkpoint_before(stored, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    before = contents(folder := stored("ppo-run"))
    monkeypatch.setattr(run_folder, "write_record", interrupt)
    with pytest.warns(UserWarning, match="release 1.0.0"), pytest.raises(KeyboardInterrupt):
        train("polynomial", folder, resume=True, steps=64_000)
    assert contents(folder) | {"curve.png": b""} == before | {"curve.png": b""}


@pytest.mark.parametrize("killed", [False, True])
@pytest.mark.parametrize("moves", range(3))
def test_files_change_together_wherever_the_change_is_cut(tmp_path, monkeypatch, moves, killed):
    def replace(path, target):
        if next(count) == moves:
            raise SystemExit if killed else KeyboardInterrupt
        os.replace(path, target)  # noqa: PTH105

    count = iter(range(9))
    for name in "ab":
        (tmp_path / name).write_text("old")
    monkeypatch.setattr(Path, "replace", replace)
    with pytest.raises((SystemExit, KeyboardInterrupt)), together.writing(tmp_path) as draft:
        for name in "ab":
            (draft / name).write_text("new")
    wanted = dict.fromkeys("ab", b"old" if killed and not moves else b"new")
    assert {name: together.current(tmp_path, name).read_bytes() for name in "ab"} == wanted
    if killed:
        together.recover(tmp_path)
    assert contents(tmp_path) == wanted


def test_the_hard_exit_leaves_nothing_half_written(tmp_path):
    code = (
        "from pathlib import Path; from tvhc_cli import app\n"
        "from tvhc_gym.support import files, together\n"
        "with together.writing(Path()) as draft, files.written_whole('a') as partial:\n"
        "    partial.touch(); (draft / 'b').touch(); app._leave()"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=tmp_path).returncode == 130
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("algo", ["ppo", "dqn"])
def test_a_resumed_run_starts_from_the_last_weights_and_optimiser(tmp_path, monkeypatch, algo):
    def look(coach):
        torch.testing.assert_close(coach.model.policy.state_dict(), saved["policy"])
        state = coach.model.policy.optimizer.state_dict()["state"]
        torch.testing.assert_close(state, saved["policy.optimizer"]["state"])
        raise KeyboardInterrupt

    train("polynomial", tmp_path, algo=algo, steps=1000)
    saved = load_from_zip_file(tmp_path / "latest.zip")[1]
    monkeypatch.setattr(sb3_training._Coach, "_on_training_start", look)
    with pytest.raises(KeyboardInterrupt):
        train("polynomial", tmp_path, resume=True, steps=2000)


def test_more_steps_score_checkpoints_on_the_same_jobs(tmp_path, monkeypatch):
    used, costs = set(), Trials.costs

    def noted(trials, *arguments):
        if trials.purpose.name == "CHECKPOINTS":
            used.add(trials)
        return costs(trials, *arguments)

    monkeypatch.setattr(Trials, "costs", noted)
    train("polynomial", tmp_path, **QUICK)
    for steps in (220_000, 260_000):
        train("polynomial", tmp_path, resume=True, steps=steps)
    assert len(used) == 1


@pytest.mark.parametrize("name", ["ppo-run", "index-run"])
def test_a_run_from_release_1_0_warns_and_has_its_best_scored_again(stored, name):
    path = stored(name) / "run.json"
    record = json.loads(path.read_text())
    true, record["best"]["vs_whittle"] = record["best"]["vs_whittle"], -0.9
    path.write_text(json.dumps(record))
    with pytest.warns(UserWarning, match="did not record its jobs"):
        train("polynomial", path.parent, resume=True, steps=record["curve"][-1]["steps"] + 1)
    assert -0.1 < run_folder.read_record(path.parent).best.vs_whittle <= true + 1e-9


@pytest.fixture(scope="module")
def logged(tmp_path_factory):
    """A run folder, the agent that training returned, and its log."""
    home = tmp_path_factory.mktemp("logged")
    log = read_log(write_log(home / "log.csv", draw_log(two_classes(), 3000, 0)))
    return home / "run", train(two_classes(), home / "run", log=log, **QUICK), log


def test_resuming_goes_by_the_jobs_as_read_and_not_by_the_logs_name(logged, tmp_path):
    folder, log = shutil.copytree(logged[0], tmp_path / "run"), logged[2]
    before = contents(folder)
    with pytest.warns(UserWarning, match="its mean size is"):
        shrunk = read_log(log.source, size_unit="ms")
    for other in (shrunk, log.part(0, 0.9)):
        with pytest.raises(InputError, match="has other jobs"):
            train(two_classes(), folder, log=other, resume=True, steps=40_000)
    assert contents(folder) == before
    renamed = shutil.copy(log.source, tmp_path / "renamed.csv")
    train(two_classes(), folder, log=renamed, resume=True, steps=40_000)
    assert run_folder.read_record(folder).steps_done >= 40_000


def some(log, jobs, origin=0.0):
    columns = {key: getattr(log, key)[jobs] for key in ("classes", "sizes", "rows")}
    return dataclasses.replace(log, arrivals=log.arrivals[jobs] - origin, source="b", **columns)


def test_a_replay_warns_of_any_jobs_that_training_saw(logged):
    folder, agent, log = logged
    for given in (folder, agent, make(folder, two_classes()), lambda scenario: agent):
        with pytest.warns(UserWarning, match=r"mine trained on jobs.*--after 0\.7"):
            replay(two_classes(), log, {"mine": given})
    parts = [log.part(0.699, 1), log.part(0.3, 0.31), some(log, slice(None, None, 3))]
    for part in [*parts, some(log, slice(500, 900), origin=log.arrivals[500])]:
        with pytest.warns(UserWarning, match="trained on jobs"):
            replay(two_classes(), part, [agent])
    for unseen in (log.part(0.7, 1), draw_log(two_classes(), 3000, 1), some(log, [-1])):
        replay(two_classes(), unseen, [folder, agent])


def test_the_model_in_a_run_folder_from_release_1_0_is_known_by_its_logs_name(stored, logged):
    path, log = stored("ppo-run") / "run.json", logged[2]
    record = json.loads(path.read_text())
    record["settings"]["log"] = {"source": "log.csv", "jobs": 50, "split": 0.7}
    path.write_text(json.dumps(record))
    log = dataclasses.replace(some(log, slice(50)), source="log.csv", class_names=("short", "long"))
    with pytest.warns(UserWarning) as caught:
        replay("polynomial", log, [path.with_name("model.zip")])
    assert any("seems to have trained" in str(each.message) for each in caught)


@pytest.mark.parametrize("period", [1, 20])
def test_jobs_that_only_look_alike_are_not_taken_for_seen_ones(period):
    scenario, times = two_classes(), np.arange(1000.0)
    log, other = (
        make_log(scenario, times, classes, 1 + times % period)
        for classes in (np.arange(1000) % 2, np.arange(1000) // 2 % 2)
    )
    marks = seen_jobs.marks(log, 700, scenario)
    found = [seen_jobs.holds_any(each, marks, scenario) for each in (log, log.part(0.7, 1), other)]
    assert found == [True, False, False]


def test_training_leaves_the_global_generators_alone(tmp_path):
    def states():
        return random.getstate(), repr(np.random.get_state()), torch.get_rng_state().tolist()  # noqa: NPY002

    before = states()
    train(load_scenario("polynomial"), tmp_path, steps=500)
    assert states() == before


@pytest.mark.parametrize("algo", ["ppo", "dqn"])
def test_a_policy_is_saved_and_loaded_without_its_model(tmp_path, algo):
    model = getattr(stable_baselines3, algo.upper()).load(STORED / f"{algo}-run/model.zip")
    ages = np.random.default_rng(0).exponential(3, (300, 2)).astype(np.float32)
    for policy in (model.policy, getattr(model, "q_net", model.policy)):
        policy.save(tmp_path / "policy.pth")
        again = type(policy).load(tmp_path / "policy.pth")
        assert np.array_equal(*(p.predict(ages, deterministic=True)[0] for p in (policy, again)))
