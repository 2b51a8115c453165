"""A scenario's own scales of time and cost. Every default rests on them, so units never matter."""

import math
from functools import lru_cache

import numpy as np

from tvhc_gym import balancing, checks, cycles, sizes
from tvhc_gym.assumptions import why_no_busy_periods
from tvhc_gym.checks import InputError
from tvhc_gym.job_class import JobClass
from tvhc_gym.scenario import (
    Scenario,
    balance,
    capacities,
    profile_of,
    schedules,
    skills_of,
    team_sizes,
    top_speeds,
    why_a_pool,
)
from tvhc_gym.support.arrays import Floats

_NEARLY_FULL = 0.95
"""Stands in for a higher load, where jobs that give up keep the queue from growing."""


def shortest_size(scenario: Scenario) -> float:
    """The least of the classes' mean sizes. In these scales, each has its fastest team's speed."""
    return 1 / max(rate for _, rate in _service_rates(scenario))


def _service_rates(scenario: Scenario) -> list[tuple[JobClass, float]]:
    pairs = zip(scenario.classes, top_speeds(scenario), strict=True)
    return [(job_class, job_class.service_rate * speed) for job_class, speed in pairs]


def work_moment(scenario: Scenario, order: int) -> float:
    """Σ λᵢ E[Sᵢⁿ] over the classes' sizes S."""
    return math.fsum(
        c.arrival_rate * sizes.moment(c.size, order) / rate**order
        for c, rate in _service_rates(scenario)
    )


def mean_work(scenario: Scenario) -> float:
    """The mean work in the system, the same under every policy (Pollaczek–Khinchine)."""
    return work_moment(scenario, 2) / (2 * (1 - scenario.load))


def typical_age(scenario: Scenario) -> float:
    """The scale of the ages at which costs stop. For one server, the mean work in a busy system."""
    if not why_a_pool(scenario):
        return mean_work(scenario) / scenario.load
    servers, load, patient = _as_one_pool(scenario)
    load = min(load, max(patient, _NEARLY_FULL))
    residual = _residual_size(scenario)
    wait = residual / servers / (1 - load)
    return wait + residual * (scenario.cost_until == "finish")


def relaxation(scenario: Scenario) -> float:
    """About how long the queue takes to forget its past."""
    if not why_no_busy_periods(scenario):
        return 4 * typical_age(scenario) / (1 - scenario.load) / scenario.load
    servers, overall, patient = _as_one_pool(scenario)

    def at_load(load: float) -> float:
        spare = servers * (1 - math.sqrt(load)) ** 2
        return _residual_size(scenario) / spare if load < 1 else math.inf

    waiting = at_load(overall)
    if impatient := [c.patience for c in scenario.classes if c.patience]:
        # Abandonment bounds the waits of these classes, but not of those that queue behind them.
        behind = at_load(max(patient, min(overall, _NEARLY_FULL))) if patient else 0.0
        leaving = max(p.mean * sizes.moment(p.shape, 2) / 2 for p in impatient)
        waiting = max(min(waiting, leaving), behind)
    serving = (sizes.moment(c.size, 2) / 2 / rate for c, rate in _service_rates(scenario))
    return max(waiting, *serving)


def warm_up(scenario: Scenario) -> float:
    """How long an empty system runs before its jobs count. Busy periods need no such time."""
    if not why_no_busy_periods(scenario):
        return 0.0
    # The more servers, the closer to full they must be before their queue is right.
    length = (8 + math.log(max(scenario.mean_servers, 1))) * relaxation(scenario)
    return whole_periods(scenario, length) + (scenario.period or 0.0)


def whole_periods(scenario: Scenario, length: float) -> float:
    """`length`, rounded up to whole periods if anything varies with them."""
    if not (scenario.period and why_no_busy_periods(scenario)):
        return length
    return max(math.ceil(length / scenario.period * (1 - 1e-12)), 1) * scenario.period


def _residual_size(scenario: Scenario) -> float:
    return work_moment(scenario, 2) / (2 * work_moment(scenario, 1))


@lru_cache(maxsize=32)
def _as_one_pool(scenario: Scenario) -> tuple[float, float, float]:
    """The servers of a pool that behaves about alike, its load, and that of its patient classes.

    With teams, those are the servers of the class that has the fewest. A rule that never idles
    spreads a backlog over all its class's servers, slow or not, so the loads are those of that.
    """
    loads = [scenario.load, balance(scenario, lambda c: not c.patience).load]
    skills, servers = skills_of(scenario), team_sizes(scenario)
    reach = np.bincount(skills.classes, np.take(servers, skills.teams))
    if len(servers) > 1:
        speeds = np.take(capacities(scenario) / reach, skills.classes)
        spread = skills._replace(speeds=tuple(speeds.tolist()))
        for patient, best in enumerate(loads):
            work = tuple(0.0 if patient and c.patience else c.load for c in scenario.classes)
            wasteful = balancing.balance(spread, work, servers).load
            loads[patient] = max(best, min(wasteful, _NEARLY_FULL))
    return float(reach.min()), loads[0], loads[1]


def typical_cost_rate(scenario: Scenario) -> float:
    """A rough cost per unit of time, in the scenario's units, that no policy is needed for."""
    age = typical_age(scenario)
    ages = [age if c.deadline is None else age + c.deadline for c in scenario.classes]
    with np.errstate(over="ignore"):
        rate = math.fsum(
            c.arrival_rate * age * float(c.cost(at))
            for c, at in zip(scenario.classes, ages, strict=True)
        )
    return rate if 0 < rate < math.inf else 1.0


def typical_period_cost(scenario: Scenario) -> float:
    """A rough cost of a busy period."""
    return typical_cost_rate(scenario) * typical_age(scenario)


def checked_review_interval(scenario: Scenario, review_interval: float | None) -> float:
    """The given interval, or by default half the shortest mean size."""
    if review_interval is None:
        return shortest_size(scenario) / 2
    if review_interval == math.inf:
        return math.inf
    return checks.positive("review_interval", review_interval, 1e-6 * shortest_size(scenario))


def check_length(scenario: Scenario, length: float, review_interval: float, most: float) -> None:
    """Refuse a simulated time that would take more than `most` steps."""
    steps = length * (scenario.arrival_rate + scenario.load / review_interval)
    if steps > most:
        raise InputError(
            f"that would take about {steps:.0e} steps, and the limit is {most:.0e}; "
            "shorten the horizon or lengthen the review interval"
        )


def through_the_period(scenario: Scenario) -> tuple[Floats, Floats, Floats]:
    """The edges of the stretches in which nothing varies, and their arriving work and servers."""
    work: dict[tuple[float, ...] | None, float] = {}
    for c in scenario.classes:
        work[profile_of(scenario, c)] = work.get(profile_of(scenario, c), 0.0) + c.load
    counts = {len(slots or [1]) for slots in (*schedules(scenario), *work)}
    edges = np.unique(np.concatenate([np.arange(count + 1) / count for count in counts]))
    middles = (edges[1:] + edges[:-1]) / 2
    arriving = np.sum([load * cycles.at(cycles.scaled(p), middles) for p, load in work.items()], 0)
    servers = np.sum([cycles.at(slots, middles) for slots in schedules(scenario)], 0)
    return edges * (scenario.period or 1.0), arriving, servers
