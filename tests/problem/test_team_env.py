"""`TVHC-v0` on teams."""

import copy
import math
import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given

from examples import DATA, TEAMS, acting, cost_of_jobs, episode, make_log, random_teams, seeds
from tvhc_agents import make, replay
from tvhc_gym import Constant, InputError, JobClass, Scenario, Size, Team, load_scenario, read_log
from tvhc_gym.support import notices


def assert_steps_follow_the_replay(scenario, log, name, observation):
    agent = make(name, scenario)
    with notices.muted():  # Some of these logs overload their teams.
        results = replay(scenario, log, [name])
        horizon = 3 * log.span + 900
        env = gym.make(
            "TVHC-v0", scenario=scenario, log=log, horizon=horizon, observation=observation
        )
    (seen, info), found, total, over = env.reset(seed=0), [], 0.0, False
    while not over:
        time, mask = info["time"], info["action_mask"]
        assert mask.tolist() == env.unwrapped.action_masks().tolist()
        seen, reward, _, over, info = env.step(agent.predict(seen, action_masks=mask)[0])
        found += [(time, scenario.skills[info["served"]])] * int(mask.any())
        total -= reward
    starts, teams = results.starts[name], results.teams[name]
    for team, job_class in scenario.skills:
        number = [each.name for each in scenario.teams].index(team)
        theirs = (teams == number) & (log.classes == log.class_names.index(job_class))
        mine = [time for time, skill in found if skill == (team, job_class)]
        assert mine == pytest.approx(np.sort(starts[theirs]) - log.arrivals.min(), abs=1e-9)
    log = replace(log, classes=log.classes_in(scenario))
    assert total == pytest.approx(cost_of_jobs(scenario, log, starts, teams))


@pytest.mark.parametrize("name", TEAMS)
@pytest.mark.parametrize(("agent", "observation"), [("whittle", "system"), ("edf", "ages")])
def test_an_index_rule_through_steps_starts_the_jobs_of_its_replay(name, agent, observation):
    log = read_log(DATA / f"team_replay_{name}.csv")
    assert_steps_follow_the_replay(load_scenario(name), log, agent, observation)


@given(seeds)
def test_an_episodes_rewards_sum_to_the_cost_of_its_jobs(seed):
    assert_steps_follow_the_replay(*random_teams(seed), "cmu", "queues")


@given(seeds)
def test_each_observation_lists_the_jobs_that_wait_under_any_actions(seed):
    (scenario, log), rng = random_teams(seed), np.random.default_rng(seed)
    arguments = {"observation": "queues", "allow_idling": True, "horizon": 3 * log.span + 900}
    with notices.muted():
        env = gym.make("TVHC-v0", scenario=scenario, log=log, **arguments)
    order = np.argsort(log.arrivals, kind="stable")
    arrivals, patience = log.arrivals[order] - log.arrivals.min(), log.patience[order]
    classes, unserved = log.classes_in(scenario)[order], np.ones(len(order), bool)
    (seen, info), over = env.reset(seed=0), False
    while not over:
        ages = np.round(info["time"] - arrivals, 9)
        waits = unserved & (ages >= 0) & ((ages < patience) | (ages == 0))
        for number, (oldest, length, _, *behind) in enumerate(seen.reshape(8, -1).T):
            mine = ages[waits & (classes == number)]
            # Behind the oldest, rounding decides whether a job that comes just now has come.
            assert min(max(np.count_nonzero(mine), 1), len(mine)) <= length <= len(mine)
            expected = [*mine[: int(length)], *[-1] * 6][:6]
            assert [oldest, *behind] == pytest.approx(expected, abs=1e-4)
        seen, _, _, over, info = env.step(rng.integers(env.action_space.n))
        if info["served"] >= 0 and not over:
            number = scenario.class_names.index(scenario.skills[info["served"]][1])
            unserved[np.argmax(waits & (classes == number))] = False


def small():
    classes = [JobClass(name, 0.1, 1, Constant(1)) for name in "ab"]
    return Scenario(classes, teams=[Team("x", 1, {"b": 1, "a": 0.5}), Team("y", 2, ["a"])])


def test_actions_masks_and_observations_follow_the_skills():
    assert small().skills == (("x", "a"), ("x", "b"), ("y", "a"))
    log = make_log(small(), [0, 0, 0, 0, 9], [0, 0, 1, 0, 1], [1, 4, 1, 1, 1])
    arguments = {"observation": "system", "allow_idling": True, "review_interval": math.inf}
    env = gym.make("TVHC-v0", scenario=small(), log=log, horizon=20.0, **arguments)
    seen, info = env.reset(seed=0)
    assert (seen[16:].tolist(), info["action_mask"].tolist()) == (
        [0, 0, 0, 1, 2, 0, 1],
        [1, 1, 1, 0],
    )
    seen, *_, info = env.step(0)
    assert (seen[16:21].tolist(), info["action_mask"].tolist()) == ([1, 0, 0, 0, 2], [0, 0, 1, 1])
    seen, *_, info = env.step(1)  # It is masked, and FCFS gives class a to team y.
    assert (seen[16:21].tolist(), info["served"]) == ([1, 0, 1, 0, 1], 2)
    seen, reward, *_, info = env.step(3)  # Team x takes 2 for a size of 1.
    assert (info["time"], reward, info["served"], seen[16:21].tolist()) == (
        2,
        -8,
        -1,
        [0, 0, 1, 1, 1],
    )


def test_a_masked_action_gives_the_oldest_job_to_its_fastest_free_team():
    env = gym.make("TVHC-v0", scenario=small(), allow_idling=True)
    env.reset(seed=0, options={"backlog": {"a": [2.0], "b": [1.0]}})
    assert small().skills[env.step(3)[4]["served"]] == ("y", "a")


@pytest.mark.parametrize("name", ["call-centre", "inference"])
def test_one_team_with_every_class_at_speed_1_is_the_pool(name):
    pool = load_scenario(name)
    team = replace(pool, servers=None, teams=[Team("all", pool.servers, pool.class_names)])
    steps = []
    for scenario in (pool, team):
        env = gym.make("TVHC-v0", scenario=scenario, observation="system", allow_idling=True)
        env.action_space.seed(0)
        found = episode(env, lambda _, env=env: env.action_space.sample(), seed=1)
        steps.append([(seen.tolist(), reward, info["served"]) for seen, reward, info in found])
    assert steps[0] == steps[1]


@pytest.mark.parametrize("name", ["languages", "fleet"])
def test_vector_copies_and_pickled_copies_follow_the_single_environment(name):
    arguments = {"scenario": name, "observation": "system", "allow_idling": True}
    envs, env = gym.make_vec("TVHC-v0", 3, **arguments), gym.make("TVHC-v0", **arguments)
    envs.reset(seed=0), env.reset(seed=2)
    for step, action in enumerate(np.random.default_rng(0).integers(env.action_space.n, size=600)):
        env = pickle.loads(pickle.dumps(env)) if step == 300 else env
        (many, rewards, *_, infos), (one, reward, *_, info) = (
            envs.step([action] * 3),
            env.step(action),
        )
        assert (many[2].tolist(), rewards[2]) == (one.tolist(), reward)
        assert infos["action_mask"][2].tolist() == info["action_mask"].tolist()
        assert envs.action_masks()[2].tolist() == info["action_mask"].tolist()


def test_a_redrawn_job_in_service_keeps_its_teams_speed():
    only = JobClass("a", 1e-6, 1, Constant(1), Size("deterministic"))
    scenario = Scenario([only], teams=[Team("x", 1, {"a": 0.25}), Team("y", 1, {"a": 0.5})])
    env = gym.make("TVHC-v0", scenario=scenario, horizon=100.0).unwrapped
    env.reset(seed=0, options={"backlog": {"a": [0.0] * 4}})
    assert [env.step(action)[4]["time"] for action in (0, 1)] == [0, 2]
    other = copy.deepcopy(env)
    other.redraw(1)
    steps = [[each.step(1)[4] for _ in range(2)] for each in (env, other)]
    assert [[(info["time"], info["cost"]) for info in each] for each in steps] == [
        [(4, 6), (100, 2)]
    ] * 2


def test_an_index_rule_says_what_it_needs_to_see_the_free_teams():
    env, agent = gym.make("TVHC-v0", scenario="two-desks"), make("whittle", "two-desks")
    with pytest.raises(InputError, match=r"observation='system'.*or else action_masks"):
        episode(env, acting(agent), seed=0)
    with pytest.raises(InputError, match="fleet has 3 classes with 6 skills in 2 teams"):
        env.reset(options={"scenario": "fleet"})


def test_rendering_shows_each_team_and_whom_it_serves():
    env = gym.make("TVHC-v0", scenario=small(), render_mode="ansi")
    env.reset(seed=0, options={"backlog": {"a": [1.0] * 3, "b": [1.0]}})
    env.step(1), env.step(2)
    assert env.render().splitlines()[-2:] == [
        "  x: 1 on shift, serving 1 b",
        "  y: 2 on shift, serving 1 a",
    ]


def test_a_job_that_arrives_as_another_teams_server_frees_is_seen_whatever_the_rounding():
    classes = [JobClass(name, 0.1, 1, Constant(1)) for name in "ab"]
    scenario = Scenario(classes, teams=[Team("A", 1, ["a"]), Team("B", 1, ["b"])])
    assert 0.1 + 0.7 < 0.8
    log = make_log(scenario, [0, 0.1, 0.5, 0.8, 50], [1, 0, 0, 1, 0], [9, 0.7, 1, 1, 1])
    env = gym.make("TVHC-v0", scenario=scenario, log=log, horizon=50.0)
    env.reset(seed=0)
    env.step(1)
    assert env.step(0)[0] == pytest.approx([0.3, 0])
