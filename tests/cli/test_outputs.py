"""No command writes over a file that it reads."""

import shutil
import sys
from pathlib import Path

import pytest

from examples import DATA, draw_log, two_classes, write_log
from tvhc_agents import replay, train
from tvhc_gym import InputError, save_scenario

RESULTS = ["results.json", "results.csv", "classes.csv"]
WRITES = {
    "compare s.toml --agents fcfs --out o": [*RESULTS, "comparison.png"],
    "replay s.toml log.csv --agents fcfs --out o --jobs-out o/j": [*RESULTS, "backlog.png", "j"],
    "explain s.toml --out o": ["explanation.png"],
    "solve s.toml --out o": ["optimum.json", "optimum.png"],
    "train s.toml --out o --overwrite": ["scenario.toml", "run.json", "curve.csv", "model.zip"],
}


@pytest.fixture(autouse=True)
def inputs(tvhc):
    save_scenario(two_classes(), "s.toml")
    write_log("log.csv", draw_log(two_classes(), 300, 0))
    Path("o").mkdir()


def contents():
    found = (path for path in Path().rglob("*") if "__pycache__" not in path.parts)
    return {path: path.read_bytes() for path in found if path.is_file()}


def refused(tvhc, command, cause):
    before = contents()
    assert cause in tvhc(*command.split(), code=2).stderr
    assert contents() == before


@pytest.mark.parametrize("link", [Path.symlink_to, Path.hardlink_to])
@pytest.mark.parametrize(("command", "name"), [(c, n) for c in WRITES for n in WRITES[c]])
def test_no_output_may_be_the_scenario_under_another_name(tvhc, command, name, link):
    link(Path("o", name), Path("s.toml").resolve())
    refused(tvhc, command, "would overwrite the scenario")


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("results.csv", "replay s.toml results.csv --out ."),
        ("classes.csv", "replay s.toml classes.csv --out o/.."),
        ("fit.png", "fit fit.png --out fit.toml"),
        ("fit.toml", "fit fit.toml --out fit.toml --overwrite"),
        ("o/curve.csv", "train s.toml --log o/curve.csv --out o --overwrite"),
    ],
)
def test_no_output_may_be_the_log(tvhc, name, command):
    shutil.copy("log.csv", name)
    refused(tvhc, command, "would overwrite the log")


def test_no_output_may_be_a_log_that_the_scenario_names(tvhc):
    shutil.copy("log.csv", "o/results.csv")
    Path("sized.toml").write_text(
        '[[classes]]\nname = "a"\narrival_rate = 1\nservice_rate = 2\n'
        'cost = { kind = "constant", rate = 1 }\n'
        'size = { kind = "empirical", log = "o/results.csv" }\n'
    )
    refused(tvhc, "compare sized.toml --out o", "would overwrite the log")


@pytest.mark.parametrize(
    ("agent", "file"),
    [
        ("run", "run/curve.csv"),
        ("run/model.zip", "run/model.zip"),
        ("spared:act", "spared.py"),
        ("spared:act", "spared_part.py"),
    ],
)
def test_no_output_may_be_part_of_an_agent(tvhc, monkeypatch, agent, file):
    shutil.copytree(DATA / "format-1/ppo-run", "run")
    Path("spared.py").write_text("from spared_part import act\n")
    Path("spared_part.py").write_text("def act(observation): return 0\n")
    for module in ("spared", "spared_part"):
        monkeypatch.delitem(sys.modules, module, raising=False)
    refused(tvhc, f"replay s.toml log.csv --agents {agent} --jobs-out {file}", "would overwrite")


@pytest.mark.parametrize("jobs_out", ["new/results.csv", "o/../new/backlog.png", "new"])
def test_two_outputs_may_not_collide(tvhc, jobs_out):
    refused(tvhc, f"replay s.toml log.csv --out new --jobs-out {jobs_out}", "collide")


def test_an_output_that_is_no_input_is_replaced(tvhc):
    Path("results.csv").write_text("old")
    tvhc("replay", "s.toml", "log.csv", "--agents", "fcfs", "--out", ".")
    assert "fcfs" in Path("results.csv").read_text()


def test_python_spares_its_inputs_too():
    shutil.copytree(DATA / "format-1/index-run", "run")
    shutil.copy("log.csv", "results.csv")
    before = contents()
    with pytest.raises(InputError, match="would overwrite the scenario"):
        train("run/scenario.toml", "run", load=0.5, algo="index", steps=1, overwrite=True)
    with pytest.raises(InputError, match="would overwrite the log"):
        replay("s.toml", "results.csv", ["fcfs"]).save(".")
    assert contents() == before
