"""The docs' examples run, and their links lead somewhere. Long commands are shortened."""

import json
import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest
from matplotlib import pyplot

from examples import ROOT, warns_if
from tvhc_gym import load_scenario

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(python|sh|toml)\n(.*?)^```", re.DOTALL | re.MULTILINE)
SHORTER = {
    "train": ["--steps", "4000"],
    "compare": ["--horizon", "300", "--budget", "1e5"],
    "bench": ["--replications", "2"],
    "reproduce": ["--help"],
    "sweep": ["--help"],
}


@pytest.fixture(autouse=True)
def short_runs(monkeypatch, brief_training):
    monkeypatch.setattr("tvhc_agents.studies.benchmark.running.REPLICATION_JOBS", 1000)
    monkeypatch.setattr("tvhc_agents.evaluation.replications.REPLICATION_JOBS", 5000)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=lambda p: p.name
)
def test_every_example_runs(page, tvhc):
    shutil.copytree(ROOT / "docs/examples", "docs/examples")
    names = {}
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            with warns_if(page.name == "workloads.md" and "replay(" in code, "placeholders"):
                exec(compile(code, page.name, "exec"), names)
        elif language == "toml":
            Path("example.toml").write_text(code, "utf-8")
            assert load_scenario("example.toml").load < 1
        else:
            commands = (shlex.split(line, comments=True) for line in code.splitlines())
            for _, command, *arguments in (words for words in commands if words[:1] == ["tvhc"]):
                assert tvhc(command, *arguments, *SHORTER.get(command, [])).stdout


@pytest.mark.filterwarnings("ignore:.*is set to None")  # Minari asks for an author and the like.
def test_the_offline_dataset_holds_every_step(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", "")  # So that it is put back.
    names = runpy.run_path(ROOT / "docs/examples/offline_dataset.py")
    assert names["again"].total_steps == sum(len(each.actions) for each in names["episodes"])


def test_the_notebook_trains_an_agent_and_plots_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cells, names = json.loads((ROOT / "docs/examples/first-agent.ipynb").read_bytes())["cells"], {}
    for cell in (cell for cell in cells if cell["cell_type"] == "code"):
        exec("".join(cell["source"]).replace("1_000_000", "4000"), names)
    pyplot.close(names["figure"])
    bars = [bar.get_height() for bar in names["right"].patches]
    assert bars == [-100 * names["results"][name].vs_whittle for name in ("PPO", "joint", "aalto")]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_a_heading(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
