"""Turn any Python function of age into polynomial pieces, so that compiled code can run it."""

import math
from collections.abc import Callable

import numpy as np

from tvhc_gym import limits
from tvhc_gym.checks import InputError
from tvhc_gym.curves import Curve, Piece
from tvhc_gym.support.arrays import Floats

TOLERANCE = 1e-9
"""The largest error at a piece's test points, relative to the largest value on that piece.

Values below a thousandth of the one `age_scale` later count as that, or a root could not be fitted.
"""

REACH = 2.0**40
LEAST_REACH = 500.0
MOST_PIECES = 2000

_NODES = (1 - np.cos(np.linspace(0, np.pi, 17))) / 2
_POWERS = [np.vander(_NODES, degree + 1, increasing=True)[:, 1:] for degree in range(6)]
_WEIGHTS = np.where(_NODES < 1, 1.0, 1e6)  # Each piece meets the next, so a cost never dips.
_SOLVERS = [np.linalg.pinv(powers * _WEIGHTS[:, None]) * _WEIGHTS for powers in _POWERS]


@np.errstate(over="ignore")
def tabulate(function: Callable[[float], float], age_scale: float) -> Curve:
    """Fit `function` piece by piece, from age 0 to `REACH` times `age_scale`.

    Jumps are found to the last bit. The table ends sooner if values pass `limits.LARGEST` or
    `MOST_PIECES` are used. Its last piece is a straight line at the mean slope of the later half.
    """
    pieces: list[Piece] = []
    start, width = 0.0, age_scale
    while start < REACH * age_scale:
        if len(pieces) == MOST_PIECES:
            if start < LEAST_REACH * age_scale:
                raise InputError(
                    f"the function is too rough to tabulate: {MOST_PIECES} pieces reach only age "
                    f"{start:g}. Smooth it, or give it as piecewise-linear points"
                )
            break
        later = abs(_value(function, start + age_scale))
        least = max(later / 1000 if later < math.inf else 0.0, 1 / limits.LARGEST)
        piece, end = _widest_piece(function, start, start + width, least)
        if math.isinf(_value(function, end)):
            _check_overflow(function, end)
            break
        pieces.append(piece)
        start, width = end, min(max(8 * (end - start), 1e-9 * end), max(end, age_scale))
    if not pieces:
        raise InputError("the function must be finite, but overflows near age 0")
    last = _value(function, start)
    slope = (last - _value(function, start / 2)) / (start / 2)
    return Curve.of([*pieces, Piece(start, (last, slope))])


def _check_overflow(function: Callable[[float], float], age: float) -> None:
    """A function may grow out of range at `age`, or overflow inside. It may not just jump there."""
    try:
        with np.errstate(over="raise"):
            value = function(age)
    except (OverflowError, FloatingPointError):
        return
    if abs(_value(function, math.nextafter(age, 0))) < limits.LARGEST / 1e10:
        raise InputError(
            f"the function jumps to {value:g} at age {age:g}, but must stay within "
            f"±{limits.LARGEST:g}; use a large finite number, such as 1e12"
        )


def _widest_piece(
    function: Callable[[float], float], start: float, end: float, least: float
) -> tuple[Piece, float]:
    """Bisect for an end at which a polynomial fits. Only a jump needs every bit."""
    piece, error = _fit(function, start, end, least)
    if error <= TOLERANCE:
        return piece, end
    good, bad = math.nextafter(start, math.inf), end
    best = Piece(start, (_value(function, start),))
    found = False
    while good < (middle := (good + bad) / 2) < bad and not (found and error < 1e3 * TOLERANCE):
        piece, middle_error = _fit(function, start, middle, least)
        if middle_error <= TOLERANCE:
            best, good, found = piece, middle, True
        else:
            bad, error = middle, middle_error
    return best, good


def _fit(
    function: Callable[[float], float], start: float, end: float, least: float
) -> tuple[Piece, float]:
    """The polynomial of lowest degree that fits from `start` to just short of `end`."""
    width = end - start
    ages: Floats = np.minimum(start + width * _NODES, math.nextafter(end, 0))
    values = np.array([_value(function, age) for age in ages.tolist()])
    size = float(np.abs(values).max())
    if math.isinf(size):
        return Piece(start, (0.0,)), math.inf
    rises = values - values[0]
    if width > 64 * math.ulp(end):
        # The ages are rounded, so a steep function is known only so well.
        size += float(np.ptp(values)) * (2 * math.ulp(end) / width) / TOLERANCE
    for powers, solver in zip(_POWERS, _SOLVERS, strict=True):
        fitted = solver @ rises
        error = float(np.abs(powers @ fitted - rises).max()) / max(size, least)
        if error <= TOLERANCE:
            break
    with np.errstate(all="ignore"):
        scaled = fitted / width ** np.arange(1, len(fitted) + 1)
    if not np.isfinite(scaled).all():
        return Piece(start, (0.0,)), math.inf
    return Piece(start, (float(values[0]), *scaled.tolist())), error


def _value(function: Callable[[float], float], age: float) -> float:
    """The function's value, or infinity where it has left the range that can be used."""
    try:
        value = function(age)
        if abs(value) > limits.LARGEST:
            return math.inf
    except OverflowError:
        return math.inf
    except (ArithmeticError, TypeError, ValueError) as error:
        raise InputError(f"the function fails at age {age:g}: {error}") from error
    if math.isnan(value):
        raise InputError(f"the function must be finite, but is nan at age {age:g}")
    return float(value)
