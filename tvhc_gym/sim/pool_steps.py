"""A pool in the steps of an episode, each of which is charged what the jobs cost during it."""

import math

import numpy as np

from tvhc_gym.sim import backlogs, periods, pool, streams, tournament
from tvhc_gym.sim.dynamics import charged, clock_of, queue_of
from tvhc_gym.sim.jit import inline, rare
from tvhc_gym.sim.layout import Sim


@rare
def accrued(sim: Sim, lane: int) -> float:
    """What has been run up by the jobs that are not settled yet."""
    clock, total = clock_of(sim, lane), 0.0
    for number in range(len(sim.classes)):
        total += backlogs.accrued(sim, lane, number)
    number, busy = 0, 0 if clock.cost_until_start else clock.in_service
    while busy and number < clock.most_servers:
        server = sim.pool.servers[np.uint64(lane), np.uint64(number)]
        if tournament.finish_of(sim.pool.matches[np.uint64(lane)], number) < math.inf:
            busy -= 1
            if clock.now - server.arrival > sim.classes[np.uint64(server.job_class)].free_until:
                total += charged(sim, server.job_class, clock.now - server.arrival)
        number += 1
    return total


@inline
def prepare(sim: Sim, lane: int) -> None:
    """Take an episode that has just begun to its first step, which pays for any wait until then."""
    clock = clock_of(sim, lane)
    pool.open_servers(sim, lane)
    clock.horizon = max(clock.horizon, clock.now)
    clock.accrued, clock.waiting, clock.first_move = accrued(sim, lane), 1, False
    pool.advance(sim, None, lane)
    clock.duration, clock.over, clock.owed = clock.origin + clock.now, False, _charge(sim, lane)


@inline
def _charge(sim: Sim, lane: int) -> float:
    """The cost since the last charge."""
    clock = clock_of(sim, lane)
    if not clock.uncharged:
        return 0.0
    before, clock.accrued, clock.uncharged = clock.accrued, accrued(sim, lane), False
    return float(max(clock.accrued - before, 0.0))


@rare
def _note_luck(sim: Sim, lane: int, after: bool) -> None:
    """Count the arrivals and completions of a move against their expected numbers."""
    clock = clock_of(sim, lane)
    for number in range(len(sim.classes)):
        spec, queue = sim.classes[number], queue_of(sim, lane, number)
        streams.find_coming(sim, clock, spec, queue)
        if after:
            steady = periods.steady_time(sim.profiles, spec, clock, clock.duration)
            queue.surplus_arrivals += queue.coming_job - steady / spec.mean_gap
            queue.surplus_finishes -= queue.in_service * clock.duration / spec.mean_size
        else:
            queue.surplus_arrivals, queue.surplus_finishes = -queue.coming_job, 0.0


@inline
def move(sim: Sim, lane: int, action: int) -> None:
    """Act, go on until the next step would start, and add the time and cost to this step's."""
    clock = clock_of(sim, lane)
    if clock.notes_luck and clock.first_move:
        _note_luck(sim, lane, False)
    if clock.now < clock.horizon:
        pool.act(sim, None, lane, action, clock.review_interval)
    pool.advance(sim, None, lane)
    if clock.notes_luck and clock.first_move:
        _note_luck(sim, lane, True)
    clock.cost += _charge(sim, lane) + clock.owed
    clock.owed, clock.first_move = 0.0, False
