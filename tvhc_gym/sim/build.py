"""Lay a scenario out as the arrays that compiled code runs on."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tvhc_gym import checks, sizes
from tvhc_gym.checks import InputError
from tvhc_gym.curves import Curve
from tvhc_gym.logs.log import Log
from tvhc_gym.scenario import JobClass, Scenario, shortest_size, typical_age
from tvhc_gym.sim.layout import CLASS, CLOCK, JOB, QUEUE, Records, Sim
from tvhc_gym.sim.pieces import pack

OVERFLOW = "a cost has overflowed: some job grew too old for its cost function"


@dataclass(frozen=True)
class System:
    """The part of the state that never changes, and that all lanes and runs can share."""

    classes: Records
    pieces: Records
    stored: Records
    clock: Records

    def lanes(self, count: int, length: float, review_interval: float) -> Sim:
        """Fresh lanes whose episodes last `length`. They need a key and a restart."""
        clocks = np.repeat(self.clock, count)
        clocks["episode_length"], clocks["review_interval"] = length, review_interval
        queues = np.zeros((count, len(self.classes)), QUEUE)
        return Sim(self.classes, self.pieces, self.stored, clocks, queues)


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


@lru_cache(maxsize=32)
def drawn_system(scenario: Scenario, expected_reward: bool = False) -> System:
    """A system whose jobs are drawn at random."""
    curve = _bandit_integral if expected_reward else lambda c: c.cost.integral_curve
    table = pack([curve(job_class) for job_class in scenario.classes])
    classes = np.zeros(len(scenario.classes), CLASS)
    classes["first_piece"], classes["last_piece"] = table.first[:-1], table.first[1:] - 1
    samples: list[float] = []
    for row, job_class in zip(classes, scenario.classes, strict=True):
        size = job_class.size
        row["mean_gap"], row["mean_size"] = 1 / job_class.arrival_rate, 1 / job_class.service_rate
        row["deadline"] = math.inf if job_class.deadline is None else job_class.deadline
        row["free_until"] = job_class.cost.free_until
        row["size_kind"], row["size_shape"] = sizes.KINDS.index(size.kind), _shape(size)
        if size.values:
            row["first_sample"], row["samples"] = len(samples), len(size.values)
            samples.extend(np.asarray(size.values) / np.mean(size.values))
    stored = np.zeros(len(samples), JOB)
    stored["size"] = samples
    clock = np.zeros(1, CLOCK)
    clock["preemptive"], clock["expected_reward"] = scenario.preemptive, expected_reward
    clock["time_unit"] = shortest_size(scenario)
    clock["cost_unit"] = typical_period_cost(scenario)
    return System(classes, table.pieces, stored, clock)


def logged_system(scenario: Scenario, log: Log) -> tuple[System, Records]:
    """A system whose jobs are those of `log`, and where in `stored` each row of the log is."""
    drawn = drawn_system(scenario)
    numbers = log.classes_in(scenario)
    log.warn_if_unlike(scenario, numbers)
    classes = drawn.classes.copy()
    classes["logged"] = np.bincount(numbers, minlength=len(classes))
    classes["first_logged"] = np.cumsum(classes["logged"] + 1) - classes["logged"] - 1
    order = np.lexsort((log.arrivals, numbers))
    places = np.empty(len(log), np.int64)
    places[order] = np.arange(len(log)) + numbers[order]
    stored = np.zeros(len(log) + len(classes), JOB)
    stored["arrival"] = math.inf
    stored["arrival"][places] = log.arrivals - log.arrivals.min()
    stored["size"][places] = log.sizes
    clock = drawn.clock.copy()
    clock["from_log"] = True
    return System(classes, drawn.pieces, stored, clock), places


def _bandit_integral(job_class: JobClass) -> Curve:
    """The integral of r(s) = c(s) + λ∫₀ˢc: the mean cost rate of a queue whose oldest age is s."""
    integral = job_class.cost.integral_curve
    return integral + integral.integral() * job_class.arrival_rate


def _shape(size: sizes.Size) -> float:
    if size.cv is None:
        return 0.0
    if size.kind == "gamma":
        return size.cv**-2
    if size.kind == "lognormal":
        return math.sqrt(math.log1p(size.cv**2))
    return sizes.short_share(size.cv)
