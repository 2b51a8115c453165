"""Read a job log as people really save it."""

import inspect
import os
import warnings
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from tvhc_gym import checks, limits
from tvhc_gym.checks import InputError
from tvhc_gym.logs import numbers, rows, timestamps
from tvhc_gym.logs.log import Log, LogLike
from tvhc_gym.logs.numbers import SECONDS, refuse
from tvhc_gym.scenario import Scenario, fold
from tvhc_gym.support import files, tables
from tvhc_gym.support.arrays import Array, Floats


def read_log(
    path: files.PathLike,
    *,
    time_column: str = "arrival_time",
    class_column: str = "class",
    size_column: str = "size",
    unit: str = "s",
    time_unit: str | None = None,
    size_unit: str | None = None,
    date_order: str | None = None,
    timezone: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    class_names: Collection[str] = (),
) -> Log:
    """Read a CSV file of jobs. Every row is read or refused; none is dropped.

    Args:
        path: the file, which may be gzipped.
        time_column: the column with each job's arrival.
        class_column: the column with its class.
        size_column: the column with the service time that it needs.
        unit: the scenario's unit of time (ns, us, ms, s, min, h or d), to which timestamps and
            h:mm:ss are converted.
        time_unit: the unit of times that are plain numbers, if it is not `unit`.
        size_unit: the same for sizes.
        date_order: dmy, mdy or ymd, if the dates leave it open.
        timezone: of timestamps that have none, such as Europe/Paris.
        decimal: "." or ",", if the numbers leave it open.
        delimiter: one character or "tab"; by default it is detected.
        encoding: such as cp1251; by default it is detected.
        class_names: those that you expect. They help to tell one Windows code page from another.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a log is a CSV path or a Log, not {path!r}")
    wanted = {
        "--time-column": time_column,
        "--class-column": class_column,
        "--size-column": size_column,
    }
    for option, name in wanted.items():
        checks.text(option, name)
    if decimal is not None:
        checks.one_of("--decimal", decimal, (".", ","))
    if date_order is not None:
        checks.one_of("--date-order", date_order, timestamps.DATE_ORDERS)
    delimiter = "\t" if delimiter in ("tab", r"\t") else delimiter
    if delimiter is not None and (
        len(checks.text("--delimiter", delimiter)) != 1 or delimiter in ' "\r\n'
    ):
        raise InputError(
            f"--delimiter must be one character such as ';', or 'tab', not {delimiter!r}"
        )
    stamps = timestamps.Timestamps(date_order, timezone and checks.text("--timezone", timezone))
    times, sizes = _Column("time", unit, time_unit, stamps), _Column("size", unit, size_unit)
    classes, found = _Classes(), []
    with checks.located(path):
        if encoding is None:
            used = rows.detect_encoding(Path(path), [*class_names, *wanted.values()])
        else:
            used = files.known_encoding(checks.text("--encoding", encoding))
        for numbered, (time_cells, class_cells, size_cells) in rows.chunks(
            Path(path), wanted, used, delimiter
        ):
            if not len(numbered):
                continue
            found.append(numbered)
            if sum(map(len, found)) > limits.LOG_ROWS:
                raise InputError(f"a log may have at most {limits.LOG_ROWS:,} rows")
            pairs = ((times, time_cells), (sizes, size_cells))
            plain = [cells for column, cells in pairs if column.kind_of(cells[0]) == "number"]
            decimal = decimal or numbers.decimal_mark(plain, numbered)
            for column, cells in pairs:
                column.add(cells, numbered, decimal)
            classes.add(class_cells, numbered)
        if not found:
            raise InputError("it has a header but no jobs")
        numbered = np.concatenate(found)
        arrivals = times.values(numbered)
        patience = _patience(Path(path), wanted, used, delimiter, decimal, unit, size_unit)
    names = tuple(classes.names)
    if (
        encoding is None
        and used in rows.CODE_PAGES
        and not (class_names or "".join(names).isascii())
    ):
        warnings.warn(
            f"{path} was read as {used}; if names look wrong, give --encoding", stacklevel=2
        )
    return Log(
        arrivals,
        np.concatenate(classes.parts),
        sizes.values(numbered),
        names,
        numbered,
        str(path),
        patience,
    )


def _patience(
    path: Path,
    wanted: dict[str, str],
    encoding: str,
    delimiter: str | None,
    decimal: str | None,
    unit: str,
    size_unit: str | None,
) -> Floats | None:
    parts = []
    try:
        columns = wanted | {"--size-column": "patience"}
        for numbered, (_, _, cells) in rows.chunks(path, columns, encoding, delimiter):
            given = [n for n, cell in enumerate(cells) if cell.strip() not in ("", "inf")]
            parts.append(np.full(len(cells), np.inf))
            if given:
                column = _Column("size", unit, size_unit)
                column.kind_of(cells[given[0]])
                column.add([cells[n] for n in given], numbered[given], decimal)
                parts[-1][given] = column.values(numbered[given])
    except InputError:
        return None
    return np.concatenate(parts)


OPTIONS = [
    name for name in inspect.signature(read_log).parameters if name not in ("path", "class_names")
]


def as_log(log: LogLike, scenario: Scenario) -> Log:
    """A log that has been read, or else the file with the default options."""
    return log if isinstance(log, Log) else read_log(log, class_names=scenario.class_names)


class _Column:
    """Times or sizes. The first cell says whether they are numbers, durations or timestamps."""

    def __init__(
        self,
        what: str,
        unit: str,
        own_unit: str | None,
        stamps: timestamps.Timestamps | None = None,
    ) -> None:
        self._what, self._stamps = what, stamps
        self._unit = SECONDS[checks.one_of("--unit", unit, SECONDS)]
        self._own_unit = own_unit and SECONDS[checks.one_of(f"--{what}-unit", own_unit, SECONDS)]
        self._kind: str | None = None
        self._parts: list[Floats] = []

    def kind_of(self, first_cell: str) -> str:
        if self._kind is None:
            dated = self._stamps and timestamps.looks_like_one(first_cell)
            self._kind = "timestamp" if dated else "duration" if ":" in first_cell else "number"
        return self._kind

    def add(self, cells: Sequence[str], numbered: Array, decimal: str | None) -> None:
        if self._stamps and self._kind == "timestamp":
            self._stamps.add(cells, numbered)
            return
        if self._kind == "number":
            values = numbers.numbers(self._what, cells, numbered, decimal)
        elif self._stamps and not numbers.DURATION.fullmatch(cells[0]):
            timestamps.unreadable(numbered[0], cells[0])
        else:
            values = numbers.durations(self._what, cells, numbered)
        if self._what == "size" and values.min() < 0:
            first = int((values < 0).argmax())
            refuse(numbered[first], "size", cells[first], "is negative")
        self._parts.append(values)

    def values(self, numbered: Array) -> Floats:
        if self._stamps and self._kind == "timestamp":
            return self._stamps.seconds() / self._unit
        values = np.concatenate(self._parts)
        if self._kind == "number":
            return values * (self._own_unit / self._unit) if self._own_unit else values
        if (
            self._stamps
            and (back := np.flatnonzero(np.diff(values) < -43_200)).size
            and values.max() < 86_400
        ):
            raise InputError(
                f"row {numbered[back[0] + 1]}: the time may have passed midnight; add dates"
            )
        return values / self._unit


class _Classes:
    """Numbers the classes in order of appearance, letter case and spaces aside."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.parts: list[Array] = []
        self._numbers: dict[str, int] = {}

    def add(self, cells: Sequence[str], numbered: Array) -> None:
        by_cell = {}
        for cell in dict.fromkeys(cells):
            name = tables.unescaped(" ".join(cell.split()))
            if not name:
                raise InputError(f"row {numbered[cells.index(cell)]}: the class is missing")
            if fold(name) not in self._numbers:
                if len(self.names) == limits.CLASSES:
                    cause = f"is one more than {limits.CLASSES} classes; check the --class-column"
                    refuse(numbered[cells.index(cell)], "class", cell, cause)
                self._numbers[fold(name)] = len(self.names)
                self.names.append(name)
            by_cell[cell] = self._numbers[fold(name)]
        self.parts.append(np.fromiter(map(by_cell.__getitem__, cells), np.int16, len(cells)))
