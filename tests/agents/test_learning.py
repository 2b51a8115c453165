import json
import shutil
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
import stable_baselines3

from examples import ONE_SERVER, ROOT, draw_log, episode, rescaled, two_classes
from tvhc_agents import AverageCost, Features, compare, make, train
from tvhc_agents.learning import luck, run_folder, sb3_training
from tvhc_agents.learning.weighted_index import Rule
from tvhc_gym import InputError, Scenario, Size, load_scenario
from tvhc_gym.support import progress

pytestmark = pytest.mark.usefixtures("brief_training")


def observations(scenario, kind="ages"):
    envs = gym.make_vec(
        "TVHC-v0", 2000, scenario=scenario, observation=kind, skip_forced_steps=True
    )
    envs.reset(seed=0)
    return [envs.step(np.zeros(2000, int))[0] for _ in range(30)][-1]


@pytest.fixture(scope="module")
def run(tmp_path_factory, brief_training):
    folder = tmp_path_factory.mktemp("run")
    train("two-deadlines", folder, steps=4000, tensorboard=True)
    return folder


@pytest.mark.long
def test_ppo_learns_to_beat_whittle_in_other_units(tmp_path):
    scenario = ROOT / "docs/examples/api-tiers.toml"
    row = compare(scenario, {"ppo": train(scenario, tmp_path, steps=1_000_000)}, replications=8)[
        "ppo"
    ]
    assert row.vs_whittle + row.vs_whittle_ci95 < -0.02


@pytest.mark.long
def test_index_search_beats_whittle_and_describes_its_rule(tmp_path):
    agent = train("sla-tiers", tmp_path, algo="index", steps=12_000_000)
    assert compare("sla-tiers", {"found": agent}, replications=8)["found"].vs_whittle < -0.08
    record, scenario = run_folder.read(tmp_path)
    assert "gold: weight" in record.rule.describe(scenario)


@pytest.mark.parametrize(("algo", "kind"), [("ppo", "queues"), ("a2c", "ages"), ("dqn", "ages")])
def test_a_run_folder_gives_the_very_actions_of_its_model(tmp_path, algo, kind):
    agent = train(
        "three-class", tmp_path, algo=algo, start="scratch", observation=kind, steps=60_000
    )
    assert "scratch" in agent.description
    assert run_folder.read(tmp_path)[0].best.steps > 0
    model, seen = (
        getattr(stable_baselines3, algo.upper()).load(tmp_path / "model.zip"),
        observations("three-class", kind),
    )
    assert np.array_equal(agent.predict(seen)[0], model.predict(seen, deterministic=True)[0])


def test_the_untrained_start_is_the_whittle_rule_and_is_reported_as_such(tmp_path):
    agent, seen = train("one-deadline", tmp_path, steps=2000), observations("one-deadline")
    assert agent.description.startswith("the untrained Whittle start")
    assert np.array_equal(agent.predict(seen)[0], make("whittle", "one-deadline").predict(seen)[0])


def test_a_run_folder_holds_what_the_docs_say(run):
    assert {path.name for path in run.iterdir()} == {*run_folder.FILES, "tensorboard"}
    record = json.loads((run / "run.json").read_text())
    assert (record["format"], record["settings"]["seed"], record["curve"][0]["steps"]) == (1, 0, 0)
    assert {"tvhc-gym", "torch"} <= record["versions"].keys()


def test_scoring_a_run_folder_needs_neither_torch_nor_its_pickles(run, tmp_path):
    shutil.copytree(run, tmp_path / "run", ignore=shutil.ignore_patterns("*.zip"))
    code = (
        "import sys; sys.modules['torch'] = None; import tvhc_agents; "
        "print(tvhc_agents.compare('two-deadlines', ['run'], horizon=50)['run'].cost)"
    )
    output = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, check=True
    )
    assert float(output.stdout) == compare("two-deadlines", {"run": run}, horizon=50)["run"].cost


def test_the_same_seed_trains_the_same_network(run, tmp_path):
    train("two-deadlines", tmp_path, steps=4000)
    first, second = ([p.vs_whittle for p in run_folder.read(f)[0].curve] for f in (run, tmp_path))
    assert first == second


@pytest.mark.parametrize(("algo", "steps"), [("ppo", 8000), ("dqn", 8000), ("index", 1_200_000)])
def test_an_interrupted_run_keeps_its_best_and_resumes(tmp_path, monkeypatch, algo, steps):
    monkeypatch.setattr(sb3_training, "_LEAST_UPDATES", 8)

    def interrupt(task, fraction):
        if task == "Training" and fraction > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), progress.listening(interrupt):
        train("polynomial", tmp_path, algo=algo, steps=steps, seed=3)
    before = run_folder.read(tmp_path)[0]
    assert 0 < before.steps_done < steps
    assert make(tmp_path, "polynomial").predict([-1, 2])[0] == 1
    assert (tmp_path / "curve.png").exists()
    train("polynomial", tmp_path, resume=True)
    after = run_folder.read(tmp_path)[0]
    assert after.curve[: len(before.curve)] == before.curve
    assert steps <= after.steps_done < 1.2 * steps


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "already holds"),
        ({"resume": True, "seed": 5}, "seed 0"),
        ({"resume": True, "load": 0.5}, "load 0.8"),
    ],
)
def test_an_existing_run_is_never_changed_unasked(run, arguments, cause):
    before = (run / "run.json").read_bytes()
    with pytest.raises(InputError, match=cause):
        train("two-deadlines", run, **arguments)
    assert (run / "run.json").read_bytes() == before


@pytest.mark.parametrize(
    ("name", "damage", "cause"),
    [
        ("run.json", lambda data: data[:40], "damaged"),
        ("run.json", lambda data: data.replace(b'"format": 1', b'"format": 2'), "newer"),
        ("run.json", lambda data: data.replace(b'"ppo"', b"7"), "damaged: settings.algo"),
        ("run.json", lambda data: data.replace(b'"ages"', b'"queues"'), "damaged.*do not fit"),
        ("network.npz", lambda data: data[:500], "damaged"),
        ("network.npz", lambda data: data[:900] + b"0000" + data[904:], "damaged"),
        ("scenario.toml", lambda data: b"", "damaged"),
    ],
)
def test_a_damaged_or_newer_run_folder_is_named_as_such(run, tmp_path, name, damage, cause):
    path = shutil.copytree(run, tmp_path / "run") / name
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match=cause):
        make(path.parent, "two-deadlines")


def test_an_agent_warns_away_from_home_and_refuses_other_classes(run):
    with pytest.warns(UserWarning, match=r"at load 0\.8, not 0\.9"):
        make(run, load_scenario("two-deadlines", 0.9))
    with pytest.warns(UserWarning, match="another scenario"):
        make(run, "polynomial")
    for scenario in ("three-class", Scenario(load_scenario("two-deadlines").classes[::-1])):
        with pytest.raises(InputError, match="do not fit"):
            make(run, scenario)


@pytest.mark.parametrize("name", ONE_SERVER)
def test_the_shipped_agents_match_or_beat_whittle(name):
    rate = load_scenario(name).arrival_rate
    results = compare(name, ["trained-ppo", "trained-index"], replications=4, horizon=1e5 / rate)
    most = {"sla-tiers": -0.1, "crowd": -0.19}.get(name, 0.005)
    assert max(row.vs_whittle for row in results.results[1:]) < most


@pytest.mark.parametrize("algo", ["ppo", "index"])
def test_training_on_a_log_never_sees_its_later_part(tmp_path, algo):
    scenario, curves = two_classes(Size("lognormal", 2), preemptive=False), []
    for factor in (1, 3):
        log = draw_log(scenario, 2000, 0)
        log.sizes[log.arrivals > 0.61 * log.arrivals[-1]] *= factor
        train(
            scenario,
            tmp_path,
            algo=algo,
            start="scratch",
            log=log,
            split=0.6,
            steps=3000,
            overwrite=True,
        )
        curves.append([point.vs_whittle for point in run_folder.read(tmp_path)[0].curve])
    assert curves[0] == curves[1]


@pytest.mark.parametrize("kind", ["ages", "queues"])
def test_features_and_average_cost_rewards_do_not_depend_on_units(kind):
    features, rewards = [], []
    for time, money in ((1, 1), (1e-3, 1e5)):
        scenario = rescaled(time, money)
        features.append(Features(scenario, kind, whittle=True)(observations(scenario, kind)))
        env = AverageCost(gym.make("TVHC-v0", scenario=scenario))
        env.reset(seed=0)
        rewards.append([env.step(0)[1] for _ in range(50)])
    assert np.allclose(*features, atol=1e-4)
    assert rewards[0] == pytest.approx(rewards[1])


def test_average_cost_episodes_are_busy_periods_and_time_limits_stay_truncations():
    env = AverageCost(gym.make("TVHC-v0", horizon=3.0))
    plain, endings = gym.make("TVHC-v0", horizon=3.0), set()
    for seed in range(30):
        env.reset(seed=seed)
        for _, _, info in episode(plain, lambda _: 0, seed=seed):
            *_, terminated, truncated, _ = env.step(0)
            assert (terminated, truncated) == (
                info["emptied"],
                info["time"] == 3 and not terminated,
            )
            endings.add((terminated, truncated))
    assert endings == {(False, False), (True, False), (False, True)}


@pytest.mark.parametrize("kind", ["ages", "queues"])
@pytest.mark.parametrize("action", [0, 3])
def test_surprises_have_mean_zero_whichever_class_is_served(kind, action):
    envs = gym.make_vec(
        "TVHC-v0", 2000, scenario="sla-tiers", observation=kind, horizon=1e6, skip_forced_steps=True
    )
    before, found = envs.reset(seed=0)[0], []
    for _ in range(200):
        after, *_ = envs.step(np.full(2000, action))
        found.append(luck.surprises(envs, before, after))
        before = after
    assert abs(np.mean(found)) < 4 * np.std(found) / np.sqrt(np.size(found))


def test_a_rule_pools_its_contenders_and_counts_the_queue_as_written():
    tiers, lookahead = load_scenario("sla-tiers"), load_scenario("lookahead")
    ages = np.random.default_rng(0).uniform(0, 7, (500, 4))
    indices = np.array(
        [
            c.service_rate * c.cost.look_ahead(a, 2)
            for c, a in zip(tiers.classes, ages.T, strict=True)
        ]
    )
    expected = np.where(np.sqrt(indices[:3]).sum(0) ** 2 > 1, indices[:3].argmax(0), 3)
    pooling = Rule(look_aheads=[0.5] * 4, weights=[1] * 4, pooling=2).policy(tiers)
    assert np.array_equal(pooling.predict(ages)[0], expected)

    rule = Rule(look_aheads=[0.5, 1], weights=[1, 1], queue_ages=[(0.5, 0.7), (0, 0)]).policy(
        lookahead
    )
    for length, oldest in np.ndindex(30, 10):
        queue = oldest * (1 - np.arange(length + 1) / (length + 1))
        age = 0.7 * np.log(np.exp((queue + 0.5 * np.arange(length + 1)) / 0.7).sum())
        column = [oldest, length + 1, 0, *[*queue[1:], *[-1] * 5][:5]]
        seen = np.column_stack([column, [1, 1, 0, *[-1] * 5]]).ravel()
        assert rule.predict(seen)[0] == (30 * np.exp(2 * (age - 10)) < 1)
