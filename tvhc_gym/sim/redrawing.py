"""Draw afresh all that has not happened yet, given all that has: here, or in a stated past."""

import math

from tvhc_gym.sim import (
    charges,
    dynamics,
    one_server,
    pool,
    pool_steps,
    steps,
    streams,
    teams,
    tournament,
)
from tvhc_gym.sim.draws import bits_at
from tvhc_gym.sim.dynamics import clock_of, lane_of, queue_of, team_of
from tvhc_gym.sim.jit import by_system, inline, kernel
from tvhc_gym.sim.layout import Sim
from tvhc_gym.sim.references import refer_to, turn_to
from tvhc_gym.support.arrays import Floats, Ints


@inline
def _survey(sim: Sim, now: float) -> None:
    clock = clock_of(sim)
    clock.choices, clock.oldest, clock.next_arrival = dynamics.survey(sim)


@inline
def _redraw_pool(sim: Sim, now: float) -> None:
    """The same jobs can start as before, so the last survey holds."""
    state, matches = lane_of(sim), sim.pool.matches
    for number in range(len(sim.classes)):
        queue = queue_of(sim, number)
        queue.patience = streams.patience_of(sim.stored, sim.classes[number], queue, queue.job)
    state.pool.last_finish, key = -math.inf, bits_at(state.clock.key, 1)
    for team in sim.pool.teams[0]:
        first = team.first_server - sim.pool.teams[0, 0].first_server
        for number in range(team.most_servers):
            if tournament.finish_of(matches, team, number) < math.inf:
                server = sim.pool.servers[team.first_server + number]
                server.start, server.arrival = server.start - now, server.arrival - now
                skill, bits = sim.pool.skills[0, server.skill], bits_at(key, first + number)
                job_class, had = sim.classes[skill.job_class], -server.start * skill.speed
                size = streams.size_beyond(sim.stored, job_class, bits, had)
                finish = max(server.start + size / skill.speed, 0.0)
                tournament.set_finish(matches, team, number, finish)
                state.pool.last_finish = max(state.pool.last_finish, finish)
    teams.recount(sim)
    state.step.accrued = charges.accrued(sim)


_redraw_rest = by_system(_survey, _redraw_pool)


@inline
def _draw_queue(sim: Sim, number: int, waiting: int, had: float) -> None:
    """So many stored jobs wait, and the oldest has `had` this much service."""
    job_class, queue = sim.classes[number], queue_of(sim, number)
    queue.job = queue.coming_job = -waiting - 1
    streams.take_next_job(sim, clock_of(sim), job_class, queue)
    if had > 0:
        bits = bits_at(queue.size_key, queue.job)
        queue.size = streams.size_beyond(sim.stored, job_class, bits, had)
        queue.remaining = queue.size - had


@kernel
def redraw(given: Sim, lane: int, waiting: Ints) -> None:
    """Go on from a new root key. The jobs that wait have been stored as a backlog."""
    sim = refer_to(given)
    turn_to(sim, given, lane)
    clock = clock_of(sim)
    now, clock.episode = clock.now, 0
    dynamics.rewind(sim)
    dynamics.take_keys(sim)
    for number in range(len(sim.classes)):
        queue = queue_of(sim, number)
        _draw_queue(sim, number, waiting[number], queue.size - queue.remaining)
    _redraw_rest(sim, now)


@inline
def _seat_nobody(sim: Sim, serving: Floats) -> None:
    one_server.prepare(sim)


@inline
def _seat(sim: Sim, serving: Floats) -> None:
    """Each job takes its server at the time when it started; then its size is drawn."""
    clock = clock_of(sim)
    pool.open_servers(sim)
    for row in range(len(serving)):
        skill, clock.now, age = int(serving[row, 0]), -serving[row, 1], serving[row, 2]
        teams.take(sim, team_of(sim, sim.pool.skills[0, skill].team), skill, -age, 1.0)
    clock.now = 0.0
    _redraw_pool(sim, 0.0)
    pool_steps.reach_first_step(sim)


_seat_all = by_system(_seat_nobody, _seat)


@kernel
def restart_in(
    given: Sim, lane: int, waiting: Ints, had: Floats, serving: Floats, phase: float
) -> None:
    """Start the lane's next episode in a `State`, whose backlog has been stored."""
    sim = refer_to(given)
    turn_to(sim, given, lane)
    steps.begin(sim, waiting)
    clock_of(sim).phase = phase
    for number in range(len(sim.classes)):
        _draw_queue(sim, number, waiting[number], had[number])
    _seat_all(sim, serving)
