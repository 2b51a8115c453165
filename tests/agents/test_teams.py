"""Long runs with teams: against the reference data and theory, and with every kind of agent."""

import math
from dataclasses import replace

import numpy as np
import pytest

from examples import DATA, TEAMS, draw_log, erlang, read_csv
from tvhc_agents import compare, load_results, make, replay, solve
from tvhc_agents.registry import NAMED
from tvhc_gym import (
    Constant,
    Deadline,
    InputError,
    JobClass,
    Scenario,
    Team,
    load_scenario,
    save_scenario,
)


@pytest.mark.parametrize("name", TEAMS)
def test_costs_agree_with_the_reference(name):
    expected = [row for row in read_csv(DATA / "team_costs.csv") if row["scenario"] == name]
    horizon = 100_000 / load_scenario(name).arrival_rate
    results = compare(name, [row["agent"] for row in expected], horizon=horizon)
    for row in expected:
        ours = results[row["agent"]]
        for key, width in (("cost", "ci95"), ("vs_whittle", "vs_whittle_ci95")):
            error = math.hypot(getattr(ours, width), float(row[width]))
            assert abs(getattr(ours, key) - float(row[key])) <= 1.5 * error
        assert ours.abandoned == pytest.approx(float(row["abandoned"]), rel=0.02)


def test_the_exact_case_has_the_waits_and_the_cost_of_its_markov_chain():
    classes = [JobClass("a", 1.7, 1, Constant(1)), JobClass("b", 0.5, 0.5, Constant(4))]
    teams = [Team("own", 2, ["a"]), Team("both", 2, {"a": 0.6, "b": 1})]
    row = compare(Scenario(classes, teams=teams, cost_until="start"), ["gcmu"])["gcmu"]
    assert abs(row.cost - 3.438075) < 1.5 * row.ci95 < 0.05
    for entry, wait in zip(row.classes, (0.572511, 1.232403), strict=True):
        assert abs(entry.mean_wait - wait) < 1.5 * entry.mean_wait_ci95


def test_teams_that_share_no_class_give_erlangs_values():
    classes = [
        JobClass("a", 4, 1, Deadline(0, 1)),
        JobClass("b", 1.5, 1, Deadline(0, 1), patience=2),
    ]
    teams = [Team("x", 5, ["a"]), Team("y", 3, {"b": 0.5})]
    row = compare(Scenario(classes, teams=teams, cost_until="start"), ["fcfs"])["fcfs"]
    (a, b), (x, y) = row.classes, row.teams
    (waits_a, queue_a), (waits_b, queue_b) = erlang(4, 1, 5), erlang(1.5, 0.5, 3, 0.5)
    leaving = 0.5 * queue_b / 1.5
    assert (a.missed, a.mean_wait, x.busy) == pytest.approx((waits_a, queue_a / 4, 0.8), rel=0.015)
    assert (b.in_time, b.abandoned) == pytest.approx((1 - waits_b, leaving), rel=0.01)
    assert abs(y.busy - (1 - leaving)) < 1.5 * y.busy_ci95 < 0.003


def test_whittle_unstable_below_load_1_is_reported_and_the_others_keep_their_costs(tmp_path):
    wards = load_scenario("wards")
    teams = [
        replace(team, skills={name: 1 if s == 1 else 0.75 for name, s in team.skills.items()})
        for team in wards.teams
    ]
    rows = [f"{c.name},{team.name},0,1" for c, team in zip(wards.classes, teams, strict=True)]
    (tmp_path / "own.csv").write_text("\n".join(["class,team,age,priority", *rows]))
    results = compare(replace(wards, teams=teams), {"own": tmp_path / "own.csv"}, replications=16)
    assert "unstable" in results["whittle"].warning
    own = results["own"]
    assert own.cost > 0 and own.vs_whittle is None and "unstable" not in (own.warning or "")


ALIKE = ("joint", "reserve", "optimal", "trained-index")


@pytest.mark.parametrize("name", [n for n in NAMED if n not in (*ALIKE, "overflow", "recorded")])
def test_every_other_baseline_serves_every_job_of_a_team(name):
    given = {"priority": "=faults/billing", "accumulated": "=1/2", "head-start": "=0/1"}
    agent = name + given.get(name, "")
    row = compare("two-desks", [agent], horizon=4000, replications=4)[agent]
    assert min(team.busy for team in row.teams) > 0.7 and 0.02 < row.abandoned < 0.06


def test_what_cannot_take_teams_says_so_and_names_what_can():
    calls = [lambda name=name: make(name, "fleet") for name in ALIKE if name != "optimal"]
    calls += [lambda: compare("fleet", [make("whittle", "inference")])]
    for call in calls:
        with pytest.raises(InputError, match=r"teams.*overflow"):
            call()
    with pytest.raises(InputError, match="has teams"):
        solve("fleet")


def test_users_functions_and_agents_act_as_the_rules_that_they_copy():
    scenario = load_scenario("languages")
    log, rule = draw_log(scenario, 600, 0), make("whittle", scenario)

    def by_masks(observation, action_masks):
        return rule.predict(observation, action_masks=action_masks)[0]

    class BySystem:
        observation = "system"
        predict = staticmethod(rule.predict)

    agents = {"masks": by_masks, "system": BySystem(), "ages": lambda job_class, age: age}
    results = replay(
        scenario, log, agents | {"whittle": "whittle", "fcfs": "fcfs", "0": lambda _: 0}
    )
    for mine, theirs in (("masks", "whittle"), ("system", "whittle"), ("ages", "fcfs")):
        assert np.array_equal(results.teams[mine], results.teams[theirs])
        assert results[mine].total_cost == pytest.approx(results[theirs].total_cost)
    assert results["0"].jobs == 600


def test_what_ifs_change_one_team_and_stay_apart_where_their_totals_agree(tvhc):
    servers = ["+0", "engineers=+1", "front-desk=9"]
    shown = tvhc(
        "compare",
        "two-desks",
        "--agents",
        "fcfs",
        "--horizon",
        9000,
        "--servers",
        ",".join(servers),
        "--out",
        ".",
    )
    results = load_results(".")
    teams = [[team.servers for team in results["fcfs", each].teams] for each in servers]
    assert teams == [[8, 8], [8, 9], [9, 8]]
    assert "engineers busy" in shown.stdout and "in time" in shown.stdout
    assert float(read_csv("results.csv")[0]["busy_engineers"]) == results.results[0].teams[1].busy
    replayed = replay("two-desks", DATA / "team_replay_two-desks.csv", ["fcfs"], servers=servers)
    assert list(replayed.starts) == [f"fcfs@{each}" for each in servers]
    for entry, message in (("+1", "front-desk=\\+1"), ("enginers=1", "did you mean 'engineers'")):
        with pytest.raises(InputError, match=message):
            compare("two-desks", servers=entry)


def test_explain_names_the_bottleneck_and_draws_who_serves_whom(tvhc, tmp_path):
    classes = [JobClass("a", 1, 1, Constant(1)), JobClass("b", 1.2, 1, Constant(1))]
    teams = [Team("=roomy", 4, ["a"]), Team("$tight", 3, {"a": 1, "b": 0.5})]
    save_scenario(Scenario(classes, teams=teams), "teams.toml")
    shown = " ".join(tvhc("explain", "teams.toml", "--out", ".").stdout.split())
    assert "=roomy 4 servers 0.250 a $tight 3 servers 0.800 a, b at speed 0.5" in shown
    assert "The bottleneck: $tight." in shown and (tmp_path / "explanation.png").exists()


def test_a_sweep_over_teams_has_overflow_in_place_of_joint(tvhc, monkeypatch):
    monkeypatch.setattr("tvhc_agents.studies.sweep._REPLICATION_JOBS", 3000)
    monkeypatch.setattr("tvhc_agents.rules.overflow.search._JOBS", (2e6, 2e6))
    monkeypatch.setattr("tvhc_agents.rules.overflow.agent.remembered", lambda *given: given[-1]())
    tvhc("sweep", "--scenarios", 1, "--kinds", "teams", "--seed", 1, "--out", ".")
    rows = {row["agent"]: row for row in read_csv("wins.csv")}
    assert "joint" not in rows and (rows["overflow"]["wins"], rows["fcfs"]["wins"]) == ("1", "0")
