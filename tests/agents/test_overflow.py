"""The tuned rule: what it saves, what it says, and when it steps back."""

import math
from dataclasses import replace

import numpy as np
import pytest

from examples import draw_log, long
from tvhc_agents import compare, make, random_scenario, replay, words
from tvhc_agents.advice import exporting
from tvhc_agents.rules.overflow import agent, search
from tvhc_agents.rules.overflow.setting import Setting
from tvhc_gym import Constant, Deadline, InputError, JobClass, Scenario, Team, load_scenario
from tvhc_gym.sim import Restriction
from tvhc_gym.support import progress, tables


@pytest.mark.parametrize(("name", "saving"), [("two-desks", 0.17), long("hotline", 0.645)])
def test_it_saves_on_unseen_jobs_and_is_tuned_only_once(name, saving, monkeypatch):
    assert compare(name, ["overflow"])["overflow"].vs_whittle < -saving
    monkeypatch.setattr(search, "tuned", None)
    assert make("overflow", replace(load_scenario(name), name="renamed")).allow_idling


def test_it_can_be_written_as_a_table_that_starts_the_same_jobs(tmp_path):
    scenario = load_scenario("two-desks")
    rule, log = make("overflow", scenario), draw_log(scenario, 5000, 0)
    *_, table = exporting.tables(rule, scenario, 30)
    tables.write_csv(tmp_path / "rule.csv", table.rows())
    results = replay(scenario, log, {"rule": rule, "table": tmp_path / "rule.csv"})
    assert np.mean(results.teams["rule"] == results.teams["table"]) > 0.99
    assert results["table"].total_cost == pytest.approx(results["rule"].total_cost, rel=0.01)


def test_it_says_what_it_does_in_the_scenarios_unit():
    setting = Setting(*np.array([[1, 0.5, 1], [math.inf, 1.3, 0], [0, 0, 2], [9, 9, 0.8]]))
    assert setting.describe(load_scenario("two-desks")) == (
        "front-desk never take billing; engineers take billing after 1.3 minutes; engineers take "
        "faults only if that leaves 2 free or it has waited 0.8 minutes; otherwise the Whittle "
        "rule, with weights of 0.5 for billing at engineers"
    )


def test_a_reserve_that_begins_at_some_age_is_said_to():
    rising = Restriction(0.5, ((0.0, 0), (3.0, 2), (9.0, 0)))
    assert words.restriction(rising, "s") == (
        "after 0.5 s, and from 3 s on only if that leaves 2 free or it has waited 9 s"
    )


def test_a_slow_server_is_kept_from_jobs_that_a_fast_one_would_finish_sooner():
    only = JobClass("a", 0.3, 1, Constant(1))
    scenario = Scenario([only], teams=[Team("fast", 1, ["a"]), Team("slow", 1, {"a": 0.02})])
    told = []
    with progress.listening(lambda task, done: told.append(done)):
        found = search.tuned(scenario, effort=0.05)
    # With the fast one alone it is an M/M/1 queue, and help that is 50 times slower hardly pays.
    row = compare(scenario, {"a": found.policy(scenario)}, horizon=1e5)["a"]
    assert row.cost == pytest.approx(0.3 / 0.7, rel=0.02)
    assert len(told) > 5 and told == sorted(told)


def test_where_nothing_can_be_gained_it_is_whittles_rule(monkeypatch):
    monkeypatch.setattr(search, "_JOBS", (1e6, 1e6))
    monkeypatch.setattr(agent, "remembered", lambda *arguments: arguments[-1]())
    scenario = Scenario([JobClass("a", 2, 1, Constant(1))], servers=3)
    found = make("overflow", scenario)
    assert "falls back" in found.description and not found.allow_idling
    assert found.curves == make("whittle", scenario).curves


def test_one_server_gets_only_weights_and_a_preemptive_one_another_agent():
    classes = [JobClass("a", 0.4, 1, Deadline(3, 5)), JobClass("b", 0.4, 1, Constant(1))]
    found = search.tuned(scenario := Scenario(classes, preemptive=False), effort=0.02)
    assert not found.policy(scenario).allow_idling
    with pytest.raises(InputError, match=r"without preemption.*joint"):
        make("overflow", Scenario(classes))


def test_random_teams_are_of_the_stated_kind_and_repeat():
    drawn = [random_scenario(3, number, "teams") for number in range(6)]
    assert drawn[2] == random_scenario(3, 2, "teams") and len(set(drawn)) == 6
    for scenario in drawn:
        assert 0.68 <= round(scenario.load, 6) <= 0.88 and 2 <= len(scenario.teams) <= 5
        assert all(3 <= team.servers <= 16 for team in scenario.teams)
    assert len(random_scenario(0, kind="teams", classes=9).classes) == 9
