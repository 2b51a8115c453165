"""A user's agent is scored as it was trained, or refused with the remedy."""

import math

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

from examples import draw_log
from tvhc_agents import AverageCost, Features, as_trained, compare, index_agent, make, replay
from tvhc_gym import InputError, JobClass, load_scenario

SCENARIO = load_scenario("polynomial")
LOG = draw_log(SCENARIO, 120, 0)
SHORT = {"horizon": 100, "replications": 3}
FIXED_ORDERS = replay(SCENARIO, LOG, ["priority=short/long", "priority=long/short"])
FEATURES = Features(SCENARIO)


def cost(agent, **settings):
    return compare(SCENARIO, {"mine": agent}, **SHORT | settings)["mine"].cost


def on_the_log(**arguments):
    return gym.make("TVHC-v0", scenario=SCENARIO, log=LOG, horizon=1e3, **arguments)


def cost_in(envs, model):
    """Of the log's jobs, with the model driven through the wrappers that it was trained behind."""
    envs.training = False
    seen, state, starts, total = envs.reset(), None, np.ones(1, bool), 0.0
    while True:
        actions, state = model.predict(seen, state, starts, deterministic=True)
        seen, _, starts, (info,) = envs.step(actions)
        total += info["cost"]
        if starts[0]:
            return total


def model_on(envs, algorithm=PPO, policy="MlpPolicy", **options):
    """With random weights and no biases, so that its choice turns on what it sees."""
    options |= {} if algorithm is DQN else {"n_steps": 32, "batch_size": 32}
    model = algorithm(policy, envs, seed=1, **options).learn(32)
    for name, weights in model.policy.named_parameters():
        weights.data.normal_(0, 0.5).mul_("bias" not in name)
    return model


def features(env):
    return gym.wrappers.TransformObservation(env, FEATURES, FEATURES.space)


WRAPPED = {
    "normalized": lambda: VecNormalize(DummyVecEnv([on_the_log])),
    "rewards alone normalized": lambda: VecNormalize(DummyVecEnv([on_the_log]), norm_obs=False),
    "stacked to the shape of queues": lambda: VecFrameStack(DummyVecEnv([on_the_log]), 8),
    "features, normalized": lambda: VecNormalize(DummyVecEnv([lambda: features(on_the_log())])),
    "queues, stacked": lambda: VecFrameStack(
        DummyVecEnv([lambda: on_the_log(observation="queues")]), 2
    ),
}


@pytest.mark.parametrize("name", WRAPPED)
def test_the_wrappers_that_can_be_seen_are_applied(name):
    model = model_on(envs := WRAPPED[name]())
    found = replay(SCENARIO, LOG, {"mine": model, "method": model.predict})
    assert found["mine"].total_cost not in [row.total_cost for row in FIXED_ORDERS.results]
    assert found["mine"].total_cost == found["method"].total_cost
    assert found["mine"].total_cost == pytest.approx(cost_in(envs, model))


@pytest.mark.parametrize(
    ("name", "algorithm", "cause"),
    [
        ("normalized", PPO, "VecNormalize"),
        ("normalized", DQN, "VecNormalize"),
        ("stacked to the shape of queues", PPO, "stacked frames"),
    ],
)
def test_a_zip_that_lacks_its_preprocessing_is_refused_until_it_is_given(
    name, algorithm, cause, tmp_path
):
    model, path = model_on(envs := WRAPPED[name](), algorithm), tmp_path / "model.zip"
    model.save(path)
    with pytest.raises(InputError, match=f"{cause}.*as_trained"):
        cost(path)
    if preprocess := cause == "VecNormalize" and tmp_path / "vecnormalize.pkl":
        envs.save(preprocess)
    assert cost(as_trained(path, preprocess or 8)) == cost(model)


def test_a_model_of_our_features_is_scored_or_told_how(tmp_path):
    model = model_on(features(AverageCost(gym.make("TVHC-v0", scenario=SCENARIO))))
    model.save(tmp_path / "model.zip")
    with pytest.raises(InputError, match=r"as_trained.*Features"):
        cost(tmp_path / "model.zip")
    by_hand = cost(lambda ages: model.predict(FEATURES(ages), deterministic=True)[0])
    assert cost(as_trained(tmp_path / "model.zip", FEATURES)) == cost(model) == by_hand
    with pytest.raises(InputError, match="its preprocessing gives"):
        cost(as_trained(model, [FEATURES, 2]))


@pytest.mark.parametrize(
    "wrap",
    [
        gym.wrappers.NormalizeObservation,
        lambda env: gym.wrappers.TransformObservation(env, np.abs, env.observation_space),
        lambda env: gym.wrappers.TransformAction(env, lambda a: 1 - a, env.action_space),
    ],
)
def test_a_wrapper_that_cannot_be_applied_is_refused_although_the_shapes_match(wrap):
    with pytest.raises(InputError, match="as_trained"):
        cost(model_on(wrap(on_the_log())))


def test_a_wrapper_that_we_do_not_know_is_named():
    with pytest.warns(UserWarning, match="behind Wrapper"):
        cost(model_on(gym.Wrapper(on_the_log())))


def test_a_recurrent_model_keeps_its_memory(tmp_path):
    envs, small = DummyVecEnv([on_the_log]), {"lstm_hidden_size": 8}
    model = model_on(envs, RecurrentPPO, "MlpLstmPolicy", policy_kwargs=small)
    model.save(tmp_path / "model.zip")
    forgetful = lambda ages: model.predict(ages, deterministic=True)[0]  # noqa: E731
    found = replay(SCENARIO, LOG, {"zip": tmp_path / "model.zip", "forgetful": forgetful})
    assert found["zip"].total_cost == pytest.approx(cost_in(envs, model))
    assert found["zip"].total_cost != found["forgetful"].total_cost


class TakingTurns:
    """Its memory is its state."""

    def __init__(self, batched):
        self.batched = batched

    def predict(self, observation, state, episode_start):
        turn = np.where(episode_start, 0, 0 if state is None else state + 1)
        return turn // 3 % 2, turn


class TakingTurnsInside:
    def reset(self):
        self.turn = -1

    def predict(self, observation):
        self.turn += 1
        return self.turn // 3 % 2, None


@pytest.mark.parametrize("average_cost", [False, True])
def test_memory_belongs_to_one_replication_and_sees_every_step(average_cost):
    kinds = (TakingTurns(True), TakingTurns(False), TakingTurnsInside())
    agents = [as_trained(agent, average_cost=average_cost) for agent in kinds]
    assert len({cost(agent) for agent in agents}) == 1
    env, turn, total, over = on_the_log(), 0, 0.0, False
    env.reset(seed=0)
    while not over:
        *_, over, info = env.step(turn // 3 % 2)
        turn, total = 0 if average_cost and info["emptied"] else turn + 1, total + info["cost"]
    assert replay(SCENARIO, LOG, {"a": agents[0]})["a"].total_cost == pytest.approx(total)


def test_a_stochastic_policy_is_sampled_from_the_seed_alone():
    model = model_on(on_the_log())
    sampling, before = as_trained(model, deterministic=False), np.random.get_state()[1]  # noqa: NPY002
    assert cost(sampling) == cost(sampling) != cost(model)
    guessing = lambda _: np.random.randint(2)  # noqa: E731, NPY002
    assert cost(guessing) == cost(guessing)
    assert np.array_equal(before, np.random.get_state()[1])  # noqa: NPY002


@pytest.mark.parametrize(
    "policy",
    [
        lambda observation, action_mask: np.argmax(action_mask),
        lambda obs, mask: np.argmax(mask),
        lambda x, valid_actions: np.argmax(valid_actions),
        lambda legal, obs: np.argmax(legal),
        lambda ages, action_mask=None: np.argmax(action_mask),
    ],
)
def test_a_function_of_an_observation_and_a_mask_is_a_policy(policy):
    assert cost(policy) == pytest.approx(cost("priority=short/long"))


@pytest.mark.parametrize("policy", [lambda obs, info: 0, lambda x, info: 0, lambda state, k: 0])
def test_a_policy_that_wants_more_is_refused_and_never_taken_for_an_index(policy):
    with pytest.raises(InputError, match="index_agent"):
        cost(policy)


@pytest.mark.parametrize(
    "index", [lambda c, t: t, lambda a, b: b, lambda k, ages: ages, lambda class_info, age: age]
)
def test_other_functions_of_two_parameters_are_still_indices(index):
    assert cost(index) == pytest.approx(cost("fcfs"))


def first_waiting(observation, action_mask):
    return np.argmax(action_mask)


def test_make_gives_a_function_its_mask(monkeypatch):
    monkeypatch.setattr(np, "a_users_policy", first_waiting, raising=False)
    assert make("numpy:a_users_policy", SCENARIO).predict([[1, 2], [-1, 2]])[0].tolist() == [0, 1]


@pytest.mark.parametrize("top", [math.inf, -math.inf, 1e300])
def test_a_jump_out_of_range_is_refused_in_an_index_and_in_a_cost(top):
    with pytest.raises(InputError, match="at age 5, but must stay"):
        index_agent(SCENARIO, lambda _, age: top if age >= 5 else 0.0)
    with pytest.raises(InputError, match="at age 5, but must stay"):
        JobClass("a", 1, 2, lambda age: top if age >= 5 else 0.0)


@pytest.mark.parametrize("library", [math, np])
def test_a_function_that_only_overflows_inside_goes_on_as_a_line(library):
    softplus = JobClass("a", 1, 2, lambda age: library.log(1 + library.exp(age))).cost
    assert softplus(5000) == pytest.approx(5000)


@pytest.mark.parametrize("old", [2, 10, 1e4])
def test_an_agent_that_is_wrong_in_batches_gets_none(old):
    def act(ages):
        return ages.argmax(-1) if ages.max() > old else (ages >= 0).argmax(-1)

    class Mine:
        predict = staticmethod(act)

    assert cost(Mine(), replications=8) == cost(act, replications=8)


def test_an_agent_that_goes_wrong_in_batches_only_later_is_refused():
    class Tiring:
        calls = 0

        def predict(self, ages):
            self.calls += 1
            return (ages.argmin if self.calls > 6000 and ages.ndim > 1 else ages.argmax)(-1)

    with pytest.raises(InputError, match="batched = False"):
        cost(Tiring(), horizon=1000, replications=32)
