"""The servers of a replay: a scenario's own, a what-if, or the staffing that the log reveals."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tvhc_agents.replays import what_ifs
from tvhc_agents.showing import staff
from tvhc_gym import balancing, checks, cycles
from tvhc_gym.checks import InputError
from tvhc_gym.fitting import staffing
from tvhc_gym.fitting.staffing import Staffing
from tvhc_gym.logs import clock, placing, practice
from tvhc_gym.logs.completion import completed
from tvhc_gym.logs.log import Log
from tvhc_gym.scenario import Scenario, schedules, skills_of
from tvhc_gym.sim import System
from tvhc_gym.support.arrays import Bools, Floats, Ints

_SLOTS = 24
_STAND_IN = 0.95
"""The load that agents plan for, where the real one would be unstable."""


class Setup(NamedTuple):
    """One staffing to replay a log on."""

    plan: Scenario  # what the agents are made for
    served_by: Scenario  # what the simulator runs
    origin: float  # of the log's clock, in the period of `served_by`
    servers: float  # the mean, as rows give it
    as_logged: bool = False
    lead: float = 0.0  # where in the plan's period that of `served_by` starts
    what_if: str | None = None  # with teams, its label
    jumps: Floats | None = None  # of the clocks, where `served_by` does not follow them itself
    # Of a log's own staffing:
    team_servers: Sequence[float] = ()  # each team's mean
    is_open: Bools | None = None  # as in `Staffing`

    @property
    def label(self) -> str:
        """What tells it from the others."""
        return self.what_if or staff(self.servers)

    def jobs(self, log: Log, seed: int) -> Log:
        """The log with its missing values drawn, in step with the schedule."""
        log = completed(log, self.served_by, seed)
        if self.served_by is self.plan:
            return log
        return replace(log, origin=self.origin, clock_change=False, clock_shifts=())

    def system(self, jobs: Log) -> System:
        """A log's staffing is one long period, but agents must see the plan's time of day."""
        system = System.of(self.served_by, jobs)
        return (
            system
            if self.jumps is None
            else system.showing(self.plan.period, self.lead, self.jumps)
        )

    def on_shift(self, log: Log, until: float, while_open: bool = False) -> Floats:
        """Each team's server time, from the first arrival of its `jobs` until then."""
        ends, period = np.array([log.arrivals.min(), until]), self.served_by.period or 1.0
        each = list(map(np.array, schedules(self.served_by)))
        if while_open and self.is_open is not None:
            for servers in each:
                servers[: len(self.is_open)] *= self.is_open
        return np.array([np.ptp(clock.elapsed(log, n, period, ends)) * n.mean() for n in each])


def each_of(
    scenario: Scenario, log: Log, servers: what_ifs.Servers, real: Sequence[Staffing] = ()
) -> list[Setup]:
    """One for each what-if, on the `real` staffing of each team if that is given."""
    if not real:
        if servers is None:
            return [Setup(scenario, scenario, log.origin, scenario.mean_servers)]
        each = what_ifs.each_of(scenario, servers)
        plans = [(with_servers(scenario, what_if.servers), what_if.label) for what_if in each]
        return [Setup(p, p, log.origin, p.mean_servers, what_if=label) for p, label in plans]
    found: dict[object, Setup] = {}
    for shifts, label in what_ifs.shifts(scenario, "+0" if servers is None else servers).items():
        setup = _logged(scenario, log, real, shifts)
        key = (np.flatnonzero(shifts).tobytes(), setup.servers)
        if key in found or (any(shifts) and setup.servers == mean_servers(real, log)):
            raise InputError(
                f"servers {label or format(sum(shifts), '+d')}: that gives no new staffing, since "
                "an open slot keeps at least one server and a closed one stays closed"
            )
        found[key] = setup._replace(what_if=None if servers is None else label)
    return list(found.values())


def checked_staffing(given: object) -> bool:
    """Whether the log's staffing is asked for."""
    return given is not None and bool(checks.one_of("staffing", given, ["log"]))


def shows_staffing(scenario: Scenario, log: Log) -> bool:
    """Whether a log that has been placed reveals it."""
    return log.waits is not None and (not scenario.teams or log.teams is not None)


def revealed(scenario: Scenario, log: Log) -> list[Staffing]:
    """Each team's, from a log that has been placed."""
    if log.waits is None or not scenario.teams:
        return [staffing.revealed(log, scenario.period)]
    if log.teams is None:
        raise InputError(
            f"{log.source}: only a log that says who served each job reveals each team's staffing; "
            "name its --server-column or --team-column, or leave out --staffing"
        )
    delays = practice.delays(scenario)
    return staffing.by_team(log, scenario.period, placing.by_class_of(log, scenario, delays))


def mean_servers(real: Sequence[Staffing], log: Log) -> float:
    """Of all the teams together."""
    return sum(each.mean(log) for each in real)


def _logged(scenario: Scenario, log: Log, seen: Sequence[Staffing], shifts: Sequence[int]) -> Setup:
    real = [
        each._replace(servers=np.where(each.servers > 0, np.maximum(each.servers + shift, 1), 0))
        for each, shift in zip(seen, shifts, strict=True)
    ]
    plan = with_servers(scenario, [_typical(scenario, log, each) for each in real])
    slots, start = [_with_overtime(each.servers) for each in real], real[0].start
    steady = tuple(replace(c, arrival_profile=None) for c in scenario.classes)
    period = len(slots[0]) * real[0].width
    served_by = with_servers(scenario, slots, steady, period=period, arrival_profile=None)
    lead = clock.first_arrival(log) - float(log.arrivals.min()) + start
    means = [each.mean(log) for each in real]
    return Setup(
        plan,
        served_by,
        -start,
        sum(means),
        as_logged=not any(shifts),
        lead=lead,
        jumps=clock.jumps_of(log),
        team_servers=means,
        is_open=real[0].is_open,
    )


def _with_overtime(servers: Ints) -> tuple[int, ...]:
    """The last servers stay on for any backlog that the log did not have."""
    last = servers[servers > 0][-1:].tolist() or [1]
    return (*servers.tolist(), *last * min(len(servers), staffing.MOST_SLOTS))


def _typical(scenario: Scenario, log: Log, real: Staffing) -> cycles.Servers:
    """The mean staffing in each slot of the scenario's period, for agents to plan with."""
    overall = max(round(float(real.servers.mean())), 1)
    if not scenario.period:
        return overall
    count = max(len(schedules(scenario)[0]), len(scenario.arrival_profile or ()), _SLOTS)
    (means,) = staffing.averaged(log, [real], scenario.period, count)
    return tuple(means.tolist()) if np.ptp(means) else overall


def with_servers(
    scenario: Scenario, servers: Sequence[cycles.Servers], classes: Any = None, **more: Any
) -> Scenario:
    """By team. A log brings its own arrivals, so it can be replayed on too few for the long run."""
    classes = classes or scenario.classes
    work = tuple(0.0 if c.patience else c.load for c in classes)
    means = tuple(float(np.mean(cycles.checked_servers(each))) for each in servers)
    if (load := balancing.balance(skills_of(scenario), work, means).load) >= 1 - 1e-9:
        classes = [replace(c, arrival_rate=c.arrival_rate * _STAND_IN / load) for c in classes]
    return replace(
        scenario, classes=classes, preemptive=False, **what_ifs.fields(scenario, servers), **more
    )
