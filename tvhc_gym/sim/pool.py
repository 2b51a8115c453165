"""A pool of servers that never preempt, with shifts and jobs that give up.

Nothing is decided while every server is busy or nobody waits, so the clock jumps over that time,
and whatever fell due in it is settled afterwards. A job that gives up behind the oldest of its
class is noticed only when its turn comes, which is why a queue still needs no memory.

A run passes a `tally`, and a job is charged in full once its fate is known. An episode passes None,
and is charged as time goes.

A run is `uncounted` if its servers never change and its policy does not count them. A finish is
then no event: a server keeps its past finish until its next job, and that job takes the server that
has been free for longest. `in_service` says only whether none, some or all are busy.
"""

import math

import numpy as np

from tvhc_gym.sim import dynamics, periods, streams, tallies, tournament
from tvhc_gym.sim.dynamics import clock_of, queue_of, resolution
from tvhc_gym.sim.jit import inline
from tvhc_gym.sim.layout import Sim, Tally

_SERVED, _GAVE_UP = np.True_, np.False_
"""Python's own would each be a type, and have a function compiled for it."""


@inline
def _forget_finishes(sim: Sim, lane: int) -> None:
    clock = clock_of(sim, lane)
    clock.last_finish = 0.0
    tournament.fill(sim.pool.matches[lane], clock.most_servers * clock.uncounted, 0.0)


@inline
def open_servers(sim: Sim, lane: int) -> None:
    """Make every server free, in an episode or a run that has just begun."""
    clock = clock_of(sim, lane)
    clock.in_service, clock.first_free, clock.shift_end = 0, 0, -math.inf
    for server in range(clock.most_servers):
        sim.pool.servers[lane, server].next_free = server + 1
    _forget_finishes(sim, lane)
    for number in range(len(sim.classes)):
        queue = queue_of(sim, lane, number)
        queue.in_service = queue.abandoned = 0
        queue.patience = streams.patience_of(sim.stored, sim.classes[number], queue, queue.job)


@inline
def _leave_queue(sim: Sim, tally: Tally | None, lane: int, number: int, served: np.bool_) -> None:
    """A class's oldest job starts now, or else it has given up."""
    clock, queue = clock_of(sim, lane), queue_of(sim, lane, number)
    job_class = sim.classes[np.uint64(number)]
    wait = clock.now - queue.arrival if served else queue.patience
    stay = wait + queue.size if served else wait
    extra = 0.0 if served else job_class.abandon_cost
    if tally is None:
        queue.abandoned += not served
        if clock.cost_until_start or not served:
            clock.accrued -= dynamics.charged(sim, number, wait) + extra
    else:
        if tallies.counts(sim.profiles, clock, queue, queue.arrival, wait):
            age = wait if clock.cost_until_start else stay
            tallies.add_job(sim, lane, number, age, extra)
            queue.abandoned += not served
            if served or clock.saturated:
                tallies.add_service(
                    sim, tally, lane, number, wait, age if clock.saturated else stay
                )
        if len(tally.departures):
            place = queue.stored_end + queue.job
            tally.starts[place] = clock.now if served else math.nan
            tally.departures[place] = clock.now + queue.size if served else queue.arrival + wait
    streams.take_next_job(sim, clock, job_class, queue)
    queue.patience = streams.patience_of(sim.stored, job_class, queue, queue.job)


@inline
def _finish_due(sim: Sim, tally: Tally | None, lane: int) -> None:
    clock, matches = clock_of(sim, lane), sim.pool.matches[np.uint64(lane)]
    due, first = clock.now + resolution(clock), matches[tournament.FINAL]
    if clock.uncounted:
        all_busy, some_busy = first.finish > due, clock.last_finish > due
        clock.in_service = clock.most_servers if all_busy else some_busy
        return
    while first.finish <= due and clock.in_service:
        number = first.server
        server = sim.pool.servers[np.uint64(lane), np.uint64(number)]
        queue = queue_of(sim, lane, server.job_class)
        if tally is None:
            if clock.notes_luck and clock.first_move:
                served = clock.duration - (clock.now - first.finish)
                expected = served / sim.classes[np.uint64(server.job_class)].mean_size
                queue.surplus_finishes += 1 - expected
            if not clock.cost_until_start:
                stay = first.finish - server.arrival
                clock.accrued -= dynamics.charged(sim, server.job_class, stay)
        tournament.set_finish(matches, number, math.inf)
        server.next_free, clock.first_free = clock.first_free, number
        queue.in_service -= 1
        clock.in_service -= 1


@inline
def _settle(sim: Sim, tally: Tally | None, lane: int) -> tuple[int, int, float]:
    """Let all that is due by now happen, and then `dynamics.survey` the queues."""
    clock = clock_of(sim, lane)
    _finish_due(sim, tally, lane)
    if clock.in_service | clock.waiting == 0:
        clock.emptied, now = True, clock.now
        dynamics.idle_until(sim, lane, now)
        if clock.now < now:
            _forget_finishes(sim, lane)
    if clock.shift_end <= clock.now + resolution(clock):
        periods.change_shift(sim.pool.shifts, clock, clock.now + 2 * resolution(clock))
    for number in range(len(sim.classes) if clock.impatient else 0):
        queue = queue_of(sim, lane, number)
        while dynamics.gave_up(clock, queue.arrival, queue.patience):
            _leave_queue(sim, tally, lane, number, _GAVE_UP)
    while True:
        waiting, oldest, next_arrival = dynamics.survey(sim, lane)
        # Rounding must not hide a job that arrives just as a server frees.
        if next_arrival > clock.now + resolution(clock):
            return waiting, oldest, next_arrival
        clock.now = next_arrival


@inline
def _next_finish(sim: Sim, lane: int) -> float:
    return float(sim.pool.matches[np.uint64(lane), tournament.FINAL].finish)


@inline
def _next_free(sim: Sim, lane: int) -> float:
    """While every server is busy: the first time at which one may not be."""
    clock = clock_of(sim, lane)
    more_may_come = clock.in_service < clock.most_servers
    return min(_next_finish(sim, lane), clock.shift_end if more_may_come else math.inf)


@inline
def _pass_time(sim: Sim, tally: Tally | None, lane: int, until: float) -> None:
    clock = clock_of(sim, lane)
    if tally is None:
        until = min(until, clock.horizon)
        clock.duration += until - clock.now
        clock.uncharged = True
    clock.now = until


@inline
def advance(sim: Sim, tally: Tally | None, lane: int) -> None:
    """Go on until a server is free and a job waits, or until the episode or the run is over."""
    clock = clock_of(sim, lane)
    while True:
        clock.waiting, clock.oldest, clock.next_arrival = _settle(sim, tally, lane)
        if tally is None:
            clock.over = clock.now >= clock.horizon
        else:
            earliest = queue_of(sim, lane, clock.oldest).arrival
            clock.unstable = clock.now - earliest > clock.longest_wait
            reached = clock.now if clock.saturated else earliest
            clock.over = clock.unstable or reached >= clock.horizon
        if clock.over or (clock.waiting and clock.in_service < clock.servers):
            return
        _pass_time(sim, tally, lane, _next_free(sim, lane) if clock.waiting else clock.next_arrival)


@inline
def _take_server(sim: Sim, lane: int, job_class: int) -> None:
    clock, queue = clock_of(sim, lane), queue_of(sim, lane, job_class)
    matches, finish = sim.pool.matches[np.uint64(lane)], clock.now + queue.size
    if clock.uncounted:
        number, clock.last_finish = matches[tournament.FINAL].server, max(clock.last_finish, finish)
    else:
        number = clock.first_free
        server = sim.pool.servers[np.uint64(lane), np.uint64(number)]
        server.start, server.arrival, server.job_class = clock.now, queue.arrival, job_class
        clock.first_free = server.next_free
        clock.in_service += 1
        queue.in_service += 1
    tournament.set_finish(matches, number, finish)


@inline
def _skip_to_next_start(sim: Sim, lane: int) -> None:
    """Where `advance` would go in several moves, unless somebody gives up on the way.

    Mostly that leaves the run `settled`: it has neither emptied nor ended, and a job can start.
    """
    clock, earliest = clock_of(sim, lane), math.inf
    for number in range(len(sim.classes)):
        earliest = min(earliest, queue_of(sim, lane, number).arrival)
    ready, free, least = max(clock.now, earliest), _next_finish(sim, lane), resolution(clock)
    if earliest < clock.horizon and abs(free - ready) > least:
        now = max(ready, free)
        clock.now, clock.waiting = now, earliest < max(clock.now, free)
        margin = min(clock.last_finish - now - 2 * least, clock.longest_wait - (now - earliest))
        clock.settled = margin > 0 and not (clock.impatient or clock.saturated)


@inline
def act(sim: Sim, tally: Tally | None, lane: int, action: int, hold: float) -> None:
    """Start the oldest job of the class `action`; or else idle until an event, or for `hold`."""
    clock = clock_of(sim, lane)
    if action < len(sim.classes):
        _take_server(sim, lane, action)
        _leave_queue(sim, tally, lane, action, _SERVED)
        return
    until = min(clock.now + hold, clock.shift_end, _next_finish(sim, lane))
    for number in range(len(sim.classes)):
        queue = queue_of(sim, lane, number)
        streams.find_coming(sim, clock, sim.classes[number], queue)
        gives_up = queue.arrival + max(queue.patience, 4 * resolution(clock))
        until = min(until, queue.coming_arrival, gives_up)
    _pass_time(sim, tally, lane, max(until, clock.now + 2 * resolution(clock)))


@inline
def serve_for(
    sim: Sim, tally: Tally, lane: int, action: int, waiting: int, arrival: float, hold: float
) -> None:
    """In a run: `act`."""
    act(sim, tally, lane, action, hold)
    if clock_of(sim, lane).uncounted:
        _skip_to_next_start(sim, lane)


@inline
def next_choice(sim: Sim, tally: Tally, lane: int) -> tuple[int, int, float]:
    """In a run: `dynamics.survey` at the next choice. Nobody waits only once it is over."""
    clock = clock_of(sim, lane)
    if clock.settled:
        clock.settled = False
        waiting, oldest, next_arrival = dynamics.survey(sim, lane)
        if next_arrival > clock.now + resolution(clock):
            clock.waiting = waiting
            return waiting, oldest, next_arrival
    if not clock.over:
        advance(sim, tally, lane)
    return 0 if clock.over else clock.waiting, clock.oldest, clock.next_arrival
