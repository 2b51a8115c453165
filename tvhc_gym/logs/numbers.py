"""Cells as numbers and durations, in either decimal convention."""

import re
from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from tvhc_gym import limits
from tvhc_gym.checks import InputError
from tvhc_gym.support.arrays import Array, Floats

SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}

DURATION = re.compile(r"\s*(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)\s*")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{group} '’\xa0\u202f]\d{{3}})+(\{mark}\d*)?")
    for mark, group in (".,", ",.")
}


def refuse(row: int, what: str, cell: str, cause: str) -> NoReturn:
    """Raise the error for one cell."""
    raise InputError(f"row {row}: the {what} {cell.strip()[:60]!r} {cause}")


def decimal_mark(columns: Sequence[Sequence[str]], rows: Array) -> str | None:
    """The decimal mark that these numbers prove, if they have any point or comma."""
    joined = "".join("".join(column) for column in columns)
    if "," not in joined:
        return "." if "." in joined else None
    for cell in (cell.strip() for column in columns for cell in column):
        marks = re.findall("[.,]", cell)
        if marks and not _EITHER.fullmatch(cell):
            # A mark that repeats groups thousands, and then the other is the decimal one.
            last = str(marks[-1])
            return last if marks.count(last) == 1 else ".,".replace(last, "")
    row, cell = next((r, c) for col in columns for r, c in zip(rows, col, strict=True) if "," in c)
    refuse(row, "number", cell, "may have a decimal comma or thousands; say which with --decimal")


def numbers(what: str, cells: Sequence[str], rows: Array, mark: str | None) -> Floats:
    """Finite numbers, with or without marks between thousands."""
    try:
        if mark == "," and "." in "".join(cells):
            raise ValueError
        values = np.array([c.replace(",", ".") for c in cells] if mark == "," else cells, float)
    except ValueError:
        values = np.array(
            [_number(what, *pair, mark or ".") for pair in zip(cells, rows, strict=True)]
        )
    return in_range(what, values, cells, rows)


def durations(what: str, cells: Sequence[str], rows: Array) -> Floats:
    """h:mm:ss, in seconds."""
    seconds = []
    for cell, row in zip(cells, rows, strict=True):
        if not (parts := DURATION.fullmatch(cell)):
            refuse(row, what, cell, "is not h:mm:ss; write every one as that, or as a number")
        seconds.append(
            float(parts[1]) * 3600 + int(parts[2]) * 60 + float(parts[3].replace(",", "."))
        )
    return in_range(what, np.array(seconds), cells, rows)


def in_range(what: str, values: Floats, cells: Sequence[str], rows: Array) -> Floats:
    """Return `values` if all are finite and of a size that can be used."""
    if (wrong := np.flatnonzero(~(np.abs(values) < limits.LOG_NUMBER))).size:
        refuse(
            rows[wrong[0]], what, cells[wrong[0]], f"is not a number below {limits.LOG_NUMBER:g}"
        )
    return values


def _number(what: str, cell: str, row: int, mark: str) -> float:
    text, other = cell.strip().replace("−", "-"), ".,".replace(mark, "")
    if not text:
        raise InputError(f"row {row}: the {what} is missing")
    if _GROUPED[mark].fullmatch(text):
        text = re.sub(rf"[^-+\d{mark}]", "", text)
    try:
        if other not in text:
            return float(text.replace(mark, "."))
    except ValueError:
        refuse(row, what, cell, f"is not a number; mend the row, or name the right --{what}-column")
    refuse(row, what, cell, f"is not a number with the decimal mark {mark!r}; see --decimal")
