"""Fit each class's rates and size distribution to a log, and write them as a scenario file."""

import json
import math
import textwrap
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import special

from tvhc_gym import sizes
from tvhc_gym.checks import InputError, printable
from tvhc_gym.logs.log import Log
from tvhc_gym.scenario_file import FORMAT
from tvhc_gym.sizes import Size
from tvhc_gym.support.arrays import Floats

OVERLOAD_STAND_IN = 0.95
"""A scenario needs a load below 1, so an overloaded log gets this one."""

_BANDS = 200
_CLOSE_ENOUGH = 0.01
"""A distribution whose CDF is this near the sizes' is taken, however many jobs there are."""


class FittedClass(NamedTuple):
    """One class of a log."""

    name: str
    jobs: int
    arrival_rate: float
    service_rate: float
    cv: float
    size: Size

    @property
    def load(self) -> float:
        """The share of the server's time that it needs."""
        return self.arrival_rate / self.service_rate


def fit(log: Log) -> list[FittedClass]:
    """The classes in alphabetical order, so that the order of the rows does not matter."""
    if log.span == 0:
        raise InputError(f"{log.source}: all its jobs arrive at one time, so they have no rate")
    fitted = []
    for number, name in sorted(enumerate(log.class_names), key=lambda pair: pair[1].casefold()):
        found = np.sort(log.sizes[log.classes == number])
        if not (mean := float(found.mean())) > 0:
            raise InputError(f"{log.source}: every job of class {name!r} has size 0")
        cv = float(np.std(found / mean))
        fitted.append(
            FittedClass(
                name, len(found), len(found) / log.span, 1 / mean, cv, _shape(found / mean, cv)
            )
        )
    return fitted


def _shape(ordered: Floats, cv: float) -> Size:
    """The simplest distribution that passes a Kolmogorov–Smirnov test, or else the sizes' own."""
    if cv < 1e-3 and len(ordered) > 1:
        return Size("deterministic")
    allowed = max(1.36 / math.sqrt(len(ordered)), _CLOSE_ENOUGH)
    picked = np.unique(np.linspace(0, len(ordered) - 1, 5000).astype(int))
    at, reached = ordered[picked], (picked + 0.5) / len(ordered)

    def distance(size: Size) -> float:
        return float(np.abs(_cdf(size, at) - reached).max())

    if distance(Size()) <= allowed:
        return Size()
    # The logarithms give a lognormal's cv far more steadily than the sizes do.
    log_cv = (
        math.sqrt(math.expm1(min(float(np.var(np.log(ordered))), 9.0))) if ordered[0] > 0 else cv
    )
    shapes = [("gamma", cv), ("lognormal", log_cv)] + [("hyperexponential", cv)] * (cv > 1)
    best = min((Size(kind, min(max(value, 1e-3), 100)) for kind, value in shapes), key=distance)
    return best if distance(best) <= allowed else sizes.empirical(ordered, _BANDS)


def _cdf(size: Size, at: Floats) -> Floats:
    cv = size.cv or 1.0
    if size.kind == "lognormal":
        sigma = math.sqrt(math.log1p(cv**2))
        return np.asarray(special.ndtr(np.log(np.maximum(at, 1e-300)) / sigma + sigma / 2))
    if size.kind == "hyperexponential":
        short = sizes.short_share(cv)
        return 1 - short * np.exp(-2 * short * at) - (1 - short) * np.exp(-2 * (1 - short) * at)
    return np.asarray(special.gammainc(cv**-2, at / cv**2))


def scenario_text(log: Log, classes: list[FittedClass], findings: list[str], flags: str) -> str:
    """A commented scenario file. `flags` are those that the log was read with."""
    load = sum(c.load for c in classes)
    work = sum(c.load * (1 + c.cv**2) / c.service_rate for c in classes) / load / 2
    wait = work / (1 - min(load, OVERLOAD_STAND_IN))
    lines = [
        f"# Fitted to {len(log):,} jobs in {printable(Path(log.source).name)}, at load {load:.3g}.",
        f"# Read with {printable(flags) or 'the default options'}; give replay and train the same.",
        *(f"# Note: {printable(finding)}" for finding in findings),
        "#",
        "# The costs are placeholders. Put in what a job costs per unit of time, by its age:",
        '#   { kind = "constant", rate = 1 }',
        '#   { kind = "deadline", deadline = 60, rate = 5 }',
        '#   { kind = "polynomial", coefficients = [1, 0.1] }',
        '#   { kind = "piecewise_linear", points = [[30, 0], [90, 5]] }',
        '#   { kind = "exponential", scale = 1, growth = 0.001 }',
        "# Costs in a list add up.",
        f"format = {FORMAT}",
        f"name = {_quoted(Path(log.source).name.split('.')[0])}",
        "preemptive = true  # false if a job that has started must run to its end",
    ]
    if load >= 0.9999:
        lines.append(
            f"load = {OVERLOAD_STAND_IN}  # the log is overloaded; a replay still uses its own jobs"
        )
    for c in classes:
        deadline = float(f"{2 * (wait + 1 / c.service_rate):.2g}")
        lines += [
            "",
            "[[classes]]",
            f"name = {_quoted(c.name)}",
            f"arrival_rate = {c.arrival_rate:.6g}  # {c.jobs:,} jobs",
            f"service_rate = {c.service_rate:.6g}  # mean size {1 / c.service_rate:.4g}",
            "cost = [",
            '  { kind = "constant", rate = 1 },',
            f'  {{ kind = "deadline", deadline = {deadline:g}, rate = 5 }},',
            "]",
            _size_text(c.size),
        ]
    return "\n".join(lines) + "\n"


def _size_text(size: Size) -> str:
    if size.kind != "empirical":
        cv = f", cv = {size.cv:.4g}" if size.cv else ""
        return f'size = {{ kind = "{size.kind}"{cv} }}'
    values = textwrap.fill(
        ", ".join(f"{value:.4g}" for value in size.values),
        100,
        initial_indent="  ",
        subsequent_indent="  ",
    )
    return (
        "# No standard distribution fits, so sizes are drawn from the log's own, over their mean.\n"
        f'size = {{ kind = "empirical", values = [\n{values}\n] }}'
    )


def _quoted(text: str) -> str:
    """JSON's strings are TOML's too, but for one control character."""
    return json.dumps(text.encode(errors="replace").decode(), ensure_ascii=False).replace(
        "\x7f", r"\u007f"
    )
