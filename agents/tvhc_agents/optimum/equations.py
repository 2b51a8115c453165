"""The control problem on a grid, and policy iteration for it.

Every policy has the same busy periods, so the least average cost comes from the least cost until
the system empties. A job pays its whole cost C(age) when it leaves. With U the cost to come,

    0 = Σᵢ driftᵢ U + minᵢ μᵢ (Cᵢ + dropᵢ U − U),    U(empty) = 0.

At its cap a class pays its queue's cost rate as it waits, so abandoning it there is never free.
"""

import itertools
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gcrotmk, splu

from tvhc_agents.evaluation.policy import Policy
from tvhc_agents.optimum.grid import Axis
from tvhc_gym.checks import InputError
from tvhc_gym.support.arrays import Array, Floats, Ints

TOLERANCE = 2e-6
"""Of each equation, relative to the cost rate of its state."""

ADVICE = "search for a good index rule instead, with `tvhc train --algo index`"

_MOST_IMPROVEMENTS = 10


def along(matrix: Floats, values: Floats, axis: int) -> Floats:
    """Apply `matrix` along one axis of `values`."""
    shape = values.shape
    if axis == len(shape) - 1:
        return values @ matrix.T
    product = matrix @ values.reshape(int(np.prod(shape[:axis])), shape[axis], -1)
    return product.reshape(*shape[:axis], len(matrix), *shape[axis + 1 :])


class Problem:
    """Values are arrays with one dimension for each axis. A policy is each class's share."""

    def __init__(self, axes: Sequence[Axis], cost_rate: float) -> None:
        self.axes = axes
        self.shape = tuple(len(axis.ages) + 1 for axis in axes)
        self._rates = [axis.job_class.service_rate for axis in axes]
        self._paid, self.waiting = [], []
        self._capped, scale = np.zeros(self.shape), np.full(self.shape, cost_rate, float)
        for number, axis in enumerate(axes):
            cost, ages = axis.job_class.cost, axis.ages
            rate = cost(ages) + axis.job_class.arrival_rate * cost.integral(ages)
            self._paid.append(self._spread(number, cost.integral(ages)))
            self.waiting.append(self._spread(number, np.ones(len(ages))) > 0)
            self._capped += self._spread(number, rate * (ages == ages[-1]))
            scale += self._spread(number, rate)
        self._scale = scale.ravel()
        drifts: list[Any] = [sparse.csc_array(axis.rough_drift) for axis in reversed(axes)]
        self._drift = reduce(sparse.kronsum, drifts)

    def cost(self, values: Floats) -> float:
        """The long-run cost: busy periods start at the rate λᵢ(1 − ρ) with a job of class i."""
        idle = 1 - sum(axis.job_class.load for axis in self.axes)
        firsts = (values[tuple(first)] for first in np.eye(len(self.axes), dtype=int))
        rates = (axis.job_class.arrival_rate for axis in self.axes)
        return float(idle * sum(rate * value for rate, value in zip(rates, firsts, strict=True)))

    def gains(self, values: Floats) -> Floats:
        """How fast serving each class lowers the cost to come. The best is the highest."""
        return np.array(
            [
                rate * (values - along(axis.drop, values, number) - self._paid[number])
                for number, (axis, rate) in enumerate(zip(self.axes, self._rates, strict=True))
            ]
        )

    def shares_of(self, policy: Policy, samples: int) -> Floats:
        """The part of each node's cell in which `policy` serves each class.

        Asking at the nodes alone would move its switching curve by up to half a cell.
        """
        shares = np.zeros((len(self.axes), *self.shape))
        shifts = (np.arange(samples) + 0.5) / samples - 0.5
        for number, shift in enumerate(itertools.product(shifts, repeat=len(self.axes))):
            ages = []
            for place, (axis, by) in enumerate(zip(self.axes, shift, strict=True)):
                nodes = np.arange(len(axis.ages))
                # The nudge splits ties along the diagonal evenly.
                nudge = 1e-6 * ((number + place) % len(self.axes))
                ages.append(np.append(-1, np.interp(nodes + by + nudge, nodes, axis.ages)))
            served, _ = policy.predict(np.stack(np.meshgrid(*ages, indexing="ij"), axis=-1))
            shares += self._one_hot(served)
        return np.asarray(shares / samples ** len(self.axes))

    def evaluate(self, shares: Floats, guess: Floats) -> Floats:
        """The cost to come under a policy."""
        served = [share * rate for share, rate in zip(shares, self._rates, strict=True)]
        paid = self._capped + sum(s * paid for s, paid in zip(served, self._paid, strict=True))
        leaving, sweep = sum(served), self._preconditioner(served)

        def apply(values: Floats) -> Floats:
            result = leaving * values
            for number, axis in enumerate(self.axes):
                result -= along(axis.drift, values, number)
                result -= served[number] * along(axis.drop, values, number)
            result.flat[0] = values.flat[0]
            return np.asarray(result.ravel() / self._scale)

        def correction(residual: Floats) -> Floats:
            return np.reshape(sweep.solve(residual * self._scale), self.shape)

        size = len(self._scale)
        operator = LinearOperator((size, size), lambda y: apply(correction(y)), dtype=float)
        residual = paid.ravel() / self._scale - apply(guess)
        limit = TOLERANCE * size**0.5
        found, failed = gcrotmk(
            operator, residual, rtol=0, atol=limit, maxiter=1000 // len(self.axes) ** 2, m=50, k=20
        )
        if failed or not np.isfinite(found).all():
            raise InputError(f"the solver did not converge on this scenario; {ADVICE}")
        return guess + correction(found)

    def optimise(self, values: Floats, fallback: Floats) -> Floats:
        """The least cost to come, by policy iteration from the `values` of `fallback`.

        Near a cap the shares in `fallback` are kept. A free policy would steer there, to lose work.
        """
        beyond = [self._spread(n, a.ages > a.trusted) for n, a in enumerate(self.axes)]
        near_cap = reduce(np.add, beyond) > 0
        for _ in range(_MOST_IMPROVEMENTS):
            gains = np.where(np.broadcast_arrays(*self.waiting), self.gains(values), -np.inf)
            shares = np.where(near_cap, fallback, self._one_hot(gains.argmax(0)))
            before, values = self.cost(values), self.evaluate(shares, values)
            if abs(self.cost(values) - before) <= 5 * TOLERANCE * before:
                break
        return values

    def _preconditioner(self, served: Sequence[Floats]) -> Any:
        """The equations without the drops' far ends: triangular, so one sweep solves them."""
        leaving = sum(
            rate * (1 - self._spread(number, np.diag(axis.drop)[1:]))
            for number, (rate, axis) in enumerate(zip(served, self.axes, strict=True))
        )
        diagonal = np.maximum(np.ravel(leaving), 1e-9 * min(self._rates))
        diagonal[0] = 1
        busy = sparse.diags_array((np.arange(len(diagonal)) > 0).astype(float))
        matrix = sparse.csc_array(sparse.diags_array(diagonal) - busy @ self._drift)
        return splu(matrix, permc_spec="NATURAL", diag_pivot_thresh=0)

    def carry(self, values: Floats, other: "Problem") -> Floats:
        """Values from another grid, as a guess on this one."""
        for number, (source, target) in enumerate(zip(other.axes, self.axes, strict=True)):
            values = along(source.interpolation(target), values, number)
        return values

    def _one_hot(self, served: Ints) -> Floats:
        return np.array([(served == n) & waits for n, waits in enumerate(self.waiting)], float)

    def _spread(self, number: int, by_age: Array) -> Floats:
        """A function of one class's age, zero when it is empty, ready to broadcast."""
        return np.append(0.0, by_age).reshape(
            [-1 if n == number else 1 for n in range(len(self.axes))]
        )
