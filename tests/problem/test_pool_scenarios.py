"""The keys of a pool, from files and from Python."""

import math

import gymnasium as gym
import pytest
from gymnasium.envs.registration import EnvSpec
from hypothesis import given

from examples import POOLS, random_pool, seeds
from tvhc_gym import (
    Constant,
    Exponential,
    InputError,
    JobClass,
    Scenario,
    load_scenario,
    save_scenario,
)
from tvhc_gym.scenario_file import from_table, to_table


def one(rate=0.5, **options):
    return JobClass("a", rate, 1, Constant(1), **options)


@pytest.mark.parametrize("name", POOLS)
def test_a_pool_comes_back_from_its_file_and_from_a_spec(name, tmp_path):
    scenario = load_scenario(name)
    save_scenario(scenario, tmp_path / "saved.toml")
    assert load_scenario(tmp_path / "saved.toml") == scenario
    spec = EnvSpec.from_json(gym.make("TVHC-v0", scenario=scenario).spec.to_json())
    assert gym.make(spec).unwrapped.scenario == scenario
    assert scenario.with_load(0.5).servers == scenario.servers


@given(seeds)
def test_any_pool_comes_back_from_its_table(seed):
    scenario = random_pool(seed)[0]
    assert from_table(to_table(scenario)) == scenario


def test_a_scenario_of_one_server_is_written_with_none_of_these_keys():
    table = to_table(load_scenario("crowd"))
    assert list(table) == ["format", "name", "description", "preemptive", "classes"]
    assert list(table["classes"][0]) == ["name", "arrival_rate", "service_rate", "cost", "size"]


@pytest.mark.parametrize(
    ("job_class", "options"),
    [
        (one(), {"servers": 2}),
        (one(), {"servers": [1], "period": 5}),
        (one(), {"cost_until": "start"}),
        (one(patience=3), {}),
    ],
)
def test_a_pool_does_not_preempt(job_class, options):
    assert not Scenario([job_class], **options).preemptive
    with pytest.raises(InputError, match="never preempts"):
        Scenario([job_class], preemptive=True, **options)


def test_the_load_is_over_the_mean_servers_and_may_pass_one_with_patience():
    assert Scenario([one(3)], servers=[0, 4, 8], period=9).load == 0.75
    mixed = Scenario([one(patience={"mean": 2}), JobClass("b", 0.5, 1, Constant(1))], servers=4)
    assert mixed.with_load(1.9).arrival_rate == pytest.approx(7.6)
    with pytest.raises(InputError, match="without patience is 1 on 4 servers"):
        mixed.with_load(2)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Scenario([one()], servers=0), "servers must be from 1"),
        (lambda: Scenario([one()], servers=2.5), "whole number"),
        (lambda: Scenario([one()], servers=True), "whole number"),
        (lambda: Scenario([one()], servers=10**7), "1,000,000"),
        (lambda: Scenario([one()], servers=[], period=1), "entries"),
        (lambda: Scenario([one()], servers=[0, 0], period=1), "never serves"),
        (lambda: Scenario([one()], servers=[1, -1], period=1), "servers in a slot"),
        (lambda: Scenario([one()], servers=[1, 2]), "needs a period"),
        (lambda: Scenario([one(arrival_profile=[1, 2])]), "needs a period"),
        (lambda: Scenario([one()], period=1, arrival_profile=[0, 0]), "no job ever arrives"),
        (lambda: Scenario([one()], period=1, arrival_profile=[1, math.nan]), "finite"),
        (lambda: Scenario([one()], period=0), "period must be positive"),
        (lambda: Scenario([one()], period=1e-12), "check its unit"),
        (lambda: Scenario([one()], cost_until="begin"), "cost_until"),
        (lambda: Scenario([one(2)], servers=[1, 3], period=1), "unstable"),
        (lambda: Scenario([JobClass("a", 1, 1, Exponential(1, 0.6))], servers=2), "below 0.5"),
        (lambda: one(patience=0), "patience: mean must be positive"),
        (lambda: one(patience={"men": 2}), "did you mean 'mean'"),
        (lambda: one(patience={"kind": "gamma", "mean": 2}), "need cv"),
        (lambda: one(patience={"kind": "deterministic"}), "'mean' is missing"),
        (lambda: one(abandon_cost=-1), "abandon_cost must not be negative"),
    ],
)
def test_a_bad_pool_is_refused_by_its_cause(build, cause):
    with pytest.raises(InputError, match=cause):
        build()
