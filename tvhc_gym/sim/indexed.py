"""Index policies in continuous time: serve the highest index, and preempt where indices cross."""

import numpy as np

from tvhc_gym.sim import actions, dynamics, ranking
from tvhc_gym.sim.choosers import Chooser
from tvhc_gym.sim.crossing import AHEAD, first_zero, highest, line, overtake, parabola
from tvhc_gym.sim.dynamics import clock_of, lane_of, queue_of
from tvhc_gym.sim.jit import by_system, inline
from tvhc_gym.sim.layout import Record, Sim, Table
from tvhc_gym.sim.pieces import table_piece
from tvhc_gym.sim.ranking import ANY, LOG_LINES, Indices
from tvhc_gym.sim.run_loop import Decision
from tvhc_gym.support.arrays import Floats


@inline
def _challenge(
    index: Table,
    rival: int,
    age: float,
    leader: int,
    leader_age: float,
    window: float,
    scratch: Record,
) -> float:
    """`overtake`, with ties going to the older job and then to the lower class."""
    wins_tie = age > leader_age or (age == leader_age and rival < leader)
    mine, theirs = table_piece(index, rival, age), table_piece(index, leader, leader_age)
    return overtake(mine, age, theirs, leader_age, wins_tie, window, scratch)


@inline
def _contest(
    sim: Sim, index: Table, leader: int, waiting: int, next_arrival: float, scratch: Record
) -> tuple[int, float]:
    """The class with the highest index, and a time for which it is sure to keep it.

    Rivals challenge in turn, round and round, until all of them have lost to one leader.
    """
    now, classes = clock_of(sim).now, len(sim.classes)
    hold = min(next_arrival - now, queue_of(sim, leader).remaining)
    rival, beaten, changes = leader, 0, 0
    while beaten < waiting - 1:
        rival = rival + 1 if rival + 1 < classes else 0
        age = now - queue_of(sim, rival).arrival
        if age < 0:
            continue
        leader_age = now - queue_of(sim, leader).arrival
        time = _challenge(index, rival, age, leader, leader_age, hold, scratch)
        if time != AHEAD:
            hold, beaten = time, beaten + 1
        elif changes < waiting:
            leader, beaten, changes = rival, 0, changes + 1
            hold = min(next_arrival - now, queue_of(sim, leader).remaining)
        else:
            # Rounding has put three indices in a circle. A moment later they will have parted.
            return leader, 0.0
    return leader, hold


@inline
def _highest_parabola(sim: Sim, index: Table, form: int, local: Floats) -> tuple[int, float]:
    """The waiting class with the highest index, and the time until some class's piece ends.

    It fills `local`. An empty class has its first piece there, drawn back to a negative age.
    """
    values, slopes, curvatures = local[0], local[1], local[2]
    leader, top, top_age, hold = 0, -np.inf, -1.0, np.inf
    whole = len(index.pieces) == len(sim.classes)
    for number in range(len(sim.classes)):
        age = clock_of(sim).now - queue_of(sim, number).arrival
        piece = index.pieces[number] if whole else table_piece(index, number, age)
        if form == LOG_LINES:
            value, slopes[number] = line(piece, age), piece.line_slope
        else:
            value, slopes[number] = parabola(piece, age)
            curvatures[number] = piece.coefficients[2]
        values[number], value = value, value if age >= 0 else -np.inf
        ahead = (value > top) | ((value == top) & (age > top_age))
        leader = number if ahead else leader
        # That is `age if ahead else top_age`, in a form that compiles without a branch.
        top_age = max(age if value >= top else -np.inf, top_age if value <= top else -np.inf)
        top, hold = max(top, value), min(hold, piece.end - age)
    return leader, hold


@inline
def _contest_of_parabolas(
    sim: Sim, index: Table, form: int, next_arrival: float, local: Floats
) -> tuple[int, float, float]:
    """`_contest` where every index, or every index's logarithm, has degree 2 at most.

    That covers deadlines, priorities and low polynomials, and two plain passes are twice as fast.
    It also returns the next arrival that may take the lead, since the others need not interrupt.
    """
    clock, values, slopes, curvatures = clock_of(sim), local[0], local[1], local[2]
    leader, hold = _highest_parabola(sim, index, form, local)
    hold, at = min(hold, queue_of(sim, leader).remaining), np.uint64(leader)
    top, top_slope, top_curvature = values[at], slopes[at], curvatures[at]
    # In a log any arrival may fall on a finish, and must then be seen whatever the rounding.
    stop = next_arrival if sim.settings[0].from_log else np.inf
    for number in range(len(sim.classes)):
        arrival, gap = queue_of(sim, number).arrival, values[number] - top
        slope, curvature = slopes[number] - top_slope, curvatures[number] - top_curvature
        absent = arrival - clock.now
        if min(hold - absent, max(gap, highest(gap, slope, curvature, hold))) > 0:
            hold = max(0.0 if gap > 0 else first_zero(gap, slope, curvature, hold), absent)
            stop = min(stop, arrival) if hold == absent > 0 else stop
    return leader, hold, stop


@inline
def _decide(
    sim: Sim, indices: Indices, observation: Floats, waiting: int, oldest: int, next_arrival: float
) -> Decision:
    clock, run, table = clock_of(sim), lane_of(sim).run, indices.table
    if indices.form != ANY:
        leader, hold, next_arrival = _contest_of_parabolas(
            sim, table, indices.form, next_arrival, indices.local
        )
    else:
        leader = actions.allowed(sim, max(clock.served, 0), oldest)
        leader, hold = _contest(sim, table, leader, waiting, next_arrival, indices.gap[0])
    # Go just past the crossing. Where rounding hides it, go twice as far each time.
    least = 2 * dynamics.resolution(clock)
    run.overshoot = 2 * run.overshoot if hold < run.overshoot else least
    return leader, hold + run.overshoot, next_arrival


@inline
def _choose(indices: Indices, observation: Floats, luck: float) -> tuple[int, float]:
    return ranking.highest_index(indices, observation), 0.0


BY_INDEX = Chooser(_choose, by_system(_decide, ranking.decide))
"""Serves the highest of `Indices`, and knows when that will next change."""
