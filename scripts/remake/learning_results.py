"""Train and score the learners of docs/results.md, and some more. It takes about an hour.

Finished runs are kept, so it can be stopped and started again.
"""

import argparse
import json
import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import gymnasium

import tvhc_agents
from tvhc_agents.evaluation import workers
from tvhc_agents.learning import run_folder, training
from tvhc_agents.learning.recipe import RECIPES
from tvhc_agents.registry import SHIPPED
from tvhc_agents.showing import percent
from tvhc_agents.studies.paper import EXPERIMENTS
from tvhc_gym import load_scenario, scenario_file
from tvhc_gym.scenario import why_a_pool
from tvhc_gym.support import files

BUILT_IN = [name for name in scenario_file.BUILT_IN if not why_a_pool(load_scenario(name))]
OTHER_UNITS = str(Path(__file__).parents[2] / "docs/examples/api-tiers.toml")
SEEDED = ("sla-tiers", "two-deadlines")
LEFT_OUT: list[dict[str, Any]] = [
    {},
    {"cancel_luck": False},
    {"average_cost": False},
    {"expected_reward": False},
    {"skip_forced_steps": False},
    {"backlog_power": 0.0},
    {"sharpening": 1.0},
]


@dataclass(frozen=True)
class Experiment:
    """One training run. `changes` are to the algorithm's recipe."""

    scenario: str
    algo: str
    seed: int = 0
    start: str = "whittle"
    observation: str = "ages"
    steps: int | None = None
    changes: dict[str, Any] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """Its folder."""
        parts = [Path(self.scenario).stem, self.algo, self.start, self.observation, self.steps]
        return "_".join([*(str(part) for part in parts if part), *self.changes, f"seed{self.seed}"])


def experiments() -> list[Experiment]:
    """The runs that the package ships come first."""
    found = [Experiment(name, algo) for name in reversed(BUILT_IN) for algo in ("ppo", "index")]
    found += [Experiment(name, "ppo", start="scratch") for name in (*EXPERIMENTS, "sla-tiers")]
    found += [Experiment("lookahead", algo, observation="queues") for algo in ("index", "ppo")]
    found += [Experiment("sla-tiers", algo, observation="queues") for algo in ("index", "ppo")]
    found += [Experiment(OTHER_UNITS, algo) for algo in ("ppo", "index")]
    found += [
        Experiment("crowd", "ppo", steps=24_000_000),
        Experiment("crowd", "index", steps=10**9),
    ]
    for name in SEEDED:
        found += [Experiment(name, algo, seed) for algo in ("ppo", "index") for seed in (1, 2)]
        found += [Experiment(name, algo, seed) for algo in ("dqn", "a2c") for seed in (0, 1, 2)]
        found += [Experiment(name, algo, start="scratch") for algo in ("dqn", "a2c")]
        found += [Experiment(name, "stock")]
    found += [Experiment("two-deadlines", "ppo", seed, "scratch") for seed in (1, 2)]
    return found + [Experiment("crowd", "ppo", steps=3_000_000, changes=each) for each in LEFT_OUT]


def measure(experiment: Experiment, folder: Path) -> dict[str, Any]:
    """Train, then score on jobs that neither training nor the choice of checkpoint has seen."""
    scenario, began = load_scenario(experiment.scenario), time.process_time()
    if experiment.algo == "stock":
        from stable_baselines3 import PPO

        environment = gymnasium.make("TVHC-v0", scenario=scenario)
        model = PPO("MlpPolicy", environment, seed=experiment.seed).learn(50_000)
        seconds = time.process_time() - began
        results = tvhc_agents.compare(
            scenario, {"agent": model}, seed=1, replications=256, horizon=1e4
        )
        return {"seconds": seconds, **results["agent"].model_dump(exclude={"classes"})}
    chosen = {
        key: getattr(experiment, key) for key in ("algo", "seed", "start", "observation", "steps")
    }
    recipe = replace(RECIPES[experiment.algo], **experiment.changes) if experiment.changes else None
    training.run(scenario, folder, chosen, overwrite=True, recipe=recipe)
    return {"seconds": time.process_time() - began, **score(experiment, folder)}


def score(experiment: Experiment, folder: Path) -> dict[str, Any]:
    """A run folder's row, from a run long enough for an interval within ±1%."""
    for replications in (64, 256, 1024):
        results = tvhc_agents.compare(
            experiment.scenario, {"agent": folder}, seed=1, replications=replications
        )
        if (results["agent"].vs_whittle_ci95 or 0) <= 0.01:
            break
    return results["agent"].model_dump(exclude={"classes"})


def main() -> None:
    """Run what is missing, and print one table of everything."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("runs/learning"))
    parser.add_argument("--workers", type=int)
    parser.add_argument("--only", default="", help="runs whose names contain this")
    parser.add_argument("--ship", action="store_true", help="remake trained-ppo and trained-index")
    options = parser.parse_args()
    print("| run | cost against Whittle | core-seconds | kept |\n| --- | --- | --- | --- |")
    for experiment in experiments()[: 2 * len(BUILT_IN) if options.ship else None]:
        folder = options.out / experiment.name
        if options.only not in experiment.name:
            continue
        if not (kept := folder / "score.json").exists():
            with workers.using(options.workers):
                files.write_text(kept, files.to_json(measure(experiment, folder)))
        row = json.loads(kept.read_text(encoding="utf-8"))
        gap = percent(row["vs_whittle"], row["vs_whittle_ci95"])
        print(
            f"| {experiment.name} | {gap} | {row['seconds']:.0f} | {row['description']} |",
            flush=True,
        )
        if options.ship:
            run_folder.copy_agent(folder, SHIPPED / experiment.algo / experiment.scenario)


if __name__ == "__main__":
    main()
