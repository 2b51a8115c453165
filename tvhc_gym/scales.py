"""A scenario's own scales of time and cost. Every default rests on them, so units never matter."""

import math

import numpy as np

from tvhc_gym import checks, sizes
from tvhc_gym.checks import InputError
from tvhc_gym.scenario import Scenario


def shortest_size(scenario: Scenario) -> float:
    """The least of the classes' mean sizes."""
    return 1 / max(job_class.service_rate for job_class in scenario.classes)


def work_moment(scenario: Scenario, order: int) -> float:
    """Σ λᵢ E[Sᵢⁿ] over the classes' sizes S."""
    return math.fsum(
        c.arrival_rate * sizes.moment(c.size, order) / c.service_rate**order
        for c in scenario.classes
    )


def mean_work(scenario: Scenario) -> float:
    """The mean work in the system, the same under every policy (Pollaczek–Khinchine)."""
    return work_moment(scenario, 2) / (2 * (1 - scenario.load))


def typical_age(scenario: Scenario) -> float:
    """The mean work in a busy system: the scale of response times, in the scenario's units."""
    return mean_work(scenario) / scenario.load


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
