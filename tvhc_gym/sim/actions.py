"""The actions: the classes of one server or the skills of a pool, then idling."""

from tvhc_gym.sim import routing
from tvhc_gym.sim.dynamics import lane_of
from tvhc_gym.sim.jit import by_system, by_teams, inline
from tvhc_gym.sim.layout import Sim


@inline
def _never(sim: Sim) -> bool:
    return False


@inline
def _while_busy(sim: Sim) -> bool:
    pool = lane_of(sim).pool
    return bool(sim.settings[0].allow_idling and pool.last_finish > pool.due)


may_idle = by_system(_never, _while_busy)
"""Whether leaving the free servers idle is an open action."""


@inline
def _classes(sim: Sim) -> int:
    return len(sim.classes)


@inline
def _skills(sim: Sim) -> int:
    return int(sim.pool.skills.shape[1])


idling = by_system(_classes, _skills)
"""The number of the action that idles, which is how many others there are."""

is_open = by_teams(routing.class_waits, routing.is_open)
"""Whether one of those others is open."""


@inline
def allowed(sim: Sim, action: int, oldest: int) -> int:
    """The action that is taken: what FCFS would do stands in for one that is masked."""
    if action == idling(sim):
        return action if may_idle(sim) else oldest
    return action if is_open(sim, action) else oldest
