"""Long runs as Python sees them: start some, advance them, and read their totals."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from tvhc_gym import observations
from tvhc_gym.checks import InputError
from tvhc_gym.sim import build, draws, run_loop
from tvhc_gym.sim.build import System
from tvhc_gym.sim.choosers import Chooser
from tvhc_gym.sim.dynamics import begin, clock_of
from tvhc_gym.sim.jit import bound, kernel
from tvhc_gym.sim.layout import Sim, Tally
from tvhc_gym.support.arrays import Floats, Ints

_EVENTS = 2**16
"""In one compiled call, between which Python can be interrupted."""


class Totals(NamedTuple):
    """What some runs came to."""

    # By run and class, over the jobs that have left:
    cost: Floats
    jobs: Ints
    response: Floats
    missed: Ints
    # By run:
    duration: Floats
    squares: Floats  # sums of powers of the busy periods' costs, in units of a typical one
    cubes: Floats
    # Of them all:
    histogram: Ints  # response times, by class and bin
    bin_edges: Floats

    @classmethod
    def join(cls, parts: Iterable["Totals"]) -> "Totals":
        """The totals of several sets of runs, in order."""
        by_run, histogram = [], np.zeros(1, np.int64)
        for *each, counts, edges in parts:  # noqa: B007
            by_run.append(each)
            histogram = histogram + counts
        return cls._make([*map(np.concatenate, zip(*by_run, strict=True)), histogram, edges])

    @property
    def average_cost(self) -> float:
        """Per unit of time, over all the runs."""
        return float(self.cost.sum() / self.duration.sum())


class Runs:
    """Independent runs of a system, from empty until the end of a busy period past `horizon`.

    Run n of a `key` has the jobs of episode n of that key. A log runs until its last job has left.
    `observation` is the kind that the policy sees, and `luck` seeds its own random numbers.

    A compiled policy takes one run, through `advance`. A policy in Python takes any number: while
    `ask` is true, it sets `actions` for the runs that are `asking`, from their `observations`.
    `emptied` marks those whose system has emptied since they last asked. They ask only where there
    is a choice, or at `every_step` of the environment.
    """

    def __init__(
        self,
        system: System,
        review_interval: float,
        observation: str = "ages",
        *,
        horizon: float = np.inf,
        key: int = 0,
        numbers: range = range(1, 2),
        luck: int = 0,
        every_step: bool = False,
    ) -> None:
        self._system, count, classes = system, len(numbers), len(system.classes)
        self._sim = sim = build.lanes(system, count, horizon, review_interval)
        sim.clocks["root_key"], sim.clocks["episode"] = key, np.array(numbers) - 1
        logged = 0 if system.places is None else len(system.stored)
        self._tally = Tally(np.zeros((classes, run_loop.BINS), np.int64), np.zeros(logged))
        self._seen = np.zeros(observations.length(observation, classes))
        self.observations = np.zeros((count, len(self._seen)), np.float32)
        self.actions, self.asking = np.zeros(count, np.int64), np.zeros(count, bool)
        self.emptied = np.zeros(count, bool)
        sim.clocks["skip_forced"] = not every_step
        _start(sim, luck)
        self.key = int(sim.clocks["key"][0])
        self._ask: Any = None

    def advance(self, chooser: Chooser, data: Any) -> bool:
        """Let a compiled policy serve for a moment. Returns whether the run goes on."""
        events = max(_EVENTS // len(self._system.classes), 256)
        chooser.run(self._sim, self._tally, data, self._seen, events)
        return not self._sim.clocks["over"][0]

    def ask(self) -> bool:
        """Act on `actions`, and take each run to its next choice. Returns whether any goes on."""
        if self._ask is None:
            shared = (self.actions, self.observations, self.asking, self.emptied)
            self._ask = bound(run_loop.run_to_choices, self._sim, self._tally, *shared)
        status = self._ask(True)
        while status == run_loop.UNDER_WAY:  # Python can be interrupted in between.
            status = self._ask(False)
        return bool(status == run_loop.ASKING)

    @property
    def progress(self) -> float:
        """The fraction of the horizon that has passed; 0 for a log."""
        clocks = self._sim.clocks
        return float(np.mean((clocks["origin"] + clocks["now"]) / clocks["episode_length"]))

    def totals(self) -> Totals:
        """What the runs came to, once they are over."""
        clocks, queues = self._sim.clocks, self._sim.queues
        if not np.isfinite(queues["cost"]).all():
            raise InputError(build.OVERFLOW)
        return Totals(
            **{name: queues[name].copy() for name in ("cost", "jobs", "response", "missed")},
            **{name: clocks[name].copy() for name in ("duration", "squares", "cubes")},
            histogram=self._tally.histogram,
            bin_edges=run_loop.bin_edges() * clocks["time_unit"][0],
        )

    def departures(self) -> Floats:
        """When each job of a log left, in the log's order, counted from its first arrival."""
        departures: Floats = self._tally.departures[self._system.places]
        return departures


@kernel
def _start(sim: Sim, luck: int) -> None:
    for lane in range(len(sim.clocks)):
        begin(sim, lane)
        clock = clock_of(sim, lane)
        clock.luck_key = draws.bits_at(draws.bits_at(clock.key, 1), luck)
