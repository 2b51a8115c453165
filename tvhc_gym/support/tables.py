"""Write tables as CSV files in which users' text stays text."""

import csv
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from tvhc_gym.support import files

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def plain(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    is_formula = isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{value}" if is_formula else value


def unescaped(text: str) -> str:
    """Undo `plain`."""
    return text[1:] if text.startswith("'") and plain(text[1:]) == text else text


@contextmanager
def csv_writer(path: files.PathLike) -> Iterator[Any]:
    """A writer to a file that appears whole or not at all."""
    with (
        files.written_whole(path) as partial,
        partial.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file,
    ):
        yield csv.writer(file)


def write_csv(path: files.PathLike, rows: Sequence[Mapping[str, Any]]) -> None:
    """Write rows of any values. A key that a row lacks leaves an empty cell."""
    columns = list(dict.fromkeys(key for row in rows for key in row))
    with csv_writer(path) as writer:
        writer.writerow(map(plain, columns))
        writer.writerows([plain(row.get(column)) for column in columns] for row in rows)
