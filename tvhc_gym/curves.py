"""Piecewise functions of age: the one form that costs, their integrals and indices all take.

On each piece a curve is a polynomial plus exponentials. That family is closed under sums,
integrals and exponential look-aheads, so all of them stay exact.
"""

import bisect
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, zip_longest
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tvhc_gym.support.arrays import Floats

SERIES_TERMS = 8
SERIES_REACH = 0.05
"""Where rate × width is smaller, an exponential is written as a series of `SERIES_TERMS` terms.

The closed form would subtract two huge, nearly equal numbers there.
"""


class Term(NamedTuple):
    """weight · exp(growth · (age − anchor))"""

    weight: float
    growth: float
    anchor: float


class Piece(NamedTuple):
    """From `start` on: a polynomial in age − start, plus exponential terms."""

    start: float
    coefficients: tuple[float, ...]
    terms: tuple[Term, ...] = ()

    def at(self, age: float | Floats) -> Floats:
        """The value at an age, or at each of an array of ages."""
        value: Floats = np.zeros(np.shape(age))
        for coefficient in reversed(self.coefficients):
            value = value * (age - self.start) + coefficient
        for weight, growth, anchor in self.terms:
            value = value + weight * np.exp(growth * (age - anchor))
        return value

    def restarted(self, start: float) -> "Piece":
        """The same function, written about another starting age."""
        shifted = list(self.coefficients)
        for low in range(len(shifted) - 1):
            for power in range(len(shifted) - 2, low - 1, -1):
                shifted[power] += (start - self.start) * shifted[power + 1]
        return Piece(start, tuple(shifted), self.terms)


@dataclass(frozen=True)
class Curve:
    """Pieces in order of age. The first starts at 0 and the last has no end."""

    pieces: tuple[Piece, ...]

    @classmethod
    def of(cls, pieces: Iterable[Piece]) -> "Curve":
        """A curve in its simplest form: no empty or repeated pieces, no zero terms."""
        kept: list[Piece] = []
        for start, coefficients, terms in pieces:
            while len(coefficients) > 1 and coefficients[-1] == 0:
                coefficients = coefficients[:-1]
            piece = Piece(start, coefficients, _merged(terms))
            if kept and kept[-1].start == start:
                kept.pop()
            if not (kept and len(coefficients) == 1 and kept[-1][1:] == piece[1:]):
                kept.append(piece)
        return cls(tuple(kept))

    @classmethod
    def polynomial(cls, *coefficients: float) -> "Curve":
        """a₀ + a₁·age + a₂·age² + …"""
        return cls.of([Piece(0.0, coefficients)])

    @classmethod
    def through(cls, ages: Floats, logs: Floats) -> "Curve":
        """The curve whose logarithm is straight between these points, and keeps its last slope."""
        slopes, values = (np.diff(logs) / np.diff(ages)).tolist(), np.exp(logs).tolist()
        return cls.of(
            Piece(age, (0.0,), (Term(value, slope, age),)) if slope else Piece(age, (value,))
            for age, value, slope in zip(ages.tolist(), values, slopes, strict=False)
        )

    @cached_property
    def starts(self) -> list[float]:
        """The age at which each piece starts."""
        return [piece.start for piece in self.pieces]

    @property
    def ends(self) -> list[float]:
        """The age at which each piece ends."""
        return [*self.starts[1:], math.inf]

    @property
    def ends_flat(self) -> bool:
        """Whether its last piece is constant."""
        return len(self.pieces[-1].coefficients) == 1 and not self.pieces[-1].terms

    def piece_at(self, age: float) -> Piece:
        """The piece that holds `age`."""
        return self.pieces[max(bisect.bisect_right(self.starts, age) - 1, 0)]

    def __call__(self, age: ArrayLike) -> Floats:
        ages = np.asarray(age, dtype=float)
        if ages.ndim == 0:
            return self.piece_at(float(ages)).at(float(ages))
        holder = np.maximum(np.searchsorted(self.starts, ages, side="right") - 1, 0)
        values = np.empty(ages.shape)
        for number in np.unique(holder):
            held = holder == number
            values[held] = self.pieces[number].at(ages[held])
        return values

    def __add__(self, other: "Curve") -> "Curve":
        def summed(start: float) -> Piece:
            mine, theirs = (curve.piece_at(start).restarted(start) for curve in (self, other))
            pairs = zip_longest(mine.coefficients, theirs.coefficients, fillvalue=0.0)
            return Piece(start, tuple(a + b for a, b in pairs), mine.terms + theirs.terms)

        return Curve.of(map(summed, sorted({*self.starts, *other.starts})))

    def __mul__(self, factor: float) -> "Curve":
        return Curve.of(
            Piece(
                start,
                tuple(factor * coefficient for coefficient in coefficients),
                tuple(term._replace(weight=factor * term.weight) for term in terms),
            )
            for start, coefficients, terms in self.pieces
        )

    def integral(self) -> "Curve":
        """The integral from 0 to each age."""
        pieces: list[Piece] = []
        for start, coefficients, terms in self.pieces:
            so_far = float(pieces[-1].at(start)) if pieces else 0.0
            powers = tuple(a / power for power, a in enumerate(coefficients, 1))
            terms = tuple(term._replace(weight=term.weight / term.growth) for term in terms)
            offset = float(Piece(start, (), terms).at(start))
            pieces.append(Piece(start, (so_far - offset, *powers), terms))
        return Curve.of(pieces)

    def look_ahead(self, rate: float) -> "Curve":
        """E[f(age + X)] with X ~ Exp(rate), for a curve f of polynomial pieces.

        The result L is continuous and solves L' = rate · (L − f), so it is built from the last
        piece back.
        """
        pieces = [Piece(self.starts[-1], _particular(self.pieces[-1].coefficients, rate))]
        for piece, following in reversed(list(pairwise(self.pieces))):
            end = following.start
            at_end = float(pieces[-1].at(end))
            if len(piece.coefficients) > 1 and rate * (end - piece.start) < SERIES_REACH:
                pieces.append(_series(piece, end, at_end, rate))
            else:
                smooth = Piece(piece.start, _particular(piece.coefficients, rate))
                tail = Term(at_end - float(smooth.at(end)), rate, end)
                pieces.append(smooth._replace(terms=(tail,)))
        return Curve.of(reversed(pieces))


def _merged(terms: Sequence[Term]) -> tuple[Term, ...]:
    """One term for each growth rate, at the earliest anchor so that no weight overflows."""
    by_growth: dict[float, Term] = {}
    for weight, growth, anchor in sorted(terms, key=lambda term: term.anchor):
        if weight != 0:
            first = by_growth.get(growth, Term(0.0, growth, anchor))
            weight *= math.exp(growth * (first.anchor - anchor))
            by_growth[growth] = first._replace(weight=first.weight + weight)
    return tuple(term for term in by_growth.values() if term.weight != 0)


def _particular(coefficients: Sequence[float], rate: float) -> tuple[float, ...]:
    """The look-ahead of a polynomial that never ends: L = f + L' / rate."""
    result = list(coefficients)
    for power in range(len(result) - 1, 0, -1):
        result[power - 1] += power * result[power] / rate
    return tuple(result)


def _series(piece: Piece, end: float, at_end: float, rate: float) -> Piece:
    """The look-ahead on a narrow piece, as a Taylor series from its start."""
    width = end - piece.start
    nodes, weights = np.polynomial.legendre.leggauss(12)
    offsets = width * (nodes + 1) / 2
    density = rate * np.exp(-rate * offsets) * weights * width / 2
    within = float(density @ piece._replace(start=0.0).at(offsets))
    series = [within + math.exp(-rate * width) * at_end]
    for power, coefficient in enumerate(piece.coefficients + (0.0,) * (SERIES_TERMS - 1), 1):
        series.append(rate * (series[-1] - coefficient) / power)
    return Piece(piece.start, tuple(series))
