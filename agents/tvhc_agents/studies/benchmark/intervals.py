"""Intervals that count the luck of both the scoring jobs and the training seeds."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from tvhc_gym.support.arrays import Floats


class Variance(NamedTuple):
    """One independent source of an estimate's error."""

    size: float
    freedom: int


class Saving(NamedTuple):
    """1 − cost / Whittle's cost: its mean over the training seeds, and each seed's."""

    mean: float
    by_seed: list[float]
    errors: list[Variance]


def saving(costs: Floats, whittles: Floats) -> Saving:
    """From the `costs` by seed and replication, and Whittle's on the same replications.

    The seeds share their jobs, so averaging over seeds takes none of the jobs' luck away.
    """
    seeds, replications = costs.shape
    ratios = costs.sum(axis=1) / whittles.sum()
    residuals = (costs.mean(axis=0) - ratios.mean() * whittles) / whittles.mean()
    errors = [Variance(float(residuals.var(ddof=1)) / replications, replications - 1)]
    if seeds > 1:
        errors.append(Variance(float(ratios.var(ddof=1)) / seeds, seeds - 1))
    return Saving(float(1 - ratios.mean()), (1 - ratios).tolist(), errors)


def mean_of(savings: Sequence[Saving]) -> Saving:
    """Over tasks, whose jobs and training runs are independent."""
    share = 1 / len(savings) ** 2
    errors = [Variance(e.size * share, e.freedom) for each in savings for e in each.errors]
    return Saving(float(np.mean([each.mean for each in savings])), [], errors)


def half_width(errors: Sequence[Variance]) -> float:
    """Of a 95% interval, with the degrees of freedom of Welch and Satterthwaite."""
    if not (total := sum(error.size for error in errors)):
        return 0.0
    freedom = 1 / sum((error.size / total) ** 2 / error.freedom for error in errors)
    return float(stdtrit(freedom, 0.975)) * math.sqrt(total)
