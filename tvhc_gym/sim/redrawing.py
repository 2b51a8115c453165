"""Draw afresh all that has not happened yet, and keep all that has."""

import math

from tvhc_gym.sim import dynamics, pool_steps, streams, tournament
from tvhc_gym.sim.draws import bits_at
from tvhc_gym.sim.dynamics import clock_of, queue_of
from tvhc_gym.sim.jit import by_system, inline, kernel
from tvhc_gym.sim.layout import Sim
from tvhc_gym.support.arrays import Ints


@inline
def _nothing(sim: Sim, lane: int, now: float) -> None:
    pass


@inline
def _redraw_pool(sim: Sim, lane: int, now: float) -> None:
    clock, matches = clock_of(sim, lane), sim.pool.matches[lane]
    for number in range(len(sim.classes)):
        queue = queue_of(sim, lane, number)
        queue.patience = streams.patience_of(sim.stored, sim.classes[number], queue, queue.job)
    for number in range(clock.most_servers):
        if tournament.finish_of(matches, number) < math.inf:
            server, bits = sim.pool.servers[lane, number], bits_at(bits_at(clock.key, 1), number)
            server.start, server.arrival = server.start - now, server.arrival - now
            job_class = sim.classes[server.job_class]
            size = streams.size_beyond(sim.stored, job_class, bits, -server.start)
            tournament.set_finish(matches, number, server.start + size)
    clock.accrued = pool_steps.accrued(sim, lane)


_redraw_rest = by_system(_nothing, _redraw_pool)


@kernel
def redraw(sim: Sim, lane: int, waiting: Ints) -> None:
    """Go on from a new root key. The jobs that wait have been stored as a backlog."""
    clock = clock_of(sim, lane)
    now, clock.episode = clock.now, 0
    dynamics.rewind(sim, lane)
    dynamics.take_keys(sim, lane)
    for number in range(len(sim.classes)):
        job_class, queue = sim.classes[number], queue_of(sim, lane, number)
        had = queue.size - queue.remaining
        queue.job = queue.coming_job = -waiting[number] - 1
        streams.take_next_job(sim, clock, job_class, queue)
        if had > 0:
            bits = bits_at(queue.size_key, queue.job)
            queue.size = streams.size_beyond(sim.stored, job_class, bits, had)
            queue.remaining = queue.size - had
    _redraw_rest(sim, lane, now)
    clock.waiting, clock.oldest, clock.next_arrival = dynamics.survey(sim, lane)
