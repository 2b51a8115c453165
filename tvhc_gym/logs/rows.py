"""From a CSV file's bytes to the cells of the wanted columns, with their row numbers."""

import codecs
import csv
import gzip
import io
import itertools
import re
import warnings
import zlib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from tvhc_gym import checks
from tvhc_gym.checks import InputError
from tvhc_gym.scenario import fold
from tvhc_gym.support import files, outputs
from tvhc_gym.support.arrays import Array

DELIMITERS = (",", ";", "\t", "|")
CODE_PAGES = tuple(
    f"cp{n}" for n in (1252, 1250, 1251, *range(1253, 1259), 874, 932, 936, 949, 950)
)

_HEAD_BYTES = 2**20
_TITLE_ROWS = 1000
_CHUNK_ROWS = 100_000
_LONGEST_CELL = 2**24
_END = "\0the end of the file"


class Chunk(NamedTuple):
    """Some jobs: their rows, counted as a spreadsheet does, and their cells by column."""

    rows: Array
    columns: list[list[str]]


class _Header(NamedTuple):
    row: int
    delimiter: str
    width: int
    places: list[int]


@contextmanager
def opened(path: Path) -> Iterator[IO[bytes] | gzip.GzipFile]:
    """The file's bytes, unpacked if it is gzip."""
    outputs.spare("the log", path)
    with files.reading():
        if path.exists() and not path.is_file():
            raise InputError("it is not a regular file")
        with path.open("rb") as file:
            magic = file.read(4)
            file.seek(0)
            if magic in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
                raise InputError("it is a workbook or an archive; save it as CSV")
            try:
                yield gzip.GzipFile(fileobj=file) if magic.startswith(b"\x1f\x8b") else file
            except (EOFError, zlib.error, gzip.BadGzipFile):
                raise InputError("the gzip file is damaged or cut short") from None


def detect_encoding(path: Path, expected: Collection[str]) -> str:
    """The marked encoding, or UTF-8, or the code page in which the `expected` words appear."""
    with opened(path) as file:
        head = block = file.read(_HEAD_BYTES)
        if marked := files.marked_encoding(head):
            return marked
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while block:
                decoder.decode(block)
                block = file.read(_HEAD_BYTES)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            words = [fold(word) for word in expected if not word.isascii()]
            texts = {page: fold((head + block).decode(page, "replace")) for page in CODE_PAGES}
            return max(
                CODE_PAGES,
                key=lambda page: (
                    sum(w in texts[page] for w in words),
                    "\ufffd" not in texts[page],
                ),
            )
    return "utf-8"


def chunks(
    path: Path, wanted: Mapping[str, str], encoding: str, delimiter: str | None
) -> Iterator[Chunk]:
    """The rows below the header. `wanted` maps each option, for messages, to a column's name."""
    limit = csv.field_size_limit(_LONGEST_CELL)
    try:
        with opened(path) as file:
            text = io.TextIOWrapper(file, encoding, newline="")
            header = _find_header(text, wanted, [delimiter] if delimiter else DELIMITERS)
            # An unclosed quote would swallow the rest of the file, and with it this last line.
            lines = itertools.chain(text, [_END])
            yield from _body(
                csv.reader(lines, delimiter=header.delimiter, skipinitialspace=True), header
            )
    except UnicodeError as error:
        raise InputError(f"it is not {encoding} text ({error}); name its --encoding") from None
    finally:
        csv.field_size_limit(limit)


def _key(name: str) -> str:
    return fold(re.sub(r"[_\ufeff-]", " ", name))


def _find_header(text: IO[str], wanted: Mapping[str, str], delimiters: Collection[str]) -> _Header:
    keys = [_key(name) for name in wanted.values()]
    if len(set(keys)) < len(keys):
        raise InputError(f"{', '.join(wanted)} must name different columns")
    above: list[str] = []
    likeliest: tuple[int, int, list[str]] = (0, 0, [])
    while len(above) < _TITLE_ROWS and (line := text.readline(_HEAD_BYTES)):
        for delimiter in delimiters:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
            names = [_key(cell) for cell in cells]
            if (found := sum(key in names for key in keys)) == len(keys):
                if twice := [key for key in keys if names.count(key) > 1]:
                    raise InputError(f"row {len(above) + 1}: two columns are named {twice[0]!r}")
                _mention_skipped(above, delimiter, len(cells))
                return _Header(
                    len(above) + 1, delimiter, len(cells), [names.index(k) for k in keys]
                )
            if (found, len(cells)) > likeliest[:2]:
                likeliest = (found, len(cells), [cell.strip()[:40] for cell in cells])
        above.append(line)
    if not any(likeliest[2]):
        raise InputError("it is empty")
    names = [_key(cell) for cell in likeliest[2]]
    option, name = next((o, n) for o, n in wanted.items() if _key(n) not in names)
    try:
        checks.one_of("column", name, likeliest[2])
    except InputError as error:
        raise InputError(f"{error}. Name the right one with {option}") from None
    raise InputError(f"no header row has the column {name!r}")


def _mention_skipped(above: list[str], delimiter: str, width: int) -> None:
    """Title rows need no comment, but one that could be a job does."""
    for row, line in enumerate(above, 1):
        cells = [cell.strip(' "\r\n') for cell in line.split(delimiter)]
        if sum(map(bool, cells)) == width and sum(cell[:1].isdigit() for cell in cells) >= 2:
            warnings.warn(f"row {row} is above the header, so it was read as a title", stacklevel=2)
            return


def _body(reader: Iterator[list[str]], header: _Header) -> Iterator[Chunk]:
    first, second, third = header.places
    needed, row, width = max(header.places), header.row, header.width
    while True:
        rows, columns = list[int](), [list[str]() for _ in header.places]
        firsts, seconds, thirds = columns
        try:
            for cells in reader:
                row += 1
                if len(cells) != width or not cells[first].strip() or cells[-1].endswith(_END):
                    if cells == [_END]:
                        yield Chunk(np.array(rows, np.uint32), columns)
                        return
                    if not "".join(cells).strip().strip("\x1a\ufeff"):
                        continue
                    _check_cells(cells, row, needed, width)
                rows.append(row)
                firsts.append(cells[first])
                seconds.append(cells[second])
                thirds.append(cells[third])
                if len(rows) == _CHUNK_ROWS:
                    break
        except csv.Error as error:
            raise InputError(f"row {row + 1}: {error}; is a quote left open?") from None
        yield Chunk(np.array(rows, np.uint32), columns)


def _check_cells(cells: list[str], row: int, needed: int, width: int) -> None:
    if cells[-1].endswith(_END):
        raise InputError(f"row {row}: a quote is opened and never closed")
    if len(cells) <= needed or "".join(cells[width:]).strip():
        raise InputError(
            f"row {row}: it has {len(cells)} cells, but the header has {width}. Mend or remove the "
            "row, put quotes around cells that hold the delimiter, or name the --delimiter"
        )
