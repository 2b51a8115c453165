"""What an agent sees of a lane."""

import math

import numpy as np

from tvhc_gym.observations import (
    COSINE,
    EMPTY,
    IN_SERVICE,
    NEXT_AGE,
    NEXT_JOBS,
    QUEUE_LENGTH,
    SERVICE_HAD,
    SINE,
)
from tvhc_gym.sim import actions, backlogs, periods, streams, teams
from tvhc_gym.sim.dynamics import clock_of, listing_of, queue_of, skill_of, team_of
from tvhc_gym.sim.jit import by_system, by_use, inline, kernel, rare, unguessed
from tvhc_gym.sim.layout import Sim
from tvhc_gym.sim.references import refer_to, turn_to
from tvhc_gym.support.arrays import Array


@inline
def _list_ages(
    sim: Sim, number: int, ages: Array, first: int, stride: int, room: int
) -> tuple[int, int]:
    """Put the ages of up to `room` jobs behind a class's oldest in `ages[first::stride]`.

    Returns how many jobs wait, and how many behind the oldest have given up.
    """
    clock, queue, spec = (clock_of(sim), queue_of(sim, number), sim.classes[np.uint64(number)])
    streams.find_coming(sim, clock, spec, queue)
    arrival, listed, left = queue.arrival, 0, 0
    for job in range(queue.job + 1, queue.coming_job):
        if listed >= room and not spec.impatient:
            break
        if listed >= room and queue.coming_job - queue.job > backlogs.LONG:
            left = backlogs.by_bundles(sim, number)[1]
            break
        arrival = streams.arrival_of(sim, clock, spec, queue, job, arrival)
        if backlogs.patience_of(sim, number, job, arrival)[1]:
            left += 1
        elif listed < room:
            ages[np.uint64(first + listed * stride)] = clock.now - arrival
            listed += 1
    return queue.coming_job - queue.job - left, left


@inline
def observe(sim: Sim, observation: Array, mask: Array | None) -> None:
    """Fill `observation`, whose length says which kind it is, and `mask` if there is one.

    That marks the open classes or skills and, if it has room for it, whether idling is open.
    """
    clock, classes = clock_of(sim), len(sim.classes)
    for number in range(classes):
        age = clock.now - queue_of(sim, number).arrival
        # That is EMPTY for a negative age, with no branch for the processor to misguess.
        observation[np.uint64(number)] = max(min(math.copysign(math.inf, age), age), EMPTY)
    if mask is not None:
        for action in range(actions.idling(sim)):
            mask[np.uint64(action)] = actions.is_open(sim, action)
        if len(mask) > actions.idling(sim):
            mask[actions.idling(sim)] = actions.may_idle(sim)
    if len(observation) > classes:
        _observe_more(sim, observation)


@inline
def _observe_one_server(sim: Sim, servers: Array) -> None:
    servers[:] = 0
    servers[-1] = 1


@inline
def _observe_pool(sim: Sim, servers: Array) -> None:
    skills = sim.pool.skills.shape[1]
    for number in range(sim.pool.teams.shape[1]):
        free = teams.free_servers(sim, team_of(sim, number))
        servers[np.uint64(skills + number)] = free
    for number in range(skills):
        servers[np.uint64(number)] = skill_of(sim, number).in_service


_observe_servers = by_system(_observe_one_server, _observe_pool)


@inline
def _draw_next_ages(sim: Sim, number: int, observation: Array) -> int:
    classes = len(sim.classes)
    return _list_ages(sim, number, observation, NEXT_AGE * classes + number, classes, NEXT_JOBS)[0]


@inline
def _copy_next_ages(sim: Sim, number: int, observation: Array) -> int:
    listing = listing_of(sim, number)
    if not (sim.settings[0].impatient and listing.time == clock_of(sim).now):
        return _draw_next_ages(sim, number, observation)
    for place in range(NEXT_JOBS):
        age = unguessed(place + 1 < listing.jobs, listing.ages[place + 1], np.float32(EMPTY))
        observation[np.uint64((NEXT_AGE + place) * len(sim.classes) + number)] = age
    return int(listing.jobs)


_next_ages = by_system(_draw_next_ages, by_use(_copy_next_ages, _draw_next_ages))
"""Fill in the ages behind a class's oldest, and count its jobs. Charging may have listed them."""


@rare
def _observe_more(sim: Sim, observation: Array) -> None:
    clock, classes = clock_of(sim), len(sim.classes)
    for place in range(NEXT_AGE * classes, IN_SERVICE * classes):
        observation[np.uint64(place)] = EMPTY
    for number in range(classes):
        queue, length = queue_of(sim, number), _next_ages(sim, number, observation)
        observation[np.uint64(QUEUE_LENGTH * classes + number)] = length
        had = max(queue.size - queue.remaining, 0.0)
        observation[np.uint64(SERVICE_HAD * classes + number)] = had
    if len(observation) == IN_SERVICE * classes:
        return
    _observe_servers(sim, observation[IN_SERVICE * classes : SINE])
    observation[SINE], observation[COSINE] = periods.on_the_dial(clock, sim.settings[0], sim.stored)


@kernel
def list_ages(given: Sim, lane: int, job_class: int, ages: Array) -> tuple[int, int]:
    """Fill `ages` with those of a class's waiting jobs, oldest first.

    Returns how many wait, and how many of the episode's have given up.
    """
    sim = refer_to(given)
    turn_to(sim, given, lane)
    queue = queue_of(sim, job_class)
    ages[0] = clock_of(sim).now - queue.arrival
    waiting, left = _list_ages(sim, job_class, ages, 1, 1, len(ages) - 1)
    return waiting, queue.abandoned + left
