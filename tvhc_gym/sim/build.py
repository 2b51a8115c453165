"""Lay a scenario out as the arrays that compiled code runs on."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tvhc_gym import sizes
from tvhc_gym.curves import Curve
from tvhc_gym.logs.log import Log
from tvhc_gym.scales import shortest_size, typical_period_cost
from tvhc_gym.scenario import JobClass, Scenario
from tvhc_gym.sim.layout import CLASS, CLOCK, JOB, QUEUE, Records, Sim
from tvhc_gym.sim.pieces import pack
from tvhc_gym.support.arrays import Ints

OVERFLOW = "a cost has overflowed: some job grew too old for its cost function"


@dataclass(frozen=True)
class System:
    """A scenario's servers and jobs, laid out once for any number of `Episodes` and `Runs`."""

    classes: Records
    pieces: Records
    stored: Records
    clock: Records
    places: Ints | None = None  # where in `stored` each row of a log is

    @staticmethod
    def of(scenario: Scenario, log: Log | None = None, expected_reward: bool = False) -> "System":
        """With the jobs of `log`, or else with jobs drawn at random."""
        return _drawn(scenario, expected_reward) if log is None else _logged(scenario, log)


def lanes(system: System, count: int, length: float, review_interval: float) -> Sim:
    """Fresh lanes whose episodes last `length`. They need a key and a restart."""
    clocks = np.repeat(system.clock, count)
    clocks["episode_length"], clocks["review_interval"] = length, review_interval
    queues = np.zeros((count, len(system.classes)), QUEUE)
    queues["arrival"] = np.inf
    return Sim(system.classes, system.pieces, system.stored, clocks, queues)


@lru_cache(maxsize=32)
def _drawn(scenario: Scenario, expected_reward: bool) -> System:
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


def _logged(scenario: Scenario, log: Log) -> System:
    drawn = _drawn(scenario, False)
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
    return System(classes, drawn.pieces, stored, clock, places)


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
