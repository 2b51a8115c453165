"""The suites `teams` and `unseen`, and paired differences."""

import json
from pathlib import Path

import numpy as np
import pytest

from examples import DATA
from tvhc_agents import bench, load_scores, make
from tvhc_agents.studies.benchmark import intervals, suites
from tvhc_gym import InputError

UNSEEN = ["unseen-02", "unseen-11"]


def test_the_command_scores_a_suite_and_shows_differences(tvhc):
    result = tvhc(
        "bench", "--suite", "teams", "--replications", 2, "--versus", "fcfs", "--out", "o"
    )
    scores = load_scores("o")
    assert scores.settings["agents"] == ["trained-general", "gcmu", "fcfs"]
    assert [row.task for row in scores.results[::3]] == ["two-desks", "languages", "fleet", "wards"]
    assert (scores.settings["suite"], scores.no_harm) == ("teams", [])
    gap = scores.difference("gcmu", "fcfs", "TVHC/fleet-v0")
    assert gap.mean == pytest.approx(
        scores["gcmu", "fleet"].saving - scores["fcfs", "fleet"].saving
    )
    assert f"{gap.mean:+.2%}" in result.stdout.partition("less those of fcfs")[2]
    assert json.loads(Path("o/bench.json").read_text())["differences"]


def test_the_unseen_systems_are_of_the_stated_kind():
    scenarios = [suites.task(name).scenario for name in suites.SUITES["unseen"]]
    assert len({scenario.classes for scenario in scenarios}) == 48
    assert {len(scenario.teams) for scenario in scenarios} == {2, 3, 4, 5}
    assert all(len(scenario.skills) > len(scenario.classes) for scenario in scenarios)
    assert all(0.679 < scenario.load < 0.881 for scenario in scenarios)
    assert len({suites.task(name).key for names in suites.SUITES.values() for name in names}) == 59


def test_an_entry_to_unseen_is_given_each_scenario_and_its_seeds_count_once():
    def entry(scenario, seed):
        return make(("whittle", "aalto", "gcmu")[seed], scenario)

    scores = bench({"mine": entry}, UNSEEN, replications=64)
    by_seed = np.mean([row.saving_by_seed for row in scores.results], axis=0)
    assert scores["mine"].score_ci95 == pytest.approx(4.3 * by_seed.std(ddof=1) / 3**0.5, rel=0.1)
    assert not any("reference" in note for note in scores.notes)


def test_what_is_no_entry_to_unseen_is_refused_or_marked():
    with pytest.raises(InputError, match="one agent for all"):
        bench("runs/{task}", suite="unseen")
    with pytest.raises(InputError, match="one at a time"):
        bench("fcfs", ["crowd", "fleet"])
    with pytest.raises(InputError, match="not of core"):
        bench("fcfs", "fleet", suite="core")
    notes = bench("priority", UNSEEN[:1], replications=2).notes
    assert "priority simulates each system: it is a reference, no entry." in notes


def test_a_paired_interval_holds_the_true_difference_and_is_narrow():
    rng, held, narrow = np.random.default_rng(0), 0, 0
    for _ in range(600):
        whittles, luck = rng.gamma(9, size=40), 0.3 * rng.normal(size=40)
        one, other = (
            intervals.saving(whittles * (ratio + luck + 0.05 * rng.normal(size=40)), whittles)
            for ratio in (0.7 + 0.01 * rng.normal(size=(5, 1)), np.array([[0.8]]))
        )
        gap = intervals.difference(one, other)
        held += abs(gap.mean - 0.1) <= intervals.half_width(gap.errors)
        narrow += intervals.half_width(gap.errors) < intervals.half_width(other.errors) / 2
    assert 0.92 < held / 600 < 0.98
    assert narrow > 570


def test_a_difference_goes_either_way_and_from_whittle_is_the_saving():
    scores = bench(["whittle", "edf"], ["inference", "crowd"], replications=4)
    gap, back = scores.difference("edf", "whittle"), scores.difference("whittle", "edf")
    assert (gap.mean, gap.ci95) == pytest.approx((scores["edf"].score, scores["edf"].score_ci95))
    assert (back.agent, back.mean, back.ci95) == ("whittle", -gap.mean, gap.ci95)
    with pytest.raises(InputError, match="two unlike agents"):
        scores.difference("edf", "edf")


def test_scores_of_an_earlier_release_say_that_they_have_no_differences():
    scores = load_scores(DATA / "format-1/bench")
    with pytest.raises(InputError, match="run bench again"):
        scores.difference(*[scores.settings["agents"][0]] * 2)


def test_the_general_network_saves_much_on_systems_that_it_has_never_seen():
    scores = bench("trained-general", [f"unseen-{n:02}" for n in range(1, 9)], replications=8)
    assert scores["trained-general"].score > 0.2
