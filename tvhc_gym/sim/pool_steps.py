"""A pool in the steps of an episode, each of which is charged what the jobs cost during it."""

import numpy as np

from tvhc_gym.sim import dynamics, pool, streams
from tvhc_gym.sim.dynamics import charged, clock_of, queue_of
from tvhc_gym.sim.jit import inline
from tvhc_gym.sim.layout import Sim


@inline
def _accrued(sim: Sim, lane: int) -> float:
    """What has been run up by the jobs that are not settled yet."""
    clock, total = clock_of(sim, lane), 0.0
    for number in range(len(sim.classes)):
        spec, queue = sim.classes[number], queue_of(sim, lane, number)
        job, arrival = queue.job, queue.arrival
        while clock.now - arrival > (0.0 if spec.impatient else spec.free_until):
            patience = streams.patience_of(sim.stored, spec, queue, job)
            if dynamics.gave_up(clock, arrival, patience):
                total += charged(sim, number, patience) + spec.abandon_cost
            else:
                total += charged(sim, number, clock.now - arrival)
            job += 1
            arrival = streams.arrival_of(sim, clock, spec, queue, job, arrival)
    for place in range(0 if clock.cost_until_start else clock.in_service):
        entry = sim.pool.serving[np.uint64(lane), np.uint64(place)]
        if clock.now - entry.arrival > sim.classes[np.uint64(entry.job_class)].free_until:
            total += charged(sim, entry.job_class, clock.now - entry.arrival)
    return total


@inline
def prepare(sim: Sim, lane: int) -> None:
    """Take an episode that has just begun to its first step, which pays for any wait until then."""
    clock = clock_of(sim, lane)
    pool.open_servers(sim, lane)
    clock.horizon = max(clock.horizon, clock.now)
    clock.accrued, clock.uncharged, clock.waiting = _accrued(sim, lane), False, 1
    pool.advance(sim, None, lane)
    clock.duration, clock.over = clock.origin + clock.now, False


@inline
def move(sim: Sim, lane: int, action: int) -> None:
    """Act, go on until the next step would start, and add the time and cost to this step's."""
    clock = clock_of(sim, lane)
    if clock.now < clock.horizon:
        pool.act(sim, None, lane, action, clock.review_interval)
    pool.advance(sim, None, lane)
    if clock.uncharged:
        accrued = _accrued(sim, lane)
        clock.cost += max(accrued - clock.accrued, 0.0)
        clock.accrued, clock.uncharged = accrued, False
