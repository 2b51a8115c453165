"""What a pool's jobs cost during the steps of an episode, and how lucky each step was."""

import math

import numpy as np

from tvhc_gym.sim import backlogs, periods, streams, tournament
from tvhc_gym.sim.dynamics import charged, clock_of, lane_of, listing_of, queue_of, skill_of
from tvhc_gym.sim.jit import inline, rare
from tvhc_gym.sim.layout import Record, Sim


@inline
def job_left(
    sim: Sim, number: int, served: np.bool_, wait: float, service: float, skill: int
) -> None:
    """A class's oldest job starts, or else gives up."""
    step, settings = lane_of(sim).step, sim.settings[0]
    if settings.impatient:
        listing_of(sim, number).time = math.inf
    if not served:
        queue_of(sim, number).abandoned += 1
        step.accrued -= sim.classes[np.uint64(number)].abandon_cost
    if not served or settings.cost_until_start:
        step.accrued -= charged(sim, number, wait + service * settings.charges_ahead)
        step.uncharged |= settings.charges_ahead


@inline
def job_finished(sim: Sim, server: Record, finish: float) -> None:
    """A server's job was done at `finish`."""
    state, settings, skill = lane_of(sim), sim.settings[0], skill_of(sim, server.skill)
    if settings.notes_luck and state.step.first_move:
        served = state.step.duration - (state.clock.now - finish)
        expected = served * skill.speed / sim.classes[np.uint64(skill.job_class)].mean_size
        skill.surplus_finishes += 1 - expected
    if not settings.cost_until_start:
        state.step.accrued -= charged(sim, skill.job_class, finish - server.arrival)


@rare
def accrued(sim: Sim) -> float:
    """What has been run up by the jobs that are not settled yet."""
    now, total = clock_of(sim).now, 0.0
    for number in range(len(sim.classes)):
        if sim.classes[np.uint64(number)].impatient:
            total += backlogs.accrued_and_listed(sim, number)
        else:
            total += backlogs.accrued(sim, number)
    if sim.settings[0].cost_until_start:
        return total
    for team in sim.pool.teams[0]:
        number, busy = 0, team.busy
        while busy and number < team.most_servers:
            server = sim.pool.servers[np.uint64(team.first_server + number)]
            if tournament.finish_of(sim.pool.matches, team, number) < math.inf:
                busy, job_class = busy - 1, skill_of(sim, server.skill).job_class
                if now - server.arrival > sim.classes[np.uint64(job_class)].free_until:
                    total += charged(sim, job_class, now - server.arrival)
            number += 1
    return total


@inline
def since_the_last(sim: Sim) -> float:
    """The cost since the last charge."""
    step = lane_of(sim).step
    if not step.uncharged:
        return 0.0
    before, step.accrued, step.uncharged = step.accrued, accrued(sim), False
    return float(max(step.accrued - before, 0.0))


@rare
def note_luck(sim: Sim, after: bool) -> None:
    """Count the arrivals and completions of a move against their expected numbers."""
    clock, duration = clock_of(sim), lane_of(sim).step.duration
    for number in range(len(sim.classes)):
        spec, queue = sim.classes[number], queue_of(sim, number)
        streams.find_coming(sim, clock, spec, queue)
        if after:
            steady = periods.steady_time(sim.profiles, spec, clock, duration)
            queue.surplus_arrivals += queue.coming_job - steady / spec.mean_gap
        else:
            queue.surplus_arrivals = -queue.coming_job
    for skill in sim.pool.skills[0]:
        expected = (
            skill.in_service * duration * skill.speed / sim.classes[skill.job_class].mean_size
        )
        skill.surplus_finishes = skill.surplus_finishes - expected if after else 0.0
