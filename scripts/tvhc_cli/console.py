"""Tables on standard output; progress, warnings and errors on standard error."""

import json
import sys
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    TaskID,
    TaskProgressColumn,
    TextColumn,
    TimeRemainingColumn,
)
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    from tvhc_agents.showing import Told
    from tvhc_gym.support.notices import Notice

errors = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)

_QUIET_SECONDS = 5.0
"""Between lines of progress where there is no terminal to draw bars in."""


def note(message: str) -> None:
    """Say something that is not a result."""
    errors.print(_plain(message))


def tell(*notices: "Notice") -> None:
    """Print notes and warnings."""
    for notice in notices:
        note(notice.line)


def say(message: str) -> None:
    """Print a result."""
    print(_plain(message))


def table(rows: Sequence[Mapping[str, str]], title: str = "", left: Sequence[str] = ()) -> None:
    """Print rows of text. Columns are aligned right, but for those named in `left`."""
    columns = list(dict.fromkeys(key for row in rows for key in row))
    shown = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column in columns:
        textual = column in ("agent", "class", "scenario", *left)
        shown.add_column(Text(column), justify="left" if textual else "right", overflow="fold")
    for row in rows:
        shown.add_row(*(Text(_plain(row.get(column, ""))) for column in columns))
    if title:
        say(title)
    Console(width=None if sys.stdout.isatty() else 200).print(shown)
    print()


def show(result: "Told") -> None:
    """Print its sentences and tables."""
    from tvhc_agents import showing

    for part in showing.parts(result):
        if isinstance(part, str):
            say(part)
        else:
            table(part.rows, part.title, part.left)


def print_json(data: Any) -> None:
    """One object, in ASCII so that it survives any pipe."""
    print(json.dumps(data, indent=1, allow_nan=False))


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show the progress reports made inside."""
    from tvhc_gym.support import progress

    display = _Bars() if errors.is_terminal else _Lines()
    try:
        with progress.listening(display.report):
            yield
    finally:
        display.close()


@contextmanager
def showing_warnings() -> Iterator[None]:
    """Show ours and those of libraries as they arise. Notes wait for their result's tables."""
    from tvhc_gym.support import notices

    def show(notice: "Notice") -> None:
        if notice.is_warning:
            tell(notice)

    with warnings.catch_warnings(), notices.listening(show), notices.gathered():
        warnings.showwarning = lambda message, *_, **__: show(notices.Notice(str(message)))
        yield


def _plain(text: str) -> str:
    if text.isprintable():  # That spares `tvhc list` the import.
        return text
    from tvhc_gym.checks import printable_lines

    return printable_lines(text)


class _Lines:
    def __init__(self) -> None:
        self._last = time.monotonic() - _QUIET_SECONDS + 1

    def report(self, task: str, fraction: float) -> None:
        if time.monotonic() - self._last >= _QUIET_SECONDS:
            self._last = time.monotonic()
            note(f"{task}: {fraction:.0%}")

    def close(self) -> None:
        pass


class _Bars:
    """A bar for each unfinished task. With none left the display stops, and tables can print."""

    def __init__(self) -> None:
        columns = (
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
        )
        self._bars = Progress(
            *columns, TimeRemainingColumn(), console=errors, transient=True, redirect_stdout=False
        )
        self._tasks: dict[str, TaskID] = {}

    def report(self, task: str, fraction: float) -> None:
        if task not in self._tasks:
            self._tasks[task] = self._bars.add_task(_plain(task), total=1)
        self._bars.update(self._tasks[task], completed=fraction)
        if fraction >= 1:
            self._bars.remove_task(self._tasks.pop(task))
        (self._bars.start if self._tasks else self._bars.stop)()

    def close(self) -> None:
        self._bars.stop()
