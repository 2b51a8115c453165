"""Learning where a system may never empty, and the public pieces of it."""

import json
import shutil

import gymnasium as gym
import numpy as np
import pytest
import stable_baselines3

from examples import two_classes
from tvhc_agents import Features, Luck, Objective, compare, make, train
from tvhc_agents.learning import run_folder
from tvhc_agents.learning.weighted_index import Rule
from tvhc_gym import InputError, load_scenario

pytestmark = pytest.mark.usefixtures("brief_training")


def observations(task):
    envs = gym.make_vec(f"TVHC/{task}-v0", 500, skip_forced_steps=True)
    envs.reset(seed=0)
    return [envs.step(np.zeros(500, int))[0] for _ in range(60)][-1]


def rollout(envs, steps, action):
    seen, found = envs.reset(seed=0)[0], []
    for _ in range(steps):
        after, rewards, *_, info = envs.step(np.full(envs.num_envs, action))
        found.append(info | {"before": seen, "after": after, "reward": rewards})
        seen = after
    return {key: np.array([step[key] for step in found]) for key in found[0]}


@pytest.mark.parametrize("algo", ["ppo", "a2c", "dqn"])
def test_a_pools_run_folder_gives_the_very_actions_of_its_model(algo, tmp_path):
    agent, seen = train("hotline", tmp_path, algo=algo, steps=6000), observations("hotline")
    assert (agent.observation, agent.allow_idling) == ("system", True)
    model = getattr(stable_baselines3, algo.upper()).load(tmp_path / "latest.zip")
    heads = model.policy.heads
    # Make it idle unless an alarm waits.
    heads.scores.bias.data[-1], heads.scores.weight.data[-1, heads.second.out_features] = 5, -10
    run_folder.write_network(tmp_path, heads.weights())
    actions = make(tmp_path, "hotline").predict(seen)[0]
    assert np.array_equal(actions, model.predict(seen, deterministic=True)[0])
    assert 0 < np.mean(actions == 3) < 1


@pytest.mark.parametrize("algo", ["ppo", "index"])
def test_the_joint_start_is_the_joint_index_and_is_kept_in_the_folder(algo, tmp_path):
    train("call-centre", tmp_path, algo=algo, steps=1)
    record, scenario = run_folder.read(tmp_path)
    assert record.settings.start == "joint"
    assert record.curve[0].vs_whittle < -0.25
    assert record.joint.policy(scenario).curves == make("joint", scenario).curves
    stored = json.loads((tmp_path / "run.json").read_text())
    stored["joint"]["ages"][0].reverse()
    (shutil.copytree(tmp_path, tmp_path / "copy") / "run.json").write_text(json.dumps(stored))
    with pytest.raises(InputError, match="damaged"):
        make(tmp_path / "copy", scenario)


@pytest.mark.long
def test_index_search_learns_to_keep_servers_free(tmp_path):
    agent = train("TVHC/hotline-v0", tmp_path, algo="index", steps=4_000_000)
    assert compare("hotline", {"found": agent}, replications=4)["found"].vs_whittle < -0.45
    record, scenario = run_folder.read(tmp_path)
    assert "servers free" in record.rule.describe(scenario)


def test_a_rule_follows_the_time_of_day_and_its_reserves():
    scenario = load_scenario("call-centre")
    waves, reserves = [(0, 0)] * 3 + [(9, 0)], [0, 0, 0, 1]
    rule = Rule(look_aheads=[1] * 4, weights=[1] * 4, waves=waves, reserves=reserves)
    seen = np.tile(observations("call-centre")[0], (4, 1))
    seen[:, :4], seen[:, -3:] = [5, -1, -1, 5], [[2, 1, 0], [2, -1, 0], [1, 1, 0], [1, 1, 0]]
    seen[3, 0] = -1
    assert rule.policy(scenario).predict(seen)[0].tolist() == [3, 0, 0, 4]


def test_learning_to_idle_needs_a_pool_that_is_seen_whole(tmp_path):
    for scenario, observation in (("hotline", "ages"), (two_classes(preemptive=False), "system")):
        with pytest.raises(InputError, match="needs a pool"):
            train(scenario, tmp_path, observation=observation, allow_idling=True)


@pytest.mark.parametrize(("task", "action"), [("call-centre", 0), ("hotline", 2), ("hotline", 3)])
def test_a_pools_surprises_have_mean_zero_whatever_the_action(task, action):
    envs = Objective(gym.make_vec(f"TVHC/{task}-v0", 300, skip_forced_steps=True, horizon=1e5))
    surprises = rollout(envs, 300, action)["surprises"].reshape(90_000, -1)
    assert (abs(surprises.mean(axis=0)) < 4 * surprises.std(axis=0) / 300).all()
    assert (surprises.std(axis=0) > 0.05).all()


def test_with_busy_periods_the_objective_ends_where_the_system_empties():
    found = rollout(Objective(gym.make_vec("TVHC-v0", 16, horizon=9.0)), 100, 0)
    restarts = found["served"] < 0
    assert restarts.any()
    assert np.array_equal(found["counts"], ~restarts)
    assert np.array_equal(found["discount"], ~restarts & ~found["emptied"])
    assert (
        np.ptp(
            (found["reward"] / np.where(found["cost"], found["cost"], np.nan))[found["cost"] > 0]
        )
        < 1e-12
    )


def test_in_a_pool_it_discounts_by_time_and_rewards_average_zero():
    found = rollout(Objective(gym.make_vec("TVHC/hotline-v0", 300, horizon=1e5)), 600, 0)
    moved = found["duration"] > 0
    rates = -np.log(found["discount"][moved]) / found["duration"][moved]
    assert rates == pytest.approx(rates[0], rel=1e-4)
    assert abs(found["reward"][300:].mean()) < 0.15 * abs(found["reward"]).mean()


@pytest.mark.parametrize("task", ["sla-tiers", "hotline"])
def test_luck_takes_out_what_the_surprises_explain_and_no_more(task):
    plain = gym.make_vec(f"TVHC/{task}-v0", 200, skip_forced_steps=True, horizon=1e5)
    found = rollout(Objective(plain), 100, 0)
    features = Features(task, "system" if task == "hotline" else "ages")
    rows = features(found["before"])
    scale = features.backlog(rows) ** 1.5
    signal = scale * np.random.default_rng(0).normal(size=scale.shape)
    luck = 5 * scale * found["surprises"].sum(axis=-1) / found["surprises"].std()
    left = signal + luck - Luck(features).share(rows, found["surprises"], signal + luck)
    assert np.std((left - signal) / scale) < 0.25
