"""Tune the rule: follow the slope of a smoothed cost, and then simplify what was found.

The cost has plateaus, such as a delay beyond every wait, and reserves are whole numbers. So the
search is an evolution strategy whose wide, mirrored steps narrow as it goes. CMA-ES does worse
here: with so much noise, it wanders along the plateaus.
"""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from tvhc_agents.evaluation.policy import IndexPolicy
from tvhc_agents.evaluation.trials import Trials
from tvhc_agents.rules import indices
from tvhc_agents.rules.overflow.setting import Setting
from tvhc_agents.rules.overflow.space import DELAY, RESERVE, WEIGHT, Space
from tvhc_gym import scales
from tvhc_gym.curves import Curve
from tvhc_gym.scenario import Scenario
from tvhc_gym.support import digits, progress, seeds
from tvhc_gym.support.arrays import Floats
from tvhc_gym.support.seeds import Purpose

TASK = "Tuning the overflow rule"

_JOBS_FOR_A_SKILL, _JOBS = 2_500_000, (20_000_000, 50_000_000)
_TRIAL_JOBS, _MEMORIES = (15_000, 50_000), 10
"""The jobs of one trial, which are those of so many relaxation times if that is within bounds."""

PAIRS, _FEWEST_GENERATIONS = 6, 8
_MOST_CURVES = 150_000
"""Built in the whole search. With hundreds of skills that takes longer than simulating."""

_WIDEST, _NARROWEST = 1.0, 0.3
_PULL = 0.01
"""Towards the rule unchanged, so that numbers which do not matter stay plain."""

_MOST_POLISHED, _POLISH_REPLICATIONS = 40, 12
_HARMLESS = 0.001

Maker = Callable[[Setting], IndexPolicy]


def tuned(
    scenario: Scenario,
    trials: Trials | None = None,
    curves: Sequence[Curve] | None = None,
    parts: Collection[int] = (WEIGHT, DELAY, RESERVE),
    effort: float = 1.0,
) -> Setting:
    """The best that was found, which may be no better than the `curves` as they are.

    Args:
        scenario: without preemption.
        trials: their seed and purpose, or their log, give the jobs.
        curves: by skill; by default Whittle's.
        parts: which numbers of the rule to use.
        effort: the fraction of the usual number of jobs.
    """
    space, trials = Space(scenario, parts), trials or Trials(scenario, 0, Purpose.TUNING, 0)
    if trials.log is None:
        trials = replace(trials, jobs=trial_jobs(scenario), are_brief=True)
    skills, curves = space.start.shape[1], curves or indices.whittle(scenario).curves
    jobs = max(trials.jobs, 2 * (scenario.period or 0) * scenario.arrival_rate * (not trials.log))
    tries = min(np.clip(_JOBS_FOR_A_SKILL * skills, *_JOBS) / jobs, _MOST_CURVES / skills) * effort
    make = partial(Setting.policy, scenario=scenario, curves=curves)
    generations = max(int(tries / 2 / PAIRS), _FEWEST_GENERATIONS)
    points = [space.start]
    for point in descent(space, make, trials, space.start, range(generations)):
        progress.report(TASK, 0.75 * len(points) / generations)
        points.append(point)
    found = rounded(space.setting(np.mean(points[-generations // 5 :], axis=0)))
    if skills <= _MOST_POLISHED:
        found = _polished(found, make, trials, space.parts)
    return found


def trial_jobs(scenario: Scenario) -> int:
    """How many drawn jobs rank one pair of candidates."""
    memory = _MEMORIES * scales.relaxation(scenario) * scenario.arrival_rate
    return int(np.clip(memory, *_TRIAL_JOBS))


def descent(
    space: Space, make: Maker, trials: Trials, point: Floats, generations: range
) -> Iterator[Floats]:
    """The search's centre after each of these generations, which are the last of them all."""
    rng = np.random.default_rng(seeds.derive(trials.seed, Purpose.TUNING, 1 + generations.start))
    traits = space.traits / math.sqrt(np.sum(space.traits**2, axis=0).mean())
    scale = 0.0
    for count, generation in enumerate(generations, 1):
        done = generation / generations.stop
        # At first like skills move together, which finds the coarse shape whatever their number.
        spread, shared = _WIDEST * (_NARROWEST / _WIDEST) ** done, (1 - done) / 2
        alone = rng.normal(size=(PAIRS, *space.start.shape))
        together = rng.normal(size=(PAIRS, len(space.start), len(traits))) @ traits
        steps = spread * ((1 - shared) ** 0.5 * alone + shared**0.5 * together)
        tried = [make(space.setting(point + sign * step)) for step in steps for sign in (1, -1)]
        ahead, behind = trials.pair_costs(tried, generation).clip(1e-300, 1e300).T
        gains = np.clip((behind - ahead) / (behind + ahead), -0.3, 0.3)
        scale += (np.mean(gains**2) - scale) * max(0.2, 1 / count)
        slope = np.tensordot(np.clip(gains / math.sqrt(scale or 1), -2, 2), steps, 1) / PAIRS
        point = point + (1 - 0.7 * done) * slope - _PULL * spread * (point - space.start)
        yield point


def rounded(setting: Setting) -> Setting:
    """To two digits, so that the words say exactly what the rule does."""
    weights, delays, lapses = (
        np.array([digits.rounded(value) for value in row])
        for row in (setting.weights, setting.delays, setting.lapses)
    )
    return Setting(weights, delays, setting.reserves, lapses)


def _polished(setting: Setting, make: Maker, trials: Trials, parts: Collection[int]) -> Setting:
    """Take each plainer number that does no harm, and each other that is clearly cheaper."""
    trials = replace(trials, jobs=trials.jobs * _POLISH_REPLICATIONS, seed=trials.seed + 1)

    def costs(each: Setting) -> Floats:
        if trials.log is not None:
            return trials.costs([make(each)])
        (totals,) = trials.totals([make(each)], least=_POLISH_REPLICATIONS)
        return np.where(totals.unstable, 1e100, totals.cost.sum(axis=1))

    least, skills = costs(setting), len(setting.weights)
    for skill in range(skills):
        progress.report(TASK, 0.75 + 0.2 * skill / skills)
        for field, value, is_plainer in _moves(setting, skill, parts):
            if (row := getattr(setting, field))[skill] == value:
                continue
            tried = setting._replace(**{field: np.where(np.arange(skills) == skill, value, row)})
            if tried.restrictions == setting.restrictions and field != "weights":
                continue
            excess = ((found := costs(tried)) - least) / (least.mean() or 1.0)
            error = excess.std() / math.sqrt(max(len(excess) - 1, 1))
            if excess.mean() + error * (2 - is_plainer) < _HARMLESS * (1 if is_plainer else -1):
                setting, least = tried, found
    return setting


def _moves(
    setting: Setting, skill: int, parts: Collection[int]
) -> Iterator[tuple[str, float, bool]]:
    reserve = float(setting.reserves[skill])
    yield from [("weights", 1.0, True), ("delays", 0.0, True), ("reserves", 0.0, True)]
    if RESERVE in parts:
        yield from [("reserves", reserve - 1, True)] * (reserve > 1)
        yield from [("reserves", reserve + 1, False), ("lapses", math.inf, True)]
