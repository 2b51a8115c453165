"""A team of like servers: how many are free, take one, and when the next finishes.

A finish is no event. A server stays `busy` with its past job until somebody counts the free ones,
and a job that finds them all so takes the one that finished first. So a rule that never counts
pays for one change of the `tournament` for each job, where it would take two.

Once `recount` is done, a team has a free server if and only if its `free_from` is due.
"""

import math

import numpy as np

from tvhc_gym.sim import charges, periods, routing, tournament
from tvhc_gym.sim.dynamics import lane_of, note_due, resolution, skill_of
from tvhc_gym.sim.jit import by_use, inline, rare
from tvhc_gym.sim.layout import Record, Sim


@inline
def _uncharged(sim: Sim, server: Record, finish: float) -> None:
    pass


_finished = by_use(charges.job_finished, _uncharged)


@inline
def next_finish(sim: Sim, team: Record) -> float:
    """The first finish among the busy servers, which may be past."""
    return float(tournament.winner_of(sim.pool.matches, team).finish)


@inline
def _note_free_from(sim: Sim, team: Record) -> None:
    """Note the first time at which a server may be free."""
    if team.busy < team.servers:
        team.free_from = -math.inf
    elif team.busy < team.most_servers:
        team.free_from = min(next_finish(sim, team), team.shift_end)
    else:
        team.free_from = next_finish(sim, team)
    routing.tell_queues(sim, team)


@inline
def free_servers(sim: Sim, team: Record) -> int:
    """How many are free. This releases those that have finished, so `busy` is then exact too."""
    first = tournament.winner_of(sim.pool.matches, team)
    while first.finish <= lane_of(sim).pool.due:
        server = sim.pool.servers[np.uint64(team.first_server + first.server)]
        _finished(sim, server, first.finish)
        skill_of(sim, server.skill).in_service -= 1
        server.next_free, team.first_free, team.busy = team.first_free, first.server, team.busy - 1
        tournament.set_finish(sim.pool.matches, team, first.server, math.inf)
    return int(max(team.servers - team.busy, 0))


@inline
def take(sim: Sim, team: Record, skill: int, arrival: float, finish: float) -> None:
    """Give a job to a free server."""
    state, first = lane_of(sim), tournament.winner_of(sim.pool.matches, team)
    # An episode has released its servers by now, so it misses no charge here.
    has_finished = team.busy >= team.servers
    number = first.server if has_finished else team.first_free
    server = sim.pool.servers[np.uint64(team.first_server + number)]
    if has_finished:
        skill_of(sim, server.skill).in_service -= 1
    else:
        team.first_free, team.busy = server.next_free, team.busy + 1
    server.start, server.arrival, server.skill = state.clock.now, arrival, skill
    skill_of(sim, skill).in_service += 1
    state.pool.last_finish = max(state.pool.last_finish, finish)
    tournament.set_finish(sim.pool.matches, team, number, finish)
    _note_free_from(sim, team)


@inline
def release(sim: Sim) -> float:
    """Release every team's servers that have finished. Returns the next finish of any."""
    soonest = math.inf
    for team in sim.pool.teams[0]:
        free_servers(sim, team)
        soonest = min(soonest, next_finish(sim, team))
    return soonest


@rare
def recount(sim: Sim) -> None:
    """Put each team on its present shift. One that is over its number is counted at each finish."""
    state = lane_of(sim)
    clock, state.pool.recount_at = state.clock, math.inf
    note_due(sim)
    for team in sim.pool.teams[0]:
        periods.change_shift(sim.pool.shifts, team, clock, clock.now + 2 * resolution(clock))
        free_servers(sim, team)
        _note_free_from(sim, team)
        over = next_finish(sim, team) if team.busy > team.servers else math.inf
        state.pool.recount_at = min(state.pool.recount_at, team.shift_end, over)


@inline
def clear(sim: Sim) -> None:
    """Make every server free, and on shift until the next `recount`."""
    state = lane_of(sim)
    state.pool.last_finish = state.pool.recount_at = -math.inf
    for skill in sim.pool.skills[0]:
        skill.in_service = 0
    for team in sim.pool.teams[0]:
        team.busy, team.first_free, team.free_from = 0, 0, -math.inf
        team.servers = team.most_servers
        for number in range(team.most_servers):
            sim.pool.servers[team.first_server + number].next_free = number + 1
        tournament.clear(sim.pool.matches, team)
