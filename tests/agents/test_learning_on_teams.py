"""Training with teams, and from the general network."""

import json

import gymnasium as gym
import numpy as np
import pytest
import stable_baselines3
import torch

from examples import draw_log
from tvhc_agents import Features, Objective, compare, make, replay, train
from tvhc_agents.learning import run_folder
from tvhc_gym import InputError, Scenario, Team, load_scenario

pytestmark = pytest.mark.usefixtures("brief_training")


def observations(scenario, observation="system"):
    idles = not load_scenario(scenario).preemptive
    arguments = {"observation": observation, "allow_idling": idles, "skip_forced_steps": True}
    envs = gym.make_vec("TVHC-v0", 400, scenario=scenario, **arguments)
    rng, (seen, info) = np.random.default_rng(0), envs.reset(seed=0)
    for _ in range(150):
        mask = info["action_mask"]
        seen, *_, info = envs.step((mask * rng.uniform(1, 2, mask.shape)).argmax(axis=1))
    return seen[info["action_mask"].any(axis=1)], info["action_mask"][info["action_mask"].any(1)]


def model_of(folder, algo="ppo"):
    return getattr(stable_baselines3, algo.upper()).load(folder / "latest.zip")


@pytest.mark.parametrize(
    ("name", "algo", "start"),
    [
        ("languages", "ppo", None),
        ("languages", "a2c", "whittle"),
        ("fleet", "dqn", "scratch"),
        ("hotline", "ppo", "general"),
        ("sla-tiers", "ppo", "general"),
    ],
)
def test_a_run_folder_gives_the_very_actions_of_its_model(name, algo, start, tmp_path):
    agent = train(name, tmp_path, algo=algo, start=start, steps=3000)
    seen, masks = observations(name, agent.observation)
    model = model_of(tmp_path, algo)
    heads = model.policy.heads
    torch.manual_seed(0)
    for parameter in heads.actor_parameters():
        parameter.data += 0.3 * torch.randn_like(parameter)
    run_folder.write_network(tmp_path, heads.weights())
    actions = make(tmp_path, name).predict(seen)[0]
    assert np.array_equal(actions, model.predict(seen, deterministic=True)[0])
    assert masks[range(len(masks)), actions].all()
    assert len(set(actions)) > 2


@pytest.mark.parametrize(
    ("start", "same"), [("general", "trained-general"), ("whittle", "whittle")]
)
def test_an_untrained_start_is_the_agent_that_it_is_named_for(start, same, tmp_path):
    train("wards", tmp_path, start=start, steps=1)
    weights = dict(np.load(tmp_path / "network.npz"))
    assert run_folder.read_record(tmp_path).curve[0].steps == 0
    seen, _ = observations("wards")
    agreed = make(tmp_path, "wards").predict(seen)[0] == make(same, "wards").predict(seen)[0]
    assert agreed.mean() > 0.99
    assert weights["own"].shape == (18 + 2, 32)


def test_the_sampled_policy_takes_only_open_actions_and_idles_if_it_accepts_none(tmp_path):
    train("languages", tmp_path, start="whittle", steps=1)
    policy, (seen, masks) = model_of(tmp_path).policy, observations("languages")
    policy.heads.sharpness.fill_(1)
    policy.heads.first.data[:, :2], policy.heads.second.data[:], policy.heads.own.data[:] = 0, 0, 0
    chances = policy.get_distribution(torch.from_numpy(seen)).distribution.probs.detach().numpy()
    assert not chances[masks == 0].any()
    # Each open skill is now turned down half of the time.
    assert chances[:, -1] == pytest.approx(masks[:, -1] * 0.5 ** masks[:, :-1].sum(1), abs=1e-5)


def test_ppo_learns_when_not_to_help(tmp_path):
    agent = train("fleet", tmp_path, start="whittle", steps=400_000)
    assert compare("fleet", {"ppo": agent}, horizon=5000, replications=8)["ppo"].vs_whittle < -0.5


def test_index_search_finds_a_rule_for_each_skill_and_resumes(tmp_path):
    train("fleet", tmp_path, algo="index", steps=1_500_000)
    agent = train("fleet", tmp_path, resume=True, steps=3_000_000)
    found = compare("fleet", {"found": agent}, horizon=5000, replications=8)["found"]
    assert found.vs_whittle < -0.5
    record, scenario = run_folder.read(tmp_path)
    assert "small" in record.rule.describe(scenario)
    stored = json.loads((tmp_path / "run.json").read_text())
    stored["rule"]["delays"].pop()
    (tmp_path / "run.json").write_text(json.dumps(stored))
    with pytest.raises(InputError, match=r"damaged.*each skill"):
        make(tmp_path, scenario)


@pytest.mark.parametrize("algo", ["ppo", "index"])
def test_it_trains_on_a_log_and_without_idling(algo, tmp_path):
    log = draw_log(load_scenario("two-desks"), 3000, 0)
    agent = train("two-desks", tmp_path, algo=algo, steps=3000, log=log, allow_idling=False)
    assert not agent.allow_idling
    assert train("two-desks", tmp_path, resume=True, steps=90_000, log=log).skills.size == 3


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        ({"start": "joint"}, "start from whittle"),
        ({"algo": "index", "start": "scratch"}, "start from whittle"),
        ({"algo": "index", "start": "general"}, "ppo, a2c or dqn"),
        ({"observation": "ages"}, '"system"'),
    ],
)
def test_what_does_not_go_with_teams_is_refused_before_anything_is_written(
    settings, remedy, tmp_path
):
    with pytest.raises(InputError, match=remedy):
        train("fleet", tmp_path / "run", **settings)
    assert not (tmp_path / "run").exists()


def test_a_run_is_refused_on_other_skills_and_with_weights_of_other_shapes(tmp_path):
    train(desks := load_scenario("two-desks"), tmp_path, steps=1)
    apart = [Team("front-desk", 12, ["billing"]), Team("engineers", 8, ["faults"])]
    for other in (Scenario(desks.classes, teams=apart), Scenario(desks.classes, servers=16)):
        with pytest.raises(InputError, match="other teams or skills"):
            make(tmp_path, other)
    weights = dict(np.load(tmp_path / "network.npz"))
    np.savez(tmp_path / "network.npz", **weights | {"own": weights["own"][1:]})
    with pytest.raises(InputError, match="do not fit"):
        make(tmp_path, desks)


def test_the_features_show_each_team_and_skill():
    features, (seen, _) = Features("two-desks", "system", whittle=True), observations("two-desks")
    rows, (serving, free) = features(seen), np.split(seen[:, 16:-2], [3], axis=1)
    assert all(row in features.space for row in rows)
    expected = np.hstack([2 / (1 + free), free / 8**0.5, serving / 4])
    assert rows[:, -12:-5] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("action", [0, 1, 3])
def test_each_skills_surprises_have_mean_zero(action):
    envs = Objective(gym.make_vec("TVHC/two-desks-v0", 300, skip_forced_steps=True, horizon=1e5))
    envs.reset(seed=0)
    found = np.vstack([envs.step(np.full(300, action))[-1]["surprises"] for _ in range(300)])
    assert found.shape[1] == 2 + 3
    assert (abs(found.mean(axis=0)) <= 4 * found.std(axis=0) / 300).all()
    assert (found.std(axis=0) > 0.05).sum() >= 4


def test_charging_ahead_gives_each_job_its_whole_cost_as_it_starts():
    scenario = load_scenario("fleet")
    log, rule = draw_log(scenario, 400, 0), make("whittle", scenario)
    envs = gym.make_vec("TVHC-v0", 1, scenario=scenario, observation="system", log=log, horizon=1e4)
    envs.unwrapped.episodes.charge_ahead()
    seen, costs = envs.reset(seed=0)[0], []
    for _ in range(len(log)):
        seen, rewards, *_ = envs.step(rule.predict(seen)[0])
        costs.append(-rewards[0])
    results = replay(scenario, log, ["whittle"])
    assert sum(costs) == pytest.approx(results["whittle"].total_cost, rel=1e-4)
    # The first jobs start at once, so each step pays for just its own.
    stays = results.departures["whittle"] - log.arrivals
    own = [scenario.classes[log.classes[n]].cost.integral(stays[n]) for n in range(12)]
    assert costs[:12] == pytest.approx(own) and any(own)
