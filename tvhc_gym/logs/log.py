"""A log of jobs, once it has been read."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from tvhc_gym import checks
from tvhc_gym.checks import InputError
from tvhc_gym.scenario import Scenario, fold
from tvhc_gym.support.arrays import Array, Floats
from tvhc_gym.support.files import PathLike

FEW_JOBS = 100
_UNLIKE = 10


@dataclass(frozen=True, eq=False, repr=False)
class Log:
    """Jobs in the order of a file's rows, as `read_log` returns them.

    Args:
        arrivals: each job's arrival time.
        classes: each job's class, as a place in `class_names`.
        sizes: the service time that each job needs.
        class_names: matched with a scenario's, letter case and spaces aside.
        rows: each job's row number in the file, for messages.
        source: the file's name, for messages.
    """

    arrivals: Floats
    classes: Array
    sizes: Floats
    class_names: tuple[str, ...]
    rows: Array
    source: str

    def __len__(self) -> int:
        return len(self.arrivals)

    def __repr__(self) -> str:
        return f"Log({self.source!r}, {len(self):,} jobs)"

    def __deepcopy__(self, memo: object) -> "Log":
        # Gymnasium copies an environment's arguments several times, and a log never changes.
        return self

    @property
    def span(self) -> float:
        """The time from the first arrival to the last."""
        return float(np.ptp(self.arrivals))

    def part(self, start: float, end: float) -> "Log":
        """The jobs from `start` to `end`, as fractions of the span: (0.7, 1) is the last 30%."""
        if checks.number("a part's start", start, 0, 1) >= checks.number("its end", end, 0, 1):
            raise InputError(f"a part must start before it ends, but is {start:g} to {end:g}")
        elapsed = self.arrivals - self.arrivals.min()
        kept = (elapsed >= start * self.span) & ((elapsed < end * self.span) | (end == 1))
        if not kept.any():
            raise InputError(f"{self.source}: no job arrives in the part from {start:g} to {end:g}")
        return replace(
            self,
            arrivals=self.arrivals[kept],
            classes=self.classes[kept],
            sizes=self.sizes[kept],
            rows=self.rows[kept],
        )

    def class_number(self, name: str) -> int:
        """Where the class `name` is in `class_names`."""
        names = [fold(known) for known in self.class_names]
        with checks.located(self.source):
            return names.index(checks.one_of("class", fold(name), names))

    def classes_in(self, scenario: Scenario) -> Array:
        """Each job's class number in `scenario`, matched by name."""
        numbers = {fold(name): number for number, name in enumerate(scenario.class_names)}
        found = np.array([numbers.get(fold(name), -1) for name in self.class_names], np.int32)
        classes: Array = found[self.classes]
        if classes.min() < 0:
            job = int(classes.argmin())
            name = self.class_names[self.classes[job]]
            try:
                checks.one_of("class", name, scenario.class_names)
            except InputError as error:
                raise InputError(
                    f"{self.source}: row {self.rows[job]}: {error}. Add it to the scenario, or "
                    "name the right --class-column, or the right --encoding if it looks garbled"
                ) from None
        return classes

    def warn_if_unlike(self, scenario: Scenario, numbers: Array) -> None:
        """Warn if the jobs, of these class `numbers`, seem to be in other units than `scenario`."""
        if len(self) < FEW_JOBS:
            return
        expected = np.array([1 / c.service_rate for c in scenario.classes])[numbers]
        ratios = {
            "sizes": self.sizes.mean() / expected.mean(),
            "gaps between arrivals": self.span / len(self) * scenario.arrival_rate,
        }
        for what, ratio in ratios.items():
            if not 1 / _UNLIKE < ratio < _UNLIKE:
                warnings.warn(
                    f"{self.source}: its {what} are {ratio:.3g} times the scenario's; if the units "
                    "differ, give --unit, --time-unit and --size-unit",
                    stacklevel=4,
                )


LogLike = Log | PathLike
