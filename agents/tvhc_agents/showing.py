"""How results keep what was told, and show themselves as text and in a notebook."""

import functools
import html
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, ParamSpec, TypeVar

from pydantic import BaseModel

from tvhc_gym.checks import printable, printable_lines
from tvhc_gym.support import notices
from tvhc_gym.support.notices import Notice

if TYPE_CHECKING:
    import pandas as pd

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Table = list[dict[str, str]]

_MOST_PLACES = 8
_NO_MATHS = "tex2jax_ignore mathjax_ignore"
"""Keeps a notebook from reading a name with dollar signs as mathematics."""


class Titled(NamedTuple):
    """A table, and the names of its columns of words."""

    title: str
    rows: Table
    left: Sequence[str] = ()


Part = str | Titled


class Told:
    """A result that is shown as sentences and tables."""

    def _parts(self) -> list[Part]:
        raise NotImplementedError

    def _warnings(self) -> list[str]:
        return []

    def _all(self) -> list[Part]:
        return [*self._parts(), *(Notice(text).line for text in self._warnings())]

    def __repr__(self) -> str:
        return "\n".join(
            printable_lines(part)
            if isinstance(part, str)
            else f"{printable_lines(part.title)}\n{_frame(part.rows).to_string(index=False)}\n"
            for part in self._all()
        )

    def _repr_html_(self) -> str:
        return "\n".join(
            _paragraph(printable_lines(part))
            if isinstance(part, str)
            else _paragraph(printable_lines(part.title)) + _html(_frame(part.rows))
            for part in self._all()
        )


def parts(result: Told) -> list[Part]:
    """For the command, which has told the warnings as they arose."""
    return result._parts()  # noqa: SLF001


def _frame(table: Table) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(table).fillna("").map(printable).rename(columns=printable)


def _html(frame: "pd.DataFrame") -> str:
    return frame.to_html(index=False, border=0, classes=_NO_MATHS)


def _paragraph(text: str) -> str:
    return f'<p class="{_NO_MATHS}">{html.escape(text)}</p>'


def keeps_notices(call: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Whatever is told during the call is stored in its result."""

    @functools.wraps(call)
    def keeping(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        with notices.gathered() as told:
            result = call(*args, **kwargs)
        store(told, result)
        return result

    return keeping


def store(told: Iterable[Notice], result: object) -> None:
    """Add each to the result's `notes` or `warnings`, which its JSON has too."""
    for notice in told:
        name = "warnings" if notice.is_warning else "notes"
        if notice.text not in (texts := getattr(result, name, ())):
            setattr(result, name, [*texts, notice.text])


def by_place(warnings: Iterable[tuple[str, str]]) -> Iterator[Notice]:
    """From pairs of a place and its warning: one notice for each text, with its places."""
    places: dict[str, dict[str, None]] = {}
    for place, text in warnings:
        places.setdefault(text, {})[place] = None
    for text, found in places.items():
        more = ", …" * (len(found) > _MOST_PLACES)
        yield Notice(text, source=", ".join(list(found)[:_MOST_PLACES]) + more)


class Shown(BaseModel):
    """A result with `notes` and `warnings`, as text and in a notebook."""

    if TYPE_CHECKING:  # Each kind declares them, so that they keep their place in its file.
        notes: list[str] = []
        warnings: list[str] = []

    def _tables(self) -> list[Table]:
        raise NotImplementedError

    def _row_warnings(self) -> Iterable[Notice]:
        raise NotImplementedError

    def __setstate__(self, state: dict[Any, Any]) -> None:
        # Earlier releases pickled fewer fields.
        fields = type(self).model_fields.items()
        added = {name: field.get_default(call_default_factory=True) for name, field in fields}
        super().__setstate__(state | {"__dict__": added | state["__dict__"]})

    def __repr__(self) -> str:
        tables = "\n\n".join(frame.to_string(index=False) for frame in self._frames())
        return "\n".join([tables, *self._lines()])

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return "\n".join([*map(_html, self._frames()), *map(_paragraph, self._lines())])

    def _frames(self) -> "list[pd.DataFrame]":
        return [_frame(table) for table in self._tables() if table]

    def _lines(self) -> list[str]:
        return [printable(each.line) for each in (*footnotes(self), *map(Notice, self.warnings))]


def footnotes(result: Shown) -> list[Notice]:
    """What goes beneath the tables, apart from the `warnings`, which were told as they arose."""
    return [*map(notices.note, result.notes), *result._row_warnings()]  # noqa: SLF001


def staff(servers: float | None) -> str:
    """A mean number of servers."""
    return f"{round(servers or 0, 2):.10g}"


def amount(value: float | None, ci95: float | None = None) -> str:
    """A value, to the precision of its interval if it has one."""
    if value is None:
        return "–"
    if not ci95:
        return f"{value:,.0f}" if 1e4 <= value < 1e13 else f"{value:.4g}"
    places = 1 - math.floor(math.log10(max(ci95, 1e-6 * abs(value))))
    if -6 < places < 9:
        return " ± ".join(f"{round(each, places):,.{max(places, 0)}f}" for each in (value, ci95))
    return f"{value:.4g} ± {ci95:.2g}"


def percent(value: float | None, ci95: float | None = None, sign: str = "+") -> str:
    """A fraction and its interval, as percentages."""
    if value is None:
        return "–"
    return f"{value:{sign}z.2%}" if ci95 is None else f"{value:{sign}z.2%} ± {ci95:.2%}"
