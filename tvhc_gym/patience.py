"""How long a job waits before it gives up."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from tvhc_gym import checks, limits
from tvhc_gym.checks import InputError
from tvhc_gym.sizes import Size


@dataclass(frozen=True)
class Patience:
    """A distribution with this `mean`. Its `kind`, `cv` and `values` are those of a `Size`."""

    mean: float
    kind: str = "exponential"
    cv: float | None = None
    values: Sequence[float] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        mean, shape = checks.positive("mean", self.mean, *limits.RATES), self.shape
        checks.settle(self, mean=mean, cv=shape.cv, values=shape.values)

    @property
    def shape(self) -> Size:
        """The distribution without its mean."""
        return Size(self.kind, self.cv, self.values)

    @property
    def longest(self) -> float:
        """The most that it can be."""
        if self.values:
            return self.mean * max(self.values) / float(np.mean(self.values))
        return self.mean if self.kind == "deterministic" else math.inf


PatienceLike = Patience | float | Mapping[str, Any]


def as_patience(given: PatienceLike) -> Patience:
    """From a mean, or from a table with `mean` and the keys of a size."""
    with checks.located("patience"):
        if not isinstance(given, Mapping):
            return given if isinstance(given, Patience) else Patience(given)
        for key in given:
            checks.one_of("key", key, [each.name for each in fields(Patience)])
        if "mean" not in given:
            raise InputError("the key 'mean' is missing")
        return Patience(**given)
