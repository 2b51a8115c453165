"""From rows to jobs: which rows count, and each job's arrival, size, wait and outcome."""

import functools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from tvhc_gym import checks
from tvhc_gym.checks import InputError
from tvhc_gym.logs.reading import ambiguities, formats, rows, schedulers, suggestions
from tvhc_gym.logs.reading.batch import Batch, Cells, Tally, is_missing, passing
from tvhc_gym.logs.reading.cells import columns, date_forms
from tvhc_gym.logs.reading.cells.columns import Lengths, Names, Times, TimeValues
from tvhc_gym.logs.reading.cells.dates import SECOND
from tvhc_gym.logs.reading.cells.numbers import Numbers, number
from tvhc_gym.logs.reading.cells.timestamps import TimestampParser
from tvhc_gym.logs.reading.layout import NAMES, TIMES, Layout, has_no_limit
from tvhc_gym.logs.reading.options import TWO_PARTS
from tvhc_gym.logs.reading.selection import Selection
from tvhc_gym.support.arrays import Array, Bools, Floats

_ROUNDING = 1e-9


class Jobs:
    """Gathers the jobs of tables that have the same options.

    Attributes:
        ends: the number of jobs so far, after each table.
        dates: two of the values, if it has so many, of a column of dates that was not joined.
        used: the names of the options that have had an effect.
    """

    def __init__(self, layouts: Sequence[Layout]) -> None:
        self.layouts, self.options = layouts, layouts[0].options
        options, stated = self.options, self.options.time_format
        self.pattern = (
            date_forms.from_strptime(stated) if stated and stated not in TWO_PARTS else None
        )
        self.parser = TimestampParser(
            self.pattern, options.date_order, options.timezone, self._all_times
        )
        self.times = {role: Times(options, self.pattern, self.parser) for role in TIMES}
        self.lengths = {role: Lengths(options) for role in ("size", "wait", "patience")}
        self._addends: dict[tuple[str, int], Lengths] = defaultdict(lambda: Lengths(options))
        self.names, self.selection = {role: Names(role) for role in NAMES}, Selection(options)
        # Bytes grow in place, where a list of arrays would be held twice when it is joined.
        self._stored: dict[tuple[str, np.dtype], bytearray] = defaultdict(bytearray)
        self.ends: list[int] = []
        self.notes: list[str] = []
        self.rows_seen = 0
        self._has_ids = any(schedulers.places(layout.table) for layout in layouts)
        self.used = {option for layout in layouts for option in layout.table.takes}
        self.dates: set[str] = set()
        self.count = 0
        self.first_fault: str | None = None

    def gather(self, layout: Layout) -> None:
        """Read one table."""
        tally, marks = Tally(), Numbers(self.options.decimal, layout.table.delimiter)
        places, seen = layout.places, 0
        with checks.located(layout.table.source):
            for chunk in rows.chunks(layout.table, places):
                formats.check_rows(max(seen := seen + len(chunk.rows), self.count))
                batch = Batch(chunk, places, tally)
                with _columns_shown(layout, self.selection):
                    left, unrun = self.selection.apply(layout, chunk, batch)
                    found = self._fields(layout, batch, marks, left, unrun)
                    batch.settle(self.options.skip_bad_rows)
                    self._keep(layout, batch, found)
            notes = [*layout.notes, *tally.sentences(), *marks.notes()]
        self.add_notes(layout, notes)
        self.first_fault = self.first_fault or tally.first_fault
        self.rows_seen += seen
        self.used |= tally.used
        self.ends.append(self.count)

    def add_notes(self, layout: Layout, notes: list[str]) -> None:
        """Of one table, which is named if there are several."""
        self.notes += [f"{layout.table.source}: " * (len(self.layouts) > 1) + n for n in notes]

    def take(self) -> dict[str, Array]:
        """Hand over each field's values for all the jobs."""
        stored, self._stored = self._stored, {}
        return {name: np.frombuffer(data, kind) for (name, kind), data in stored.items()}

    def _store(self, name: str, values: Array) -> None:
        self._stored[name, values.dtype].extend(values.tobytes())

    def _all_times(self) -> Iterator[list[str]]:
        for layout in self.layouts:
            places = layout.places
            for chunk in rows.chunks(layout.table, places):
                batch = Batch(chunk, places, Tally())
                yield from (_texts(layout, batch, role) for role in TIMES if role in layout.roles)

    def _fields(
        self, layout: Layout, batch: Batch, marks: Numbers, left: Bools, unrun: Bools
    ) -> dict[str, Array]:
        """A value of each field for each row. `left` says which rows abandoned."""
        cells, left = _cells(layout, batch, left, unrun)
        readers: dict[str, Times | Lengths] = {**self.times, **self.lengths}
        for role, some in cells.items():
            readers[role].detect_form(some)
        marks.detect_mark(
            [some for r, some in cells.items() if readers[r].form in (None, "number")]
        )
        times = {r: self.times[r].read(cells[r], marks) for r in self.times if r in cells}
        found: dict[str, Array] = {
            r: self.lengths[r].read(cells[r], marks) for r in self.lengths if r in cells
        }
        for role in self.lengths.keys() & cells.keys():
            for part, place in enumerate(layout.roles[role][1:]):
                found[role] += self._addend(cells[role], part, batch.columns[place], marks)
        found["time"] = times["time"].values
        if (offsets := times["time"].offsets) is not None:
            found["offset"] = (offsets // (60 * SECOND)).astype(np.int16)
        if "patience" in found:
            found["patience"] = np.where(cells["patience"].chosen, found["patience"], np.inf)
        if len(times) > 1:
            self._from_times(layout, cells, times, left, found)
        if "wait" in found:
            batch.leave_out(left & (found["wait"] == 0), "abandoned with no wait, so never queued")
            if layout.waits_implied:
                batch.leave_out(left & np.isnan(found["wait"]), "abandoned after an unknown wait")
            else:
                reason = "the wait is unknown"
                advice = f"{reason}; name a --wait-column, or an --end-column that has it"
                batch.reject(np.isnan(found["wait"]), reason, advice)
        if self.options.abandoned or "end" in cells:
            found["abandoned"] = left
        if "class" in layout.roles:
            names = Cells(batch, "class", _texts(layout, batch, "class"), batch.kept)
            names.reject(passing(names.texts, "".__eq__), "", "is missing")
        return found

    def _addend(self, first: Cells, part: int, texts: list[str], marks: Numbers) -> Floats:
        """A later column of a sum, in which a missing cell adds nothing."""
        cells = Cells(first.batch, first.what, texts, first.chosen & ~passing(texts, is_missing))
        reader = self._addends[first.what, part]
        reader.detect_form(cells)
        if reader.form != "duration":
            marks.detect_mark([cells])
        return np.where(cells.chosen, reader.read(cells, marks), 0)

    def _from_times(
        self,
        layout: Layout,
        cells: dict[str, Cells],
        times: dict[str, TimeValues],
        left: Bools,
        found: dict[str, Array],
    ) -> None:
        """Add the waits and sizes that starts and ends give."""
        if not {"wait", "size"} <= set(found) or len(times) == len(TIMES):
            self.used |= {"start_column", "end_column"}
        span = functools.partial(self._span, layout, cells, times)
        if "wait" not in found and layout.roles["start"] != layout.roles["time"]:
            found["wait"] = span("time", "start", ~left, strict=not layout.waits_implied)
            if "end" in cells:
                found["wait"] = np.where(left, span("time", "end", left), found["wait"])
        if "size" in found:
            return
        if "start" in cells:
            found["size"] = span("start", "end", ~left)
            return
        stays = span("time", "end", ~left)
        short = found["wait"] > stays * (1 + _ROUNDING)
        cause = "comes before the wait is over"
        cells["end"].reject(short[cells["end"].chosen], cause, cause)
        found["size"] = np.maximum(stays - found["wait"], 0)

    def _span(
        self,
        layout: Layout,
        cells: dict[str, Cells],
        times: dict[str, TimeValues],
        first: str,
        last: str,
        wanted: Bools,
        strict: bool = True,
    ) -> Floats:
        """The time between two roles in the `wanted` rows that have both, and NaN elsewhere."""
        batch, earlier, later = cells[last].batch, layout.roles[first], layout.roles[last]
        known = wanted & cells[first].chosen & cells[last].chosen & batch.kept
        if not known.any():
            return np.full(len(known), np.nan)
        share_a_date = len(later) == 2 and earlier[0] == later[0]
        values, overnight = columns.between(times[first], times[last], self.options, share_a_date)
        batch.note(overnight & known, f"the {last} was taken to be after midnight in {{}}")
        if strict:
            cause = f"comes before the {'arrival' if first == 'time' else first}"
            cells[last].reject((known & (values < 0))[cells[last].chosen], cause, cause)
        return np.where(known & (values >= 0), values, np.nan)

    def _keep(self, layout: Layout, batch: Batch, found: dict[str, Array]) -> None:
        kept = batch.kept
        if not kept.any():
            return
        several = [batch.where(place, lambda cell: number(cell) > 1) for place in layout.processors]
        found |= {"row": batch.rows, "parallel": kept & np.any(several, axis=0)}
        if self._has_ids:
            found |= schedulers.identities(layout.table, batch)
        for name, values in found.items():
            self._store(name, values[kept])
        for role in self.names.keys() & layout.roles.keys():
            names = Cells(batch, role, _texts(layout, batch, role), kept)
            self._store(role, self.names[role].read(names))
        if layout.dates is not None and len(self.dates) < 2:
            dates = Cells(batch, "date", batch.columns[layout.dates], kept).texts
            self.dates |= set(map(str.strip, dates)) - {""}
        self.count += int(kept.sum())


@contextmanager
def _columns_shown(layout: Layout, selection: Selection) -> Iterator[None]:
    """A cell that cannot be read is often a sign of the wrong column, or of a missing option."""
    try:
        yield
    except InputError as error:
        overview = suggestions.overview(layout.table, layout.options, {})
        unmet = [f"Up to there, {note}." for note in selection.notes()]
        raise InputError("\n".join([str(error), *unmet, overview])) from None


def _cells(
    layout: Layout, batch: Batch, left: Bools, unrun: Bools
) -> tuple[dict[str, Cells], Bools]:
    """The cells that each role is read from, and the rows that abandoned."""
    texts = {role: _texts(layout, batch, role) for role in layout.roles if role not in NAMES}
    wanted = {"time": batch.kept, "size": ~left, "wait": batch.kept}
    for role in {"start", "end"} & set(texts):
        wanted[role] = ~passing(texts[role], _is_no_time)
    if "start" in texts:
        if (batch.kept & ~wanted["start"]).any():
            batch.tally.used.add("start_column")
        wanted["start"] &= ~(left | unrun)
        if "end" in texts:
            left = left | (wanted["end"] & ~wanted["start"])
            wanted["size"] = ~left
        if "size" not in texts or not layout.waits_implied:
            unrun = unrun | ~wanted["start"]
    advice = "never started" + "; --abandoned can count those that gave up" * ("end" not in texts)
    batch.leave_out(unrun & ~left, advice)
    if "size" not in texts:
        batch.leave_out(~wanted["end"] & ~left, "no end yet, so the size is unknown")
    else:
        said = "the size is missing; if such jobs gave up, name them with --abandoned"
        batch.reject(~left & passing(texts["size"], "".__eq__), said, said)
    if "wait" in texts and layout.waits_implied:
        wanted["wait"] = passing(texts["wait"], lambda cell: not number(cell) < 0)
    if "patience" in texts:
        wanted["patience"] = ~passing(texts["patience"], has_no_limit)
    return {role: Cells(batch, role, texts[role], wanted[role]) for role in texts}, left


def _texts(layout: Layout, batch: Batch, role: str) -> list[str]:
    first, *second = (batch.columns[place] for place in layout.roles[role])
    if not second or role not in TIMES:
        return first
    dates = {cell: ambiguities.MIDNIGHT.sub("", cell.strip()) for cell in set(first)}
    return [
        f"{dates[date]} {time.strip()}" if time.strip() and not is_missing(time) else ""
        for date, time in zip(first, second[0], strict=True)
    ]


def _is_no_time(cell: str) -> bool:
    return is_missing(cell) or cell == "-1" or cell.startswith(("0000-00-00", "0001-01-01"))
