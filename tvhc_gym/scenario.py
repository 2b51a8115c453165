"""A scenario: the classes of jobs, and the servers that they share."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from tvhc_gym import balancing, checks, cycles, limits
from tvhc_gym.checks import InputError
from tvhc_gym.job_class import JobClass, look_ahead_rate  # 1.0.0's pickles look for JobClass here.
from tvhc_gym.support.digits import rounded
from tvhc_gym.teams import Skills, Team, checked_teams


@dataclass(frozen=True, init=False)
class Scenario:
    """A queueing system: the classes of jobs, and how they are served.

    With several servers, teams, a schedule, patience, or costs that stop at the start of service,
    it is a *pool*. A pool never preempts.

    Args:
        classes: a list of `JobClass`, in the order of observations and actions.
        name: shown in results and pictures.
        description: a sentence for its readers.
        load: rescales the arrival rates together, to this load.
        preemptive: whether a job may be interrupted and resumed; by default true but for a pool.
        servers: how many like servers there are, or a list with a number for each equal slot of
            the period. A job starts only while fewer are busy than the slot has.
        period: the length of the cycle that schedules and profiles repeat. Time 0 starts one.
        arrival_profile: relative arrival rates for equal slots of the period. They are scaled to a
            mean of 1.
        cost_until: `"finish"`, or `"start"` if a job's cost and deadline concern only its wait.
        log: options of `read_log`, for whatever is given this scenario and the path of a log.
        placeholder_costs: the marks by which the costs that `tvhc fit` made up are recognised.
        guessed_servers: the number of servers that `tvhc fit` guessed, if it did. Neither this nor
            the two before make scenarios unequal.
        teams: a list of `Team`, in place of `servers`, which is then None.
        present: the rule that is run today, as `tvhc fit` writes it: a dict for each class or
            skill. The agent `present` follows it. It does not make scenarios unequal either.
    """

    classes: tuple[JobClass, ...]
    name: str
    description: str
    preemptive: bool
    servers: cycles.Servers | None = 1
    period: float | None = None
    arrival_profile: tuple[float, ...] | None = None
    cost_until: str = "finish"
    log: dict[str, Any] | None = field(default=None, compare=False, repr=False)
    placeholder_costs: str | None = field(default=None, compare=False, repr=False)
    guessed_servers: int | None = field(default=None, compare=False, repr=False)
    teams: tuple[Team, ...] | None = None
    present: tuple[dict[str, Any], ...] | None = field(default=None, compare=False, repr=False)

    def __init__(
        self,
        classes: Sequence[JobClass],
        *,
        name: str = "custom",
        description: str = "",
        load: float | None = None,
        preemptive: bool | None = None,
        servers: int | Sequence[int] | None = 1,
        period: float | None = None,
        arrival_profile: Sequence[float] | None = None,
        cost_until: str = "finish",
        log: Mapping[str, Any] | None = None,
        placeholder_costs: str | None = None,
        guessed_servers: int | None = None,
        teams: Sequence[Team] | None = None,
        present: Sequence[Mapping[str, Any]] | None = None,
    ) -> None:
        if not isinstance(log, Mapping | None):
            raise InputError("log must be a table of the options that a log is read with")
        rows = () if present is None else checks.items("present", present, limits.SKILLS, 0)
        if not all(isinstance(row, Mapping) for row in rows):
            raise InputError("present must be a list of tables, each of which names a class")
        if placeholder_costs is not None:
            checks.text("placeholder_costs", placeholder_costs)
        if guessed_servers is not None:
            guessed_servers = checks.whole("guessed_servers", guessed_servers, 1, limits.SERVERS)
        classes = checks.items("classes", classes, limits.CLASSES)
        if not all(isinstance(job_class, JobClass) for job_class in classes):
            raise InputError("classes must be a list of JobClass")
        checks.unlike("class", [job_class.name for job_class in classes])
        servers = cycles.checked_servers(1 if servers is None else servers)
        if teams is not None and servers != 1:
            raise InputError("give servers or teams, not both: each team has servers of its own")
        checks.settle(
            self,
            classes=classes,
            teams=None if teams is None else checked_teams(teams, [c.name for c in classes]),
            name=checks.text("name", name),
            description=checks.text("description", description),
            servers=servers if teams is None else None,
            period=None if period is None else checks.positive("period", period, *limits.RATES),
            arrival_profile=cycles.checked_profile(arrival_profile),
            cost_until=checks.one_of("cost_until", cost_until, ("finish", "start")),
            log={key: value for key, value in (log or {}).items() if value is not None} or None,
            placeholder_costs=placeholder_costs,
            guessed_servers=guessed_servers,
            present=tuple(map(dict, rows)) or None,
        )
        if load is not None:
            factor = checks.positive("load", load) / balance(self).load
            _check_stable(self, factor)
            if not math.isclose(factor, 1, rel_tol=1e-14):
                classes = tuple(replace(c, arrival_rate=c.arrival_rate * factor) for c in classes)
                checks.settle(self, classes=classes)
        pool = why_a_pool(self)
        preempts = not pool if preemptive is None else checks.flag("preemptive", preemptive)
        if pool and preempts:
            raise InputError(f"{pool}, and such a pool never preempts; set preemptive to false")
        checks.settle(self, preemptive=preempts)
        _check_stable(self)
        _check_cycle(self)
        _check_classes(self)

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}  # Not the caches.

    @cached_property
    def mean_servers(self) -> float:
        """The number of servers, averaged over the period (n)."""
        return math.fsum(team_sizes(self))

    @cached_property
    def load(self) -> float:
        """The work that arrives over the mean number of servers (ρ), to 12 digits.

        With teams it is the least share of time for which the busiest must work, over all fixed
        splits of each class among its teams.
        """
        return rounded(balance(self).load, 12)

    @cached_property
    def _staff(self) -> tuple[tuple[Team, ...], Skills]:
        if not self.teams:
            everyone = Team("servers", self.servers or 1, self.class_names)
            return (everyone,), Skills.of(len(self.classes))
        numbers = {name: number for number, name in enumerate(self.class_names)}
        listed = sorted(
            (place, numbers[name], speed)
            for place, team in enumerate(self.teams)
            for name, speed in team.skills.items()
        )
        teams, classes, speeds = zip(*listed, strict=True)
        return self.teams, Skills(classes, teams, speeds)

    @property
    def skills(self) -> tuple[tuple[str, str], ...]:
        """The names of each skill's team and class, in the order of actions, if it has teams."""
        teams, skills = self.teams or (), skills_of(self)
        pairs = zip(skills.teams, skills.classes, strict=True) if teams else ()
        return tuple((teams[team].name, self.classes[number].name) for team, number in pairs)

    @property
    def arrival_rate(self) -> float:
        """Arrivals per unit of time, over all classes."""
        return math.fsum(job_class.arrival_rate for job_class in self.classes)

    @property
    def class_names(self) -> tuple[str, ...]:
        """The classes' names, in the order of observations and actions."""
        return tuple(job_class.name for job_class in self.classes)

    def with_load(self, load: float) -> "Scenario":
        """This scenario with its arrival rates rescaled together to `load`."""
        return replace(self, load=load)  # type: ignore[call-arg]


def teams_of(scenario: Scenario) -> tuple[Team, ...]:
    """Its teams. Without any, all its servers are one, which serves every class at speed 1."""
    return scenario._staff[0]  # noqa: SLF001


def skills_of(scenario: Scenario) -> Skills:
    """The skills of those teams."""
    return scenario._staff[1]  # noqa: SLF001


def schedules(scenario: Scenario) -> list[tuple[int, ...]]:
    """The servers of each of those teams, in each slot."""
    return [cycles.slots(team.servers) for team in teams_of(scenario)]


def team_sizes(scenario: Scenario) -> tuple[float, ...]:
    """The same, averaged over the period."""
    return tuple(team.mean_servers for team in teams_of(scenario))


def capacities(scenario: Scenario) -> list[float]:
    """For each class, the sum of speed × mean servers over its skills (n)."""
    skills, servers = skills_of(scenario), team_sizes(scenario)
    found = np.bincount(skills.classes, np.take(servers, skills.teams) * skills.speeds)
    return [float(each) for each in found]


def top_speeds(scenario: Scenario) -> list[float]:
    """For each class, that of its fastest team."""
    skills, found = skills_of(scenario), np.zeros(len(scenario.classes))
    np.maximum.at(found, list(skills.classes), skills.speeds)
    return [float(each) for each in found]


def balance(scenario: Scenario, counts: Callable[[JobClass], object] = bool) -> balancing.Balance:
    """Of the work of all the classes, or only of those that `counts` picks."""
    work = tuple(c.load if counts(c) else 0.0 for c in scenario.classes)
    return balancing.balance(skills_of(scenario), work, team_sizes(scenario))


def best_split(scenario: Scenario) -> balancing.Split:
    """Of each class among its teams."""
    work = [c.load for c in scenario.classes]
    return balancing.evenly(skills_of(scenario), work, team_sizes(scenario))


def profile_of(scenario: Scenario, job_class: JobClass) -> tuple[float, ...] | None:
    """The arrival profile that a class follows."""
    return job_class.arrival_profile or scenario.arrival_profile


def why_a_pool(scenario: Scenario) -> str | None:
    """What makes the scenario a pool, if anything does."""
    if scenario.teams:
        return "it has teams"
    if scenario.servers != 1:
        several = isinstance(scenario.servers, int)
        return f"it has {scenario.servers} servers" if several else "it has a schedule of servers"
    for job_class in scenario.classes:
        if job_class.patience:
            return f"jobs of class {job_class.name!r} give up"
    return "its costs stop when service starts" if scenario.cost_until == "start" else None


def _check_stable(scenario: Scenario, factor: float = 1.0) -> None:
    found, servers = balance(scenario, lambda c: not c.patience), scenario.mean_servers
    if (load := rounded(factor * found.load, 12)) < 1:
        return
    whose = " of the classes without patience" * any(c.patience for c in scenario.classes)
    where, remedy = f" on {servers:.4g} servers" * (servers != 1), "add servers"
    if scenario.teams:
        teams, classes = (
            ", ".join(list(map(repr, compress(names, chosen)))[:12])
            for names, chosen in (
                ([team.name for team in scenario.teams], found.teams),
                (scenario.class_names, found.classes),
            )
        )
        where, remedy = f" on {teams}, who cannot keep up with {classes}", "add servers or skills"
    raise InputError(
        f"the load{whose} is {load:g}{where}, but must be below 1, or the queues grow without "
        f"end (the system is unstable); {remedy} or lower the load"
    )


def _check_cycle(scenario: Scenario) -> None:
    profiles = {id(p): p for c in scenario.classes if (p := profile_of(scenario, c))}
    scheduled = any(isinstance(team.servers, tuple) for team in teams_of(scenario))
    if scenario.period is None and (profiles or scheduled):
        what = "an arrival_profile" if profiles else "a list of servers"
        raise InputError(f"{what} needs a period, the length of the cycle that its slots divide")
    if sum(map(len, profiles.values())) > limits.PROFILE_SLOTS:
        raise InputError(f"the profiles may have at most {limits.PROFILE_SLOTS:,} slots in all")
    rates = [job_class.service_rate for job_class in scenario.classes]
    slots, period = max(map(len, [*schedules(scenario), *profiles.values()])), scenario.period
    if period and max(period * max(rates), slots / period / min(rates)) > limits.PERIOD_SPREAD:
        raise InputError(
            f"the period and its slots must be within a factor of {limits.PERIOD_SPREAD:g} of the "
            "mean sizes; check its unit"
        )


def _check_classes(scenario: Scenario) -> None:
    for job_class, servers in zip(scenario.classes, capacities(scenario), strict=True):
        with checks.located(f"class {job_class.name!r}"):
            most = look_ahead_rate(job_class, servers)
            if (growth := job_class.cost.final_growth) >= most * (1 - 1e-12):
                rule = f"service_rate − arrival_rate = {most:.5g}, or no policy has a finite cost"
                if why_a_pool(scenario):
                    rule = f"{most:.5g}, or Whittle's index is infinite"
                raise InputError(
                    f"the cost grows too fast: its growth, {growth:.5g}, must be below {rule}"
                )
    classes, _, speeds = skills_of(scenario)
    rates = np.take([job_class.service_rate for job_class in scenario.classes], classes) * speeds
    if max(rates) > limits.SERVICE_RATE_SPREAD * min(rates):
        raise InputError(
            f"service rates may differ by at most a factor of {limits.SERVICE_RATE_SPREAD:g}"
        )
