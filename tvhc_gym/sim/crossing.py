"""When one class's index overtakes another's.

All ages grow at rate 1 whoever is served, so this is the first root of a known function of the
time from now. Any answer short of that root is safe too: the caller only looks again.
"""

import math

from tvhc_gym.sim.jit import inline, rare
from tvhc_gym.sim.layout import Record
from tvhc_gym.sim.pieces import taylor

AHEAD = -1.0

_LEAST_EXPONENT = -600.0
"""Exponents are held above this, so that a distant deadline still breaks a tie."""


@inline
def overtake(
    mine: Record,
    my_age: float,
    theirs: Record,
    their_age: float,
    wins_tie: bool,
    window: float,
    scratch: Record,
) -> float:
    """`AHEAD` if my index leads now; or else a time up to `window` before which it does not."""
    window = min(window, mine.end - my_age, theirs.end - their_age)
    if mine.floor == theirs.floor:
        gap = line(mine, my_age) - line(theirs, their_age)
        slope, curvature = mine.line_slope - theirs.line_slope, 0.0
    elif max(mine.degree, theirs.degree) <= 2 and mine.terms + theirs.terms == 0:
        my_value, my_slope = parabola(mine, my_age)
        their_value, their_slope = parabola(theirs, their_age)
        gap, slope = my_value - their_value, my_slope - their_slope
        curvature = mine.coefficients[2] - theirs.coefficients[2]
    else:
        _subtract(mine, my_age, theirs, their_age, scratch)
        return _first_root(scratch, wins_tie, window)
    if gap > 0 or (gap == 0 and wins_tie):
        return AHEAD
    return first_zero(gap, slope, curvature, window)


@inline
def line(piece: Record, age: float) -> float:
    """The logarithm of a piece's height above its floor."""
    return float(piece.line_value + piece.line_slope * (age - piece.line_anchor))


@inline
def parabola(piece: Record, age: float) -> tuple[float, float]:
    """The value and slope of a piece of degree 2 at most."""
    offset, a = age - piece.start, piece.coefficients
    return a[0] + offset * (a[1] + offset * a[2]), a[1] + 2 * offset * a[2]


@inline
def highest(gap: float, slope: float, curvature: float, window: float) -> float:
    """Within `window`, a parabola stays below the higher of this and its start."""
    return gap + window * (slope + max(curvature, 0.0) * window)


@inline
def first_zero(gap: float, slope: float, curvature: float, window: float) -> float:
    """When a parabola that starts at or below 0 first rises past it, or `window` if sooner."""
    if highest(gap, slope, curvature, window) <= 0:
        return window
    discriminant = slope**2 - 4 * curvature * gap
    if not discriminant >= 0:
        return window
    if slope > 0:
        return min(-2 * gap / (slope + math.sqrt(discriminant)), window)
    return min((math.sqrt(discriminant) - slope) / (2 * curvature), window)


@rare
def _subtract(mine: Record, my_age: float, theirs: Record, their_age: float, gap: Record) -> None:
    """Write mine − theirs to `gap`, as a piece in the time from now.

    Like terms cancel here, so equal or nearly equal indices cost no more than others.
    """
    gap.degree, gap.terms = max(mine.degree, theirs.degree), 0
    for power in range(gap.degree + 1):
        gap.coefficients[power] = taylor(mine, my_age, power) - taylor(theirs, their_age, power)
    for n in range(mine.terms):
        _add_term(gap, mine.weights[n], mine.growths[n], mine.anchors[n] - my_age)
    for n in range(theirs.terms):
        _add_term(gap, -theirs.weights[n], theirs.growths[n], theirs.anchors[n] - their_age)


@rare
def _add_term(gap: Record, weight: float, growth: float, anchor: float) -> None:
    for n in range(gap.terms):
        if gap.growths[n] == growth:
            first = min(anchor, gap.anchors[n])
            gap.weights[n] *= math.exp(growth * (first - gap.anchors[n]))
            gap.weights[n] += weight * math.exp(growth * (first - anchor))
            gap.anchors[n] = first
            return
    gap.weights[gap.terms], gap.growths[gap.terms], gap.anchors[gap.terms] = weight, growth, anchor
    gap.terms += 1


@inline
def _value_and_top_slope(gap: Record, early: float, late: float) -> tuple[float, float]:
    """The value at `early`, and a bound on the slope from there to `late`.

    Each power and exponential is convex, so its slope is greatest at `late` if its weight is
    positive, and at `early` if not.
    """
    value = rising = falling = 0.0
    for power in range(gap.degree, 0, -1):
        coefficient = gap.coefficients[power]
        value = (value + coefficient) * early
        rising = rising * late + power * max(coefficient, 0.0)
        falling = falling * early + power * min(coefficient, 0.0)
    value += gap.coefficients[0]
    for n in range(gap.terms):
        weight, growth, anchor = gap.weights[n], gap.growths[n], gap.anchors[n]
        term = weight * math.exp(max(growth * (early - anchor), _LEAST_EXPONENT))
        value += term
        rising += growth * (weight * math.exp(growth * (late - anchor)) if weight > 0 else term)
    return value, rising + falling


@rare
def _first_root(gap: Record, wins_tie: bool, window: float) -> float:
    """Step from 0 by what the slope's bound proves free of roots, so that none is jumped over.

    The bound tightens as the steps shrink, and they converge almost as Newton's do.
    """
    time, width = 0.0, window
    for attempt in range(100):
        value, top_slope = _value_and_top_slope(gap, time, time + width)
        if attempt == 0 and (value > 0 or (value == 0 and wins_tie)):
            return AHEAD
        if math.isnan(value):
            return window
        if value > 0 or width <= 1e-14 * window:
            break
        if value + top_slope * width <= 0:
            time, width = time + width, 2 * width
        else:
            step = -value / top_slope
            time, width = time + step, max(min(2 * step, width), math.sqrt(step * width) / 4)
        if time >= window:
            return window
        width = min(width, window - time)
    return time
