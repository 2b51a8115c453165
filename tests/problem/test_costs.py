import math

import numpy as np
import pytest
from scipy.integrate import quad

from examples import COSTS
from tvhc_gym import (
    Constant,
    Deadline,
    Exponential,
    InputError,
    JobClass,
    PiecewiseLinear,
    Polynomial,
)

AGES = [0, 0.3, 1, 2.0005, 3, 5.5, 20]
BENDS = [1, 2, 2.001, 3, 4, 6]


def test_each_kind_has_the_rate_that_defines_it():
    assert Constant(2)(7) == 2
    assert Polynomial([1, 2, 3])(2) == 17
    assert Deadline(3, 4)([2.999, 3, 9]).tolist() == [0, 4, 4]
    assert PiecewiseLinear([[1, 2], [3, 6]])([0, 2, 9]).tolist() == [2, 4, 6]
    assert Exponential(2, 0.5)(2) == pytest.approx(2 * math.e)
    assert (Constant(1) + Deadline(1, 2))([0, 1]).tolist() == [1, 3]


@pytest.mark.parametrize("cost", COSTS, ids=repr)
def test_integrals_match_quadrature(cost):
    expected = [quad(cost, 0, age, points=[b for b in BENDS if b < age] or None)[0] for age in AGES]
    assert cost.integral(AGES) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("rate", [0.5, 4])
@pytest.mark.parametrize("cost", COSTS, ids=repr)
def test_look_aheads_match_quadrature(cost, rate):
    for age in AGES:
        expected, _ = quad(
            lambda x, age=age: cost(age + x) * rate * math.exp(-rate * x),
            0,
            80 / rate,
            points=[bend - age for bend in BENDS if bend > age] or None,
            limit=200,
            epsabs=0,
        )
        assert cost.look_ahead(age, rate) == pytest.approx(expected, rel=1e-8)


def test_a_barely_growing_exponential_keeps_its_digits():
    assert Exponential(1, 1e-12).integral(2) == pytest.approx(2, rel=1e-11)


@pytest.mark.parametrize(
    "function",
    [
        math.sqrt,
        math.log1p,
        lambda age: age**2.5,
        lambda age: math.sqrt(max(age - math.pi, 0)),
        lambda age: 1 + 5.0 * (age >= math.pi),
    ],
)
def test_a_python_function_is_tabulated_to_its_stated_error(function):
    cost, ages = JobClass("a", 1, 2, function).cost, np.geomspace(0.01, 1e6, 200)
    assert cost(ages) == pytest.approx([function(age) for age in ages], rel=1e-8)
    assert cost.integral(5) == pytest.approx(quad(function, 0, 5, points=[math.pi])[0], rel=1e-7)
    ahead = quad(lambda x: function(1 + x) * math.exp(-x), 0, 60, points=[math.pi - 1])[0]
    assert cost.look_ahead(1, 1) == pytest.approx(ahead, rel=1e-7)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Constant(-1), "negative"),
        (lambda: Constant(math.nan), "finite"),
        (lambda: Deadline(math.inf, 1), "finite"),
        (lambda: Polynomial([5, -1]), "decreasing"),
        (lambda: Polynomial([0, 3, -3, 0.9]), "decreasing"),
        (lambda: Polynomial([1] * 14), "13 entries"),
        (lambda: PiecewiseLinear([[0, 2], [1, 1]]), "decreasing"),
        (lambda: PiecewiseLinear([[n, n] for n in range(10_001)]), "10,000 entries"),
        (lambda: Exponential(1, -1), "decreasing"),
        (lambda: JobClass("a", 1, 2, lambda age: 1 / (1 + age)), "class 'a'.*decreasing"),
        (lambda: JobClass("a", 1, 2, lambda age: age - 1), "class 'a'.*negative"),
        (lambda: JobClass("a", 1, 2, lambda age: math.nan), "class 'a'.*finite"),
    ],
)
def test_a_bad_cost_is_refused_with_its_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


def test_a_rising_polynomial_may_have_a_negative_coefficient():
    assert Polynomial([0, 3, -3, 1])(1) == 1
