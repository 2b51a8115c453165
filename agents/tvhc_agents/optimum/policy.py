"""The solver's answer as a compiled policy."""

from typing import NamedTuple

import numpy as np

from tvhc_agents.evaluation.policy import IndexPolicy, Policy
from tvhc_gym.observations import EMPTY
from tvhc_gym.sim import Chooser, Indices, highest_index, highest_waiting, inline, rare
from tvhc_gym.support.arrays import Floats

_HALVINGS = 10
"""A switch is placed to within a thousandth of the shortest mean size."""


class _Tables(NamedTuple):
    nodes: Floats  # by class: the grid's ages
    trusted: Floats  # by class: the age beyond which the grid is not used
    gains: Floats  # by state, in C order, and class
    beyond: Indices
    reach: float  # how far ahead a switch is looked for: the shortest mean size
    # Room, by class:
    ages: Floats
    fractions: Floats
    mixed: Floats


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


@rare
def _best_class(tables: _Tables) -> int:
    """At `tables.ages`."""
    classes, points = tables.nodes.shape
    ages, corner = tables.ages, 0
    for number in range(classes):
        if ages[number] > tables.trusted[number]:
            return highest_index(tables.beyond, ages)
        position, tables.fractions[number] = _place(tables.nodes[number], ages[number])
        corner = corner * (points + 1) + position
    tables.mixed[:] = 0
    for vertex in range(1 << classes):
        weight, offset = 1.0, 0
        for number in range(classes):
            upper = (vertex >> number) & 1
            weight *= tables.fractions[number] if upper else 1 - tables.fractions[number]
            offset = offset * (points + 1) + upper
        for number in range(classes):
            tables.mixed[number] += weight * tables.gains[corner + offset, number]
    return highest_waiting(tables.mixed, ages)


@inline
def _choice_after(tables: _Tables, ages: Floats, wait: float) -> int:
    for number in range(len(tables.ages)):
        tables.ages[number] = ages[number] + wait if ages[number] >= 0 else EMPTY
    return _best_class(tables)


@inline
def _highest_gain(tables: _Tables, ages: Floats, luck: float) -> tuple[int, float]:
    chosen, kept, hold = _choice_after(tables, ages, 0.0), 0.0, tables.reach
    if _choice_after(tables, ages, hold) != chosen:
        for _ in range(_HALVINGS):
            middle = (kept + hold) / 2
            same = _choice_after(tables, ages, middle) == chosen
            kept, hold = (middle, hold) if same else (kept, middle)
    return chosen, hold


class OptimalPolicy(Policy):
    """Serves the class with the highest interpolated gain, and follows `beyond` off the grid.

    `gains` has one dimension for the class and one for each row of `nodes`, empty classes first.
    """

    chooser = Chooser(_highest_gain)

    def __init__(
        self, nodes: Floats, trusted: Floats, gains: Floats, beyond: IndexPolicy, reach: float
    ) -> None:
        super().__init__(len(nodes), "the best policy that sees only oldest ages")
        by_state = np.array(gains.reshape(len(nodes), -1).T, order="C")
        self._grid = (np.array(nodes, order="C"), np.array(trusted), by_state)
        self._beyond, self._reach = beyond, reach

    def data(self) -> _Tables:
        room = np.zeros((3, self.classes))
        return _Tables(*self._grid, self._beyond.data(), self._reach, *room)
