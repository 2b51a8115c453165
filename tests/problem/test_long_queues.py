"""Long queues are added up in bundles, which must give what every job gives alone."""

import numpy as np
import pytest
from hypothesis import given, settings

from examples import make_log, mixed_scenario, seeds
from tvhc_gym import Constant, Deadline, Exponential, InputError, JobClass, Scenario, TVHCEnv
from tvhc_gym.sim import backlogs


def test_thousands_that_wait_are_charged_their_exact_cost():
    cost = Constant(1) + Deadline(40, 3) + Exponential(0.5, 0.02)
    scenario = Scenario([JobClass("a", 0.1, 1, cost), JobClass("b", 0.1, 1, Constant(0))])
    waiting = np.append(0, np.sort(np.random.default_rng(0).uniform(0, 50, 5000)))
    log = make_log(scenario, [*waiting, 0, 1000], [0] * 5001 + [1, 1], [1] * 5001 + [500, 1])
    with pytest.warns(UserWarning, match="gaps between arrivals"):
        env = TVHCEnv(scenario, log=log, horizon=1000)
    env.reset(seed=0)
    total = 0.0
    for _ in range(400):
        _, reward, _, _, info = env.step(1)
        total -= reward
        ages = info["time"] - waiting[waiting <= info["time"]]
        assert total == pytest.approx(cost.integral(ages).sum(), rel=1e-12)


def pool_of(seed):
    classes = [
        JobClass(
            c.name, c.arrival_rate * 100**n, c.service_rate, c.cost, patience=p, abandon_cost=3
        )
        for n, (c, p) in enumerate(zip(mixed_scenario(seed).classes, (None, 10), strict=False))
    ]
    return Scenario(classes, servers=2, period=7, arrival_profile=[1, 3])


@settings(max_examples=12)
@given(seeds)
@pytest.mark.parametrize("kind", [mixed_scenario, pool_of])
def test_bundles_change_no_reward_and_no_observation(kind, seed):
    scenario, rng, found = kind(seed), np.random.default_rng(seed), []
    backlog = [rng.uniform(0, 30, rng.choice([120, 700])) for _ in scenario.classes]
    actions = rng.integers(len(backlog), size=500)
    for room in (0, 4, 256):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(backlogs, "room", lambda *_, room=room: room)
            env = TVHCEnv(scenario, observation="queues", horizon=1e5)
        for _ in range(2):  # The second episode must not use the first's bundles.
            env.reset(seed=seed + len(found) % 2, options={"backlog": backlog})
            steps = [env.step(action) for action in actions[:250]]
            env.redraw(1)
            steps += [env.step(action) for action in actions[250:]]
            found.append(([s[0] for s in steps], np.cumsum([s[1] for s in steps])))
    for (seen, rewards), (plain, wanted) in zip(found[2:], found[:2] * 2, strict=True):
        assert np.array_equal(seen, plain)
        assert rewards == pytest.approx(wanted, rel=1e-9)


def test_an_overflow_in_a_long_queue_is_an_error():
    classes = [JobClass("a", 0.1, 1, Exponential(1, 0.5)), JobClass("b", 0.5, 1, Constant(1))]
    env = TVHCEnv(Scenario(classes), horizon=1e4)
    env.reset(seed=0, options={"backlog": {"a": np.full(500, 1380.0), "b": np.zeros(500)}})
    with pytest.raises(InputError, match="overflowed"):
        for _ in range(1000):
            assert -np.inf < env.step(1)[1] < 0
