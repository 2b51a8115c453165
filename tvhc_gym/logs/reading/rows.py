"""Delimited text as a table: its header, its rows, and the quotes that would swallow rows."""

import csv
import functools
import itertools
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from operator import itemgetter
from typing import IO, NamedTuple

import numpy as np

from tvhc_gym import limits
from tvhc_gym.checks import InputError
from tvhc_gym.logs.reading import table
from tvhc_gym.logs.reading.batch import is_missing
from tvhc_gym.logs.reading.cells import columns
from tvhc_gym.logs.reading.cells.shapes import shape_of
from tvhc_gym.logs.reading.table import Chunk, Chunks, HeaderMatch, Table

DELIMITERS = (",", ";", "\t", "|")
TEXT_OPTIONS = ("encoding", "delimiter")

_CHUNK_ROWS = 100_000
_BLOCK_ROWS = 500
_HEAD_CHARACTERS = 2**22
_HEADER_LINES = 20
_END = "\0the end of the file"

Opener = Callable[[], AbstractContextManager[IO[str]]]
_Block = tuple[Sequence[int], Sequence[Iterable[str]]]
"""The numbers of some rows, and their cells by column."""


class _Header(NamedTuple):
    row: int
    lines: int
    delimiter: str
    names: list[str]


def chunks(source: Table, places: Sequence[int]) -> Chunks:
    """Any table's cells in these columns, in as many rows at a time as suits memory."""
    return source.read(places, _CHUNK_ROWS)


def head(opened: Opener) -> list[str]:
    """The lines among which a header is sought."""
    lines: list[str] = []
    left = _HEAD_CHARACTERS
    with opened() as text:
        while len(lines) < table.TITLE_ROWS and (line := text.readline(left)):
            lines.append(line)
            left -= len(line)
    return lines


def delimited(
    source: str, opened: Opener, lines: list[str], match: HeaderMatch, delimiters: Collection[str]
) -> Table:
    """The table below the first of `lines` that fits, or else below the likeliest."""
    with _long_cells():
        header = _find_header(lines, match, delimiters)
    above = (
        [cell.strip(' "\r\n') for cell in line.split(header.delimiter)]
        for line in lines[: header.row - 1]
    )
    notes = table.titles_like_jobs(above, len(header.names))
    read = functools.partial(_read, opened, header)
    return Table(source, header.names, read, notes, header.delimiter, takes=TEXT_OPTIONS)


@contextmanager
def _long_cells() -> Iterator[None]:
    limit = csv.field_size_limit(limits.LOG_LINE_BYTES)
    try:
        yield
    finally:
        csv.field_size_limit(limit)


def _find_header(lines: list[str], match: HeaderMatch, delimiters: Collection[str]) -> _Header:
    likeliest, best = None, (-1.0, 0)
    for before, line in enumerate(lines):
        if not line.strip():
            continue
        # A spreadsheet's header may wrap inside its cells, but a title's quote may never close.
        for most, delimiter in itertools.product((1, _HEADER_LINES), delimiters):
            if most > 1 and line.count('"') % 2 == 0:
                break
            some = lines[before : before + most]
            reader = csv.reader(some, delimiter=delimiter, skipinitialspace=True)
            names = next(reader)
            header = _Header(before + 1, before + reader.line_num, delimiter, names)
            rank = table.likeness_to_header(names, match)
            if rank[0] == 1 and not (names[-1].endswith(("\n", "\r")) and lines[header.lines :]):
                return header
            if rank > best and (rank[0] > best[0] or before < _HEADER_LINES):
                likeliest, best = header, rank
    if likeliest is None:
        raise InputError("it is empty")
    return likeliest


def _read(opened: Opener, header: _Header, places: Sequence[int], size: int) -> Chunks:
    with _long_cells(), opened() as text:
        # An unclosed quote would swallow the rest of the file, and with it this last line.
        lines = itertools.chain(itertools.islice(text, header.lines, None), [_END])
        body = _Body(lines, header, places)
        while not body.ended:
            if len((chunk := body.chunk(size)).rows):
                yield chunk


class _Body:
    """The rows below a header. A block of regular ones is taken whole, which is much faster."""

    def __init__(self, lines: Iterator[str], header: _Header, places: Sequence[int]) -> None:
        self._lines = lines
        self._delimiter, self._width, self._places = header.delimiter, len(header.names), places
        self._row = header.row
        self._broken: dict[int, str] = {}
        self._short: dict[int, int] = {}
        self.ended = False

    def chunk(self, size: int) -> Chunk:
        rows, found = list[int](), [list[str]() for _ in self._places]
        self._broken, self._short = {}, {}
        while len(rows) < size and not self.ended:
            lines = list(itertools.islice(self._lines, min(_BLOCK_ROWS, size - len(rows))))
            numbers, cells = self._plain_block(lines) or self._block(lines)
            rows += numbers
            for column, more in zip(found, cells, strict=True):
                column += more
        return Chunk(np.array(rows, np.uint32), found, self._broken, self._short)

    def _plain_block(self, lines: list[str]) -> _Block | None:
        """Whole rows with no quotes or padding are split in one go."""
        mark, step = self._delimiter, self._width + 1
        text = "".join(lines).replace("\r\n", "\n").replace("\n", f"{mark}\n{mark}")
        if mark == " " or any(odd in mark + text for odd in ('"', "\r", "\0", mark + " ")):
            return None
        cells = text.split(mark)[:-1]
        if len(cells) != step * len(lines) or set(cells[step - 1 :: step]) != {"\n"}:
            return None
        found = [cells[place::step] for place in self._places]
        if not all(map(str.strip, found[0])):
            return None
        self._row += len(lines)
        return range(self._row - len(lines) + 1, self._row + 1), found

    def _block(self, lines: list[str]) -> _Block:
        """As many rows as there are `lines`. A cell that is wrapped takes further lines."""
        records: list[list[str]] = []
        text = itertools.chain(lines, self._lines)
        reader = csv.reader(text, delimiter=self._delimiter, skipinitialspace=True)
        try:
            records.extend(itertools.islice(reader, len(lines)))
        except csv.Error as error:
            row = self._row + len(records) + 1
            raise InputError(f"row {row}: {error}; is a quote left open?") from None
        if records[-1] == [_END]:
            self.ended = True
        elif records[-1] and records[-1][-1].endswith(_END):
            raise InputError(f"row {self._row + len(records)}: a quote is opened and never closed")
        numbers: Sequence[int] = range(self._row + 1, self._row + 1 + len(records) - self.ended)
        self._row += len(records)
        wrapped = reader.line_num > len(records)
        del records[len(numbers) :]
        if (
            wrapped
            or set(map(len, records)) != {self._width}
            or not all(map(str.strip, map(itemgetter(self._places[0]), records)))
        ):
            kept = {
                row: self._regular(row, cells, wrapped)
                for row, cells in zip(numbers, records, strict=True)
                if any(cells) and "".join(cells).strip().strip("\x1a\ufeff")
            }
            numbers, records = list(kept), list(kept.values())
        return numbers, [map(itemgetter(place), records) for place in self._places]

    def _regular(self, row: int, cells: list[str], wrapped: bool) -> list[str]:
        """The row with as many cells as the header has."""
        too_many = bool("".join(cells[self._width :]).strip())
        if wrapped and any("\n" in cell or "\r" in cell for cell in cells):
            self._check_quotes(row, cells, too_many)
        if too_many:
            self._broken[row] = miscounted(len(cells), self._width)
            return [""] * self._width
        if len(cells) < self._width:
            self._short[row] = len(cells)
        return cells + [""] * (self._width - len(cells))

    def _check_quotes(self, row: int, cells: list[str], too_many: bool) -> None:
        """A cell may hold several lines, but not lines that are themselves rows."""
        text = self._delimiter.join(
            cell if "\n" in cell or "\r" in cell else cell.replace(self._delimiter, " ")
            for cell in cells
        )
        lines = [line.split(self._delimiter) for line in re.split(r"\r\n?|\n", text)]
        if too_many or self._has_several_rows(lines, cells):
            raise InputError(
                f"row {row}: a quote opens a cell that runs over {len(lines):,} lines, which look "
                'like rows of their own. Remove the stray quote, or write the cell as """text"'
            )

    def _has_several_rows(self, lines: list[list[str]], cells: list[str]) -> bool:
        if len(cells) < self._width and sum(len(line) == self._width for line in lines) > 1:
            return True
        time = self._places[0]
        whole = [line for line in lines if len(line) > time and len(line) > 1]
        if len(whole) < 2:
            return False
        # The row's own times and numbers show what another row would have in their places.
        values = {
            place: own[place]
            for own in (lines[0], cells)
            for place in self._places
            if place < len(own) and (place == time or columns.form_of([own[place]]))
        }
        return sum(_is_like_a_row(line, values) for line in whole) > 1


def _is_like_a_row(cells: list[str], values: dict[int, str]) -> bool:
    if len(cells) <= max(values, default=len(cells)):
        return False
    alike = [
        columns.form_of([cells[place]]) or shape_of(cells[place]) == shape_of(own)
        for place, own in values.items()
        if not is_missing(cells[place].strip())
    ]
    return bool(alike) and all(alike)


def miscounted(cells: int, width: int) -> str:
    """What to say of a row with the wrong number of cells."""
    return (
        f"it has {cells} cells, but the header has {width}. Mend or remove the row, put quotes "
        "around cells that hold the delimiter, or name the --delimiter"
    )
