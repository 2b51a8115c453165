"""A scenario: the classes of jobs that share the server."""

import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace

from tvhc_gym import checks, limits
from tvhc_gym.checks import InputError
from tvhc_gym.costs import Cost, CostLike, Deadline, as_cost
from tvhc_gym.sizes import Size

_EXPONENTIAL = Size()


@dataclass(frozen=True, init=False)
class JobClass:
    """Jobs that are alike in their arrivals, sizes and cost, and are served in order of arrival.

    Args:
        name: unlike that of any other class, letter case and spaces aside.
        arrival_rate: of its Poisson arrivals (λ).
        service_rate: one over its mean size (μ).
        cost: what a job costs per unit of time, by its age: a `Cost`, any Python function of age,
            or a list of those that add up.
        size: the shape of its sizes; by default exponential.
    """

    name: str
    arrival_rate: float
    service_rate: float
    cost: Cost
    size: Size

    def __init__(
        self,
        name: str,
        arrival_rate: float,
        service_rate: float,
        cost: CostLike | Sequence[CostLike],
        size: Size = _EXPONENTIAL,
    ) -> None:
        if not checks.text("a class's name", name).strip():
            raise InputError("a class's name must not be blank")
        with checks.located(f"class {name!r}"):
            if not isinstance(size, Size):
                raise InputError(f"size must be a Size, such as Size('gamma', cv=2), not {size!r}")
            arrival_rate = checks.positive("arrival_rate", arrival_rate, *limits.RATES)
            service_rate = checks.positive("service_rate", service_rate, *limits.RATES)
            checks.settle(self, name=name, arrival_rate=arrival_rate, service_rate=service_rate)
            checks.settle(self, cost=as_cost(cost, 1 / service_rate), size=size)

    @property
    def load(self) -> float:
        """The share of the server's time that this class needs."""
        return self.arrival_rate / self.service_rate

    @property
    def deadline(self) -> float | None:
        """The earliest deadline in the cost, if it has one."""
        due = (part.deadline for part in self.cost.summands if isinstance(part, Deadline))
        return min(due, default=None)


@dataclass(frozen=True, init=False)
class Scenario:
    """A queueing system: the classes of jobs, and how they are served.

    Args:
        classes: a list of `JobClass`, in the order of observations and actions.
        name: shown in results and pictures.
        description: a sentence for its readers.
        load: rescales the arrival rates together, to this load.
        preemptive: whether a job may be interrupted, and resumed later.
    """

    classes: tuple[JobClass, ...]
    name: str
    description: str
    preemptive: bool

    def __init__(
        self,
        classes: Sequence[JobClass],
        *,
        name: str = "custom",
        description: str = "",
        load: float | None = None,
        preemptive: bool = True,
    ) -> None:
        classes = checks.items("classes", classes, limits.CLASSES)
        if not all(isinstance(job_class, JobClass) for job_class in classes):
            raise InputError("classes must be a list of JobClass")
        if load is not None:
            _check_load(checks.positive("load", load))
            factor = load / math.fsum(job_class.load for job_class in classes)
            if not math.isclose(factor, 1, rel_tol=1e-14):
                classes = tuple(replace(c, arrival_rate=c.arrival_rate * factor) for c in classes)
        checks.settle(
            self,
            classes=classes,
            name=checks.text("name", name),
            description=checks.text("description", description),
            preemptive=checks.flag("preemptive", preemptive),
        )
        _check_load(self.load)
        _check_classes(self.classes)

    @property
    def load(self) -> float:
        """The share of time that the server is busy (ρ), to 12 digits."""
        return float(f"{math.fsum(job_class.load for job_class in self.classes):.12g}")

    @property
    def arrival_rate(self) -> float:
        """Arrivals per unit of time, over all classes."""
        return math.fsum(job_class.arrival_rate for job_class in self.classes)

    @property
    def class_names(self) -> tuple[str, ...]:
        """The classes' names, in the order of observations and actions."""
        return tuple(job_class.name for job_class in self.classes)

    def with_load(self, load: float) -> "Scenario":
        """This scenario with its arrival rates rescaled together to `load`."""
        return Scenario(
            self.classes,
            name=self.name,
            description=self.description,
            load=load,
            preemptive=self.preemptive,
        )


def fold(name: str) -> str:
    """A name without the differences of letter case and spacing that logs are allowed."""
    return unicodedata.normalize("NFC", " ".join(name.split())).casefold()


def outside_papers_model(scenario: Scenario) -> str | None:
    """Which of the paper's assumptions the scenario breaks, if any."""
    for job_class in scenario.classes:
        if job_class.size.kind != "exponential":
            return f"class {job_class.name!r} has {job_class.size.kind} sizes"
    return None if scenario.preemptive else "this scenario is not preemptive"


def check_papers_model(scenario: Scenario, what: str, advice: str) -> None:
    """Refuse a scenario on behalf of `what`, which rests on the paper's assumptions."""
    if broken := outside_papers_model(scenario):
        raise InputError(
            f"{what} rests on the paper's model, with exponential sizes and preemption, but "
            f"{broken}; {advice}"
        )


def _check_load(load: float) -> None:
    if load >= 1:
        raise InputError(
            f"the load is {load:g}, but must be below 1, or the queues grow without end"
        )


def _check_classes(classes: Sequence[JobClass]) -> None:
    seen: set[str] = set()
    for job_class in classes:
        with checks.located(f"class {job_class.name!r}"):
            if fold(job_class.name) in seen:
                raise InputError("another class has the same name, letter case and spaces aside")
            seen.add(fold(job_class.name))
            spare = job_class.service_rate - job_class.arrival_rate
            if (growth := job_class.cost.final_growth) >= spare * (1 - 1e-12):
                raise InputError(
                    f"the cost grows too fast: its growth, {growth:.5g}, must be below "
                    f"service_rate − arrival_rate = {spare:.5g}, or no policy has a finite cost"
                )
    rates = [job_class.service_rate for job_class in classes]
    if max(rates) > limits.SERVICE_RATE_SPREAD * min(rates):
        raise InputError(
            f"service rates may differ by at most a factor of {limits.SERVICE_RATE_SPREAD:g}"
        )
