"""Which skills are open: a job of the class waits, and the team has a free server.

A single team with all speeds 1 has its classes for skills. With any other teams:

- an episode looks at every skill, as its mask must anyway, with no branch to misguess;
- a run has each queue keep the first `free_from` of its teams, and looks only at the skills of the
  classes that can start. So hundreds of teams stay fast.
"""

import math

import numpy as np

from tvhc_gym.sim import dynamics
from tvhc_gym.sim.dynamics import clock_of, lane_of, queue_of, resolution, skill_of, team_of
from tvhc_gym.sim.jit import by_teams, by_use, inline, seldom, unguessed
from tvhc_gym.sim.layout import Record, Sim

Survey = tuple[int, int, float, float]


@inline
def _class_itself(sim: Sim, skill: int) -> tuple[int, int, float]:
    return skill, dynamics.ONLY_TEAM, 1.0


@inline
def _parts_of(sim: Sim, skill: int) -> tuple[int, int, float]:
    found = skill_of(sim, skill)
    return found.job_class, found.team, found.speed


parts_of = by_teams(_class_itself, _parts_of)
"""A skill's class, team and speed."""


@inline
def class_waits(sim: Sim, number: int) -> bool:
    """Whether a class has a job waiting."""
    return bool(queue_of(sim, number).arrival <= clock_of(sim).now)


@inline
def is_open(sim: Sim, skill: int) -> bool:
    """Whether a skill is open."""
    number, team, _ = _parts_of(sim, skill)
    is_free = team_of(sim, team).free_from <= lane_of(sim).pool.due
    return bool(class_waits(sim, number) & is_free)


@inline
def _unneeded(sim: Sim, team: Record) -> None:
    pass


@inline
def _tell_queues(sim: Sim, team: Record) -> None:
    for skill in range(team.first_skill, team.first_skill + team.skills):
        number = _parts_of(sim, skill)[0]
        spec, first = sim.classes[np.uint64(number)], math.inf
        for place in range(spec.first_skill, spec.first_skill + spec.skills):
            other = _parts_of(sim, sim.pool.by_class[np.uint64(place)])[1]
            first = min(first, team_of(sim, other).free_from)
        queue_of(sim, number).free_from = first


tell_queues = by_teams(_unneeded, by_use(_unneeded, _tell_queues))
"""A team's `free_from` has changed."""


@inline
def _later(ready: float, free: float, least: float) -> float:
    """A finish within rounding of an arrival is at that arrival, so that errors do not add up."""
    return free if free > ready + least else ready


@inline
def _teams_chance(sim: Sim) -> tuple[float, float]:
    clock, earliest = clock_of(sim), math.inf
    for number in range(len(sim.classes)):
        earliest = min(earliest, queue_of(sim, number).arrival)
    free = team_of(sim, dynamics.ONLY_TEAM).free_from
    return earliest, _later(max(clock.now, earliest), free, resolution(clock))


@inline
def _skills_chance(sim: Sim) -> tuple[float, float]:
    clock = clock_of(sim)
    earliest, chance, least = math.inf, math.inf, resolution(clock)
    for skill in range(sim.pool.skills.shape[1]):
        number, team, _ = _parts_of(sim, skill)
        arrival = queue_of(sim, number).arrival
        earliest = min(earliest, arrival)
        chance = min(chance, _later(arrival, team_of(sim, team).free_from, least))
    return earliest, _later(clock.now, chance, least)


@inline
def _queues_chance(sim: Sim) -> tuple[float, float]:
    clock = clock_of(sim)
    earliest, chance, least = math.inf, math.inf, resolution(clock)
    for number in range(len(sim.classes)):
        queue = queue_of(sim, number)
        earliest = min(earliest, queue.arrival)
        chance = min(chance, _later(queue.arrival, queue.free_from, least))
    return earliest, _later(clock.now, chance, least)


next_chance = by_teams(_teams_chance, by_use(_skills_chance, _queues_chance))
"""The arrival of the oldest job, and a time before which none can start."""


@inline
def _survey_classes(sim: Sim) -> Survey:
    waiting, oldest, next_arrival = dynamics.survey(sim)
    is_free = team_of(sim, dynamics.ONLY_TEAM).free_from <= lane_of(sim).pool.due
    return waiting * is_free, oldest, next_arrival, queue_of(sim, oldest).arrival


@inline
def _survey_skills(sim: Sim) -> Survey:
    count, oldest, now = 0, 0, clock_of(sim).now
    first = fastest = earliest = next_arrival = math.inf
    for skill in range(sim.pool.skills.shape[1]):
        number, _, speed = _parts_of(sim, skill)
        arrival, counts = queue_of(sim, number).arrival, is_open(sim, skill)
        leads = counts & ((arrival < first) | ((arrival == first) & (speed > fastest)))
        count, oldest = count + counts, unguessed(leads, skill, oldest)
        first, fastest = unguessed(leads, arrival, first), unguessed(leads, speed, fastest)
        next_arrival = min(next_arrival, arrival if arrival - now > 0 else math.inf)
        earliest = min(earliest, arrival)
    return count, oldest, next_arrival, earliest


@inline
def _survey_queues(sim: Sim) -> Survey:
    now, due = clock_of(sim).now, lane_of(sim).pool.due
    count, oldest, rank = 0, 0, (math.inf, 0.0, 0)
    earliest = next_arrival = math.inf
    for number in range(len(sim.classes)):
        queue = queue_of(sim, number)
        arrival = queue.arrival
        earliest = min(earliest, arrival)
        if max(arrival, queue.free_from) > due:
            continue
        if arrival > now:
            next_arrival = min(next_arrival, arrival)
            continue
        spec = sim.classes[np.uint64(number)]
        for place in range(spec.first_skill, spec.first_skill + spec.skills):
            skill = sim.pool.by_class[np.uint64(place)]
            _, team, speed = _parts_of(sim, skill)
            if team_of(sim, team).free_from <= due:
                skill_of(sim, count).listed, count = skill, count + 1
                if (arrival, -speed, skill) < rank:
                    oldest, rank = skill, (arrival, -speed, skill)
    if seldom(sim.settings[0].from_log):  # There any arrival may fall on any finish.
        next_arrival = dynamics.survey(sim)[2]
    return count, oldest, next_arrival, earliest


survey = by_teams(_survey_classes, by_use(_survey_skills, _survey_queues))
"""How many skills are open, the one that FCFS takes, the next arrival to an empty class, and the
arrival of the oldest job. A run may leave out a drawn arrival that cannot start yet."""


@inline
def _each_class(sim: Sim) -> int:
    return len(sim.classes)


@inline
def _each_listed(sim: Sim) -> int:
    return int(clock_of(sim).choices)


@inline
def _nth_class(sim: Sim, place: int) -> int:
    return place


@inline
def _nth_listed(sim: Sim, place: int) -> int:
    return int(skill_of(sim, place).listed)


candidates, candidate = by_teams(_each_class, _each_listed), by_teams(_nth_class, _nth_listed)
"""How many skills a run's policy should look at, and each of them. They are open if their
class waits."""
