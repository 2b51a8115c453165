"""The error that bad input raises, and the checks that values pass where they enter."""

import difflib
import itertools
import math
import numbers
import re
import reprlib
import shlex
import sys
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeGuard, cast

import numpy as np

from tvhc_gym import limits

UNSAFE = re.compile(
    r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]"
)
"""Control characters, undecodable bytes, and the marks that set a line's direction or break it."""


class InputError(ValueError):
    """Bad input. The message names the place and the cause, and is fit to show to a user."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of the message of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def number(name: str, value: object, low: float = 0.0, high: float = limits.LARGEST) -> float:
    """Return `value` as a finite float from `low` to `high`."""
    if isinstance(value := _scalar(value), bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, not {reprlib.repr(value)}")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise InputError(f"{name} must be finite, not {result}")
    if result < low:
        rule = "not be negative" if low == 0 else f"be at least {low:g}"
        raise InputError(f"{name} must {rule}, but is {result:g}")
    if result > high:
        raise InputError(f"{name} must be at most {high:g}, but is {result:g}")
    return result


def signed(name: str, value: object) -> float:
    """Return `value` as a finite float of either sign."""
    return number(name, value, -limits.LARGEST)


def positive(
    name: str, value: object, low: float = 1 / limits.LARGEST, high: float = limits.LARGEST
) -> float:
    """Return `value` as a finite float above zero."""
    if signed(name, value) <= 0:
        raise InputError(f"{name} must be positive, but is {value}")
    return number(name, value, low, high)


def whole(name: str, value: object, low: int, high: float) -> int:
    """Return `value`, which may be a float or NumPy's, as an integer from `low` to `high`."""
    if (found := _integer(value)) is None:
        raise InputError(f"{name} must be a whole number, not {reprlib.repr(value)}")
    if not low <= found <= high:
        raise InputError(f"{name} must be from {low} to {int(high):,}, but is {value}")
    return found


def seed(value: object) -> int:
    """Return `value` as a random seed: any whole number that is not negative."""
    if (found := _integer(value)) is None or found < 0:
        raise InputError(f"seed must be a whole number from 0 up, not {reprlib.repr(value)}")
    return found


def _integer(value: object) -> int | None:
    if isinstance(found := _scalar(value), bool) or not isinstance(found, numbers.Real):
        return None
    return int(cast(float, found)) if found % 1 == 0 else None


def _scalar(value: Any) -> Any:
    """Python's own number for NumPy's, or for an array or a tensor with no dimensions."""
    return value.item() if getattr(value, "ndim", None) == 0 else value


def flag(name: str, value: object) -> bool:
    """Return `value` if it is true or false."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {reprlib.repr(value)}")
    return bool(value)


def text(name: str, value: object) -> str:
    """Return `value` if it is a string."""
    if not isinstance(value, str):
        raise InputError(f"{name} must be text, not {reprlib.repr(value)}")
    return value


def printable(words: str) -> str:
    """A user's text, with whatever could command a terminal or reorder a line spelt out."""
    return UNSAFE.sub(lambda found: ascii(found[0])[1:-1], words)


def printable_lines(words: str) -> str:
    """The same, with its line breaks kept."""
    return "\n".join(map(printable, words.split("\n")))


def quoted(word: str) -> str:
    """One word of a command, which is printable and which any POSIX shell reads back exactly."""
    if not UNSAFE.search(word):
        return shlex.quote(word)
    data = word.encode(errors="surrogateescape")
    spelt = "".join(c if (c := chr(n)).isalnum() and n < 128 else f"\\{n:03o}" for n in data)
    return f"\"$(printf '{spelt}')\""


def as_flag(name: str) -> str:
    """How a parameter is spelt on the command line."""
    return "--" + name.replace("_", "-")


def is_list(value: object) -> TypeGuard[Iterable[Any]]:
    """Whether it has entries. They are not looked at, since there may be no end to them."""
    single = isinstance(value, str | bytes) or getattr(value, "ndim", None) == 0
    return isinstance(value, Iterable) and not single


def items(name: str, value: object, most: int, least: int = 1) -> tuple[Any, ...]:
    """Return the list `value` as a tuple of `least` to `most` entries. It may be lazy."""
    if isinstance(value, Mapping) or not is_list(value):
        raise InputError(f"{name} must be a list, not {reprlib.repr(value)}")
    entries = tuple(itertools.islice(value, most + 1))
    if not least <= len(entries) <= most:
        wanted = f"{most}" if least == most else f"{least} to {most:,}"
        whole_list = value if isinstance(value, list | tuple) else entries
        has = "more" if whole_list is entries and len(entries) > most else f"{len(whole_list):,}"
        raise InputError(f"{name} must have {wanted} entries, but has {has}")
    return entries


def one_or_more(value: Any) -> Iterable[Any]:
    """A list as it is, and anything else as a list of one."""
    return value if is_list(value) else [value]


def one_of(what: str, value: object, known: Collection[str]) -> str:
    """Return `value` if it is in `known`, or else suggest the nearest known one."""
    if isinstance(value, str) and value in known:
        return value
    nearest = difflib.get_close_matches(str(value)[:200].lower(), list(known), n=1, cutoff=0.5)
    hint = f"; did you mean {nearest[0]!r}?" if nearest else ""
    listed = ", ".join(repr(name) if "," in name else name for name in list(known)[:20]) + (
        ", …" if len(known) > 20 else ""
    )
    raise InputError(f"unknown {what} {repr(value)[:80]}{hint} (known: {listed})")


def format_version(found: object, newest: int) -> None:
    """Refuse a stored file whose format this release does not know."""
    if whole("format", found, 1, sys.maxsize) > newest:
        raise InputError(
            f"it is in format {found}, newer than the format {newest} that this release reads; "
            "upgrade tvhc-gym"
        )


def settle(frozen: object, **values: object) -> None:
    """Store checked values on a frozen dataclass, from its constructor."""
    for name, value in values.items():
        object.__setattr__(frozen, name, value)


def fold(name: str) -> str:
    """A name without the differences of letter case and spacing that logs are allowed."""
    return unicodedata.normalize("NFC", " ".join(name.split())).casefold()


def unlike(what: str, names: Iterable[str]) -> None:
    """Refuse two names that a log could not tell apart."""
    seen: set[str] = set()
    for name in names:
        if fold(name) in seen:
            raise InputError(
                f"{what} {name!r}: another {what} has the same name, letter case and spaces aside"
            )
        seen.add(fold(name))
