"""A pool in the steps of an episode, each of which is charged what the jobs cost during it."""

from tvhc_gym.sim import charges, pool, teams
from tvhc_gym.sim.dynamics import clock_of, lane_of
from tvhc_gym.sim.jit import inline, rare
from tvhc_gym.sim.layout import Sim


@rare
def _advance(sim: Sim) -> float:
    """Go on until the next step would start, and return the cost of that."""
    pool.advance(sim)
    teams.release(sim)
    return charges.since_the_last(sim)


@inline
def prepare(sim: Sim) -> None:
    """Take an episode that has just begun, with every server free, to its first step."""
    pool.open_servers(sim)
    reach_first_step(sim)


@inline
def reach_first_step(sim: Sim) -> None:
    """That step pays for any wait until then."""
    clock, step = clock_of(sim), lane_of(sim).step
    clock.horizon = max(clock.horizon, clock.now)
    step.accrued, step.first_move = charges.accrued(sim), False
    step.owed = _advance(sim)
    step.duration, clock.over = clock.origin + clock.now, False


@inline
def move(sim: Sim, action: int) -> None:
    """Act, go on until the next step would start, and add the time and cost to this step's."""
    clock, step, settings = clock_of(sim), lane_of(sim).step, sim.settings[0]
    if settings.notes_luck and step.first_move:
        charges.note_luck(sim, False)
    if clock.now < clock.horizon:
        pool.act(sim, action, pool.ANY_ARRIVAL, settings.review_interval)
    step.cost += _advance(sim) + step.owed
    if settings.notes_luck and step.first_move:
        charges.note_luck(sim, True)
    step.owed, step.first_move = 0.0, False
