"""A pool: teams of servers that never preempt, with shifts and jobs that give up.

Nothing is decided while no job can start, so the clock jumps over that time, and whatever fell due
in it is settled afterwards. A job that gives up behind the oldest of its class is noticed only when
its turn comes, which is why a queue still needs no memory.

A run tallies a job in full once its fate is known. An episode is charged as time goes.
"""

import math

import numpy as np

from tvhc_gym.sim import charges, dynamics, routing, streams, tallies, teams
from tvhc_gym.sim.dynamics import clock_of, lane_of, queue_of, resolution, team_of
from tvhc_gym.sim.jit import by_use, inline, rare, seldom, usually
from tvhc_gym.sim.layout import Sim

ANY_ARRIVAL = -1.0
"""As the arrival that ends idling: the next of any class, whether it is empty or not."""

_ANY_SKILL, _SERVED, _GAVE_UP = dynamics.ONLY_TEAM, np.True_, np.False_
"""Python's own would each be a type, and have a function compiled for it."""


@inline
def open_servers(sim: Sim) -> None:
    """Make every server free, in an episode or a run that has just begun."""
    teams.clear(sim)
    for number in range(len(sim.classes)):
        queue = queue_of(sim, number)
        queue.abandoned, queue.free_from = 0, -math.inf
        queue.patience = streams.patience_of(sim.stored, sim.classes[number], queue, queue.job)


_job_left = by_use(charges.job_left, tallies.job_left)


@inline
def _leave_queue(sim: Sim, number: int, served: np.bool_, service: float, skill: int) -> None:
    """A class's oldest job starts now, or else it has given up."""
    queue, job_class = queue_of(sim, number), sim.classes[np.uint64(number)]
    wait = clock_of(sim).now - queue.arrival if served else queue.patience
    _job_left(sim, number, served, wait, service, skill)
    streams.take_next_job(sim, clock_of(sim), job_class, queue)
    queue.patience = streams.patience_of(sim.stored, job_class, queue, queue.job)


@inline
def _pass_in_step(sim: Sim, until: float) -> None:
    clock, step = clock_of(sim), lane_of(sim).step
    until = min(until, clock.horizon)
    step.duration += until - clock.now
    step.uncharged |= until > clock.now
    clock.now = until


@inline
def _pass_in_run(sim: Sim, until: float) -> None:
    if usually(until < math.inf):  # Or else a log has ended.
        clock_of(sim).now = until


@inline
def _episode_is_over(sim: Sim, earliest: float) -> bool:
    return bool(clock_of(sim).now >= clock_of(sim).horizon)


@inline
def _run_is_over(sim: Sim, earliest: float) -> bool:
    state, settings = lane_of(sim), sim.settings[0]
    if seldom((state.clock.now if settings.saturated else earliest) >= state.clock.horizon):
        return True
    if seldom(state.clock.now - earliest > settings.longest_wait):
        state.run.unstable = True
        return True
    return False


_pass_time = by_use(_pass_in_step, _pass_in_run)
_is_over = by_use(_episode_is_over, _run_is_over)


@rare
def _stand_empty(sim: Sim, until: float) -> None:
    """Nobody waits before `until`, and by then every job will have finished."""
    state = lane_of(sim)
    clock = state.clock
    _pass_time(sim, until)
    if state.pool.last_finish <= clock.now + resolution(clock):  # The horizon may come first.
        clock.emptied = True
        if dynamics.should_rewind(sim, clock):
            teams.recount(sim)
            dynamics.rewind(sim)
            state.pool.last_finish = state.pool.recount_at = -math.inf


@inline
def _settle(sim: Sim) -> float:
    """Let all that is due by now happen, and survey the queues. Returns the oldest's arrival."""
    clock = clock_of(sim)
    if seldom(lane_of(sim).pool.recount_at <= dynamics.note_due(sim)):
        teams.recount(sim)
    for number in range(len(sim.classes) if seldom(sim.settings[0].impatient) else 0):
        queue = queue_of(sim, number)
        while dynamics.gave_up(clock, queue.arrival, queue.patience):
            _leave_queue(sim, number, _GAVE_UP, 0.0, _ANY_SKILL)
    while True:
        clock.choices, clock.oldest, clock.next_arrival, earliest = routing.survey(sim)
        # Rounding must not hide a job that arrives just as a server frees.
        if usually(clock.next_arrival > lane_of(sim).pool.due):
            return earliest
        clock.now = clock.next_arrival
        dynamics.note_due(sim)


@inline
def advance(sim: Sim) -> None:
    """Go on until a job can start, or until the episode or the run is over."""
    state = lane_of(sim)
    clock = state.clock
    while True:
        earliest, chance = routing.next_chance(sim)
        least = resolution(clock)
        if seldom(min(earliest - clock.now - least, earliest + least - state.pool.last_finish) > 0):
            _stand_empty(sim, earliest)
        else:
            _pass_time(sim, chance)
        clock.over = _is_over(sim, _settle(sim))
        if usually(clock.choices > 0) or clock.over:
            return


@inline
def act(sim: Sim, action: int, arrival: float, hold: float) -> None:
    """Start the oldest job of the skill `action`; or else idle for `hold`, or until an event.

    The events are a finish, a change of shift, an oldest job giving up, and an arrival: to an
    empty class, unless `arrival` is `ANY_ARRIVAL`.
    """
    clock = clock_of(sim)
    if usually(action < sim.pool.skills.shape[1]):
        number, team, speed = routing.parts_of(sim, action)
        queue = queue_of(sim, number)
        service = queue.size / speed
        teams.take(sim, team_of(sim, team), action, queue.arrival, clock.now + service)
        _leave_queue(sim, number, _SERVED, service, action)
        return
    until = min(clock.now + hold, lane_of(sim).pool.recount_at, teams.release(sim))
    for number in range(len(sim.classes)):
        queue = queue_of(sim, number)
        comes = queue.arrival if queue.arrival > clock.now else math.inf
        if arrival == ANY_ARRIVAL:
            streams.find_coming(sim, clock, sim.classes[number], queue)
            comes = queue.coming_arrival
        gives_up = queue.arrival + max(queue.patience, 4 * resolution(clock))
        until = min(until, comes, gives_up)
    _pass_time(sim, max(until, clock.now + 2 * resolution(clock)))


@inline
def serve_for(sim: Sim, action: int, choices: int, arrival: float, hold: float) -> None:
    """In a run: `act`."""
    act(sim, action, arrival, hold)


@inline
def next_choice(sim: Sim) -> tuple[int, int, float]:
    """In a run: `dynamics.survey` at the next choice. There is none only once it is over."""
    clock = clock_of(sim)
    if not clock.over:
        advance(sim)
    return 0 if clock.over else clock.choices, clock.oldest, clock.next_arrival
