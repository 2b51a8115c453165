"""Choose grids, solve on them, estimate the error, and keep the answer for next time."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from tvhc_agents import showing
from tvhc_agents.evaluation import replications, statistics
from tvhc_agents.evaluation.fingerprint import cache_name
from tvhc_agents.evaluation.policy import Policy
from tvhc_agents.evaluation.replications import Run
from tvhc_agents.optimum.equations import ADVICE, TOLERANCE, Problem
from tvhc_agents.optimum.grid import Axis
from tvhc_agents.optimum.policy import OptimalPolicy
from tvhc_agents.rules import indices
from tvhc_gym import tails
from tvhc_gym.assumptions import check_papers_model
from tvhc_gym.checks import InputError
from tvhc_gym.scales import shortest_size, typical_age, typical_cost_rate
from tvhc_gym.scenario import Scenario
from tvhc_gym.scenario_file import ScenarioLike, load_scenario, to_table
from tvhc_gym.support import dirs, kept, notices, progress
from tvhc_gym.support.arrays import Array, Floats
from tvhc_gym.support.seeds import Purpose

POINTS = {1: 400, 2: 240, 3: 64}
"""Ages on each axis of the finest grid, by the number of classes. All fit in well under 2 GB."""

HIGHEST_LOAD = 0.98
_RANGE = 5
"""The cap on a class's ages, over the longest response time in a trial run."""

_LARGEST_EXPONENT = 25.0


@dataclass(frozen=True)
class Solution:
    """The least long-run cost from oldest ages, Whittle's by the same method, and the best agent.

    `error` estimates the grid's error in either cost. The agent keeps any warnings, and shows them.
    """

    cost: float
    error: float
    whittle_cost: float
    agent: Policy


def solve(scenario: ScenarioLike, load: float | None = None) -> Solution:
    """The least long-run cost from oldest ages, and its policy. The answer is cached on disk.

    Args:
        scenario: a built-in name, a TOML path or a `Scenario`, with up to three classes,
            exponential sizes and one preemptive server.
        load: rescales the arrival rates together.
    """
    with notices.gathered() as told:
        found = _solved(load_scenario(scenario, load))
    showing.store(told, found.agent)
    return found


def _solved(scenario: Scenario) -> Solution:
    check_solvable(scenario)
    path = _cache_path(scenario)
    if path and (found := kept.read(path, ("costs", "nodes", "trusted", "gains"))):
        return _solution(scenario, found)
    # NumPy and SciPy each bring a pool of threads, and their contention costs a factor of five.
    with threadpool_limits(1):
        arrays = solve_on_grids(scenario, POINTS[len(scenario.classes)])
    if path is not None:
        with suppress(InputError):
            kept.write(path, arrays)
    return _solution(scenario, arrays)


def check_solvable(scenario: Scenario) -> None:
    """Refuse at once what the solver cannot do."""
    check_papers_model(scenario, "the solver", ADVICE)
    if infinite := tails.why_infinite(scenario):
        raise InputError(f"{infinite}, so there is no optimum; lower the growth or the load")
    if len(scenario.classes) not in POINTS:
        raise InputError(
            f"the solver takes at most {max(POINTS)} classes, and {scenario.name} has "
            f"{len(scenario.classes)}: its grid would need too much memory and time; {ADVICE}"
        )
    if scenario.load > HIGHEST_LOAD:
        raise InputError(f"the solver takes loads up to {HIGHEST_LOAD}; {ADVICE}")


def solve_on_grids(scenario: Scenario, points: int) -> dict[str, Array]:
    """Solve on three grids, each finer than the last, and on one with a shorter range."""
    whittle, (cost_rate, caps) = indices.whittle(scenario), _survey(scenario)

    def spread(count: float) -> list[Axis]:
        pairs = zip(scenario.classes, caps, strict=True)
        return [Axis.spread(c, typical_age(scenario), cap, round(count)) for c, cap in pairs]

    refinement = 2 if len(caps) < 3 else 1.5
    middle = spread(points / refinement)
    narrow = [axis.up_to(0.6 * axis.ages[-1]) for axis in middle]
    grids = {0.02: spread(points / refinement**2), 0.1: narrow, 0.2: middle, 0.3: spread(points)}
    costs: list[Floats] = []
    known: tuple[Problem, Floats] | None = None
    for done, axes in grids.items():
        progress.report("Solving", done)
        problem = Problem(axes, cost_rate)
        shares = problem.shares_of(whittle, samples=4 if len(axes) < 3 else 2)
        guess = np.zeros(problem.shape) if known is None else problem.carry(known[1], known[0])
        under_whittle = problem.evaluate(shares, guess)
        # Values carried from another grid are too rough to take a policy from.
        values = problem.optimise(under_whittle, shares)
        known = problem, under_whittle
        costs.append(np.array([problem.cost(values), problem.cost(under_whittle)]))
    progress.report("Solving", 1)
    coarse, short, medium, fine = costs
    # Two grids can agree by luck, so the step before theirs counts too, scaled to third order.
    from_spacing = np.maximum(abs(fine - medium), abs(medium - coarse) / refinement**3)
    error = from_spacing + abs(medium - short) + 20 * TOLERANCE * fine
    return {
        "costs": np.array([min(fine), error.max(), fine[1]]),
        "nodes": np.array([axis.ages for axis in problem.axes]),
        "trusted": np.array([axis.trusted for axis in problem.axes]),
        "gains": problem.gains(values),
    }


def _survey(scenario: Scenario) -> tuple[float, list[float]]:
    """Whittle's rough cost, and a cap on each class's ages, from a short simulation."""
    run = Run.of(scenario, 0, Purpose.TUNING)
    (outcome,) = replications.simulate([(indices.whittle(scenario), run)], range(8), "")
    longest = np.nan_to_num(statistics.percentiles(outcome, 100))
    caps = []
    for job_class, response in zip(scenario.classes, longest, strict=True):
        cap = _RANGE * max(response, 10 * typical_age(scenario))
        growth = job_class.cost.final_growth
        caps.append(min(cap, _LARGEST_EXPONENT / growth) if growth else cap)
    return outcome.average_cost or typical_cost_rate(scenario), caps


def _solution(scenario: Scenario, arrays: dict[str, Array]) -> Solution:
    cost, error, whittle_cost = arrays["costs"].tolist()
    beyond = indices.whittle(scenario)
    agent = OptimalPolicy(
        arrays["nodes"], arrays["trusted"], arrays["gains"], beyond, shortest_size(scenario)
    )
    return Solution(cost, error, whittle_cost, agent)


def _cache_path(scenario: Scenario) -> Path | None:
    folder = dirs.cache_folder("solutions")
    return folder and folder / cache_name(to_table(scenario)["classes"])
