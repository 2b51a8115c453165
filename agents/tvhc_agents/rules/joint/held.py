"""The held system: at a price, each job is held until its index reaches it, and then served.

Holding a Poisson stream for a fixed time leaves a Poisson stream. So this is the ordinary system,
with each curve started at its holding age and without the classes that are held for ever.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tvhc_agents.evaluation import workers
from tvhc_gym import limits
from tvhc_gym.costs import Constant
from tvhc_gym.job_class import JobClass
from tvhc_gym.scales import relaxation, shortest_size, work_moment
from tvhc_gym.scenario import Scenario
from tvhc_gym.sim import BY_INDEX, Indices, Runs, System, log_lines
from tvhc_gym.sizes import Size
from tvhc_gym.support import seeds
from tvhc_gym.support.arrays import Floats

Knots = tuple[Floats, Floats]
"""Ages from 0 up, and the logarithm of an index at each. It is straight in between."""

_BINS_PER_OCTAVE = 12
_WARM_UP = 0.05
_BELOW_ALL = -1e4


class HeldSystem:
    """Simulates a scenario at any price, for about `jobs` jobs.

    `edges` are those of the bins in which it counts the time from a job's release until its cost
    stops.
    """

    def __init__(self, scenario: Scenario, jobs: int) -> None:
        self._horizon = jobs / scenario.arrival_rate
        free = [replace(c, cost=Constant(0)) for c in scenario.classes]
        # A period too long for these jobs is run faster, so that all of it is seen.
        period = scenario.period and min(scenario.period, self._horizon / 10)
        self._scenario = replace(scenario, classes=tuple(free), period=period)
        self._filler = [] if scenario.preemptive else [_filler(scenario)]
        self._systems: dict[tuple[int, ...], System] = {}
        unit = shortest_size(scenario)
        longest = math.ceil(math.log2(300.1 * (relaxation(scenario) + (period or 0)) / unit))
        octaves = np.arange(-8 * _BINS_PER_OCTAVE, longest * _BINS_PER_OCTAVE) / _BINS_PER_OCTAVE
        self.edges = unit * np.append(0, 2**octaves)

    def counts(self, knots: Sequence[Knots], holds: Floats, turn: int, share: float) -> Floats:
        """By price, class and bin. `holds` has the holding ages by price and class.

        Each `turn` runs this `share` of the jobs: new ones, and none that any result uses.
        """
        key = seeds.derive(0, seeds.Purpose.JOINT, turn + 1)
        # The lowest prices hold nobody, and are all the same system.
        holds, places = np.unique(holds, axis=0, return_inverse=True)
        found = np.zeros((*holds.shape, len(self.edges) - 1))
        released = [np.flatnonzero(np.isfinite(ages)).tolist() for ages in holds]
        prices = [price for price, numbers in enumerate(released) if len(numbers)]
        tasks = (
            (
                self._system(tuple(released[price])),
                [(knots[n][0] - holds[price, n], knots[n][1]) for n in released[price]],
                self._horizon * share,
                key,
                self.edges,
            )
            for price in prices
        )
        for price, counts in zip(prices, workers.run_all(_run, tasks), strict=True):
            found[price, released[price]] = counts
        return np.asarray(found[places.ravel()])

    def _system(self, numbers: tuple[int, ...]) -> System:
        if numbers not in self._systems:
            classes = [*(self._scenario.classes[n] for n in numbers), *self._filler]
            part = replace(self._scenario, classes=tuple(classes))
            self._systems[numbers] = System.saturated(part) if self._filler else System.of(part)
        return self._systems[numbers]


def _filler(scenario: Scenario) -> JobClass:
    """Without preemption, a released job must wait for whatever the servers took up meanwhile.

    A choice arises only when they are all busy, so that work is endless. Its sizes have the mean
    and the spread of all the classes' together.
    """
    mean, square = (work_moment(scenario, order) / scenario.arrival_rate for order in (1, 2))
    cv = min(math.sqrt(max(square / mean**2 - 1, 1e-6)), limits.SIZE_CV)
    name = max(scenario.class_names, key=len) + "+"
    return JobClass(name, limits.RATES[0], 1 / mean, Constant(0), Size("gamma", cv))


def _run(system: System, knots: list[Knots], horizon: float, key: int, edges: Floats) -> Floats:
    last = (np.array([0.0, 1.0]), np.full(2, _BELOW_ALL))
    data = Indices.of(log_lines(knots + [last] * (len(system.classes) - len(knots))))
    runs = Runs(system, math.inf, horizon=horizon, warm_up=_WARM_UP * horizon, key=key)
    while runs.advance(BY_INDEX, data):
        workers.stop_if_abandoned()
    totals = runs.totals()
    below = np.pad(totals.histogram[: len(knots)].cumsum(axis=1), ((0, 0), (1, 0)))
    return np.array([np.diff(np.interp(edges, totals.bin_edges, each)) for each in below])
