"""One class's axis of the grid: its ages, and how values drift and drop along it.

Position 0 stands for an empty class, and position j + 1 for `ages[j]`.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammainc

from tvhc_gym.job_class import JobClass
from tvhc_gym.support.arrays import Floats, Ints

_STENCIL = 4
_MOST_BENDS = 6


@dataclass(frozen=True)
class Axis:
    """A class and its ages, from 0 to a cap at which ages stop growing."""

    job_class: JobClass
    ages: Floats

    @classmethod
    def spread(cls, job_class: JobClass, scale: float, cap: float, points: int) -> "Axis":
        """Ages that are dense below `scale` and around the cost's bends, and sparse beyond."""
        bends = np.array([age for age in job_class.cost.curve.starts[1:] if age < cap])
        if len(bends) > _MOST_BENDS:
            bends = np.quantile(bends, np.linspace(0, 1, _MOST_BENDS))
        fine = np.expm1(np.linspace(0, math.log1p(cap / scale), 20_000)) * scale
        position = np.arcsinh(fine / scale) + job_class.cost.final_growth * fine / 3
        width = 2 / (job_class.service_rate - job_class.arrival_rate)
        for bend in bends:
            # A policy acts before a bend, so the dense stretch lies a little before it too.
            position += np.arcsinh((fine - bend + width) / width) / len(bends)
        return cls(
            job_class, np.interp(np.linspace(position[0], position[-1], points), position, fine)
        )

    @property
    def trusted(self) -> float:
        """The age up to which the cap is too far off to matter."""
        return float(self.ages[-1] / 2)

    def up_to(self, cap: float) -> "Axis":
        """The same axis, cut short."""
        return Axis(self.job_class, self.ages[: max(int((self.ages <= cap).sum()), _STENCIL)])

    @cached_property
    def drift(self) -> Floats:
        """The generator of ageing, and of an arrival to an empty class: third order, upwind."""
        matrix = self.rough_drift.copy()
        for node in range(len(self.ages) - 2):
            near = self._near(node)
            matrix[node + 1, near + 1] = self._weights(near, node)[1] / self._gap(node)
        return matrix

    @cached_property
    def rough_drift(self) -> Floats:
        """The same to first order. It is triangular, so it serves as a preconditioner."""
        rates = np.concatenate([[self.job_class.arrival_rate], 1 / np.diff(self.ages)])
        return np.diag(rates, 1) - np.diag(np.append(rates, 0.0))

    @cached_property
    def drop(self) -> Floats:
        """The mean value after a completion, when the oldest age drops by Exp(λ).

        Each row is the one before, decayed over a cell, plus that cell's exact integral of a cubic.
        """
        size = len(self.ages) + 1
        matrix = np.zeros((size, size))
        matrix[:2, 0] = 1
        powers = np.arange(_STENCIL)
        factorials = np.array([math.factorial(power) for power in range(_STENCIL)])
        for node in range(1, len(self.ages)):
            near, decay = self._near(node - 1), self.job_class.arrival_rate * self._gap(node - 1)
            moments = factorials * gammainc(powers + 1, decay) / (-decay) ** powers
            matrix[node + 1] = math.exp(-decay) * matrix[node]
            matrix[node + 1, near + 1] += moments @ self._weights(near, node, node - 1)
        return matrix

    def interpolation(self, onto: "Axis") -> Floats:
        """The matrix that carries values linearly to another axis of the same class."""
        matrix = np.zeros((len(onto.ages) + 1, len(self.ages) + 1))
        matrix[0, 0] = 1
        for node, unit in enumerate(np.eye(len(self.ages))):
            matrix[1:, node + 1] = np.interp(onto.ages, self.ages, unit)
        return matrix

    def _gap(self, cell: int) -> float:
        return float(self.ages[cell + 1] - self.ages[cell])

    def _near(self, cell: int) -> Ints:
        first = min(max(cell - 1, 0), len(self.ages) - _STENCIL)
        return np.arange(first, first + _STENCIL)

    def _weights(self, near: Ints, node: int, cell: int | None = None) -> Floats:
        """Row p gives the pth coefficient of the cubic through `near`, in cells from `node`."""
        offsets = (self.ages[near] - self.ages[node]) / self._gap(node if cell is None else cell)
        return np.linalg.inv(np.vander(offsets, increasing=True)).astype(float)
