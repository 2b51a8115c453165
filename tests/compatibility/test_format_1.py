"""What users stored in format 1 opens whole. Never regenerate tests/data/format-1."""

import json
import shutil
import tomllib

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import DQN, PPO

from examples import DATA
from released import assert_holds
from tvhc_agents import compare, load_results, load_scores, make, train
from tvhc_gym import load_scenario, save_scenario

STORED = DATA / "format-1"
TEAMS = STORED / "teams"  # The keys that release 1.2.0 added.


def record(folder):
    return json.loads((folder / "run.json").read_text("utf-8"))


def test_scenarios_run_folders_and_results_open_and_give_their_numbers():
    scenario, results = load_scenario(STORED / "scenario.toml"), load_results(STORED / "results")
    assert [c.size.kind for c in scenario.classes] == ["gamma", "empirical"]
    for name in ("network", "index"):
        row = results[name]
        again = compare(
            scenario, {name: STORED / name}, horizon=row.horizon, replications=row.replications
        )
        assert again[name].cost == pytest.approx(row.cost, rel=1e-4)


@pytest.mark.parametrize("algorithm", [PPO, DQN])
def test_a_stored_model_loads_and_acts_as_its_run_folder_does(algorithm):
    folder = STORED / f"{algorithm.__name__.lower()}-run"
    ages = np.random.default_rng(0).exponential(3, (300, 2)).astype(np.float32)
    wanted = make(folder, "polynomial").predict(ages)[0]
    assert 0 < wanted.mean() < 1
    model = algorithm.load(folder / "model.zip")
    assert np.array_equal(model.predict(ages, deterministic=True)[0], wanted)
    agents = {"zip": folder / "model.zip", "folder": folder}
    results = compare("polynomial", agents, horizon=30, replications=2)
    assert results["zip"].cost == pytest.approx(results["folder"].cost)


@pytest.mark.parametrize("name", ["ppo-run", "index-run"])
def test_a_stored_run_resumes(name, tmp_path):
    folder = shutil.copytree(STORED / name, tmp_path / name)
    before = record(folder)
    steps = before["settings"]["steps"] * 6 // 5
    with pytest.warns(UserWarning, match="release 1.0.0"):
        train("polynomial", folder, resume=True, steps=steps)
    after = record(folder)
    assert after["curve"][: len(before["curve"])] == before["curve"]
    assert after["curve"][-1]["steps"] >= steps
    assert after["best"]["vs_whittle"] <= before["best"]["vs_whittle"]


def test_stored_scores_open_whole():
    stored = json.loads((STORED / "bench/bench.json").read_text("utf-8"))
    scores = load_scores(STORED / "bench")
    assert stored.items() <= scores.model_dump().items()
    assert scores["edf"].score == scores["edf", "hotline"].saving


@pytest.mark.parametrize("name", ["pool-index-run", "pool-ppo-run"])
def test_a_stored_run_on_a_pool_saves_what_it_recorded(name):
    row = compare("hotline", {name: STORED / name}, horizon=1e5, replications=8)[name]
    assert row.vs_whittle == pytest.approx(record(STORED / name)["best"]["vs_whittle"], abs=0.03)


@pytest.mark.parametrize("name", ["fitted.toml", "guessed.toml", "ppo-run/scenario.toml"])
def test_a_scenario_keeps_its_teams_its_rule_and_its_guess(name, tmp_path):
    save_scenario(load_scenario(TEAMS / name), tmp_path / "again.toml")
    before, now = (
        tomllib.loads(path.read_text("utf-8")) for path in (TEAMS / name, tmp_path / "again.toml")
    )
    keys = before.keys() & {"teams", "present", "guessed_servers", "log"}
    assert keys and all(now[key] == before[key] for key in keys)


@pytest.mark.parametrize("name", ["advice", "results", "scored", "bench"])
def test_results_and_scores_with_teams_open_whole(name):
    (path,), load = (TEAMS / name).glob("*.json"), load_scores if name == "bench" else load_results
    assert_holds(json.loads(path.read_text("utf-8")), load(path).model_dump())


def test_runs_with_teams_give_their_numbers():
    agents = {"ppo-run": TEAMS / "ppo-run", "index-run": TEAMS / "index-run"}
    stored = load_results(TEAMS / "scored")
    again = compare("two-desks", agents, horizon=5000, replications=4)
    for name in agents:  # Another processor may round a network's sums otherwise.
        assert again[name].vs_whittle == pytest.approx(stored[name].vs_whittle, abs=0.005)
    env, seen = gym.make("TVHC/two-desks-v0"), []
    agent, observation = make(agents["ppo-run"], "two-desks"), env.reset(seed=0)[0]
    for _ in range(300):
        seen.append(observation := env.step(agent.predict(observation)[0])[0])
    model = PPO.load(TEAMS / "ppo-run/model.zip")
    assert (model.predict(np.array(seen), deterministic=True)[0] == agent.predict(seen)[0]).all()


def test_a_rule_file_keeps_its_teams_and_delays():
    scenario = load_scenario(TEAMS / "fitted.toml")
    delays = [each.delay for each in make(TEAMS / "advice/rule.csv", scenario).restrictions]
    assert dict(zip(scenario.skills, delays, strict=True))["team-b", "a"] == max(delays) == 1000
