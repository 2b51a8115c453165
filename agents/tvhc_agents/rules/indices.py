"""Index rules: serve the class whose oldest job has the highest index."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from tvhc_agents.evaluation.policy import IndexPolicy
from tvhc_gym import checks
from tvhc_gym.curves import Curve
from tvhc_gym.scenario import JobClass, Scenario


def look_ahead_index(job_class: JobClass, rate: float) -> Curve:
    """μ E[c(age + X)] with X ~ Exp(rate). An infinite rate looks no further than now."""
    cost = job_class.cost
    curve = cost.curve if rate == math.inf else cost.look_ahead_curve(rate)
    return curve * job_class.service_rate


def whittle_rate(job_class: JobClass, discount_rate: float = 0.0) -> float:
    """The rate of Whittle's look-ahead: μ + α − λγ, which is μ − λ without discounting."""
    transform = busy_period_transform(job_class, discount_rate)
    return job_class.service_rate + discount_rate - job_class.arrival_rate * transform


def busy_period_transform(job_class: JobClass, discount_rate: float) -> float:
    """γ = E[exp(−αB)] for the class's own busy period B: the smaller root of λγ² − (λ+μ+α)γ + μ."""
    arrival, service = job_class.arrival_rate, job_class.service_rate
    spread = (service - arrival) ** 2 + discount_rate * (2 * (arrival + service) + discount_rate)
    return 2 * service / (arrival + service + discount_rate + math.sqrt(spread))


def whittle_index(job_class: JobClass) -> Curve:
    """The paper's index."""
    return look_ahead_index(job_class, whittle_rate(job_class))


def _looking_ahead(scenario: Scenario, rate: Callable[[JobClass], float], what: str) -> IndexPolicy:
    return IndexPolicy([look_ahead_index(c, rate(c)) for c in scenario.classes], what)


def whittle(scenario: Scenario) -> IndexPolicy:
    """The Whittle rule: μ E[c(age + X)], X ~ Exp(μ − λ)."""
    return _looking_ahead(scenario, whittle_rate, "the Whittle rule")


def whittle_discounted(scenario: Scenario, discount_rate: float | None = None) -> IndexPolicy:
    """The Whittle rule for discounted cost; give the rate as whittle-discounted=0.1."""
    if discount_rate is None:
        discount_rate = scenario.arrival_rate / 100
    discount_rate = checks.number("discount_rate", discount_rate)
    rate = partial(whittle_rate, discount_rate=discount_rate)
    return _looking_ahead(scenario, rate, f"the Whittle rule at discount rate {discount_rate:.4g}")


def aalto(scenario: Scenario) -> IndexPolicy:
    """Aalto's rule: μ E[c(age + X)], X ~ Exp(μ)."""
    return _looking_ahead(scenario, lambda c: c.service_rate, "Aalto's rule")


def gcmu(scenario: Scenario) -> IndexPolicy:
    """The generalized cμ rule: μ c(age)."""
    return _looking_ahead(scenario, lambda c: math.inf, "the generalized cμ rule")


def cmu(scenario: Scenario) -> IndexPolicy:
    """The classic cμ rule: μ c(0)."""
    levels = [c.service_rate * float(c.cost(0.0)) for c in scenario.classes]
    return IndexPolicy([Curve.polynomial(level) for level in levels], "the cμ rule")


def fcfs(scenario: Scenario) -> IndexPolicy:
    """First come, first served."""
    slopes = [Curve.polynomial(0.0, 1.0)] * len(scenario.classes)
    return IndexPolicy(slopes, "first come, first served")


def fixed_priority(scenario: Scenario, order: Sequence[int]) -> IndexPolicy:
    """Serve the classes in `order`."""
    ranks = {number: len(order) - place for place, number in enumerate(order)}
    names = " > ".join(scenario.class_names[number] for number in order)
    levels = [Curve.polynomial(ranks[number]) for number in range(len(order))]
    return IndexPolicy(levels, f"fixed priority: {names}")


def accumulated_priority(scenario: Scenario, slopes: Sequence[float]) -> IndexPolicy:
    """Each class's index is its slope times its oldest age."""
    listed = ", ".join(
        f"{name} {b:.4g}" for name, b in zip(scenario.class_names, slopes, strict=True)
    )
    lines = [Curve.polynomial(0.0, slope) for slope in slopes]
    return IndexPolicy(lines, f"accumulated priority with slopes {listed}")


def contending(scenario: Scenario) -> list[bool]:
    """For each class, whether it outranks some other class once every job is very old."""
    endings = [whittle_index(job_class).pieces[-1] for job_class in scenario.classes]
    sizes = [
        (max((term.growth for term in p.terms), default=0), len(p.coefficients), p.coefficients[-1])
        for p in endings
    ]
    least = min(sizes)
    return [size > least for size in sizes]


def pooled_rates(scenario: Scenario) -> list[float]:
    """Look-ahead rates μᵢ(1 − ρ), where ρ is the load of all contending classes with deadlines."""
    pairs = zip(scenario.classes, contending(scenario), strict=True)
    pool = [
        c
        for c, contends in pairs
        if contends and c.deadline is not None and not c.cost.final_growth
    ]
    spare = 1 - sum(job_class.load for job_class in pool)
    return [c.service_rate * spare if c in pool else whittle_rate(c) for c in scenario.classes]


def pooled(scenario: Scenario) -> IndexPolicy:
    """Whittle's formula with a look-ahead that counts the load of all the urgent classes."""
    curves = map(look_ahead_index, scenario.classes, pooled_rates(scenario))
    return IndexPolicy(list(curves), "the pooled look-ahead rule")
