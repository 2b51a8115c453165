"""Train our learners, score them beside the baselines, and write one table of the leaderboard.

On one core `core` takes about two hours, `teams` one, and `unseen` half of one. Finished runs are
kept, so it can be stopped and started again, or be run for several `--only` at once.
"""

import argparse
import itertools
import re
import time
from pathlib import Path
from typing import Any

import hand_rules
import tvhc_agents
from tvhc_agents.learning import run_folder
from tvhc_agents.registry import SHIPPED
from tvhc_agents.studies.benchmark.entries import SEEDS
from tvhc_agents.studies.benchmark.scores import Scores, TaskRow
from tvhc_cli.figures import savings
from tvhc_gym import load_scenario
from tvhc_gym.scenario import why_a_pool
from tvhc_gym.support import files
from tvhc_gym.tasks import SUITES, TASKS, id_of

DOCS = Path(__file__).parents[2] / "docs"
LEARNERS = {
    "index search": ("index", None),
    "PPO": ("ppo", None),
    "PPO from scratch": ("ppo", "scratch"),
}
YARDSTICKS = {"hand rule": hand_rules.tuned, "Whittle at steps": hand_rules.AtSteps}
_OURS, _CLASSIC = ["trained-general", "overflow"], ["aalto", "whittle", "gcmu", "fcfs"]
_ON_CORE = ["trained-index", "reserve", "joint", "accumulated", "priority", "edf", *_CLASSIC]
AGENTS = {
    "core": [*LEARNERS, "trained-ppo", "trained-general", *YARDSTICKS, *_ON_CORE],
    "teams": ["PPO", "trained-ppo", *_OURS, *_CLASSIC],
    "unseen": [*_OURS, "gcmu"],
}
PICTURED = ["index search", "PPO", "PPO from scratch", "reserve", "joint"]
PAGE = DOCS / "leaderboard.md"


def folder_of(out: Path, learner: str, task: str = "{task}", seed: object = "{seed}") -> Path:
    """Where a run is, or by default the pattern of them all."""
    return out / learner.lower().replace(" ", "-") / f"{task}-{seed}"


def train(out: Path, suite: str, learners: list[str], only: str) -> None:
    """Every run that is missing, each with the defaults of `tvhc train`."""
    for seed, learner, task in itertools.product(SEEDS, learners, SUITES.get(suite, ())):
        algo, start = LEARNERS[learner]
        folder = folder_of(out, learner, task, seed)
        if only in folder.as_posix() and not (folder / "seconds").exists():
            began = time.process_time()
            tvhc_agents.train(
                id_of(task), folder, algo=algo, start=start, seed=seed, overwrite=True
            )
            files.write_text(folder / "seconds", f"{time.process_time() - began:.0f}")
            print(f"{folder}: {run_folder.read_record(folder).best}", flush=True)


def ship(out: Path, suite: str, learners: list[str]) -> None:
    """The first seed's runs become trained-index and trained-ppo.

    Those for oldest ages are from release 1.0.0, whose users rely on their numbers.
    """
    for learner, task in itertools.product(learners, SUITES.get(suite, ())):
        if (observation := TASKS[task]["observation"]) != "ages" and not LEARNERS[learner][1]:
            name = task if why_a_pool(load_scenario(task)) else f"{task}-{observation}"
            target = SHIPPED / LEARNERS[learner][0] / name
            run_folder.copy_agent(folder_of(out, learner, task, SEEDS[0]), target)


def cell(value: float | None, ci95: float | None) -> str:
    """In per cent."""
    if value is None:
        return "unstable"
    places = 0 if abs(value) >= 1 else 1
    return f"{100 * value:z.{places}f} ± {100 * (ci95 or 0):.{places}f}".replace("-", "−")


def lines_of(scores: Scores, rows: list[TaskRow], with_score: bool) -> list[list[str]]:
    """The header, and a line for each agent. Of `unseen`'s many tasks it has only a summary."""
    is_long = scores.settings["suite"] == "unseen"
    tasks = [f"`{task}`" for task in dict.fromkeys(row.task for row in rows)]
    lines = [
        ["agent", *["score"] * with_score, *(["least", "median", "most"] if is_long else tasks)]
    ]
    for entry in scores.scores:
        if mine := [row for row in rows if row.agent == entry.agent]:
            if is_long:
                mine.sort(key=lambda row: -1e9 if row.saving is None else row.saving)
                mine = [mine[0], mine[len(mine) // 2], mine[-1]]
            name = entry.agent if entry.agent in LEARNERS | YARDSTICKS else f"`{entry.agent}`"
            score = [f"**{cell(entry.score, entry.score_ci95)}**"] * with_score
            lines.append([name, *score, *(cell(row.saving, row.saving_ci95) for row in mine)])
    return lines


def update(mark: str, header: list[str], *lines: list[str]) -> None:
    """Put these agents' lines into the page's table after `mark`, with the best score first."""

    def rank(line: list[str]) -> float:
        score = re.match(r"\*\*(−?[\d.]+)", line[1])
        return -float(score[1].replace("−", "-")) if score else 1e9

    before, start, rest = PAGE.read_text(encoding="utf-8").partition(f"<!-- {mark} -->\n")
    table, end, after = rest.partition("<!-- end -->")
    earlier = [line.strip("| ").split(" | ") for line in table.splitlines()[2:]]
    merged = sorted({line[0]: line for line in (*earlier, *lines)}.values(), key=rank)
    table = "".join(
        f"| {' | '.join(line)} |\n" for line in (header, ["---"] * len(header), *merged)
    )
    files.write_text(PAGE, before + start + table + end + after)


def write(out: Path, suite: str, names: list[str]) -> None:
    """Score these agents, and replace their lines on the page."""
    known: dict[str, Any] = {each: str(folder_of(out, each)) for each in LEARNERS} | YARDSTICKS
    scores = tvhc_agents.bench({name: known.get(name, name) for name in names}, suite=suite)
    scores.save(out / suite)
    update(suite, *lines_of(scores, scores.results, True))
    if scores.no_harm:
        update("paper", *lines_of(scores, scores.no_harm, False))
    if suite == "core" and {*PICTURED} <= {*names}:
        pictured = {
            "results": [row for row in scores.results if row.agent in PICTURED],
            "scores": [row for row in scores.scores if row.agent in PICTURED],
        }
        savings.draw(scores.model_copy(update=pictured), DOCS / "images" / "leaderboard.png")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=AGENTS)
    parser.add_argument("--agents", help="only these, with commas between them")
    parser.add_argument("--out", type=Path, default=Path("runs/leaderboard"))
    parser.add_argument("--only", default="", help="only train, the runs whose paths contain this")
    parser.add_argument("--ship", action="store_true", help="remake trained-ppo and trained-index")
    options = parser.parse_args()
    chosen = options.agents.split(",") if options.agents else AGENTS[options.suite]
    trained = [name for name in chosen if name in LEARNERS]
    train(options.out, options.suite, trained, options.only)
    if options.ship:
        ship(options.out, options.suite, trained)
    if not options.only:
        write(options.out, options.suite, chosen)
