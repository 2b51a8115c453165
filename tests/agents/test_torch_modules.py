"""A network is scored as it acts, in whatever form its library gave it."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize
from torch.distributions import Categorical

from tvhc_agents import as_trained, compare
from tvhc_gym import InputError, MaskInObservation

RANKS = torch.tensor([3.0, 0.0, 1.0, 2.0])


def score(agent, scenario="sla-tiers"):
    return compare(scenario, {"it": agent}, horizon=30, replications=2, workers=1)


def cost(agent):
    return score(agent)["it"].cost


def best_open(ages):
    return int(np.argmax(np.where(ages >= 0, RANKS.numpy(), -1)))


class Base(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.layer = torch.nn.Linear(4, 4)
        self.layer.weight.data.zero_()
        self.layer.bias.data.copy_(RANKS)


def module(method, name="forward"):
    return type("Net", (Base,), {name: method})()


def clean_rl(self, x, action=None):
    chances = Categorical(logits=self.layer(x))
    action = chances.sample() if action is None else action
    return action, chances.log_prob(action), chances.entropy(), x.sum(1)


FORMS = {
    "scores": module(lambda self, x: self.layer(x)),
    "in float64": module(lambda self, x: self.layer(x)).double(),
    "value first": module(lambda self, x: (x.sum(1, keepdim=True), self.layer(x))),
    "distribution": module(lambda self, x: Categorical(logits=self.layer(x))),
    "CleanRL": module(clean_rl, "get_action_and_value"),
    "Tianshou": module(lambda self, obs, state=None, info=None: (self.layer(obs), state)),
    "RLlib": module(
        lambda self, batch: {"action_dist_inputs": self.layer(batch["obs"])}, "forward_inference"
    ),
    "RLlib's ModelV2": module(lambda self, given, state, seq_lens: (self.layer(given["obs"]), [])),
}
MASKING = {
    "booleans": lambda self, x, mask: self.layer(x).masked_fill(~mask, -1e9),
    "numbers": lambda self, x, action_mask: self.layer(x) - 1e9 * (1 - action_mask),
    "in a dict": lambda self, x: self.layer(x["observations"]) + x["action_mask"].log(),
    "in RLlib's dict": lambda self, batch: {
        "actions": (
            self.layer(batch["obs"]["observations"]) + batch["obs"]["action_mask"].log()
        ).argmax(1)
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_a_module_is_masked_with_a_warning_or_scored_as_the_environment_would(form):
    with pytest.warns(UserWarning, match="Net at times preferred a masked action.*masked=False"):
        results = score(FORMS[form])
    assert "masked" in str(results)
    assert results["it"].cost == cost(as_trained(FORMS[form], masked=True)) == cost(best_open)
    assert cost(as_trained(FORMS[form], masked=False)) == cost(lambda ages: 0) != cost(best_open)


@pytest.mark.parametrize("form", MASKING)
def test_a_module_that_masks_itself_needs_no_warning(form):
    results = score(module(MASKING[form]))
    assert (results["it"].cost, results.warnings) == (cost(best_open), [])


def test_chances_are_sampled_as_chances():
    net = module(lambda self, x: self.layer(x).softmax(1))
    agent, rows = as_trained(net, deterministic=False), np.ones((4000, 4))
    np.random.seed(0)  # noqa: NPY002
    actions, _ = agent.predict(rows, action_masks=rows > 0)
    assert np.bincount(actions) / 4000 == pytest.approx(RANKS.softmax(0).numpy(), abs=0.03)


@pytest.mark.parametrize(
    ("net", "said"),
    [
        (Base(), "has none of"),
        (module(lambda self, x, lstm_state, done: x, "get_action_and_value"), "needs `lstm_state`"),
        (module(lambda self, x: x.sum(1)), "or 4 scores"),
        (module(lambda self, x: x.nodes), "no attribute 'nodes'. If it takes other input"),
        (torch.nn.Linear(7, 4), "Name its `observation`"),
    ],
)
def test_any_other_module_gets_a_remedy(net, said):
    with pytest.raises(InputError, match=f"{said}.*function from one observation"):
        score(net)


def test_a_memory_that_is_dropped_is_warned_of():
    net = module(lambda self, x, hidden=None: (self.layer(x), x))
    with pytest.warns(UserWarning, match="scored without it"):
        score(as_trained(net, masked=True))


def test_masked_is_refused_where_it_would_do_nothing():
    with pytest.raises(InputError, match="for a torch module"):
        as_trained(best_open, masked=False)


def with_mask(ages, keys=("observations", "action_mask")):
    return dict(zip(keys, (ages, (ages >= 0).astype(np.int8)), strict=True))


def masked_env(*keys):
    return MaskInObservation(gym.make("TVHC-v0", scenario="sla-tiers"), *keys)


@pytest.mark.parametrize("keys", [("observations", "action_mask"), ("obs", "mask")])
def test_a_model_behind_our_mask_wrapper_is_scored_live_or_saved(keys, tmp_path):
    model = MaskablePPO("MultiInputPolicy", masked_env(keys), n_steps=64, n_epochs=1, seed=0)
    model.learn(64).save(path := tmp_path / "model.zip")

    def by_hand(ages):
        return model.predict(with_mask(ages, keys), deterministic=True, action_masks=ages >= 0)[0]

    named = as_trained(model, preprocess=lambda ages: with_mask(ages, keys))
    assert cost(model) == cost(path) == cost(named) == cost(by_hand)


def test_wrappers_around_the_mask_wrapper_are_applied_too():
    envs = VecNormalize(DummyVecEnv([masked_env]))
    model = PPO("MultiInputPolicy", envs, n_steps=64, n_epochs=1, seed=0).learn(64)
    assert cost(model) == cost(
        lambda ages: model.predict(envs.normalize_obs(with_mask(ages)), deterministic=True)[0]
    )
    flat = PPO("MlpPolicy", gym.wrappers.FlattenObservation(masked_env()), seed=0)
    assert cost(flat) == cost(
        lambda ages: flat.predict(np.append(ages >= 0, ages), deterministic=True)[0]
    )
    stacked = PPO("MultiInputPolicy", VecFrameStack(DummyVecEnv([masked_env]), 2), seed=0)
    with pytest.raises(InputError, match="preprocess="):
        score(stacked)
    assert cost(as_trained(stacked, [with_mask, 2])) > 0
