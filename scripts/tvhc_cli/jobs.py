"""What a replay keeps about each job: its times, and the backlog that they imply."""

import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np

from tvhc_agents.replays.serving import JobTimes
from tvhc_gym import Log, Scenario
from tvhc_gym.logs import clock
from tvhc_gym.logs.completion import completed
from tvhc_gym.support import notices, progress, tables
from tvhc_gym.support.arrays import Floats

_STRETCHES = 600
_ROWS_AT_ONCE = 100_000


class JobRecord:
    """Times wait in temporary files, so that memory does not grow with the agents."""

    def __init__(
        self, scenario: Scenario, log: Log, stack: ExitStack | None, backlogs: bool
    ) -> None:
        self._scenario, self._log, self._stack, self._wants_backlogs = (
            scenario,
            log,
            stack,
            backlogs,
        )
        self._times: dict[str, IO[bytes]] = {}
        # Times that are written must keep their place in the period.
        first = float(log.arrivals.min())
        is_shifted = any(at <= first for at, _ in log.clock_shifts)
        origin = clock.first_arrival(log) - first if is_shifted else log.origin
        self._origin = origin if scenario.period else 0.0
        self.times: Floats = np.zeros(0)
        self.backlogs: dict[str, Floats] = {}

    def add(self, agent: str, found: JobTimes) -> None:
        """Take one agent's times, in the log's order."""
        departures = found.departures
        for what, values in zip(("departure", "start", "team"), found, strict=True):
            if self._stack and values is not None:
                file = self._stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
                file.write((values + (0.0 if what == "team" else self._origin)).data)
                file.seek(0)
                self._times[f"{what}_{agent}"] = file
        if self._wants_backlogs:
            start = self._log.arrivals.min()
            edges = np.linspace(0, departures.max() - start or 1.0, _STRETCHES + 1)
            present = _time_since(self._log.arrivals - start, edges) - _time_since(
                departures - start, edges
            )
            self.times, self.backlogs[agent] = edges[1:], np.diff(present) / edges[1]

    def write(self, path: Path, seed: int) -> None:
        """A CSV file that `replay` can read in turn, with the values that `seed` drew."""
        with notices.muted():  # The replay gave them.
            log = completed(self._log, self._scenario, seed)
        names = np.array([tables.plain(name) for name in self._scenario.class_names], object)
        teams = np.array([*(tables.plain(t.name) for t in self._scenario.teams or ()), ""], object)
        classes = log.classes_in(self._scenario)
        more = {} if log.patience is None else {"patience": log.patience}
        if self._scenario.period and len(clock.jumps_of(log)):
            more["local_arrival_time"] = clock.local(log, log.arrivals)
            notices.warn(
                f"{path}: the clocks change during these jobs, but its times run evenly, so that "
                "their differences are true; only local_arrival_time follows the clocks. To replay "
                "them on a schedule, use the log itself"
            )
        with tables.csv_writer(path) as writer:
            writer.writerow(["arrival_time", "class", "size", *more, *self._times])
            for first in range(0, len(log), _ROWS_AT_ONCE):
                progress.report("Writing the jobs", first / len(log))
                rows = slice(first, first + _ROWS_AT_ONCE)
                columns = [(log.arrivals[rows] + self._origin).tolist(), names[classes[rows]]]
                columns += [_cells(each[rows]) for each in (log.sizes, *more.values())]
                for name, file in self._times.items():
                    values = np.frombuffer(file.read(8 * _ROWS_AT_ONCE))
                    is_team = name.startswith("team_")
                    columns.append(teams[values.astype(int)] if is_team else _cells(values))
                writer.writerows(zip(*columns, strict=True))
        progress.report("Writing the jobs", 1)


def _cells(values: Floats) -> list[Any]:
    """What does not exist, or has no limit, is left empty."""
    known = np.isfinite(values)
    cells: list[Any] = (
        values if known.all() else np.where(known, values.astype(object), "")
    ).tolist()
    return cells


def _time_since(events: Floats, edges: Floats) -> Floats:
    """At each edge, the sum of the times since the events before it."""
    counts, sums = (
        np.histogram(events, len(edges) - 1, (0, edges[-1]), weights=w)[0] for w in (None, events)
    )
    return np.append(0.0, np.cumsum(counts) * edges[1:] - np.cumsum(sums))
