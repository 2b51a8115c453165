"""Whatever a command warns of is in the result too: in its file, as text and in a notebook."""

import html
import json
import re
from dataclasses import replace

import pytest

from tvhc_agents import bench, compare, load_results, replay, solve, train
from tvhc_gym import load_scenario, save_scenario

JOBS = "arrival_time,class,size\n" + "".join(f"{n},{{name}},15\n" for n in range(200))


def assert_shows(result, *texts):
    for text in texts:
        assert text in repr(result)
        assert html.escape(text) in result._repr_html_()


def warned_by(command):
    return re.findall(r"^warning: (.*)", command.stderr, re.M)


def test_a_comparison_shows_every_warning_of_the_command(tvhc):
    said = warned_by(
        tvhc("compare", "lookahead", "--agents", "trained-index", "--load", 0.5, "--horizon", 50)
    )
    with pytest.warns(UserWarning, match="was trained at load"):
        results = compare("lookahead", ["trained-index"], load=0.5, horizon=50)
    assert len(said) == 2
    assert_shows(results, *said)
    results.save("out")
    assert_shows(load_results("out"), *said)
    assert load_results("out") == results


def test_a_replay_shows_every_warning_of_the_command(tvhc, tmp_path):
    scenario = load_scenario("lookahead")
    (tmp_path / "jobs.csv").write_text(JOBS.format(name=scenario.class_names[0]))
    command = tvhc("replay", "lookahead", "jobs.csv", "--agents", "fcfs", "--json")
    with pytest.warns(UserWarning, match="overloaded|times the scenario's"):
        results = replay(scenario, "jobs.csv", ["fcfs"])
    said = warned_by(command)
    assert len(said) > 1
    assert json.loads(command.stdout)["warnings"] == results.warnings == said
    assert_shows(results, *said, *results.notes)


def test_scores_show_every_warning_of_the_command(tvhc):
    said = warned_by(tvhc("bench", "--agents", "gcmu", "--tasks", "crowd", "--replications", 2))
    scores = bench(["gcmu"], "crowd", replications=2)
    assert said
    assert_shows(scores, *said, *scores.notes)


def test_a_trained_agent_shows_what_its_training_warned_of(tmp_path):
    train("lookahead", tmp_path, algo="index", steps=1)
    with pytest.warns(UserWarning, match="nothing was trained"):
        assert "nothing was trained" in repr(train("lookahead", tmp_path, resume=True))


def test_a_warning_of_only_some_agents_names_them():
    results = compare("lookahead", ["fcfs"], load=[0.5, 0.6], horizon=50)
    for row in results.results:
        row.warning = "shared" if row.load == 0.5 else "own" * (row.agent == "fcfs")
    assert_shows(results, "lookahead at load 0.5: shared", "lookahead at load 0.6 (fcfs): own")


def test_a_warning_about_the_scenarios_file_goes_with_the_result(tmp_path):
    save_scenario(replace(load_scenario("lookahead"), name="<é>"), path := tmp_path / "old.toml")
    path.write_bytes(path.read_text("utf-8").encode("cp1252"))
    with pytest.warns(UserWarning, match="not UTF-8") as caught:
        results = compare(path, ["fcfs"], horizon=50)
    assert_shows(results, str(caught[0].message))
    with pytest.warns(UserWarning, match="not UTF-8"):
        assert "not UTF-8" in repr(solve(path))
