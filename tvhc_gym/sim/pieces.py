"""Curves in the form that compiled code reads."""

import math
from collections.abc import Sequence

import numpy as np

from tvhc_gym.checks import InputError
from tvhc_gym.curves import Curve, Piece
from tvhc_gym.sim.jit import inline
from tvhc_gym.sim.layout import PIECE, Record, Records, Table
from tvhc_gym.support.arrays import Floats

_LOG_OF_ZERO = -1e300


def pack(curves: Sequence[Curve]) -> Table:
    """One table for a curve of each class."""
    first = np.cumsum([0, *(len(curve.pieces) for curve in curves)])
    rows = np.zeros(first[-1], PIECE)
    spans = (span for curve in curves for span in zip(curve.pieces, curve.ends, strict=True))
    for row, (piece, end) in zip(rows, spans, strict=True):
        row["start"], row["end"] = piece.start, end
        row["degree"], row["terms"] = len(piece.coefficients) - 1, len(piece.terms)
        row["coefficients"][: len(piece.coefficients)] = piece.coefficients
        for n, term in enumerate(piece.terms):
            row["weights"][n], row["growths"][n], row["anchors"][n] = term
        row["floor"], row["line_value"], row["line_slope"], row["line_anchor"] = _line(piece)
    if not (np.isfinite(rows["coefficients"]).all() and np.isfinite(rows["weights"]).all()):
        raise InputError("a cost or index overflows; use units that bring its numbers nearer to 1")
    return Table(rows, first)


def log_lines(knots: Sequence[tuple[Floats, Floats]]) -> Table:
    """`pack` for what `Curve.through` would make of these ages and logarithms, but faster."""
    first = np.cumsum([0, *(len(ages) - 1 for ages, _ in knots)])
    rows = np.zeros(first[-1], PIECE)
    rows["start"] = rows["line_anchor"] = np.concatenate([ages[:-1] for ages, _ in knots])
    rows["end"] = np.concatenate([[*ages[1:-1], math.inf] for ages, _ in knots])
    rows["line_value"] = np.concatenate([logs[:-1] for _, logs in knots])
    rows["line_slope"] = np.concatenate([np.diff(logs) / np.diff(ages) for ages, logs in knots])
    rows["terms"], rows["weights"][:, 0] = 1, np.exp(rows["line_value"])
    rows["growths"][:, 0], rows["anchors"][:, 0] = rows["line_slope"], rows["start"]
    return Table(rows, first)


def _line(piece: Piece) -> tuple[float, float, float, float]:
    """The floor, value, slope and anchor of a piece that is floor + exp(a straight line)."""
    level, *higher = piece.coefficients
    if not higher and not piece.terms and level >= 0:
        return 0.0, math.log(level) if level else _LOG_OF_ZERO, 0.0, 0.0
    if not higher and len(piece.terms) == 1 and piece.terms[0].weight > 0:
        weight, growth, anchor = piece.terms[0]
        return level, math.log(weight), growth, anchor
    return math.nan, 0.0, 0.0, 0.0


@inline
def find_piece(pieces: Records, first: int, last: int, age: float) -> Record:
    """The piece from `first` to `last` that holds `age`."""
    others = last - first
    while others > 0:
        half = (others + 1) >> 1
        # The sign bit shifts `half` away. A comparison would compile to a branch, often misguessed.
        earlier = np.float64(age - pieces[np.uint64(first + half - 1)].end).view(np.int64) >> 63
        first, others = first + (half >> (int(earlier) & 63)), others - half
    return pieces[np.uint64(first)]


@inline
def polynomial_value(piece: Record, age: float) -> float:
    """The value at `age` of a piece's polynomial."""
    offset = age - piece.start
    value = 0.0
    if piece.degree > 3:
        for power in range(piece.degree, 3, -1):
            value = (value + piece.coefficients[power]) * offset
    # Unused coefficients are zero, and a fixed length spares the processor a guess.
    a = piece.coefficients
    return float((((value + a[3]) * offset + a[2]) * offset + a[1]) * offset + a[0])


@inline
def piece_value(piece: Record, age: float) -> float:
    """The value of `piece` at `age`."""
    value = polynomial_value(piece, age)
    for n in range(piece.terms):
        value += piece.weights[n] * math.exp(piece.growths[n] * (age - piece.anchors[n]))
    return float(value)


@inline
def taylor(piece: Record, age: float, power: int) -> float:
    """A coefficient of the piece's polynomial, rewritten about `age`."""
    total = 0.0
    for higher in range(piece.degree, power - 1, -1):
        total *= (age - piece.start) * (higher + 1) / (higher + 1 - power)
        total += piece.coefficients[higher]
    return total


@inline
def table_piece(table: Table, job_class: int, age: float) -> Record:
    """The piece of a class's curve that holds `age`."""
    at = np.uint64(job_class)
    return find_piece(table.pieces, table.first[at], table.first[at + np.uint64(1)] - 1, age)


@inline
def table_value(table: Table, job_class: int, age: float) -> float:
    """The value of a class's curve at `age`."""
    return piece_value(table_piece(table, job_class, age), age)
