"""What a replay keeps about each job: its departures, and the backlog that they imply."""

import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import IO

import numpy as np

from tvhc_gym import Log, Scenario
from tvhc_gym.support import progress, tables
from tvhc_gym.support.arrays import Floats

_STRETCHES = 600
_ROWS_AT_ONCE = 100_000


class JobRecord:
    """Departures wait in temporary files, so that memory does not grow with the agents."""

    def __init__(
        self, scenario: Scenario, log: Log, stack: ExitStack | None, backlogs: bool
    ) -> None:
        self._scenario, self._log, self._stack, self._wants_backlogs = (
            scenario,
            log,
            stack,
            backlogs,
        )
        self._departures: dict[str, IO[bytes]] = {}
        self.times: Floats = np.zeros(0)
        self.backlogs: dict[str, Floats] = {}

    def add(self, agent: str, departures: Floats) -> None:
        """Take one agent's departures, in the log's order."""
        if self._stack:
            self._departures[agent] = self._stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            self._departures[agent].write(departures.data)
            self._departures[agent].seek(0)
        if self._wants_backlogs:
            start = self._log.arrivals.min()
            edges = np.linspace(0, departures.max() - start or 1.0, _STRETCHES + 1)
            present = _time_since(self._log.arrivals - start, edges) - _time_since(
                departures - start, edges
            )
            self.times, self.backlogs[agent] = edges[1:], np.diff(present) / edges[1]

    def write(self, path: Path) -> None:
        """A CSV file that `replay` can read in turn."""
        log = self._log
        names = np.array([tables.plain(name) for name in self._scenario.class_names], object)
        classes = log.classes_in(self._scenario)
        with tables.csv_writer(path) as writer:
            writer.writerow(
                ["arrival_time", "class", "size", *(f"departure_{a}" for a in self._departures)]
            )
            for first in range(0, len(log), _ROWS_AT_ONCE):
                progress.report("Writing the jobs", first / len(log))
                rows = slice(first, first + _ROWS_AT_ONCE)
                columns = [log.arrivals[rows], names[classes[rows]], log.sizes[rows]]
                columns += [
                    np.frombuffer(file.read(8 * _ROWS_AT_ONCE))
                    for file in self._departures.values()
                ]
                writer.writerows(zip(*(column.tolist() for column in columns), strict=True))
        progress.report("Writing the jobs", 1)


def _time_since(events: Floats, edges: Floats) -> Floats:
    """At each edge, the sum of the times since the events before it."""
    counts, sums = (
        np.histogram(events, len(edges) - 1, (0, edges[-1]), weights=w)[0] for w in (None, events)
    )
    return np.append(0.0, np.cumsum(counts) * edges[1:] - np.cumsum(sums))
