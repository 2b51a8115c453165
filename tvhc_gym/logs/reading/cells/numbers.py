"""Cells as numbers, in either decimal convention."""

import math
import re
from collections.abc import Sequence

import numpy as np

from tvhc_gym.checks import InputError
from tvhc_gym.logs.reading.batch import Cells
from tvhc_gym.logs.reading.table import StoredNumber
from tvhc_gym.support.arrays import Floats

_TO_ASCII = str.maketrans("−－．", "--.")
_EITHER = re.compile(r"\s*[-+]?[1-9]\d{0,2}[.,]\d{3}\s*")
_GROUPED = {
    mark: re.compile(
        rf"[-+]?[1-9]\d{{0,2}}([{group} '’\xa0\u202f])\d{{3}}(\1\d{{3}})*(\{mark}\d*)?"
    )
    for mark, group in (".,", ",.")
}


def looks_like_one(cell: str) -> bool:
    """Whether a cell is a number in either convention."""
    return any(math.isfinite(number(cell, mark)) for mark in ".,")


def number(cell: str, mark: str = ".") -> float:
    """One cell's number, or NaN."""
    text, mark = cell.strip().translate(_TO_ASCII), "." if isinstance(cell, StoredNumber) else mark
    if _GROUPED[mark].fullmatch(text):
        text = re.sub(rf"[^-+\d{mark}]", "", text)
    try:
        return math.nan if _other(mark) in text else float(text.replace(mark, "."))
    except ValueError:
        return math.nan


class Numbers:
    """Reads all of a table's numbers with one decimal mark: that given, or that they prove."""

    def __init__(self, given: str | None, delimiter: str | None) -> None:
        self._given, self._mark, self._delimiter = given, given, delimiter
        self._ambiguity: str | None = None
        self._like_thousands = False

    def detect_mark(self, columns: Sequence[Cells]) -> None:
        """Look for the mark in the next rows, before any of them is read."""
        if self._mark:
            return
        marked = [cells for cells in columns if re.search("[.,]", "".join(cells.texts))]
        for text in (text for cells in marked for text in dict.fromkeys(cells.texts)):
            if ("." in text or "," in text) and not (
                _EITHER.fullmatch(text) or type(text) is StoredNumber
            ):
                possible = [mark for mark in ".," if math.isfinite(number(text, mark))]
                if len(possible) == 1:
                    # Earlier rows were read with a point, and a comma now would contradict them.
                    self._mark, self._ambiguity = "." if self._ambiguity else possible[0], None
                    return
        for cells in marked:
            self._note_ambiguity(cells)

    def _note_ambiguity(self, cells: Cells) -> None:
        texts = [text for text in dict.fromkeys(cells.texts) if type(text) is not StoredNumber]
        either = list(filter(_EITHER.fullmatch, texts))
        if comma := next((text for text in either if "," in text), None):
            cause = "may have a decimal comma or thousands; say which with --decimal"
            cells.refuse_at(cells.texts.index(comma), cause)
        if either:
            cause = "may have a decimal point or thousands"
            self._ambiguity = self._ambiguity or cells.describe(cells.texts.index(either[0]), cause)
            # What writes 1.200 for 1.2 would not write a bare 950.
            self._like_thousands |= any(text.strip().endswith("0") for text in either) and any(
                re.fullmatch(r"\s*[1-9]\d{0,2}\s*", text) for text in texts
            )

    def read(self, cells: Cells) -> Floats:
        """Each cell's number, or NaN."""
        mark, texts = self._mark or ".", cells.texts
        cells.use("decimal", any(type(text) is not StoredNumber for text in texts))
        try:
            if mark == "," and "." in "".join(texts):
                raise ValueError
            pointed = [text.replace(",", ".") for text in texts] if mark == "," else texts
            return np.array([text or "nan" for text in pointed] if "" in texts else pointed, float)
        except ValueError:
            values = np.array([number(text, mark) for text in texts])
        other = np.isnan(values)
        other[other] = [looks_like_one(texts[n]) for n in np.flatnonzero(other)]
        cause = f"is not a number with the decimal mark {mark!r}; see --decimal"
        (cells.reject if self._given else cells.refuse)(other, cause)
        return values

    def notes(self) -> list[str]:
        """At the end: what was assumed of numbers that all look like 1.234, if that is safe."""
        if not self._ambiguity or (self._delimiter == "," and not self._like_thousands):
            return []
        if self._delimiter == ";" or (self._delimiter != "," and self._like_thousands):
            raise InputError(f"{self._ambiguity}; say which with --decimal . or --decimal ,")
        return [f"{self._ambiguity}, and was read with a decimal point; if not, give --decimal ,"]


def _other(mark: str) -> str:
    return ".,".replace(mark, "")
