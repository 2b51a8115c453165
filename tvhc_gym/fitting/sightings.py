"""Who was kept waiting when a job started. That shows skills, delays and the order of service."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tvhc_gym.logs import turns
from tvhc_gym.logs.log import Log, served
from tvhc_gym.support.arrays import Bools, Floats, Ints

_MOST_STARTS = 100_000


class Sightings(NamedTuple):
    """Some of a log's starts, spread evenly over it."""

    log: Log
    jobs: Ints
    waits: Floats
    at_once: Bools  # whether its server must have been idle
    slack: float
    weight: float  # how many starts each stands for

    @classmethod
    def of(cls, log: Log) -> "Sightings":
        """Of a log with waits and served jobs."""
        assert log.waits is not None
        jobs, slack = np.flatnonzero(served(log)), turns.slack(log)
        step = len(jobs) // _MOST_STARTS + 1
        waits = log.waits[jobs := jobs[::step]]
        ringing = min(float(np.quantile(waits, 0.01)), 10 * slack)
        return cls(log, jobs, waits, waits <= ringing + slack / 10, slack, step)

    def passed_over(self, numbers: Ints, now: Floats | None = None) -> Iterator[tuple[int, Floats]]:
        """For each of these classes, the age at each start of its next job to be served, or NaN.

        `now` has other times to look at. The oldest job would not do, since one stale row would
        stand for its class for days.
        """
        log = self.log
        assert log.waits is not None
        starts, done = log.arrivals + log.waits, served(log)
        now = starts[self.jobs] if now is None else now
        for number in numbers.tolist():
            mine = np.flatnonzero(done & (log.classes == number))
            mine = mine[np.argsort(starts[mine])]
            arrivals = np.append(log.arrivals[mine], np.inf)
            ages = now - arrivals[np.searchsorted(starts[mine], now + self.slack, "right")]
            waiting = (ages > self.slack) & (log.classes[self.jobs] != number)
            yield number, np.where(waiting, ages, np.nan)


def largest(log: Log, most: int) -> Ints:
    """The numbers of the classes with the most jobs."""
    jobs = np.bincount(log.classes)
    return np.argsort(-jobs, kind="stable")[: min(most, np.count_nonzero(jobs))]
