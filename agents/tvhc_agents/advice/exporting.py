"""Turn an index rule into a few straight lines for each class.

Only the order of priorities matters, so any increasing function of them all gives the same rule.
We take the one that needs the fewest rows. Equal priorities get equal values, so ties stay ties.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from tvhc_agents.evaluation.policy import IndexPolicy
from tvhc_agents.rules.rule_file import Points, RuleTable
from tvhc_gym.checks import InputError
from tvhc_gym.curves import Curve
from tvhc_gym.scenario import Scenario
from tvhc_gym.support.arrays import Bools, Floats
from tvhc_gym.support.digits import rounded

_ATTEMPTS = ((0.2, 4), (0.1, 4), (0.05, 5), (0.02, 6), (0.005, 8))
"""By what share the age at which a class reaches a priority may be off, and a priority's digits."""

_SAMPLES, _HALVINGS = 80, 44
_YOUNG = 0.005
"""Ages below this share of the reach are held to the same error as that age."""

_AGE_DIGITS = 4


def tables(policy: IndexPolicy, scenario: Scenario, reach: float) -> Iterator[RuleTable]:
    """Ever closer tables up to the age `reach`, or just one if it can be exact."""
    restrictions, curves = policy.restrictions, _without_tiers(policy, reach)
    if all(len(p.coefficients) <= 2 and not p.terms for c in curves for p in c.pieces):
        exact = list(map(_exact, curves))
        is_steps = all(len(p.coefficients) == 1 for c in curves for p in c.pieces)
        yield RuleTable(scenario, _ranked(exact) if is_steps else exact, restrictions)
        return
    # A flat top must be reached, or the last slope would carry a class over it.
    ends = [max(reach, 2 * c.starts[-1] * c.ends_flat) for c in curves]
    sampled = [_sampled(curve, end) for curve, end in zip(curves, ends, strict=True)]
    levels = np.unique(np.concatenate(sampled))
    spans = [_ages_at(curve, levels, end) for curve, end in zip(curves, ends, strict=True)]
    reached = [(values.min() <= levels) & (levels <= values.max()) for values in sampled]
    for tolerance, digits in _ATTEMPTS:
        choices = (
            [
                _simplified(*_path(span, scale, mine), tolerance, _YOUNG * reach, curve.ends_flat)
                for curve, span, mine in zip(curves, spans, reached, strict=True)
            ]
            for scale in (_rounded(each, digits) for each in _scales(levels, spans))
        )
        yield RuleTable(scenario, min(choices, key=lambda each: sum(map(len, each))), restrictions)


def _without_tiers(policy: IndexPolicy, reach: float) -> Sequence[Curve]:
    if not np.ptp(policy.tiers):
        return policy.curves
    step = 2 * float(np.ptp([curve([0, 10 * reach]) for curve in policy.curves])) + 1
    pairs = zip(policy.curves, policy.tiers.tolist(), strict=True)
    return [curve + Curve.polynomial(step * tier) for curve, tier in pairs]


def _exact(curve: Curve) -> Points:
    ends = [*curve.starts[1:], 2 * curve.starts[-1] or 1.0]
    pieces = zip(curve.pieces, ends, strict=True)
    points = [(age, rounded(float(p.at(age)), 12)) for p, end in pieces for age in (p.start, end)]
    if len(curve.pieces) == 1 and curve.ends_flat:
        return points[:1]
    return [point for point, _ in groupby(points)]


def _ranked(steps: list[Points]) -> list[Points]:
    """With 1, 2, 3… for priorities."""
    levels = sorted({priority for points in steps for _, priority in points})
    ranks = {level: float(rank) for rank, level in enumerate(levels, 1)}
    return [[(age, ranks[priority]) for age, priority in points] for points in steps]


def _sampled(curve: Curve, end: float) -> Floats:
    """The values at many ages, and on both sides of each corner."""
    corners = np.array([start for start in curve.starts[1:] if start < end])
    spread = [np.linspace(0, end, _SAMPLES), np.geomspace(end / 1e4, end, _SAMPLES)]
    values = curve(np.unique(np.concatenate([*spread, corners, corners * (1 - 1e-9)])))
    if not np.isfinite(values).all() or (np.diff(values) < -1e-6 * np.abs(values[1:])).any():
        raise InputError("a priority that falls with age, or overflows, cannot be made a table")
    return values


def _ages_at(curve: Curve, levels: Floats, end: float) -> Floats:
    """For each level, the ages at which the curve reaches it and passes it."""
    low, high = np.zeros((len(levels), 2)), np.full((len(levels), 2), end)
    targets = np.column_stack([levels, np.nextafter(levels, np.inf)])
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        there = curve(middle) >= targets
        low, high = np.where(there, low, middle), np.where(there, middle, high)
    return np.where(low > 0, high, 0.0)


def _scales(levels: Floats, spans: Sequence[Floats]) -> Iterator[Floats]:
    """Increasing functions of the levels: the way that all classes age, a logarithm, and none."""
    aged = np.sum([span[1:, 0] - span[:-1, 1] for span in spans], axis=0).clip(0)
    # Levels that no class rises between must still differ, unless rounding alone parts them.
    apart = np.diff(levels) > 1e-6 * np.abs(levels[1:])
    total = aged.sum() or 1.0
    steps = np.where(aged > 1e-8 * total, aged / total, 0.01 * apart)
    yield 100 * np.append(0, np.cumsum(steps))
    if levels[0] > 0:
        yield np.log(levels) - np.log(levels[0])
    yield levels


def _path(span: Floats, scale: Floats, reached: Bools) -> tuple[Floats, Floats]:
    """One class's ages and priorities, in order."""
    ages = np.maximum.accumulate(_rounded(span[reached].ravel(), _AGE_DIGITS))
    ages[0] = 0.0
    return ages, scale[reached].repeat(2)


def _simplified(
    ages: Floats, priorities: Floats, tolerance: float, young: float, flat_top: bool
) -> Points:
    """Douglas and Peucker's method, with errors measured in age."""
    if priorities[0] == priorities[-1]:
        return [(0.0, float(priorities[0]))]
    last = len(ages) - 1
    top = int(np.argmax(priorities == priorities[-1])) if flat_top else last
    kept, waiting = {0, top, last}, [(0, top)]
    while waiting:
        low, high = waiting.pop()
        if priorities[high] > priorities[low]:
            within = slice(low, high + 1)
            straight = np.interp(priorities[within], priorities[[low, high]], ages[[low, high]])
            errors = np.abs(straight - ages[within]) / (ages[within] + young)
            if errors.max() > tolerance:
                kept.add(worst := low + int(errors.argmax()))
                waiting += [(low, worst), (worst, high)]
    return [
        point for point, _ in groupby((ages[n].item(), priorities[n].item()) for n in sorted(kept))
    ]


def _rounded(values: Floats, digits: int) -> Floats:
    return np.array([rounded(value, digits) for value in values])
