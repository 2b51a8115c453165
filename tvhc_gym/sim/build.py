"""Lay a scenario out as the arrays that compiled code runs on."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from tvhc_gym import cycles, limits, sizes
from tvhc_gym.assumptions import why_no_busy_periods
from tvhc_gym.checks import InputError
from tvhc_gym.curves import Curve
from tvhc_gym.job_class import JobClass
from tvhc_gym.logs.clock import first_arrival, jumps_of, unrolled
from tvhc_gym.logs.log import Log
from tvhc_gym.scales import shortest_size, typical_period_cost
from tvhc_gym.scenario import Scenario, profile_of, schedules, skills_of, why_a_pool
from tvhc_gym.sim.layout import CLASS, CLOCK, JOB, SETTINGS, SLOT, Records
from tvhc_gym.sim.pieces import pack
from tvhc_gym.sim.staff import Staff
from tvhc_gym.sim.streams import TO_BE_DRAWN
from tvhc_gym.support import notices
from tvhc_gym.support.arrays import Floats, Ints
from tvhc_gym.teams import Skills

OVERFLOW = "a cost has overflowed: some job grew too old for its cost function"


@dataclass(frozen=True)
class System:
    """A scenario's servers and jobs, laid out once for any number of `Episodes` and `Runs`."""

    classes: Records
    pieces: Records
    stored: Records
    settings: Records
    clock: Records  # as each lane's starts
    profiles: Records | None
    staff: Staff | None  # None for one server
    places: Ints | None = None  # where in `stored` each row of a log is

    @staticmethod
    def of(scenario: Scenario, log: Log | None = None, expected_reward: bool = False) -> "System":
        """With the jobs of `log`, or else with jobs drawn at random."""
        return _drawn(scenario, expected_reward) if log is None else _logged(scenario, log)

    @staticmethod
    def saturated(scenario: Scenario) -> "System":
        """A pool whose last class always has a job waiting, so that no server is ever free.

        Its runs stop at their horizon, and bin the ages at which costs stop, served or not.
        """
        drawn = _drawn(scenario, False)
        classes, settings = drawn.classes.copy(), drawn.settings.copy()
        profiles = _profiles(scenario, classes)
        classes["mean_gap"][-1], classes["slots"][-1], settings["saturated"] = 0.0, 0, True
        staff = _staff(scenario, classes)
        return replace(drawn, classes=classes, settings=settings, profiles=profiles, staff=staff)

    @property
    def skills(self) -> Skills:
        """With one server, one for each class."""
        return self.staff.skills if self.staff else Skills.of(len(self.classes))

    def showing(self, period: float | None, lead: float, changes: Floats) -> "System":
        """The same system, observed by another `period`, in which its own time 0 is at `lead`.

        `changes` has a row for each change of the clocks: its time, and by how much.
        """
        settings, jumps = self.settings.copy(), np.zeros(len(changes), JOB)
        settings["shown_period"], settings["shown_lead"] = period or 0, lead % (period or 1)
        settings["first_change"], settings["changes"] = len(self.stored), len(jumps)
        jumps["arrival"], jumps["size"] = changes.T
        stored = np.concatenate([self.stored, jumps]) if len(jumps) else self.stored
        return replace(self, settings=settings, stored=stored)


@lru_cache(maxsize=32)
def _drawn(scenario: Scenario, expected_reward: bool) -> System:
    curve = _bandit_integral if expected_reward else lambda c: c.cost.integral_curve
    table = pack([curve(job_class) for job_class in scenario.classes])
    classes = np.zeros(len(scenario.classes), CLASS)
    classes["first_piece"], classes["last_piece"] = table.first[:-1], table.first[1:] - 1
    samples: list[float] = []

    def laid_out(shape: sizes.Size) -> tuple[int, float, int, int]:
        first = len(samples)
        samples.extend(np.asarray(shape.values) / np.mean(shape.values or 1.0))
        return sizes.KINDS.index(shape.kind), _shape(shape), first, len(shape.values)

    for row, c in zip(classes, scenario.classes, strict=True):
        row["mean_gap"], row["mean_size"] = 1 / c.arrival_rate, 1 / c.service_rate
        row["deadline"] = math.inf if c.deadline is None else c.deadline
        row["free_until"], row["abandon_cost"] = c.cost.free_until, c.abandon_cost
        row["flat_rate"] = _flat_rate(curve(c), c.cost.free_until)
        row["size_kind"], row["size_shape"], row["first_sample"], row["samples"] = laid_out(c.size)
        row["impatient"], row["mean_patience"] = c.patience is not None, math.inf
        if c.patience:
            row["mean_patience"] = c.patience.mean
            keys = ("patience_kind", "patience_shape", "first_patience", "patiences")
            for key, value in zip(keys, laid_out(c.patience.shape), strict=True):
                row[key] = value
    stored = np.zeros(len(samples), JOB)
    stored["size"] = samples
    settings, clock = np.zeros(1, SETTINGS), np.zeros(1, CLOCK)
    settings["preemptive"], settings["expected_reward"] = scenario.preemptive, expected_reward
    settings["cost_until_start"] = scenario.cost_until == "start"
    settings["impatient"] = classes["impatient"].any()
    settings["flat"] = np.isfinite(classes["flat_rate"]).all()
    settings["cost_unit"] = typical_period_cost(scenario)
    clock["time_unit"] = shortest_size(scenario)
    settings["shown_period"] = scenario.period or 0
    _set_period(clock, scenario.period or 0)
    profiles = _profiles(scenario, classes) if why_no_busy_periods(scenario) else None
    staff = _staff(scenario, classes) if why_a_pool(scenario) else None
    return System(classes, table.pieces, stored, settings, clock, profiles, staff)


def _set_period(clock: Records, period: float) -> None:
    clock["period"], clock["finest"] = period, 1e-12 * clock["time_unit"] + 1e-15 * period


def _staff(scenario: Scenario, classes: Records) -> Staff:
    """Each row of `classes` is told where its own skills are."""
    skills = skills_of(scenario)
    classes["skills"] = np.bincount(skills.classes)
    classes["first_skill"] = np.cumsum(classes["skills"]) - classes["skills"]
    return Staff.of(skills, schedules(scenario), scenario.period or 0)


def _profiles(scenario: Scenario, classes: Records) -> Records:
    """The slots of every profile. Each row of `classes` is told where its own are."""
    parts, firsts = [np.zeros(0, SLOT)], dict[int, int]()
    for row, job_class in zip(classes, scenario.classes, strict=True):
        if profile := profile_of(scenario, job_class):
            if id(profile) not in firsts:
                firsts[id(profile)] = sum(map(len, parts))
                parts.append(slots := np.zeros(len(profile), SLOT))
                slots["rate"] = cycles.scaled(profile)
                total = np.cumsum(slots["rate"])
                slots["before"][1:] = total[:-1] / total[-1] * scenario.period
            row["first_slot"], row["slots"] = firsts[id(profile)], len(profile)
    return np.concatenate(parts)


def _logged(scenario: Scenario, log: Log) -> System:
    drawn = _drawn(scenario, False)
    numbers = log.classes_in(scenario)
    log.warn_if_unlike(scenario, numbers)
    _check_fit(scenario, log)
    classes, settings, clock = drawn.classes.copy(), drawn.settings.copy(), drawn.clock.copy()
    classes["logged"] = np.bincount(numbers, minlength=len(classes))
    first = len(drawn.stored)
    classes["first_logged"] = first + np.cumsum(classes["logged"] + 1) - classes["logged"] - 1
    order = np.lexsort((log.arrivals, numbers))
    places = np.empty(len(log), np.int64)
    places[order] = first + np.arange(len(log)) + numbers[order]
    stored = np.zeros(first + len(log) + len(classes), JOB)
    stored["arrival"], stored["patience"], stored[:first] = math.inf, TO_BE_DRAWN, drawn.stored
    stored["arrival"][places] = log.arrivals - log.arrivals.min()
    stored["size"][places] = np.nan_to_num(log.sizes, nan=TO_BE_DRAWN)
    if log.patience is not None and drawn.staff:
        stored["patience"][places] = log.patience
        classes["impatient"] = np.bincount(numbers, np.isfinite(log.patience), len(classes)) > 0
    settings["from_log"], settings["impatient"] = True, classes["impatient"].any()
    if scenario.period:
        clock["phase"] = first_arrival(log) % scenario.period
        if any(len(set(slots)) > 1 for slots in schedules(scenario)):
            met = [unrolled(log, slots, scenario.period) for slots in schedules(scenario)]
            _set_period(clock, period := max(length for _, length in met))
            whole = [np.tile(slots, round(period / length)) for slots, length in met]
            drawn = replace(drawn, staff=Staff.of(drawn.skills, whole, period))
    return replace(
        drawn, classes=classes, stored=stored, settings=settings, clock=clock, places=places
    ).showing(scenario.period, 0.0, jumps_of(log))


def _check_fit(scenario: Scenario, log: Log) -> None:
    if log.patience is not None and np.isfinite(log.patience).any() and not why_a_pool(scenario):
        notices.warn(
            f"{log.source}: its patience is ignored, since no job gives up in {scenario.name}; "
            "give a class `patience` to use it"
        )
    length = (log.span + np.nansum(log.sizes)) / (scenario.period or 1)
    if (
        length * sum(len(slots) for slots in schedules(scenario) if len(set(slots)) > 1)
        > limits.EPISODE_STEPS
    ):
        raise InputError(f"{log.source}: it spans too many shifts to replay; check its units")


def _bandit_integral(job_class: JobClass) -> Curve:
    """The integral of r(s) = c(s) + λ∫₀ˢc: the mean cost rate of a queue whose oldest age is s."""
    integral = job_class.cost.integral_curve
    return integral + integral.integral() * job_class.arrival_rate


def _flat_rate(charged: Curve, free_until: float) -> float:
    start, coefficients, terms = charged.pieces[-1]
    is_flat = start <= free_until and len(coefficients) <= 2 and not terms
    return (*coefficients, 0.0)[1] if is_flat else math.nan


def _shape(size: sizes.Size) -> float:
    if size.cv is None:
        return 0.0
    if size.kind == "gamma":
        return size.cv**-2
    if size.kind == "lognormal":
        return sizes.sigma(size.cv)
    return sizes.short_share(size.cv)
