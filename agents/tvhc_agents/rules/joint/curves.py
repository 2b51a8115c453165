"""Find the curves for which μ E[c(D(ℓ))] = ℓ at every price ℓ. docs/joint-index.md derives that.

A curve is kept as the age at which it reaches each of a ladder of prices. Prices and indices are
logarithms throughout.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from tvhc_agents.rules.joint.ahead import LookAhead
from tvhc_agents.rules.joint.held import HeldSystem, Knots
from tvhc_gym.scales import typical_age
from tvhc_gym.scenario import Scenario
from tvhc_gym.support import progress
from tvhc_gym.support.arrays import Array, Floats

TASK = "Finding the joint index"

_JOBS = 50_000
_ROUNDS = ((1, 0.3), (0.7, 0.3), (0.7, 0.3), (0.7, 0.5), (1 / 2, 1), (1 / 3, 1), (1 / 4, 1))
"""How far each moves the curves, and its share of the jobs. The last average out their noise."""

_PRICES = 12
_MOST_TOPS = 8
_UNDER_A_TOP = 0.02
_BELOW_THE_LAST, _WIDEST_RANGE = 3.5, 21.0
"""How far the prices reach below what the least urgent class reaches, and below the highest."""

_RUNGS_BETWEEN = 3
_TOLERANCE = 0.01
_BEYOND = np.array([0.35, 0.7, 1.05, 1.4, *np.arange(2, 14, 0.7), *np.arange(14, 60, 3)])
"""Rungs past the last price. They keep its stays, and order jobs in an overload."""


def solve(scenario: Scenario, reach: Floats) -> list[Knots]:
    """Each class's curve. `reach` has an age for each that few of its jobs pass."""
    held = HeldSystem(scenario, _JOBS)
    usual = typical_age(scenario)
    classes = [LookAhead(c, scenario.mean_servers, held.edges, usual) for c in scenario.classes]
    _tie_tops(classes)
    whittles = [c.logs(np.zeros((1, len(c.whittles)))) for c in classes]
    prices = _prices(scenario, classes, whittles, reach)
    steps = np.linspace(prices[:-1], prices[1:], _RUNGS_BETWEEN + 1, endpoint=False).T.ravel()
    ladder = np.concatenate([prices[0] - _BEYOND[::-3], steps, prices[-1] + np.append(0, _BEYOND)])
    simulated = np.searchsorted(ladder, prices)
    curves = [
        _Curve(c, ladder, prices[:1], logs) for c, logs in zip(classes, whittles, strict=True)
    ]
    for turn, (step, share) in enumerate(_ROUNDS):
        progress.report(TASK, 0.8 * turn / len(_ROUNDS))
        holds = np.array([curve.holds[simulated] for curve in curves]).T
        counts = held.counts([curve.knots(simulated) for curve in curves], holds, turn, share)
        for number, (job_class, curve) in enumerate(zip(classes, curves, strict=True)):
            if job_class.flat_from > 0 and (known := np.isfinite(holds[:, number])).any():
                logs = job_class.logs(counts[known, number])
                curve.move(_Curve(job_class, ladder, prices[known], logs), step)
    return [curve.knots(simulated) for curve in curves]


def _tie_tops(classes: Sequence[LookAhead]) -> None:
    """Tops that differ by rounding alone must tie exactly, so that the older job goes first."""
    ordered = sorted(classes, key=lambda c: c.top)
    for lower, higher in pairwise(ordered):
        if higher.top - lower.top < 1e-9:
            higher.top = lower.top


def _prices(
    scenario: Scenario, classes: Sequence[LookAhead], whittles: Sequence[Floats], reach: Floats
) -> Floats:
    """Spread over the indices that occur, and on both sides of the tops that matter most.

    A class drops out of the held system at its top, so the others' stays jump there.
    """
    highs = [
        np.interp(age, c.ages, w[0]) for c, w, age in zip(classes, whittles, reach, strict=True)
    ]
    high = max(highs)
    low = max(
        min(logs[0, 0] for logs in whittles),
        min(highs) - _BELOW_THE_LAST,
        high - _WIDEST_RANGE,
    )
    loads: dict[float, float] = {}
    for c, job_class in zip(classes, scenario.classes, strict=True):
        if low - 1 < c.top < high + 1:
            loads[c.top] = loads.get(c.top, 0.0) + job_class.load
    tops = np.array(
        sorted(loads, key=lambda top: -round(loads[top] / scenario.load, 9))[:_MOST_TOPS]
    )
    special = np.concatenate([tops, tops - _UNDER_A_TOP])
    even = np.linspace(low - 0.1, high + 0.1, _PRICES)
    apart = np.abs(even[:, None] - special).min(axis=1, initial=math.inf) > (even[1] - even[0]) / 3
    return np.unique(np.concatenate([special, even[apart]]))


class _Curve:
    """The ages at which a class's index passes each rung of the ladder, and its value at age 0."""

    def __init__(self, job_class: LookAhead, ladder: Floats, prices: Floats, logs: Floats) -> None:
        """`logs` has the look-ahead by price and age. It is taken as straight between prices."""
        self._class, self._ladder = job_class, ladder
        weights = np.array([np.interp(ladder, prices, row) for row in np.eye(len(prices))]).T
        by_rung = weights @ np.minimum.accumulate(logs, axis=0)
        holds = [
            np.interp(price, row, job_class.ages, right=math.inf)
            for price, row in zip(ladder, by_rung, strict=True)
        ]
        self.holds = np.maximum.accumulate(np.minimum(holds, job_class.flat_from))
        self.holds[ladder >= job_class.top] = math.inf
        excess = by_rung[:, 0] - ladder
        self.start = float(np.interp(0, -excess, ladder, by_rung[0, 0], by_rung[-1, 0]))

    def move(self, other: "_Curve", step: float) -> None:
        """Go this fraction of the way to another curve."""
        self.holds = (1 - step) * self.holds + step * other.holds if step < 1 else other.holds
        self.start += step * (other.start - self.start)
        self.holds[(self._ladder <= self.start) & (self.holds < math.inf)] = 0

    def knots(self, pinned: Array) -> Knots:
        """With as few as keep its shape, and all those at the `pinned` rungs."""
        top, flat_from, holds = self._class.top, self._class.flat_from, self.holds
        if flat_from == 0:
            return np.array([0.0, 1.0]), np.full(2, top)
        rungs = np.flatnonzero((holds > 0) & (holds < flat_from))
        ages, logs = np.append(0.0, holds[rungs]), np.append(self.start, self._ladder[rungs])
        fixed = np.append(True, np.isin(rungs, pinned))
        if top < math.inf:
            ages, logs = np.append(ages, [flat_from, 2 * flat_from]), np.append(logs, [top, top])
            fixed = np.append(fixed, [True, True])
        elif len(ages) == 1:
            ages, logs, fixed = np.array([0.0, 1.0]), np.repeat(logs, 2), np.ones(2, bool)
        logs[0] = min(logs[0], logs[1])
        distinct = np.append(True, np.diff(ages) > 1e-12 * ages[1:])
        return _thinned(ages[distinct], logs[distinct], fixed[distinct])


def _thinned(ages: Floats, logs: Floats, kept: Array) -> Knots:
    kept[-1] = True
    while (errors := np.abs(np.interp(ages, ages[kept], logs[kept]) - logs)).max() > _TOLERANCE:
        kept[errors.argmax()] = True
    return ages[kept], logs[kept]
