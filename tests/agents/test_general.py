"""`trained-general` and its features: one policy in any units, order and observation."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
import torch

from tvhc_agents import SkillFeatures, as_trained, compare, make, random_scenario
from tvhc_agents.learning.general.agent import shipped
from tvhc_gym import Constant, Deadline, InputError, JobClass, Scenario, Team, load_scenario
from tvhc_gym.support import notices


def seen_in(scenario, observation="system", steps=300, agent=None):
    idles = not scenario.preemptive
    env = gym.make("TVHC-v0", scenario=scenario, observation=observation, allow_idling=idles)
    rng, (seen, info), found = np.random.default_rng(0), env.reset(seed=0), []
    for _ in range(steps):
        found.append((seen, mask := info["action_mask"]))
        action = agent.predict(seen, action_masks=mask)[0] if agent else None
        seen, _, _, over, info = env.step(
            rng.choice(np.flatnonzero(mask)) if action is None else action
        )
        seen, info = env.reset() if over else (seen, info)
    return tuple(map(np.array, zip(*found, strict=True)))


def in_units(scenario, time, money):
    def changed(c):
        rate = float(c.cost(1e9)) * money / time
        return replace(
            c,
            arrival_rate=c.arrival_rate / time,
            service_rate=c.service_rate / time,
            cost=Constant(rate) if c.deadline is None else Deadline(c.deadline * time, rate),
            patience=c.patience and c.patience.mean * time,
            abandon_cost=c.abandon_cost * money,
        )

    return Scenario(list(map(changed, scenario.classes)), teams=scenario.teams, cost_until="start")


@pytest.mark.parametrize("number", range(4))
def test_it_is_the_same_policy_in_any_units(number):
    scenario = random_scenario(11, number, "teams")
    other = in_units(scenario, time=4096, money=2**-20)
    actions = [
        make("trained-general", each).predict(seen_in(each)[0])[0] for each in (scenario, other)
    ]
    assert (actions[0] == actions[1]).all()
    assert len(set(actions[0])) > 2


@pytest.mark.parametrize("number", range(4))
def test_it_is_the_same_policy_in_any_order(number):
    scenario = random_scenario(11, number, "teams")
    other = Scenario(scenario.classes[::-1], teams=scenario.teams[::-1], cost_until="start")
    seen, count = seen_in(scenario)[0], len(scenario.classes)
    places = [scenario.skills.index(skill) for skill in other.skills]
    rows, serving, free, time = np.split(seen, [8 * count, 8 * count + len(places), -2], axis=1)
    rows = rows.reshape(-1, 8, count)[..., ::-1].reshape(len(seen), -1)
    turned = make("trained-general", other).predict(
        np.hstack([rows, serving[:, places], free[:, ::-1], time])
    )[0]
    expected = make("trained-general", scenario).predict(seen)[0]
    assert (np.array([*places, len(places)])[turned] == expected).all()


@pytest.mark.parametrize("name", ["polynomial", "hotline", "languages"])
@pytest.mark.parametrize("observation", ["ages", "queues", "system"])
def test_it_takes_open_actions_from_any_observation(name, observation):
    agent = make("trained-general", name)
    seen, masks = seen_in(load_scenario(name), observation, agent=agent)
    actions = agent.predict(seen, action_masks=masks)[0]
    assert masks[range(len(masks)), actions].all()
    skills = agent.skills.size
    assert (agent.predict(seen, action_masks=masks[:, :skills])[0] < skills).all()


def test_the_features_are_what_the_network_reads():
    """Its ranks, worked out in NumPy from the features and the weights, pick the same class."""
    scenario = load_scenario("sla-tiers")
    (seen, masks), features = seen_in(scenario, "ages", 900), SkillFeatures(scenario, "ages")
    rows, (first, second) = features(seen), shipped()
    assert all(row in features.space for row in rows)
    assert not rows[masks == 0].any()
    hidden = rows @ first[:-1] + first[-1]
    ranks = 2.5 * rows[..., 0] + hidden[..., 0] + hidden[..., 2:].clip(0) @ second[0, 2:]
    unclipped = ((rows[..., 0] > -3) & (rows[..., 0] < 2)).all(axis=1)
    chosen = make("trained-general", scenario, observation="ages").predict(seen)[0]
    assert unclipped.sum() > 100
    assert (np.where(masks, ranks, -np.inf).argmax(axis=1) == chosen)[unclipped].all()


def test_a_module_is_given_the_features_as_a_batch_even_of_one():
    class Highest(torch.nn.Module):
        def forward(self, rows):
            assert rows.shape[1:] == (6, 38)
            return rows[..., 0]

    features, (seen, masks) = SkillFeatures("fleet"), seen_in(load_scenario("fleet"), steps=20)
    agent = as_trained(Highest(), features, observation="system", masked=True)
    best = np.where(masks[:, :-1], features(seen)[..., 0], -np.inf).argmax(axis=1)
    assert agent.predict(seen[-1], action_masks=masks[-1, :-1])[0] == best[-1]
    assert (agent.predict(seen, action_masks=masks[:, :-1])[0] == best).all()


def test_the_features_of_teams_need_to_know_who_is_free():
    seen, masks = seen_in(load_scenario("fleet"), "ages")
    features = SkillFeatures("fleet", "ages")
    assert (features(seen, masks).any(axis=2) == masks[:, :-1]).all()
    with pytest.raises(InputError, match="give action_masks"):
        features(seen)
    with pytest.raises(InputError, match="shape"):
        features(seen[:, :2], masks)


def test_it_does_not_idle_a_system_into_instability():
    classes = [JobClass("bulk", 7.6, 1, Constant(1e-6)), JobClass("rare", 0.1, 1, Constant(1e6))]
    scenario = Scenario(classes, teams=[Team("all", 8, ["bulk", "rare"])], cost_until="start")
    row = compare(scenario, ["trained-general"], replications=2)["trained-general"]
    assert "unstable" not in (row.warning or "")


def test_it_does_no_harm_where_whittle_is_all_but_optimal():
    scenarios = (random_scenario(91, number, classes=2 + number % 3) for number in range(20))
    smooth = [s for s in scenarios if all(c.deadline is None for c in s.classes)][:3]
    for scenario in (load_scenario("three-class"), *smooth):
        horizon = 20_000 / scenario.arrival_rate
        with notices.muted():
            found = compare(
                scenario, ["trained-general"], load=0.8, horizon=horizon, replications=4
            )
        assert found["trained-general"].vs_whittle < 0.007
