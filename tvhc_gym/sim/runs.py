"""Long runs as Python sees them: start some, advance them, and read their totals."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from tvhc_gym import observations
from tvhc_gym.checks import InputError
from tvhc_gym.sim import build, lanes, run_loop, tallies
from tvhc_gym.sim.build import System
from tvhc_gym.sim.choosers import Chooser
from tvhc_gym.sim.dynamics import NOBODY
from tvhc_gym.sim.jit import bound
from tvhc_gym.sim.layout import FATE, TOTALS, Tally
from tvhc_gym.support.arrays import Bools, Floats, Ints

_EVENTS = 2**18
"""In one compiled call, between which Python can be interrupted."""


class Totals(NamedTuple):
    """What some runs came to."""

    # By run and class, over the jobs that have left:
    cost: Floats
    jobs: Ints
    missed: Ints
    in_time: Ints
    abandoned: Ints
    wait: Floats  # of those that were served, as is the response
    response: Floats
    wait_before: Floats  # of the last job before the window
    wait_last: Floats  # and of the last in it
    # By run and skill:
    work: Floats  # the service time of those jobs; 0 for one server
    # By run:
    duration: Floats
    unstable: Bools  # whether it was given up, because a job waited for too long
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
    """Independent runs of a system, each from empty.

    One server with steady arrivals runs until the end of a busy period past `horizon`. Any other
    system counts the jobs that arrive in a window of that length after the `warm_up`, with arrivals
    going on until the last of those has left. If a job waits beyond `longest_wait`, it is given up.

    Run n of a `key` has the jobs of episode n of that key. A log runs until its last job has left.
    `observation` is the kind that the policy sees, and `luck` seeds its own random numbers.

    A compiled policy takes one run, through `advance`. A policy in Python takes any number: while
    `ask` is true, it sets `actions` for the runs that are `asking`, from their `observations`
    and `masks`. `emptied` marks those whose system has emptied since they last asked. They ask only
    where there is a choice, or at `every_step` of the environment.
    """

    def __init__(
        self,
        system: System,
        review_interval: float,
        observation: str = "ages",
        *,
        horizon: float = np.inf,
        warm_up: float = 0.0,
        longest_wait: float = np.inf,
        key: int = 0,
        numbers: range = range(1, 2),
        luck: int = 0,
        every_step: bool = False,
        allow_idling: bool = False,
    ) -> None:
        self._system, count, classes = system, len(numbers), len(system.classes)
        self._tally = Tally(
            np.zeros((count, classes), TOTALS),
            np.zeros((classes, tallies.BINS), np.int64),
            np.zeros(0 if system.places is None else len(system.stored), FATE),
        )
        self._sim = lanes.fresh(
            system,
            count,
            self._tally,
            sees_queues=observation != "ages",
            episode_length=warm_up + horizon,
            warm_up=warm_up,
            longest_wait=longest_wait,
            review_interval=review_interval,
            allow_idling=allow_idling,
            skip_forced=not every_step,
        )
        self._horizon, self._clocks = horizon, self._sim.lanes["clock"]
        self._clocks["root_key"], self._clocks["episode"] = key, np.array(numbers) - 1
        self._seen = np.zeros(observations.length(observation, system.skills))
        self.observations = np.zeros((count, len(self._seen)), np.float32)
        self.actions, self.asking = np.zeros(count, np.int64), np.zeros(count, bool)
        self.masks = np.zeros((count, system.skills.size + allow_idling), bool)
        self.emptied = np.zeros(count, bool)
        run_loop.start(self._sim, luck)
        self.key = int(self._clocks["key"][0])
        self._ask: Any = None

    def advance(self, chooser: Chooser, data: Any) -> bool:
        """Let a compiled policy serve for a moment. Returns whether the run goes on."""
        events = max(_EVENTS // len(self._system.classes), 256)
        chooser.run(self._sim, data, self._seen, events)
        return not self._clocks["over"][0]

    def ask(self) -> bool:
        """Act on `actions`, and take each run to its next choice. Returns whether any goes on."""
        if self._ask is None:
            shared = (self.actions, self.observations, self.masks, self.asking, self.emptied)
            self._ask = bound(run_loop.run_to_choices, self._sim, *shared)
        status = self._ask(True)
        while status == run_loop.UNDER_WAY:  # Python can be interrupted in between.
            status = self._ask(False)
        return bool(status == run_loop.ASKING)

    @property
    def progress(self) -> float:
        """The fraction of the horizon that has passed; 0 for a log."""
        times = self._clocks["origin"] + self._clocks["now"]
        return float(np.mean(times / self._sim.settings["episode_length"]))

    def totals(self) -> Totals:
        """What the runs came to, once they are over."""
        by_class, by_run = self._tally.totals, self._sim.lanes["run"]
        if not np.isfinite(by_class["cost"]).all():
            raise InputError(build.OVERFLOW)
        return Totals(
            **{name: by_class[name].copy() for name in by_class.dtype.names},
            **{name: by_run[name].copy() for name in ("unstable", "squares", "cubes")},
            work=pool.skills["work"].copy()
            if (pool := self._sim.pool)
            else np.zeros((len(by_run), 1)),
            duration=self._durations(),
            histogram=self._tally.histogram,
            bin_edges=tallies.bin_edges() * self._clocks["time_unit"][0],
        )

    def _durations(self) -> Floats:
        if self._system.places is not None:
            return np.full(1, self._tally.fates["departure"].max())
        durations = np.array(self._sim.lanes["run"]["duration"])
        return durations if self._sim.profiles is None else np.full_like(durations, self._horizon)

    def starts(self) -> Floats | None:
        """In a pool, when each job of a log started, as in `departures`; NaN if it gave up."""
        is_known = len(self._tally.fates) and self._sim.pool
        return self._tally.fates["start"][self._system.places] if is_known else None

    def teams(self) -> Ints:
        """In a pool, the team that took each job of a log; `NOBODY` if it gave up."""
        skills = self._tally.fates["skill"][self._system.places]
        return np.asarray(np.append(self._system.skills.teams, NOBODY)[skills])

    def departures(self) -> Floats:
        """When each job of a log left, in the log's order, counted from its first arrival."""
        departures: Floats = self._tally.fates["departure"][self._system.places]
        return departures
