"""`fit` and `advise` start from the system that the log shows, or say that they cannot."""

import re
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import tvhc_agents
from plain_desk import DAY, desk, fit, team
from tvhc_agents import load_results
from tvhc_agents.advice import candidates, samples, splits
from tvhc_agents.fits import picture
from tvhc_agents.replays import fit_check
from tvhc_gym import Constant, InputError, load_scenario, save_scenario

FLAGS = ["--wait-column", "wait", "--cost-until", "start", "--out", "s.toml"]


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    for name in ("joint", "reserve"):
        monkeypatch.setattr(candidates, name, candidates.indices.whittle)
    monkeypatch.setattr(candidates, "_EFFORT_FOR_A_LOG", 0.001)
    monkeypatch.setattr(splits, "_TUNING_JOBS", 5000)
    monkeypatch.setattr(samples, "_JOBS", (100_000, 100_000))
    monkeypatch.setattr(fit_check, "_RUNS", 4)
    monkeypatch.setattr(picture, "draw", lambda *_: None)


def priced(scenario, **rates):
    classes = [replace(c, cost=Constant(rates.get(c.name, 1))) for c in scenario.classes]
    return replace(scenario, classes=classes)


def advised(tvhc, log, *flags, rules=(), **rates):
    log.to_csv("log.csv", index=False)
    fitted = tvhc("fit", "log.csv", *flags).stdout
    save_scenario(priced(load_scenario("s.toml"), **rates), "s.toml")
    said = tvhc("advise", "s.toml", "log.csv", *rules, "--out", "o").output
    return fitted, said, load_results("o")


def test_a_desk_that_already_serves_urgent_calls_first_is_told_to_change_nothing(tvhc):
    log = desk(team("p", 3, urgent=0, routine=0), 125, first=lambda c, _: 1e9 * (c == "urgent"))
    fitted, said, results = advised(tvhc, log, *FLAGS, urgent=10)
    assert "Today's rule: Serve urgent first, then routine." in fitted
    assert "The log fits the model." in fitted
    assert (results.advice["verdict"], results.recommended) == ("keep", "present")
    for each in results.advice["record"]:
        assert each["simulated"] == pytest.approx(each["recorded"], rel=0.02)

    said = tvhc("advise", "s.toml", "log.csv", "--present", "fcfs", "--out", "o").stdout
    results, page = load_results("o"), Path("o/report.html").read_text("utf-8")
    assert (results.advice["verdict"], results.recommended) == ("untrusted", "fcfs")
    assert results[results.advice["chosen"]].vs_present < -0.2
    assert "The later half fits another rule. Serve urgent first" in said
    assert "% less" not in said
    assert page.index("urgent waits") < page.index("the model alone") < page.index("% less")
    assert not Path("o/rule.csv").exists()


def test_teams_that_share_no_call_are_found_with_no_column_and_promised_nothing(tvhc):
    log = desk(team("c", 3, claims=0) | team("s", 2, sales=0), 95)
    fitted, said, results = advised(tvhc, log, *FLAGS, sales=10)
    teams = load_scenario("s.toml").teams
    assert {(*each.skills, each.servers) for each in teams} == {("claims", 3), ("sales", 2)}
    assert "--server-column agent" in fitted
    assert results.advice["verdict"] == "keep"
    assert "One more server does the most in team-sales. " in said
    assert "may be wrong; run `fit` again with `--server-column agent`" in " ".join(said.split())
    assert "those that the log shows, and not the scenario's" in said


def test_neither_of_two_like_teams_is_said_to_need_a_server_more_than_the_other(tvhc):
    log = desk(team("c", 3, claims=0) | team("s", 3, sales=0), 70)
    _, said, _ = advised(tvhc, log, *FLAGS, "--server-column", "agent")
    assert re.search(r"in team-\w+ or team-\w+, which cannot be told apart", said)
    assert "--server-column" not in said


def test_a_kind_of_rule_that_leaves_nothing_to_try_is_refused():
    with pytest.raises(InputError, match="leaves nothing to try"):
        tvhc_agents.advise("hotline", rules="overflow")


@pytest.mark.parametrize("days", [7, 5])
def test_time_at_work_leaves_out_the_hours_in_which_the_desk_is_closed(tvhc, days):
    log = desk(team("c", 3, claims=0) | team("s", 4, sales=0), 75, 21)
    at = log.arrival_time.dt
    log = log[at.hour.between(8, 17) & (at.day_of_week < days)]
    _, _, results = advised(tvhc, log, *FLAGS, "--server-column", "agent", sales=2)
    # Each team gets 300 s of work every 150 s, for ten hours, and ends it within an eleventh.
    for each in results[results.advice["present"]].teams:
        servers = {"team-claims": 3, "team-sales": 4}[each.name]
        assert each.servers == pytest.approx(servers, rel=0.1)
        assert 2 / servers * 0.8 < each.busy < 2 / servers * 1.1


def test_a_long_log_whose_queue_never_clears_gets_an_interval(tvhc):
    log = desk(team("p", 5, red=0, green=0), 800, 90, patience=25_000, size=6000)
    _, said, results = advised(tvhc, log, *FLAGS, "--abandoned", "left=True", red=50)
    assert results.advice["verdict"] == "change"
    assert not re.search("short|overloaded|keep up", said)


def test_a_line_that_is_kept_stable_by_those_who_leave_is_not_called_overloaded(tvhc):
    log = desk(team("p", 4, only=0), 65, 4, patience=400)
    _, said, results = advised(tvhc, log, *FLAGS, "--abandoned", "left=True", only=2)
    assert load_scenario("s.toml").load > 1.1
    assert results.advice["verdict"] == "keep"
    assert not re.search("overloaded|keep up|without end", said)


def test_a_cost_that_runs_until_the_finish_is_not_called_waiting(tvhc):
    _, said, _ = advised(tvhc, desk(team("p", 4, only=0), 140), *FLAGS[:2], *FLAGS[4:], only=2)
    assert re.search("one server more.*, waiting and time in service would cost", said)


def test_skills_delays_and_head_starts_are_found_and_no_name_is_kept(tvhc):
    people = team("Ann", 5, a=0, c=0) | team("Bob", 3, a=60, b=0)
    log = desk(people, 48, 6, first=lambda c, _: 90 * (c == "c"), patience=900)
    flags = [*FLAGS, "--server-column", "agent", "--abandoned", "left=True", "--skip", "agent=Bob9"]
    fitted, said, results = advised(tvhc, log, *flags, rules=["--rules", "order,overflow"], b=20)
    scenario = load_scenario("s.toml")
    teams = {(*each.skills.items(), each.servers) for each in scenario.teams}
    assert teams == {(("a", 1), ("c", 1), 5), (("a", 1), ("b", 1), 3)}
    assert "a head start of 90 seconds for c" in fitted
    assert "Let team-b take a only after 60 seconds." in fitted
    assert results.advice["verdict"] == "change"
    assert {row.agent.partition("=")[0] for row in results.results} <= {
        *("present", "fcfs", "priority", "settings", "whittle", "gcmu")
    }
    page = Path("o/report.html").read_text("utf-8")
    assert "Delay (seconds)" in page
    assert not re.search(r"(Ann|Bob)\d", fitted + said + page)
    assert re.findall(r"(?:Ann|Bob)\d", Path("s.toml").read_text()) == ["Bob9"]  # In [log].

    later = ["--after", results.settings["after"], "--staffing", "log", "--out", "r"]
    whose = ["--agents", "present,o/rule.csv", "--servers", "+0,team-b=+1"]
    tvhc("replay", "s.toml", "log.csv", *later, *whose)
    again = load_results("r")
    assert again["present", "+0"].total_cost == pytest.approx(results["present"].total_cost)
    advice = results[results.recommended].total_cost
    assert again["o/rule.csv", "+0"].total_cost == pytest.approx(advice, rel=0.003)
    assert [each.servers for each in again["present", "team-b=+1"].teams] == pytest.approx(
        [4, 5], abs=0.1
    )

    # Other people do the same work later on.
    others = {name[::-1]: own for name, own in reversed(people.items())}
    desk(others, 48, 3, first=lambda c, _: 90 * (c == "c"), patience=900, seed=1).to_csv("new.csv")
    tvhc("replay", "s.toml", "new.csv", *later[2:], "--agents", "recorded,present")
    real, simulated = (row.classes for row in load_results("r").results)
    assert [c.mean_wait for c in simulated] == pytest.approx([c.mean_wait for c in real], rel=0.1)


def test_a_rule_that_changed_halfway_is_not_trusted():
    late = lambda c, now: 1e9 * (c == "a" and now > 5 * DAY)  # noqa: E731
    log = desk(team("p", 3, a=0, b=0), 120, first=late)
    found = fit(log)
    assert found.reproduces is False
    assert "fits the model" not in str(found)
    advice = tvhc_agents.advise(priced(found.scenario, a=9), log)
    assert (advice.verdict, advice.rule) == ("untrusted", None)
    assert "Serve a first" in str(advice)


def test_python_does_on_a_table_what_the_commands_do_on_a_file(tvhc):
    log = desk(team("p", 3, **{"<a>": 0, "b": 0}), 125)
    _, said, results = advised(tvhc, log, *FLAGS, rules=["--rules", "head-start"], b=9)
    found = fit(log)
    assert replace(priced(found.scenario, b=9), name="log") == load_scenario("s.toml")
    advice = tvhc_agents.advise(priced(found.scenario, b=9), log, rules=["head-start"])
    assert advice.results.advice == results.advice
    assert advice.results.recommended.startswith("head-start=")
    assert advice.rule.predict([500, 100])[0] == 1
    assert "\n".join(str(advice).splitlines()[:3]) in said
    for shown in (found._repr_html_(), advice._repr_html_()):
        assert "<table" in shown and "&lt;a&gt;" in shown and "<a>" not in shown
    advice.save("again")
    assert Path("again/rule.csv").read_text() == Path("o/rule.csv").read_text()
    with pytest.raises(InputError, match="may hold your costs"):
        found.save("s.toml")
    with pytest.raises(InputError, match="did you mean 'curves'"):
        tvhc_agents.advise(found.scenario, log, rules="order,curve")


def test_a_log_without_waits_gets_advice_that_says_what_it_assumes():
    log = desk(team("p", 3, a=0, b=0), 125)
    advice = tvhc_agents.advise(priced(tvhc_agents.fit(log, servers=3).scenario, a=9), log)
    assert advice.verdict == "change"
    assert "It assumes 3 servers, and that today's rule is first come, first served" in str(advice)


def test_teams_without_a_log_get_delays_that_compare_bears_out(tvhc):
    said = tvhc("advise", "two-desks", "--rules", "order,overflow", "--out", "o").stdout
    results = load_results("o")
    assert re.search(r"Let engineers take billing only after [\d.]+ minutes", said)
    assert {"team", "delay"} <= set(pd.read_csv("o/rule.csv"))
    again = tvhc_agents.compare("two-desks", ["fcfs", "o/rule.csv"], horizon=9000, seed=5)
    row = results[results.recommended]
    gap = again["o/rule.csv"].cost / again["fcfs"].cost - 1
    assert gap == pytest.approx(row.vs_present, abs=2 * row.vs_present_ci95)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"class": "billin"}, "did you mean 'billing'"),
        ({"class": "billing", "team": "x"}, "team"),
        ({"class": "billing", "delay": -1}, "delay"),
        ({"class": "billing", "priorty": 1}, "did you mean 'priority'"),
    ],
)
def test_a_mistake_in_the_stored_rule_is_named(row, message):
    with pytest.raises(InputError, match=f"entry 1 of `present`.*{message}"):
        tvhc_agents.make("present", replace(load_scenario("two-desks"), present=[row]))
