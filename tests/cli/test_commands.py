import json
import subprocess
import sys
from pathlib import Path

import pytest

from examples import DATA, draw_log, long, read_csv, two_classes, write_log
from tvhc_agents.registry import NAMED
from tvhc_agents.studies import paper
from tvhc_gym import Deadline, JobClass, Scenario, load_scenario, save_scenario
from tvhc_gym.scenario_file import BUILT_IN
from tvhc_gym.support import files

pytestmark = pytest.mark.usefixtures("brief_training")

SHORT = ("--horizon", 300, "--replications", 4)
ODD_NAMES = ["=SUM(A1)", "[bold]", "$x^$", "急ぎ", "_a\x1b[2J"]


def rows(result):
    data = json.loads(result.stdout)
    assert data["format"] == 1
    return data["results"]


def test_compare_prints_the_contracts_json_and_writes_what_repeats_the_run(tvhc):
    found = rows(
        tvhc(
            "compare",
            "polynomial",
            "--agents",
            "fcfs",
            "--load",
            "0.5,0.7",
            *SHORT,
            "--json",
            "--out",
            "o",
        )
    )
    assert [(r["load"], r["agent"]) for r in found] == [
        (x, a) for x in (0.5, 0.7) for a in ("whittle", "fcfs")
    ]
    assert {"scenario", "cost", "ci95", "vs_whittle", "vs_whittle_ci95", "jobs"} <= found[0].keys()
    assert {p.name for p in Path("o").iterdir()} == {
        "results.json",
        "results.csv",
        "classes.csv",
        "comparison.png",
    }
    saved = json.loads(Path("o/results.json").read_text())
    assert (saved["results"], saved["settings"]["seed"], "numba" in saved["versions"]) == (
        found,
        0,
        True,
    )
    assert [float(row["cost"]) for row in read_csv("o/results.csv")] == [
        row["cost"] for row in found
    ]


def test_agents_can_come_from_a_users_module(tvhc):
    Path("mine.py").write_text(
        "import tvhc_agents\n"
        "def act(observation): return observation.argmax()\n"
        "def index(job_class, age): return age\n"
        "def build(scenario): return tvhc_agents.make('fcfs', scenario)\n"
    )
    found = rows(
        tvhc(
            "compare",
            "polynomial",
            "--agents",
            "fcfs,mine:act,mine:index,mine:build",
            *SHORT,
            "--json",
        )
    )
    assert [row["cost"] for row in found[2:]] == pytest.approx([found[1]["cost"]] * 3)


def test_replay_writes_each_jobs_departures_in_the_logs_order(tvhc):
    log = DATA / "replay_polynomial.csv"
    found = rows(
        tvhc("replay", "polynomial", log, "--agents", "gcmu,fcfs", "--jobs-out", "j.csv", "--json")
    )
    assert [(row["agent"], row["jobs"]) for row in found] == [("gcmu", 300), ("fcfs", 300)]
    costs, total = {c.name: c.cost for c in load_scenario("polynomial").classes}, 0
    for mine, theirs in zip(read_csv("j.csv"), read_csv(log), strict=True):
        assert float(mine["departure_gcmu"]) == pytest.approx(
            float(theirs["departure_gcmu"]), abs=1e-5
        )
        total += costs[theirs["class"]].integral(
            float(theirs["departure_fcfs"]) - float(theirs["arrival_time"])
        )
    assert found[1]["total_cost"] == pytest.approx(total, rel=1e-5)


def test_odd_class_names_stay_plain_text_from_fit_to_replay(tvhc):
    scenario = Scenario(
        [JobClass(name, 1, 1, Deadline(2, 1)) for name in ODD_NAMES], load=0.7, name="[red]$"
    )
    save_scenario(scenario, "odd.toml")
    write_log("log.csv", draw_log(scenario, 600, 0))
    shown = [
        tvhc("compare", "odd.toml", "--agents", "fcfs", *SHORT, "--out", "o").stdout,
        tvhc("explain", "odd.toml").stdout,
        tvhc("fit", "log.csv", "--out", "fit.toml").stdout,
        tvhc(
            "replay", "fit.toml", "log.csv", "--agents", "fcfs", "--jobs-out", "j.csv", "--out", "r"
        ).stdout,
    ]
    assert all(name in text and "\x1b" not in text for text in shown for name in ODD_NAMES[:4])
    for path in ("o/classes.csv", "j.csv"):
        assert {row["class"] for row in read_csv(path)} == {"'=SUM(A1)", *ODD_NAMES[1:]}
    first, second = (
        rows(tvhc("replay", "odd.toml", log, "--agents", "fcfs", "--json"))
        for log in ("log.csv", "j.csv")
    )
    assert first == second


def test_solve_prints_the_contracts_json_and_draws_the_switching_curve(tvhc):
    (row,) = rows(tvhc("solve", "counterexample", "--json"))
    assert row["cost"] == pytest.approx(20, abs=row["error"])
    assert row["whittle_cost"] > row["cost"]
    assert not any(Path().iterdir())
    assert "(+0.7" in tvhc("solve", "counterexample").stdout
    assert Path("results/optimum.png").exists()


def test_train_says_which_start_it_used_and_other_commands_take_its_folder(tvhc):
    trained = tvhc(
        "train",
        "lookahead",
        "--algo",
        "index",
        "--observation",
        "queues",
        "--steps",
        50_000,
        "--out",
        "r",
    )
    assert "Whittle" in trained.stdout.splitlines()[0]
    assert "short: weight" in trained.stdout
    assert rows(tvhc("compare", "lookahead", "--agents", "r", *SHORT, "--json"))[1]["agent"] == "r"
    tvhc("explain", "lookahead", "--agents", "r,trained-ppo,optimal")
    assert Path("results/explanation.png").exists()


@pytest.mark.parametrize("loads", [(0.75,), long(paper.LOADS)], ids=["one load", "all"])
def test_reproduce_writes_every_figure_and_says_which_claim_fails(tvhc, monkeypatch, loads):
    monkeypatch.setattr(paper, "LOADS", loads)
    printed = tvhc("reproduce", "--quick", "--out", "o").stdout
    assert (len(list(Path("o").glob("*.png"))), len(list(Path("o").glob("*.pdf")))) == (5, 5)
    failed = [
        (row["scenario"], row["claim"])
        for row in read_csv("o/claims.csv")
        if "failed" in row["verdict"]
    ]
    assert failed == [("two-deadlines", "priority beats gcmu")]
    assert "failed at 0.75" in printed


def test_sweep_counts_wins_and_losses(tvhc):
    tvhc("sweep", "--scenarios", 1, "--out", "o")
    gaps = {row["agent"]: float(row["vs_whittle"]) for row in read_csv("o/results.csv")}
    fcfs = next(row for row in read_csv("o/wins.csv") if row["agent"] == "fcfs")
    assert (fcfs["wins"], fcfs["losses"], float(fcfs["median_vs_whittle"])) == (
        "0",
        "1",
        gaps["fcfs"],
    )


def test_list_names_the_scenarios_and_agents(tvhc):
    shown = " ".join(tvhc("list").stdout.split())
    assert all(f" {name} " in shown for name in [*NAMED, "recorded"])
    for s in map(load_scenario, BUILT_IN):
        servers = "14 to 22" if s.name == "call-centre" else s.servers
        servers = f"{len(s.teams)} teams" if s.teams else servers
        assert f"{s.name} {len(s.classes)} {servers} {s.description}" in shown


def test_list_waits_for_no_heavy_import():
    code = (
        "import sys, tvhc_cli.app as a; a.app(['list'], standalone_mode=False); "
        "assert not {'numpy', 'tvhc_gym'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("compare two-deadline", "did you mean 'two-deadlines'"),
        ("compare missing.toml", "missing.toml: cannot read it"),
        ("compare crowd --agents witle", "did you mean 'whittle'"),
        ("compare crowd --load 1.2", "must be below 1"),
        ("compare crowd --load high", "--load takes numbers"),
        ("compare crowd --seed -1", "seed"),
        ("compare crowd --agents optimal", "--algo index"),
        ("compare crowd --agents .", "not a run folder"),
        ("compare crowd --out log.csv", "cannot make this folder"),
        ("compare s.toml --agents trained-ppo", "built-in scenarios only"),
        ("train crowd --algo sac --out r", "unknown algo"),
        ("train crowd --steps 0 --out r", "steps"),
        ("train crowd --split 0.5 --out r", "needs --log"),
        ("train crowd --steps 2.5 --out r", "whole number"),
        ("train s.toml --log log.csv --out r", "too short to train on"),
        ("replay crowd log.csv", "log.csv: row 2: unknown class"),
        ("replay s.toml log.csv --jobs-out log.csv", "would overwrite the log"),
        ("replay s.toml log.csv --unit weeks", "--unit"),
        ("fit log.csv --out s.toml", "may hold your costs"),
        ("explain crowd --classes batch", "two different classes"),
    ],
)
def test_bad_input_exits_with_2_and_names_its_cause(tvhc, command, cause):
    save_scenario(two_classes(), "s.toml")
    write_log("log.csv", draw_log(two_classes(), 5, 0))
    result = tvhc(*command.split(), code=2)
    assert cause in result.stderr
    assert (result.stdout, sorted(path.name for path in Path().iterdir())) == (
        "",
        ["log.csv", "s.toml"],
    )


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    files.write_text(tmp_path / "a.txt", "old")
    with pytest.raises(KeyboardInterrupt), files.written_whole(tmp_path / "a.txt") as partial:
        partial.write_text("half")
        raise KeyboardInterrupt
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.txt", "old")]


@pytest.mark.parametrize(
    ("agents", "named"), [("fcfs,priority=b/a", "whittle"), ("cmu,fcfs", "whittle, cmu")]
)
def test_the_cheapest_on_a_log_counts_whittle_and_names_ties(tvhc, agents, named):
    save_scenario(two_classes(), "s.toml")
    write_log("log.csv", draw_log(two_classes(), 500, 0))
    assert tvhc("replay", "s.toml", "log.csv", "--agents", agents).stdout.endswith(
        f"log: {named}\n"
    )


def test_a_log_in_other_units_than_its_scenario_gets_a_warning(tvhc):
    save_scenario(two_classes(), "s.toml")
    write_log("log.csv", draw_log(two_classes(), 500, 0))
    replay = ("replay", "s.toml", "log.csv", "--agents", "fcfs")
    assert "warning" not in tvhc(*replay).stderr
    assert "its sizes are" in tvhc(*replay, "--size-unit", "ms").stderr


def test_what_ifs_on_a_pool_come_as_a_table_and_a_picture(tvhc):
    arguments = ["--agents", "edf", "--servers", "-1,+1", "--horizon", 1440, "--out", "out"]
    shown = tvhc("compare", "call-centre", *arguments).stdout
    assert {"17.67", "19.67", "abandoned", "wait"} <= set(shown.split())
    assert Path("out/comparison.png").exists()
    assert {row["servers"][:5] for row in read_csv("out/classes.csv")} == {"17.66", "19.66"}


def test_a_pools_jobs_are_written_with_their_starts_and_replay_again(tvhc):
    log, rules = DATA / "pool_replay_call-centre.csv", ["--agents", "gcmu", "--json"]
    first = tvhc("replay", "call-centre", log, *rules, "--jobs-out", "jobs.csv", "--out", "out")
    found, wanted = (
        [float(row["start_gcmu"] or -1) for row in read_csv(path)] for path in ("jobs.csv", log)
    )
    assert found == pytest.approx(wanted, abs=1e-5)
    again = tvhc("replay", "call-centre", "jobs.csv", *rules)
    assert json.loads(again.stdout)["results"] == json.loads(first.stdout)["results"]


def test_explain_gives_costs_in_words_and_the_load_through_the_period(tvhc):
    shown = tvhc("explain", "emergency").stdout
    assert "0.2 at every age, plus 20 from age 15 on" in shown
    # The profile's sum is 204.5, so its 12 is a load of 0.72 × 24 × 12 / 204.5.
    assert ["600", "5", "5.07", "1.01"] in [line.split() for line in shown.splitlines()]
