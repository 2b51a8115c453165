"""One server, which may preempt: in the steps of an episode, and in long runs.

No policy idles, so all have the same busy periods. With steady arrivals, a run that starts and ends
with an empty system has no warm-up bias and leaves no job uncharged.
"""

import math

import numpy as np

from tvhc_gym.sim import backlogs, dynamics, streams, tallies
from tvhc_gym.sim.dynamics import charged, clock_of, lane_of, queue_of, resolution
from tvhc_gym.sim.jit import inline, usually
from tvhc_gym.sim.layout import Record, Records, Sim

UNFINISHED = -1.0


@inline
def _interruption(sim: Sim, clock: Record, waiting: int, next_arrival: float, hold: float) -> float:
    """When the choice is next made if the job does not finish first.

    That is at the next arrival to an empty class or, if several classes wait, after `hold`.
    """
    if not sim.settings[0].preemptive:
        return math.inf
    alone = (1.5 - waiting) * math.inf  # ±∞, which spares the processor a guess
    return min(next_arrival, max(float(clock.now) + hold, alone))


@inline
def _serve(sim: Sim, job_class: int, until: float) -> float:
    """Serve a class's oldest job until it leaves or until `until`.

    Returns its response time, or `UNFINISHED`.
    """
    clock, queue = clock_of(sim), queue_of(sim, job_class)
    clock.served = job_class
    finish = clock.now + queue.remaining
    # Rounding must not keep a job from leaving when an event falls on its last instant.
    if finish > until + resolution(clock):
        queue.remaining = finish - until
        clock.now = until
        return UNFINISHED
    clock.now = until if finish > until - resolution(clock) else finish
    response: float = clock.now - queue.arrival
    streams.take_next_job(sim, clock, sim.classes[np.uint64(job_class)], queue)
    return response


@inline
def _charge(sim: Sim, served: int, response: float, start: float) -> None:
    """Add the cost since `start` to the step's."""
    clock, step = clock_of(sim), lane_of(sim).step
    if response > sim.classes[np.uint64(served)].free_until:
        queue, final = queue_of(sim, served), charged(sim, served, response)
        # Under the expected reward the next job starts from its own age, and brings no charge.
        brought = backlogs.accrued(sim, served) if sim.settings[0].expected_reward else 0.0
        queue.accrued, queue.rate_until = queue.accrued - (final - brought), -math.inf
    now, cost = clock.now, step.cost
    for number in range(len(sim.classes)):
        queue = queue_of(sim, number)
        if usually(now <= queue.rate_until):
            accrued = queue.accrued + queue.rate * (now - start)
        else:
            accrued = backlogs.accrued(sim, number)
        cost += max(accrued - queue.accrued, 0.0)
        queue.accrued = accrued
    step.cost = cost


@inline
def prepare(sim: Sim) -> None:
    """Make an episode that has just begun ready for its first step."""
    clock = clock_of(sim)
    # A profile may bring no job before the horizon.
    clock.horizon = max(clock.horizon, clock.now)
    lane_of(sim).step.duration = clock.origin + clock.now
    clock.choices, clock.oldest, clock.next_arrival = dynamics.survey(sim)
    for number in range(len(sim.classes)):
        queue_of(sim, number).accrued = backlogs.accrued(sim, number)


@inline
def move(sim: Sim, served: int) -> None:
    """Serve a class until the next step would start, and add the time and cost to this step's."""
    clock, step = clock_of(sim), lane_of(sim).step
    start = clock.now
    until = _interruption(
        sim, clock, clock.choices, clock.next_arrival, sim.settings[0].review_interval
    )
    _charge(sim, served, _serve(sim, served, min(until, clock.horizon)), start)
    step.busy += 0.0 if clock.emptied else clock.now - start
    waiting, oldest, next_arrival = dynamics.survey(sim)
    end = clock.now if waiting else min(next_arrival, clock.horizon)
    step.duration += end - start
    clock.over = end >= clock.horizon
    if not waiting:
        clock.emptied = True
        dynamics.idle_until(sim, end)
        waiting, oldest, next_arrival = dynamics.survey(sim)
    clock.choices, clock.oldest, clock.next_arrival = waiting, oldest, next_arrival


@inline
def serve_for(sim: Sim, job_class: int, waiting: int, arrival: float, hold: float) -> None:
    """In a run: serve a class until the next event or for `hold`, and tally a job that leaves."""
    clock, queue = clock_of(sim), queue_of(sim, job_class)
    arrived, size = queue.arrival, queue.size
    response = _serve(sim, job_class, _interruption(sim, clock, waiting, arrival, hold))
    if response == UNFINISHED:
        return
    tallies.add_job(sim, job_class, arrived, max(response - size, 0.0), response, np.True_)
    if len(sim.tally.fates):
        sim.tally.fates[queue.stored_end + queue.job - 1].departure = clock.now


@inline
def _window_is_served(profiles: Records | None, clock: Record, oldest: Record) -> bool:
    if profiles is None:
        return False
    return bool(oldest.arrival >= clock.horizon)


@inline
def next_choice(sim: Sim) -> tuple[int, int, float]:
    """In a run: `dynamics.survey`, after skipping idle time. Nobody waits only once it is over."""
    clock, run = clock_of(sim), lane_of(sim).run
    waiting, oldest, next_arrival = dynamics.survey(sim)
    if waiting and _window_is_served(sim.profiles, clock, queue_of(sim, oldest)):
        clock.over, waiting = True, 0
    if waiting or clock.over:
        return waiting, oldest, next_arrival
    cost = run.busy_cost / sim.settings[0].cost_unit
    run.squares += cost**2
    run.cubes += cost**3
    run.busy_cost, clock.emptied = 0.0, True
    if next_arrival >= clock.horizon:
        # Time 0 was an arrival, so the run is whole cycles only if its last idle time counts.
        run.duration = clock.origin + (next_arrival if next_arrival < math.inf else clock.now)
        clock.over = True
        return waiting, oldest, next_arrival
    dynamics.idle_until(sim, next_arrival)
    return dynamics.survey(sim)
