"""The compiled steps and rewards of an episode, for one environment or many."""

from typing import NamedTuple

import numpy as np

from tvhc_gym.sim import dynamics, one_server, pool_steps
from tvhc_gym.sim.actions import allowed, idling, may_idle
from tvhc_gym.sim.dynamics import clock_of, lane_of, queue_of
from tvhc_gym.sim.jit import by_system, inline, kernel, rare, seldom, usually
from tvhc_gym.sim.layout import Sim
from tvhc_gym.sim.observing import observe
from tvhc_gym.sim.references import refer_to, turn_to
from tvhc_gym.support.arrays import Array, Bools, Floats, Ints

DONE, BAD_ACTION, OVERFLOWED = range(3)

Step = tuple[float, float, float, int, bool, bool]
"""The time after a step, its duration, cost and action taken, and whether emptied and over."""

_MOST_SKIPPED = 100_000
"""Steps merged into one at most, so that control returns to Python."""


_move = by_system(one_server.move, pool_steps.move)
_prepare = by_system(one_server.prepare, pool_steps.prepare)


@inline
def _step(sim: Sim, action: int) -> None:
    clock, step, settings = clock_of(sim), lane_of(sim).step, sim.settings[0]
    step.duration = step.cost = step.busy = 0.0
    clock.emptied, step.first_move = False, True
    served = first_served = allowed(sim, action, clock.oldest)
    for _ in range(_MOST_SKIPPED):
        _move(sim, served)
        if usually(not settings.skip_forced) or clock.over or clock.choices > 1 or may_idle(sim):
            break
        served = clock.oldest
    clock.served = first_served if first_served < idling(sim) else dynamics.NOBODY
    step.episode_cost += step.cost
    clock.decisions += 1
    clock.over |= clock.decisions == settings.most_steps


@inline
def _report(sim: Sim, observation: Array, mask: Array) -> float:
    """Fill the observation and the mask, and return the episode's time."""
    clock, length = clock_of(sim), sim.settings[0].episode_length
    observe(sim, observation, mask)
    return float(clock.origin + clock.now if clock.now < clock.horizon else length)


@inline
def begin(sim: Sim, backlog: Ints) -> None:
    """Begin a lane's next episode, with `backlog[i]` stored jobs waiting in class i, if given."""
    for number in range(len(sim.classes)):
        queue_of(sim, number).job = -backlog[number] if len(backlog) else 0
    step = lane_of(sim).step
    step.duration = step.cost = step.episode_cost = 0.0
    dynamics.begin(sim)


@rare
def restart(sim: Sim, backlog: Ints) -> None:
    """`begin`, and go on to the first step."""
    begin(sim, backlog)
    _prepare(sim)


@kernel
def step_one(sim: Sim, action: int, observation: Array, mask: Array) -> Step:
    """Step lane 0 of a `Sim` that is `Held`."""
    _step(sim, action)
    clock, step = clock_of(sim), lane_of(sim).step
    time = _report(sim, observation, mask)
    return time, step.duration, step.cost, clock.served, clock.emptied, clock.over


class Reports(NamedTuple):
    """Where each lane stands, and what its last step did."""

    observation: Array
    over: Bools
    time: Floats
    duration: Floats
    cost: Floats
    served: Ints
    emptied: Bools
    action_mask: Array

    @classmethod
    def empty(cls, lanes: int, actions: int, length: int) -> "Reports":
        """Room for observations of this length."""
        return cls(
            np.empty((lanes, length), np.float32),
            np.empty(lanes, bool),
            np.empty(lanes),
            np.empty(lanes),
            np.empty(lanes),
            np.empty(lanes, np.int64),
            np.empty(lanes, bool),
            np.empty((lanes, actions), np.int8),
        )


@inline
def _report_to(sim: Sim, lane: int, reports: Reports) -> None:
    clock, step, at = clock_of(sim), lane_of(sim).step, np.uint64(lane)
    reports.time[at] = _report(sim, reports.observation[at], reports.action_mask[at])
    reports.duration[at], reports.cost[at] = step.duration, step.cost
    reports.served[at], reports.emptied[at] = clock.served, clock.emptied
    reports.over[at] = clock.over


@rare
def _all_below(actions: Ints, count: int) -> bool:
    top = np.uint64(0)  # Without its sign, a negative action is the highest of all.
    for lane in range(len(actions)):
        top = max(top, np.uint64(actions[lane]))
    return bool(top < np.uint64(count))


@kernel
def step_all(given: Sim, actions: Ints, reports: Reports) -> int:
    """Step every lane, or restart it if its episode is over.

    Returns `DONE`, `OVERFLOWED`, or `BAD_ACTION` with nothing done.
    """
    sim = refer_to(given)
    if not _all_below(actions, reports.action_mask.shape[1]):
        return BAD_ACTION
    total = 0.0
    for lane in range(len(actions)):
        turn_to(sim, given, lane)
        if seldom(clock_of(sim).over):
            restart(sim, actions[:0])
        else:
            _step(sim, actions[lane])
        _report_to(sim, lane, reports)
        total += reports.cost[lane]
    return DONE if total < np.inf else OVERFLOWED


@kernel
def restart_some(given: Sim, chosen: Bools, backlog: Ints, reports: Reports) -> None:
    """Restart the chosen lanes, and report on all."""
    sim = refer_to(given)
    for lane in range(len(chosen)):
        turn_to(sim, given, lane)
        if chosen[lane]:
            restart(sim, backlog)
        _report_to(sim, lane, reports)
