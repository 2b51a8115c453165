"""The shape of a class's job sizes. The class's service rate gives their mean."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from tvhc_gym import checks, limits
from tvhc_gym.checks import InputError
from tvhc_gym.support.arrays import Floats

KINDS = ("exponential", "deterministic", "gamma", "lognormal", "hyperexponential", "empirical")
_FIXED_CV = {"exponential": 1.0, "deterministic": 0.0}


@dataclass(frozen=True)
class Size:
    """A distribution of job sizes.

    Args:
        kind: exponential, deterministic, gamma, lognormal, hyperexponential or empirical.
        cv: the standard deviation over the mean, for gamma, lognormal and hyperexponential.
        values: what empirical sizes are drawn from, rescaled to the class's mean size.
    """

    kind: str = "exponential"
    cv: float | None = None
    values: Sequence[float] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        checks.one_of("size kind", self.kind, KINDS)
        if self.kind == "empirical":
            if self.cv is not None:
                raise InputError("empirical sizes take their cv from their values")
            given = checks.items("values", self.values, limits.SIZE_VALUES)
            checks.settle(self, values=tuple(checks.number("a size", size) for size in given))
            checks.positive("the mean of the values", float(np.mean(self.values)))
            return
        if checks.items("values", self.values, limits.SIZE_VALUES, 0):
            raise InputError(f"{self.kind} sizes take no values; only empirical sizes do")
        checks.settle(self, values=())
        if self.kind in _FIXED_CV:
            if self.cv not in (None, _FIXED_CV[self.kind]):
                raise InputError(f"{self.kind} sizes always have cv {_FIXED_CV[self.kind]:g}")
            checks.settle(self, cv=None)
        elif self.cv is None:
            raise InputError(f"{self.kind} sizes need cv, the standard deviation over the mean")
        else:
            least = 1.0 if self.kind == "hyperexponential" else 1e-6
            checks.settle(
                self, cv=checks.positive(f"{self.kind} cv", self.cv, least, limits.SIZE_CV)
            )


def empirical(sizes: Floats, most: int = limits.SIZE_VALUES) -> Size:
    """The distribution of observed `sizes`.

    Past `most` sizes it keeps the means of that many equally likely bands.
    """
    if len(sizes) <= most:
        return Size("empirical", values=np.sort(sizes).tolist())
    running = np.concatenate([[0.0], np.cumsum(np.sort(sizes))])
    edges = np.linspace(0, len(sizes), most + 1)
    bands = np.diff(np.interp(edges, np.arange(len(running)), running)) / edges[1]
    return Size("empirical", values=bands.tolist())


def short_share(cv: float) -> float:
    """The share of short jobs in a hyperexponential whose two phases bring equal work."""
    return (1 + math.sqrt((cv**2 - 1) / (cv**2 + 1))) / 2


def sigma(cv: float) -> float:
    """The standard deviation of a lognormal's logarithm."""
    return math.sqrt(math.log1p(cv**2))


def moment(size: Size, order: int) -> float:
    """E[Sⁿ] for sizes S of mean 1."""
    if size.kind == "empirical":
        return float(np.mean((np.asarray(size.values) / np.mean(size.values)) ** order))
    cv = _FIXED_CV.get(size.kind, size.cv or 0.0)
    if size.kind == "lognormal":
        return math.pow(1 + cv**2, order * (order - 1) / 2)
    if size.kind == "hyperexponential":
        shares = (short_share(cv), 1 - short_share(cv))
        return math.factorial(order) * sum(share / (2 * share) ** order for share in shares)
    return math.prod(1 + n * cv**2 for n in range(order))


def growth(size: Size, theta: float) -> float:
    """E[exp(θS)] − 1 for sizes S of mean 1 and θ > 0. It may be infinite."""
    cv = _FIXED_CV.get(size.kind, size.cv or 0.0)
    if size.kind == "hyperexponential":
        shares = (short_share(cv), 1 - short_share(cv))
        return sum(share * growth(Size(), theta / (2 * share)) for share in shares)
    if size.kind == "lognormal" or theta * cv**2 >= 1:
        return math.inf
    values = np.asarray(size.values or [1.0])
    exponents = -np.log1p(-theta * cv**2) / cv**2 if cv else theta * values / values.mean()
    with np.errstate(over="ignore"):
        return float(np.mean(np.expm1(exponents)))
