"""Holding costs: what a job costs for each unit of time, as a function of its age."""

import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import pairwise
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from tvhc_gym import checks, limits, tabulation
from tvhc_gym.checks import InputError
from tvhc_gym.curves import SERIES_REACH, SERIES_TERMS, Curve, Piece, Term
from tvhc_gym.support.arrays import Floats


class Cost(ABC):
    """A non-negative, non-decreasing holding-cost rate c(age). Costs add up with `+`.

    Call it for the rate itself. That, `integral` and `look_ahead` take one `age` or an array of
    ages. The other members serve the simulator and the rules, and may change.
    """

    kind: ClassVar[str]

    def __call__(self, age: ArrayLike) -> Floats:
        """The cost per unit of time at `age`."""
        return self.curve(age)

    def integral(self, age: ArrayLike) -> Floats:
        """What a job has cost in all by the time it reaches `age`."""
        return self.integral_curve(age)

    def look_ahead(self, age: ArrayLike, rate: float) -> Floats:
        """E[c(`age` + X)], where X is exponential with mean 1 / `rate`."""
        if checks.positive("rate", rate) <= self.final_growth:
            raise InputError(
                f"the look-ahead is infinite unless rate exceeds {self.final_growth:g}"
            )
        return self.look_ahead_curve(rate)(age)

    def __add__(self, other: "Cost") -> "Cost":
        if not isinstance(other, Cost):
            return NotImplemented
        return Sum((*self.summands, *other.summands))

    @abstractmethod
    def _build(self) -> Curve: ...

    @cached_property
    def curve(self) -> Curve:
        """The rate, in the form that every function of age takes."""
        return self._build()

    @cached_property
    def integral_curve(self) -> Curve:
        """`integral` in that form."""
        return self.curve.integral()

    def look_ahead_curve(self, rate: float) -> Curve:
        """`look_ahead` at this `rate`, in that form."""
        return self.curve.look_ahead(rate)

    @property
    def free_until(self) -> float:
        """The age up to which the cost is zero."""
        costly = (p.start for p in self.curve.pieces if p.terms or any(p.coefficients))
        return next(costly, math.inf)

    @property
    def final_growth(self) -> float:
        """The g for which c(age) finally grows like exp(g · age)."""
        return 0.0

    @property
    def summands(self) -> tuple["Cost", ...]:
        """The costs that add up to this one."""
        return (self,)


@dataclass(frozen=True)
class Constant(Cost):
    """`rate` at every age."""

    kind = "constant"
    rate: float

    def __post_init__(self) -> None:
        checks.settle(self, rate=checks.number("rate", self.rate))

    def _build(self) -> Curve:
        return Curve.polynomial(self.rate)


@dataclass(frozen=True)
class Polynomial(Cost):
    """a₀ + a₁·age + a₂·age² + …, for `coefficients` [a₀, a₁, a₂, …]."""

    kind = "polynomial"
    coefficients: Sequence[float]

    def __post_init__(self) -> None:
        given = checks.items("coefficients", self.coefficients, limits.DEGREE + 1)
        checks.settle(self, coefficients=tuple(checks.signed("a coefficient", a) for a in given))
        if self.coefficients[0] < 0:
            raise InputError(f"the cost is negative at age 0: {self.coefficients[0]:g}")
        if min(self.coefficients) >= 0:
            return
        slope = np.polynomial.Polynomial(self.coefficients).trim().deriv()
        magnitude = np.polynomial.Polynomial(np.abs(slope.coef))
        turns = sorted({0.0, *(max(complex(root).real, 0.0) for root in slope.roots().tolist())})
        for early, late in pairwise([*turns, 2 * turns[-1] or 1.0]):
            if slope(age := (early + late) / 2) < -1e-12 * magnitude(age):
                raise InputError(f"the cost is decreasing at age {age:g}; it must never fall")

    def _build(self) -> Curve:
        return Curve.polynomial(*self.coefficients)


@dataclass(frozen=True)
class Deadline(Cost):
    """Nothing before the age `deadline`, and `rate` from it on."""

    kind = "deadline"
    deadline: float
    rate: float

    def __post_init__(self) -> None:
        deadline = checks.number("deadline", self.deadline)
        checks.settle(self, deadline=deadline, rate=checks.number("rate", self.rate))

    def _build(self) -> Curve:
        return Curve.of([Piece(0.0, (0.0,)), Piece(self.deadline, (self.rate,))])


@dataclass(frozen=True)
class PiecewiseLinear(Cost):
    """Straight between the (age, rate) `points`, and flat outside them."""

    kind = "piecewise_linear"
    points: Sequence[Sequence[float]]

    def __post_init__(self) -> None:
        given = checks.items("points", self.points, limits.POINTS)
        pairs = (checks.items("a point, [age, rate],", point, 2, 2) for point in given)
        points = tuple(
            (checks.number("a point's age", age), checks.number("a point's rate", rate))
            for age, rate in pairs
        )
        for (age, rate), (next_age, next_rate) in pairwise(points):
            if next_age <= age:
                raise InputError(f"the points' ages must rise, but {next_age:g} follows {age:g}")
            if next_rate < rate:
                raise InputError(f"the cost is decreasing after age {age:g}; it must never fall")
        checks.settle(self, points=points)

    def _build(self) -> Curve:
        ramps = (
            Piece(age, (rate, (next_rate - rate) / (next_age - age)))
            for (age, rate), (next_age, next_rate) in pairwise(self.points)
        )
        last_age, last_rate = self.points[-1]
        return Curve.of([Piece(0.0, (self.points[0][1],)), *ramps, Piece(last_age, (last_rate,))])


@dataclass(frozen=True)
class Exponential(Cost):
    """`scale` · exp(`growth` · age)."""

    kind = "exponential"
    scale: float
    growth: float

    def __post_init__(self) -> None:
        if checks.signed("growth", self.growth) < 0:
            raise InputError("the cost is decreasing: growth must not be negative")
        checks.settle(self, scale=checks.number("scale", self.scale), growth=float(self.growth))

    def _build(self) -> Curve:
        if self.final_growth == 0:
            return Curve.polynomial(self.scale)
        return Curve.of([Piece(0.0, (0.0,), (Term(self.scale, self.growth, 0.0),))])

    @cached_property
    def integral_curve(self) -> Curve:
        if self.final_growth == 0:
            return self.curve.integral()
        series = (self.scale * self.growth**n / math.factorial(n) for n in range(SERIES_TERMS + 1))
        rest = self.curve.pieces[0].restarted(SERIES_REACH / self.growth)
        return Curve.of([Piece(0.0, tuple(series)), rest]).integral()

    def look_ahead_curve(self, rate: float) -> Curve:
        return self.curve * (rate / (rate - self.final_growth))

    @property
    def final_growth(self) -> float:
        return self.growth if self.scale > 0 and self.growth > 1 / limits.LARGEST else 0.0


@dataclass(frozen=True, repr=False)
class Tabulated(Cost):
    """A Python function of age as polynomial `pieces`, each [start, a₀, a₁, …] in age − start."""

    kind = "tabulated"
    pieces: Sequence[Sequence[float]]

    @classmethod
    def of(cls, function: Callable[[float], float], age_scale: float) -> "Tabulated":
        """Tabulate `function`, whose typical argument is about `age_scale`."""
        curve = tabulation.tabulate(function, age_scale)
        return cls([(piece.start, *piece.coefficients) for piece in curve.pieces])

    def __post_init__(self) -> None:
        given = checks.items("pieces", self.pieces, limits.POINTS)
        rows = (checks.items("a piece", row, limits.DEGREE + 2, 2) for row in given)
        pieces = tuple(
            tuple(checks.number("a piece's entry", x, -math.inf, math.inf) for x in row)
            for row in rows
        )
        starts = [row[0] for row in pieces]
        if starts[0] != 0 or any(late <= early for early, late in pairwise(starts)):
            raise InputError("the pieces must start at age 0, in rising order")
        checks.settle(self, pieces=pieces)
        edges = [*starts, 2 * starts[-1] or 1.0]
        ages = np.linspace(edges[:-1], edges[1:], 8, endpoint=False).T
        values = self(ages)
        allowed = 100 * tabulation.TOLERANCE * np.abs(values).max(axis=1).repeat(8)
        if values[0, 0] < 0:
            raise InputError(f"the cost is negative at age 0: {values[0, 0]:g}")
        falls = np.flatnonzero(np.diff(values.ravel()) < -allowed[:-1] - 1 / limits.LARGEST)
        if falls.size:
            age = ages.ravel()[falls[0]]
            raise InputError(f"the cost is decreasing after age {age:g}; it must never fall")

    def __repr__(self) -> str:
        return f"Tabulated({len(self.pieces)} pieces to age {self.pieces[-1][0]:g})"

    def _build(self) -> Curve:
        return Curve.of(Piece(row[0], tuple(row[1:])) for row in self.pieces)

    @property
    def final_growth(self) -> float:
        """Measured at the table's end. Only a function that nears overflow counts as growing."""
        end = self.pieces[-1][0]
        early, late = self([end / 2, end])
        if late < math.sqrt(limits.LARGEST) or early <= 0:
            return 0.0
        return (1 + 1e-6) * math.log(late / early) / (end / 2)


@dataclass(frozen=True)
class Sum(Cost):
    """Several costs that a job pays together."""

    parts: tuple[Cost, ...]

    def __post_init__(self) -> None:
        checks.items("cost", self.parts, limits.COST_PARTS)
        growths = {part.final_growth for part in self.parts if isinstance(part, Exponential)}
        if len(growths) > limits.GROWTH_RATES:
            raise InputError(f"a cost may have at most {limits.GROWTH_RATES} growth rates")

    def _build(self) -> Curve:
        return reduce(operator.add, (part.curve for part in self.parts))

    @cached_property
    def integral_curve(self) -> Curve:
        return reduce(operator.add, (part.integral_curve for part in self.parts))

    def look_ahead_curve(self, rate: float) -> Curve:
        return reduce(operator.add, (part.look_ahead_curve(rate) for part in self.parts))

    @property
    def final_growth(self) -> float:
        return max(part.final_growth for part in self.parts)

    @property
    def summands(self) -> tuple[Cost, ...]:
        return self.parts


KINDS: dict[str, type[Cost]] = {
    cost.kind: cost
    for cost in (Constant, Polynomial, Deadline, PiecewiseLinear, Exponential, Tabulated)
}
