"""Train `trained-general` by an evolution strategy, and put it in the package.

Each step tries mirrored changes to the weights, each pair on fresh jobs of one random system.
"""

import argparse
import time
from pathlib import Path
from typing import Any

import numpy as np

from general_family import SEED, Task, task
from tvhc_agents.evaluation import replications, workers
from tvhc_agents.evaluation.policy import Policy
from tvhc_agents.evaluation.replications import Run
from tvhc_agents.learning.general.features import MOVING
from tvhc_agents.learning.general.network import ACCEPT, FILE, UNITS, GeneralPolicy, Weights
from tvhc_agents.learning.general.traits import FIXED, traits
from tvhc_agents.rules import indices
from tvhc_gym.sim import System
from tvhc_gym.support import archives, seeds
from tvhc_gym.support.arrays import Floats, Floats32

SYSTEMS, STEPS, PAIRS = 1000, 2400, 64
INPUTS = len(MOVING) + len(FIXED) + 1
JOBS, PILOTS = 5000, 12
SPREAD, LEARNING_RATE, DECAY = 0.06, 0.02, 0.01
AVERAGED = 0.15
"""The share of the last steps whose weights are averaged."""

WARY = {
    "risk to other classes' next jobs": -1.5,
    "a cheaper team is free": -1.5,
    "time to the deadline, in completions": -0.75,
    "free servers beside the team's size": 2.0,
    "queue, if long": 1.5,
}
"""What the start accepts a skill by. One that accepts everything first learns never to idle, and
may then take over a thousand steps to find that idling pays."""


class Trial:
    """One system, laid out once. `noise` is the usual squared gap of a pair there."""

    def __init__(self, given: Task) -> None:
        scenario, self.task, self.noise = given.scenario, given, 0.0
        self._traits, self._system = traits(scenario), System.of(scenario)
        jobs = JOBS / (2 if scenario.preemptive else 1)  # Its reviews make each job slower.
        run = Run.of(scenario, SEED, horizon=jobs / scenario.arrival_rate)
        self._review, warm_up = run.review_interval, min(run.warm_up, run.horizon / 10)
        self._which: dict[str, Any] = {
            "horizon": run.horizon,
            "warm_up": warm_up,
            "longest_wait": run.horizon / 2,
        }
        whittle = indices.whittle(scenario)
        costs = [self._cost(whittle, key) for key in range(PILOTS)]
        self._whittle = float(np.mean([cost for cost in costs if cost < np.inf] or 0)) or 1.0

    def costs(self, centre: Floats, change: Floats, key: int) -> list[float]:
        """On both sides of the centre, over Whittle's."""
        skills = len(self._traits.skills)
        sides = (Weights.shared(*layers(centre + sign * change), skills) for sign in (1, -1))
        policies = (GeneralPolicy(self._traits, each, *self.task[2:]) for each in sides)
        return [min(self._cost(policy, key) / self._whittle, 20) for policy in policies]

    def _cost(self, policy: Policy, key: int) -> float:
        runs = replications.drive(policy, self._system, self._review, key=key, **self._which)
        totals = runs.totals()
        return np.inf if totals.unstable.any() else totals.average_cost


def layers(flat: Floats) -> tuple[Floats32, Floats32]:
    """The first and the second."""
    first, second = np.split(flat.astype(np.float32).reshape(-1, UNITS), [INPUTS])
    return first, second


def start(rng: np.random.Generator) -> Floats:
    """It ranks by its index alone, and is `WARY`."""
    first = rng.normal(size=(INPUTS, UNITS)) / INPUTS**0.5
    first[:, :2], first[-1, ACCEPT] = 0, 1.8
    first[list(map(MOVING.index, WARY)), ACCEPT] = list(WARY.values())
    return np.append(first, np.zeros((2, UNITS)))


def train(steps: int, out: Path) -> None:
    """Adam, on gaps that are scaled by their own system's noise, so that each has its say."""
    rng, began = np.random.default_rng(SEED), time.monotonic()
    trials = [Trial(task(number)) for number in range(SYSTEMS)]
    centre = start(rng)
    mean, square, average = np.zeros((3, len(centre)))
    savings: dict[str, list[float]] = {trial.task.kind: [] for trial in trials}
    for step in range(1, steps + 1):
        chosen = [trials[number] for number in rng.choice(SYSTEMS, PAIRS, replace=False)]
        changes = SPREAD * rng.normal(size=(PAIRS, len(centre)))
        tasks = zip(
            chosen, [centre] * PAIRS, changes, rng.integers(seeds.KEYS, size=PAIRS), strict=True
        )
        gains = []
        for trial, (ahead, behind) in zip(chosen, workers.run_all(Trial.costs, tasks), strict=True):
            gap = (behind - ahead) / max((behind + ahead) / 2, 0.1)
            trial.noise = 0.85 * (trial.noise or gap**2) + 0.15 * gap**2
            gains.append(np.clip(gap / (trial.noise**0.5 + 0.01), -2, 2))
            savings[trial.task.kind].append(1 - min((ahead + behind) / 2, 3))
        slope = np.array(gains) @ changes / SPREAD / PAIRS
        mean, square = 0.9 * mean + 0.1 * slope, 0.99 * square + 0.01 * slope**2
        rate = LEARNING_RATE * min(1, step / 20) * (1 - 0.9 * step / steps)
        centre = centre + rate * (
            mean / np.sqrt(square / (1 - 0.99**step) + 1e-12) - DECAY * centre
        )
        average += (centre - average) / max(step - int(steps * (1 - AVERAGED)), 1)
        if step % 50 == 0 or step == steps:
            said = ", ".join(f"{kind} {np.mean(each):.1%}" for kind, each in savings.items())
            print(f"step {step}, {time.monotonic() - began:.0f} s: {said}", flush=True)
            savings = {kind: [] for kind in savings}
            archives.write(out, dict(zip(("first", "second"), layers(average), strict=True)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--out", type=Path, default=FILE)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    with workers.using(options.workers):
        train(options.steps, options.out)
