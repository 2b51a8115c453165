"""Fit each class's rates and size distribution to a log."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from tvhc_gym import sizes
from tvhc_gym.checks import InputError
from tvhc_gym.logs.log import Log
from tvhc_gym.sizes import Size
from tvhc_gym.support.arrays import Floats

OVERLOAD_STAND_IN = 0.95
"""A scenario needs a load below 1, so an overloaded log gets this one."""

_BANDS = 200
_CLOSE_ENOUGH = 0.01
"""A distribution whose CDF is this near the sizes' is taken, however many jobs there are."""


class FittedClass(NamedTuple):
    """One class of a log."""

    name: str
    jobs: int
    arrival_rate: float
    service_rate: float
    cv: float
    size: Size

    @property
    def load(self) -> float:
        """The share of the server's time that it needs."""
        return self.arrival_rate / self.service_rate


def fit(log: Log) -> list[FittedClass]:
    """The classes in alphabetical order, so that the order of the rows does not matter."""
    if log.span == 0:
        raise InputError(f"{log.source}: all its jobs arrive at one time, so they have no rate")
    fitted = []
    for number, name in sorted(enumerate(log.class_names), key=lambda pair: pair[1].casefold()):
        found = np.sort(log.sizes[log.classes == number])
        if not (mean := float(found.mean())) > 0:
            raise InputError(f"{log.source}: every job of class {name!r} has size 0")
        cv = float(np.std(found / mean))
        fitted.append(
            FittedClass(
                name, len(found), len(found) / log.span, 1 / mean, cv, _shape(found / mean, cv)
            )
        )
    return fitted


def _shape(ordered: Floats, cv: float) -> Size:
    """The simplest distribution that passes a Kolmogorov–Smirnov test, or else the sizes' own."""
    if cv < 1e-3 and len(ordered) > 1:
        return Size("deterministic")
    allowed = max(1.36 / math.sqrt(len(ordered)), _CLOSE_ENOUGH)
    picked = np.unique(np.linspace(0, len(ordered) - 1, 5000).astype(int))
    at, reached = ordered[picked], (picked + 0.5) / len(ordered)

    def distance(size: Size) -> float:
        return float(np.abs(_cdf(size, at) - reached).max())

    if distance(Size()) <= allowed:
        return Size()
    # The logarithms give a lognormal's cv far more steadily than the sizes do.
    log_cv = (
        math.sqrt(math.expm1(min(float(np.var(np.log(ordered))), 9.0))) if ordered[0] > 0 else cv
    )
    shapes = [("gamma", cv), ("lognormal", log_cv)] + [("hyperexponential", cv)] * (cv > 1)
    best = min((Size(kind, min(max(value, 1e-3), 100)) for kind, value in shapes), key=distance)
    return best if distance(best) <= allowed else sizes.empirical(ordered, _BANDS)


def _cdf(size: Size, at: Floats) -> Floats:
    cv = size.cv or 1.0
    if size.kind == "lognormal":
        sigma = math.sqrt(math.log1p(cv**2))
        return np.asarray(special.ndtr(np.log(np.maximum(at, 1e-300)) / sigma + sigma / 2))
    if size.kind == "hyperexponential":
        short = sizes.short_share(cv)
        return 1 - short * np.exp(-2 * short * at) - (1 - short) * np.exp(-2 * (1 - short) * at)
    return np.asarray(special.gammainc(cv**-2, at / cv**2))
