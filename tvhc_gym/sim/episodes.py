"""The steps and rewards of an episode, for one environment or many."""

from tvhc_gym.arrays import Array, Bools, Floats, Ints
from tvhc_gym.sim import dynamics, streams
from tvhc_gym.sim.dynamics import UNFINISHED, charged, queue_of
from tvhc_gym.sim.jit import inline, kernel
from tvhc_gym.sim.layout import Sim
from tvhc_gym.sim.observing import observe

_MOST_SKIPPED = 100_000
"""Steps merged into one at most, so that control returns to Python."""


@inline
def _accrued(sim: Sim, lane: int, number: int) -> float:
    """What a class's waiting jobs have cost so far.

    Under the expected reward the curve charged to the oldest job stands for them all.
    """
    clock, queue = sim.clocks[lane], queue_of(sim, lane, number)
    total, job, arrival = 0.0, queue.job, queue.arrival
    while arrival < clock.now:
        cost = charged(sim, number, clock.now - arrival)
        total += cost
        # If this job has cost nothing yet, neither have the younger ones.
        if cost == 0 or clock.expected_reward:
            break
        job += 1
        arrival = streams.arrival_of(sim.stored, sim.classes[number], queue, job, arrival)
    return total


@inline
def _charge(sim: Sim, lane: int, served: int, response: float) -> None:
    """Add the cost since the last charge to the step's."""
    clock = sim.clocks[lane]
    for number in range(len(sim.classes)):
        queue = queue_of(sim, lane, number)
        accrued = total = _accrued(sim, lane, number)
        if number == served and response != UNFINISHED:
            total = charged(sim, number, response) + (0.0 if clock.expected_reward else accrued)
        clock.cost += max(total - queue.accrued, 0.0)
        queue.accrued = accrued


@inline
def _step(sim: Sim, lane: int, action: int) -> None:
    clock = sim.clocks[lane]
    clock.duration = clock.cost = 0.0
    clock.emptied = False
    waiting, oldest, next_arrival = dynamics.survey(sim, lane)
    served = first_served = dynamics.allowed(sim, lane, action, oldest)
    for _ in range(_MOST_SKIPPED):
        start = clock.now
        until = dynamics.interruption(clock, waiting, next_arrival, clock.review_interval)
        response = dynamics.serve(sim, lane, served, min(until, clock.horizon))
        _charge(sim, lane, served, response)
        waiting, served, next_arrival = dynamics.survey(sim, lane)
        end = clock.now if waiting else min(next_arrival, clock.horizon)
        clock.duration += end - start
        clock.over = end >= clock.horizon
        if not waiting:
            clock.emptied = True
            dynamics.idle_until(sim, lane, end)
            waiting, served, next_arrival = dynamics.survey(sim, lane)
        if clock.over or waiting > 1 or not clock.skip_forced:
            break
    clock.served = first_served
    clock.episode_cost += clock.cost


@inline
def _report(sim: Sim, lane: int, observation: Array, mask: Array) -> float:
    """Fill the observation and the mask, and return the episode's time."""
    clock = sim.clocks[lane]
    observe(sim, lane, observation)
    for number in range(len(mask)):
        mask[number] = observation[number] >= 0
    return float(clock.episode_length if clock.over else clock.origin + clock.now)


@kernel
def restart(sim: Sim, lane: int, backlog: Ints) -> None:
    """Start a lane's next episode, with `backlog[i]` stored jobs waiting in class i, if given."""
    for number in range(len(sim.classes)):
        queue_of(sim, lane, number).job = -backlog[number] if len(backlog) else 0
    dynamics.begin(sim, lane)
    for number in range(len(sim.classes)):
        queue_of(sim, lane, number).accrued = _accrued(sim, lane, number)


@kernel
def step_one(
    sim: Sim, action: int, observation: Array, mask: Array
) -> tuple[float, float, float, int, bool, bool]:
    """Step lane 0. Returns the time, duration, cost, class served, and whether emptied and over."""
    _step(sim, 0, action)
    clock = sim.clocks[0]
    time = _report(sim, 0, observation, mask)
    return time, clock.duration, clock.cost, clock.served, clock.emptied, clock.over


@kernel
def step_all(sim: Sim, actions: Ints, observations: Array, masks: Array, times: Floats) -> None:
    """Step every lane, or restart it if its episode is over."""
    for lane in range(len(actions)):
        if sim.clocks[lane].over:
            restart(sim, lane, actions[:0])
        else:
            _step(sim, lane, actions[lane])
        times[lane] = _report(sim, lane, observations[lane], masks[lane])


@kernel
def restart_some(
    sim: Sim, chosen: Bools, backlog: Ints, observations: Array, masks: Array, times: Floats
) -> None:
    """Restart the chosen lanes, and report on all."""
    for lane in range(len(chosen)):
        if chosen[lane]:
            restart(sim, lane, backlog)
        times[lane] = _report(sim, lane, observations[lane], masks[lane])
