import copy
import math
import pickle
import random

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tvhc_agents
from examples import (
    PAPERS,
    acting,
    draw_log,
    episode,
    long,
    make_log,
    mixed_scenario,
    seeds,
    two_classes,
)
from plain_simulator import departures
from tvhc_gym import Constant, Exponential, InputError, JobClass, Scenario, Size, load_scenario


def test_the_defaults_are_those_of_the_contract():
    env = gym.make("TVHC-v0").unwrapped
    assert (env.scenario.name, env.review_interval) == ("two-deadlines", pytest.approx(1 / 6))
    assert env.horizon == pytest.approx(1000 / 1.2)
    other = gym.make("TVHC-v0", load=0.95, horizon=5.0)
    assert (other.observation_space, other.action_space) == (
        env.observation_space,
        gym.spaces.Discrete(2),
    )


def test_steps_end_at_completions_arrivals_to_empty_classes_and_reviews():
    scenario = two_classes()
    log = make_log(scenario, [0, 0.5, 1, 9], [0, 0, 1, 0], [2, 1, 0.25, 1])
    env = gym.make("TVHC-v0", scenario=scenario, log=log, horizon=9.5, review_interval=0.75)
    steps = episode(env, lambda _: 0, seed=0)
    assert [info["time"] for _, _, info in steps] == [1, 1.75, 2, 2.75, 3, 9, 9.5]
    assert [info["served"] for _, _, info in steps] == [0, 0, 0, 0, 0, 1, 0]
    assert [info["emptied"] for _, _, info in steps] == [False] * 5 + [True, False]
    assert [seen.tolist() for seen, _, _ in steps[:3]] == [[1, 0], [1.75, 0.75], [1.5, 1]]
    assert steps[4][0].tolist() == [-1, 2]
    assert steps[0][1] == -3 * 1.5


def test_the_queues_observation_shows_lengths_service_and_next_ages():
    scenario = two_classes()
    log = make_log(scenario, [0, 0.25, 0.5, 1], [0, 0, 0, 1], [2, 1, 1, 1])
    env = gym.make("TVHC-v0", scenario=scenario, log=log, horizon=9.0, observation="queues")
    env.reset(seed=0)
    rows = env.step(0)[0].reshape(8, 2).tolist()
    assert rows == [[1, 0], [3, 1], [1, 0], [0.75, -1], [0.5, -1], *[[-1, -1]] * 3]


@given(seeds, st.booleans(), st.booleans())
def test_rewards_sum_to_the_cost_of_the_jobs_unfinished_ones_too(seed, preemptive, skip):
    scenario = mixed_scenario(seed, preemptive=preemptive)
    log = draw_log(scenario, 40, seed)
    env = gym.make("TVHC-v0", scenario=scenario, log=log, horizon=log.span, skip_forced_steps=skip)
    steps = episode(env, lambda ages: int(np.argmax(ages >= 0)), seed=0)
    left = departures(log, lambda number, ages: -number + 0 * ages, preemptive)
    assert left.max() > log.arrivals.max()
    ages = np.minimum(left, log.arrivals.max()) - log.arrivals
    cost = sum(
        scenario.classes[n].cost.integral(age) for n, age in zip(log.classes, ages, strict=True)
    )
    assert -sum(reward for _, reward, _ in steps) == pytest.approx(cost, rel=1e-9)


@given(seeds, st.booleans(), st.sampled_from(["ages", "queues"]))
def test_any_actions_keep_the_invariants(seed, preemptive, observation):
    scenario, rng = mixed_scenario(seed, preemptive=preemptive), np.random.default_rng(seed)
    env = gym.make("TVHC-v0", scenario=scenario, horizon=30.0, observation=observation)
    steps = episode(env, lambda _: rng.integers(len(scenario.classes)), seed=seed)
    assert sum(info["duration"] for _, _, info in steps) == pytest.approx(30)
    assert steps[-1][2]["time"] == 30
    for seen, reward, info in steps:
        assert seen in env.observation_space
        assert reward == -info["cost"] <= 0
        assert all(type(info[key]) is float for key in ("time", "duration", "cost"))
        assert np.array_equal(info["action_mask"], seen[: len(scenario.classes)] >= 0)
    assert all(info["action_mask"].any() for _, _, info in steps[:-1])


def test_every_policy_has_the_same_busy_periods():
    env = gym.make("TVHC-v0", horizon=5000.0)
    first, second = (
        [info["time"] for _, _, info in episode(env, lambda _, a=a: a, seed=1) if info["emptied"]]
        for a in (0, 1)
    )
    assert len(first) > 500
    assert first == pytest.approx(second, rel=1e-12)


@pytest.mark.parametrize("name", ["polynomial", "sla-tiers"])
def test_theorem_1_the_restless_bandit_and_the_queue_have_the_same_mean_cost(name):
    totals = []
    for reward in ("realized", "expected"):
        envs = gym.make_vec("TVHC-v0", 2000, scenario=name, reward=reward, horizon=1e6)
        ages, total = envs.reset(seed=0)[0], 0
        for _ in range(1500):
            ages, rewards, *_ = envs.step(ages.argmax(axis=1))
            total += rewards
        totals.append(total)
    gaps = totals[0] - totals[1]
    error = gaps.std() / math.sqrt(len(gaps))
    assert 0 < abs(gaps.mean()) < 3.5 * error < 0.03 * abs(totals[0].mean())


@pytest.mark.parametrize("name", [*PAPERS[1:3], *map(long, PAPERS[::3])])
def test_whittle_through_steps_is_within_half_a_percent_of_continuous_time(name):
    whittle = tvhc_agents.make("whittle", name)
    stepped = tvhc_agents.compare(
        name, {"steps": Stepping(whittle)}, replications=256, horizon=2000
    )
    assert abs(stepped["steps"].vs_whittle) + stepped["steps"].vs_whittle_ci95 < 0.005


class Stepping:
    """Hides that an agent is an index rule, so that it decides at the environment's steps."""

    def __init__(self, agent):
        self.predict = agent.predict


def test_a_replication_is_the_episode_of_the_same_seed():
    whittle = tvhc_agents.make("whittle", "polynomial")
    row = tvhc_agents.compare(
        "polynomial", {"a": Stepping(whittle)}, replications=1, horizon=300, seed=4
    )["a"]
    steps = episode(
        gym.make("TVHC-v0", scenario="polynomial", horizon=900.0), acting(whittle), seed=4
    )
    end = next(n for n, (_, _, info) in enumerate(steps) if info["emptied"] and info["time"] >= 300)
    cost = sum(info["cost"] for _, _, info in steps[: end + 1])
    assert row.cost == pytest.approx(cost / steps[end][2]["time"], rel=1e-9)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_taken_mid_episode_continues_identically(duplicate):
    env = gym.make("TVHC-v0", scenario="three-class")
    env.reset(seed=2, options={"backlog": {"long": [9, 4, 1]}})
    env.step(0)
    twin = duplicate(env)
    mine, theirs = ([each.step(n % 3)[1] for n in range(300)] for each in (env, twin))
    assert mine == theirs
    assert np.array_equal(env.reset()[0], twin.reset()[0])


def test_no_global_generator_is_touched():
    def state():
        return random.getstate(), pickle.dumps(np.random.get_state())  # noqa: NPY002

    before = state()
    episode(gym.make("TVHC-v0", horizon=20.0), np.argmax)
    assert state() == before


def test_a_backlog_waits_at_the_start_and_is_charged_from_then_on():
    env = gym.make("TVHC-v0", scenario=two_classes(), observation="queues", review_interval=1e-4)
    seen, _ = env.reset(seed=0, options={"backlog": {"a": [1, 5], "b": [2]}})
    assert seen.reshape(8, 2)[[0, 1, 3]].tolist() == [[5, 2], [2, 1], [1, -1]]
    assert env.step(0)[1] == pytest.approx(-7e-4)
    assert env.reset(seed=0)[0][:2].max() == 0


def test_skipping_forced_steps_leaves_only_choices_and_the_same_total():
    plain, skipping = (
        episode(gym.make("TVHC-v0", skip_forced_steps=skip), np.argmax, seed=3)
        for skip in (False, True)
    )
    assert all((ages >= 0).all() for ages, _, _ in skipping[:-1])
    assert sum(step[1] for step in skipping) == pytest.approx(sum(step[1] for step in plain))


def test_without_preemption_every_step_is_one_whole_job():
    scenario = two_classes(Size("deterministic"), preemptive=False)
    steps = episode(gym.make("TVHC-v0", scenario=scenario), np.argmax, seed=0)[:-1]
    lengths = {(i["served"], round(i["duration"], 9)) for _, _, i in steps if not i["emptied"]}
    assert lengths == {(0, 0.5), (1, 1.0)}


def test_episodes_from_a_log_start_at_different_places_within_it():
    scenario = load_scenario("polynomial")
    env = gym.make("TVHC-v0", scenario=scenario, log=draw_log(scenario, 5000, 0), horizon=50.0)
    totals = {sum(step[1] for step in episode(env, np.argmax, seed=seed)) for seed in range(8)}
    assert len(totals) == 8
    assert max(totals) < 0


@pytest.mark.parametrize("action", [-1, 2, 0.5, "0", None, [0, 1]])
def test_an_action_out_of_range_is_a_value_error(action):
    env = gym.make("TVHC-v0")
    env.reset(seed=0)
    with pytest.raises(ValueError, match="from 0 to 1"):
        env.step(action)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        *(
            ({key: bad}, key)
            for key in ("horizon", "load", "review_interval")
            for bad in (0, -1, math.nan)
        ),
        ({"horizon": math.inf}, "finite"),
        ({"horizon": 1e15}, "limit"),
        ({"review_interval": 1e-300}, "at least"),
        ({"reward": "expectd"}, "did you mean 'expected'"),
        ({"reward": "expected", "observation": "queues"}, "unseen Poisson"),
        ({"reward": "expected", "scenario": two_classes(Size("gamma", 2))}, "gamma sizes"),
        ({"reward": "expected", "scenario": two_classes(preemptive=False)}, "not preemptive"),
    ],
)
def test_a_bad_setting_is_refused_with_its_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        gym.make("TVHC-v0", **arguments)


def test_a_cost_that_overflows_is_an_error_and_not_a_nan():
    scenario = Scenario(
        [JobClass("a", 0.1, 1, Exponential(1, 0.5)), JobClass("b", 0.1, 1, Constant(1))]
    )
    env = gym.make("TVHC-v0", scenario=scenario)
    env.reset(seed=0, options={"backlog": {"a": [5000]}})
    with pytest.raises(InputError, match="overflowed"):
        env.step(1)
