"""The solver's answer as a compiled policy."""

from typing import NamedTuple

import numpy as np

from tvhc_agents.evaluation.policy import IndexPolicy, Policy
from tvhc_gym.sim import runs
from tvhc_gym.sim.dynamics import queue_of
from tvhc_gym.sim.indexed import highest_index
from tvhc_gym.sim.jit import inline, kernel
from tvhc_gym.sim.layout import PIECE, Records, Sim, Table, Tally
from tvhc_gym.sim.observing import EMPTY
from tvhc_gym.support.arrays import Floats, Ints

_HALVINGS = 10
"""A switch is placed to within a thousandth of the shortest mean size."""


class _Tables(NamedTuple):
    nodes: Floats  # by class: the grid's ages
    trusted: Floats  # by class: the age beyond which the grid is not used
    gains: Floats  # by state, in C order, and class
    beyond: Table


class _Scratch(NamedTuple):
    ages: Floats
    fractions: Floats
    gains: Floats
    piece: Records


class OptimalPolicy(Policy):
    """Serves the class with the highest interpolated gain, and follows `beyond` off the grid.

    `gains` has one dimension for the class and one for each row of `nodes`, empty classes first.
    """

    def __init__(self, nodes: Floats, trusted: Floats, gains: Floats, beyond: IndexPolicy):
        super().__init__(len(nodes), "the best policy that sees only oldest ages")
        by_state = np.array(gains.reshape(len(nodes), -1).T, order="C")
        self._tables = _Tables(
            np.array(nodes, order="C"), np.array(trusted), by_state, beyond._table
        )

    def _scratch(self) -> _Scratch:
        ages, fractions, gains = np.zeros((3, self._classes))
        return _Scratch(ages, fractions, gains, np.zeros(1, PIECE))

    def _choose(self, observations: Floats, actions: Ints) -> None:
        _choose_all(self._tables, self._scratch(), observations, actions)

    def _advance(self, sim: Sim, tally: Tally, events: int) -> None:
        _run(sim, tally, self._tables, self._scratch(), events)


@kernel
def _best_class(tables: _Tables, scratch: _Scratch) -> int:
    classes, points = tables.nodes.shape
    ages, corner = scratch.ages, 0
    for number in range(classes):
        if ages[number] > tables.trusted[number]:
            return highest_index(tables.beyond, ages, scratch.piece[0])
        position, scratch.fractions[number] = _place(tables.nodes[number], ages[number])
        corner = corner * (points + 1) + position
    scratch.gains[:] = 0
    for vertex in range(1 << classes):
        weight, offset = 1.0, 0
        for number in range(classes):
            upper = (vertex >> number) & 1
            weight *= scratch.fractions[number] if upper else 1 - scratch.fractions[number]
            offset = offset * (points + 1) + upper
        for number in range(classes):
            scratch.gains[number] += weight * tables.gains[corner + offset, number]
    best = 0
    for number in range(1, classes):
        if ages[number] >= 0 and (ages[best] < 0 or scratch.gains[number] > scratch.gains[best]):
            best = number
    return best


@inline
def _place(nodes: Floats, age: float) -> tuple[int, float]:
    """The position on an axis at or below `age`, and how far it is from there to the next."""
    if age < 0:
        return 0, 0.0
    low, high = 0, len(nodes) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if nodes[middle] <= age else (low, middle)
    return low + 1, (age - nodes[low]) / (nodes[high] - nodes[low])


@kernel
def _choose_all(tables: _Tables, scratch: _Scratch, observations: Floats, actions: Ints) -> None:
    for row in range(len(actions)):
        for number in range(len(scratch.ages)):
            scratch.ages[number] = observations[row, number]
        actions[row] = _best_class(tables, scratch)


@inline
def _choice_after(sim: Sim, tables: _Tables, scratch: _Scratch, wait: float) -> int:
    for number in range(len(scratch.ages)):
        age = sim.clocks[0].now - queue_of(sim, 0, number).arrival
        scratch.ages[number] = age + wait if age >= 0 else EMPTY
    return _best_class(tables, scratch)


@kernel
def _run(sim: Sim, tally: Tally, tables: _Tables, scratch: _Scratch, events: int) -> None:
    clock = sim.clocks[0]
    for _ in range(events):
        waiting, chosen, next_arrival = runs.next_choice(sim, 0)
        if waiting == 0:
            return
        hold = clock.time_unit
        if waiting > 1:
            chosen, kept = _choice_after(sim, tables, scratch, 0.0), 0.0
            if _choice_after(sim, tables, scratch, hold) != chosen:
                for _ in range(_HALVINGS):
                    middle = (kept + hold) / 2
                    same = _choice_after(sim, tables, scratch, middle) == chosen
                    kept, hold = (middle, hold) if same else (kept, middle)
        runs.serve_for(sim, tally, 0, chosen, waiting, next_arrival, hold)
