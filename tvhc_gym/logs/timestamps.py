"""Cells as timestamps. Whether the day or the month comes first is decided over the whole file."""

import re
import zoneinfo
from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from tvhc_gym.checks import InputError
from tvhc_gym.logs.numbers import refuse
from tvhc_gym.support.arrays import Array, Floats, Ints

DATE_ORDERS = ("dmy", "mdy", "ymd")

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ISO = re.compile(r"(?:19|20|21)\d\d-\d\d-\d\d[ T]\d\d:\d\d:[0-5]\d(?:\.\d+)?(Z|[-+]\d\d:\d\d)?")
_ANY = re.compile(
    r"(\d{1,4})([-/. ])(\d{1,2}|[a-z]{3})\2(\d{1,4})"
    r"(?:[\st,:]+(\d{1,2}):(\d\d)(?::([0-5]\d)(?:[.,](\d+))?)?\s*([ap]m)?"
    r"\s*(z|utc|gmt)?\s*(?:([-+])(\d{1,2}):?(\d\d)?)?)?",
    re.IGNORECASE,
)


def unreadable(row: int, cell: str) -> NoReturn:
    """Refuse a time in no form that we know."""
    advice = "write it as a number or as 2025-01-31 14:30:00, or name the right --time-column"
    refuse(row, "time", cell, f"cannot be read; {advice}")


def looks_like_one(cell: str) -> bool:
    """Whether a cell has the form of a date."""
    return bool(_ANY.fullmatch(cell.strip()))


class Timestamps:
    """Collects a column chunk by chunk, under each date order that no row has ruled out."""

    def __init__(self, date_order: str | None, timezone: str | None) -> None:
        self._readings: dict[str, list[Ints]] = {
            order: [] for order in ([date_order] if date_order else DATE_ORDERS[:2])
        }
        self._given = date_order is not None
        self._zoned: bool | None = None
        self._doubt: tuple[int, str] | None = None
        try:
            self._zone = zoneinfo.ZoneInfo(timezone) if timezone else None
        except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
            raise InputError(f"unknown --timezone {timezone!r}; try Europe/Paris or UTC") from None

    def add(self, cells: Sequence[str], rows: Array) -> None:
        """Read the next chunk."""
        matches = list(map(_ISO.fullmatch, cells))
        others = [n for n, match in enumerate(matches) if not match]
        zoned = np.array([bool(match and match[1]) for match in matches])
        found: dict[tuple[str, ...], Ints] = {}
        for order, reading in list(self._readings.items()):
            texts = list(cells)
            for n in others:
                texts[n], zoned[n] = self._rewritten(cells[n], rows[n], order)
            key = tuple(texts[n] for n in others)
            try:
                if key not in found:
                    found[key] = self._parsed(texts, zoned, cells, rows)
            except InputError:
                del self._readings[order]
                if not self._readings:
                    raise
            else:
                reading.append(found[key])
        if len(found) > 1 and self._doubt is None:
            n = int(np.argmax(np.not_equal(*found.values())))
            self._doubt = rows[n], cells[n]

    def seconds(self) -> Floats:
        """Since the earliest of them."""
        if len(self._readings) > 1 and self._doubt:
            row, cell = self._doubt
            refuse(
                row,
                "time",
                cell,
                "may have the day or the month first; give --date-order dmy or mdy",
            )
        nanoseconds = np.concatenate(next(iter(self._readings.values())))
        seconds: Floats = (nanoseconds - nanoseconds.min()) / 1e9
        return seconds

    def _rewritten(self, cell: str, row: int, order: str) -> tuple[str, bool]:
        """The cell in ISO 8601, and whether it has a zone."""
        if not (parts := _ANY.fullmatch(cell.strip())):
            unreadable(row, cell)
        day, mark, month, year, hour, minute, second, fraction, half, utc, sign, *offset = (
            parts.groups("")
        )
        if len(day) == 4 or order == "ymd":
            day, year = year, day
        elif len(year) < 4 and not self._given:
            refuse(row, "time", cell, "has a two-digit year; give --date-order dmy, mdy or ymd")
        # Dates with points or month names are never written with the month first.
        elif order == "mdy" and month.isdigit() and (mark != "." or self._given):
            day, month = month, day
        if month.lower() in _MONTHS:
            month = str(_MONTHS.index(month.lower()) + 1)
        hours = int(hour or 0)
        if half and hours <= 12:
            hours = hours % 12 + 12 * (half.lower() == "pm")
        zone = f"{sign}{offset[0]:0>2}:{offset[1]:0>2}" if sign else "Z" if utc else ""
        date = f"{year if len(year) == 4 else f'20{year:0>2}'}-{month:0>2}-{day:0>2}"
        text = f"{date} {hours:02}:{minute:0>2}:{second:0>2}.{fraction or 0}{zone}"
        return text if _ISO.fullmatch(text) else "", bool(zone)

    def _parsed(self, texts: list[str], zoned: Array, cells: Sequence[str], rows: Array) -> Ints:
        import pandas as pd  # It takes a while to import, and most runs read no timestamps.

        def check(wrong: Array, cause: str) -> None:
            if wrong.any():
                refuse(rows[wrong.argmax()], "time", cells[int(wrong.argmax())], cause)

        if self._zoned is None:
            self._zoned = bool(zoned[0])
        if self._zone is None:
            mixed = "has a zone where other rows have none, or the reverse; give their --timezone"
            check(zoned != self._zoned, mixed)
        nanoseconds = np.empty(len(texts), np.int64)
        # Some pandas versions lend a zone to the zoneless cells that follow it, so keep them apart.
        for with_zone in np.unique(zoned):
            kind = zoned == with_zone
            chosen = texts if kind.all() else np.array(texts)[kind].tolist()
            times = pd.to_datetime(chosen, format="ISO8601", utc=True, errors="coerce")
            wrong = np.zeros(len(texts), bool)
            wrong[kind] = times.isna()
            check(wrong, "is not a valid date and time; mend it, or check the --date-order")
            if self._zone is not None and not with_zone:
                times = times.tz_localize(None).tz_localize(
                    self._zone, ambiguous="NaT", nonexistent="NaT"
                )
                wrong[kind] = times.isna()
                check(wrong, "falls in a change of the clocks; add its offset, such as +01:00")
            nanoseconds[kind] = times.as_unit("ns").tz_convert(None).to_numpy().view(np.int64)
        return nanoseconds
