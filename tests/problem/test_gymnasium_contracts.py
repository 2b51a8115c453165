"""What Gymnasium's conventions promise of any environment."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

from examples import DATA, episode, mixed_scenario
from tvhc_agents import compare, make
from tvhc_gym import InputError, load_scenario


def step_times(env, **reset):
    return [info["time"] for *_, info in episode(env, lambda _: 0, **reset)]


def times(envs, **reset):
    envs.reset(**reset)
    return [envs.step(np.zeros(envs.num_envs, int))[4]["time"].tolist() for _ in range(10)]


def test_any_integer_from_zero_up_is_a_seed_with_jobs_of_its_own():
    seeds = [0, 2**63, 2**64, np.uint64(2**64 - 1), 2**127]
    env, envs = gym.make("TVHC-v0", horizon=20.0), gym.make_vec("TVHC-v0", 2, horizon=20.0)
    found = [step_times(env, seed=seed) for seed in seeds]
    assert len({tuple(each) for each in found}) == len(seeds)
    assert [[row[0] for row in times(envs, seed=seed)] for seed in seeds] == [f[:10] for f in found]
    agents = {"random": make("random", "polynomial", seed=2**70)}
    assert compare("polynomial", agents, seed=2**70, horizon=50).settings["seed"] == 2**70
    with pytest.raises(InputError, match="seed"):
        env.reset(seed=-1)


@pytest.mark.parametrize(
    ("build", "run"),
    [
        (lambda: gym.make("TVHC-v0", horizon=20.0).unwrapped, step_times),
        (lambda: gym.make_vec("TVHC-v0", 3), times),
    ],
)
def test_the_reported_seed_and_an_assigned_generator_decide_the_jobs(build, run):
    env = build()
    assert run(env) == run(build(), seed=env.np_random_seed)
    found = []
    for earlier, generator in ((1, 7), (2, 7), (1, 8)):
        env.reset(seed=earlier)
        env.np_random = np.random.default_rng(generator)
        found.append([run(env), run(env)])
    assert found[0] == found[1] != found[2]
    assert found[0][0] != found[0][1]


@pytest.mark.parametrize("name", ["scenario", "horizon", "review_interval"])
def test_a_setting_cannot_be_assigned(name):
    for env in (gym.make("TVHC-v0").unwrapped, gym.make_vec("TVHC-v0", 2)):
        with pytest.raises(AttributeError, match=f"{name}=…"):
            setattr(env, name, getattr(env, name))


def test_an_assigned_render_mode_takes_effect():
    env = gym.make("TVHC-v0", render_mode="rgb_array")
    env.reset(seed=0)
    env.unwrapped.render_mode = "ansi"
    assert "waiting" in env.render()


@pytest.mark.parametrize(
    "scenario", [load_scenario(DATA / "format-1/scenario.toml"), *map(mixed_scenario, range(4))]
)
def test_a_spec_made_from_a_scenario_is_rebuilt(scenario):
    spec = EnvSpec.from_json(gym.make("TVHC-v0", scenario=scenario).spec.to_json())
    assert gym.make(spec).unwrapped.scenario == scenario


def test_a_step_limit_truncates_as_gymnasiums_own_wrapper_does():
    arguments = {"max_episode_steps": 7, "horizon": 4.0}
    ours, theirs = (gym.make_vec("TVHC-v0", 3, mode, **arguments) for mode in (None, "sync"))
    ours.reset(seed=0), theirs.reset(seed=0)
    endings = set()
    for actions in np.random.default_rng(0).integers(2, size=(100, 3)):
        (*mine, info), (*other, other_info) = ours.step(actions), theirs.step(actions)
        assert all(map(np.array_equal, [*mine, info["time"]], [*other, other_info["time"]]))
        endings |= set(info["time"][mine[3]] == 4)
    assert endings == {True, False}


def test_each_copy_keeps_its_own_backlog_while_others_are_reset():
    envs = gym.make_vec("TVHC-v0", 3, observation="queues")
    singles = [gym.make("TVHC-v0", observation="queues") for _ in range(3)]
    rng = np.random.default_rng(0)
    for turn, lane in enumerate([0, 1, 2, *rng.integers(3, size=12).tolist()]):
        options = {"backlog": [rng.uniform(0, 9, rng.integers(20)), rng.uniform(0, 9, 9)]}
        envs.reset(seed=turn, options=options | {"reset_mask": np.arange(3) == lane})
        singles[lane].reset(seed=turn + lane, options=options)
        if turn < 2:
            with pytest.raises(gym.error.ResetNeeded):
                envs.step([0, 0, 0])
        else:
            assert np.array_equal(envs.step([0, 0, 0])[0], [env.step(0)[0] for env in singles])
