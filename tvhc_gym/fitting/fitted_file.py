"""Write what was fitted to a log as a commented scenario file."""

import json
import textwrap
import tomllib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tvhc_gym import checks
from tvhc_gym.checks import fold, printable
from tvhc_gym.fitting import placeholders
from tvhc_gym.fitting.estimates import Fit, FittedClass
from tvhc_gym.job_class import JobClass
from tvhc_gym.logs.log import Log
from tvhc_gym.patience import Patience
from tvhc_gym.scenario import Scenario
from tvhc_gym.scenario_file import FORMAT, from_table
from tvhc_gym.sizes import Size
from tvhc_gym.support import files
from tvhc_gym.support.digits import rounded
from tvhc_gym.support.notices import Notice

_HIGH_LOAD = 0.95
"""Stands in for a higher one, where placeholder deadlines are worked out."""

_ABOUT_COSTS = """#
# The costs are placeholders. Put in what a job costs per unit of time, by its age:
#   { kind = "constant", rate = 1 }
#   { kind = "deadline", deadline = 60, rate = 5 }
#   { kind = "polynomial", coefficients = [1, 0.1] }
#   { kind = "piecewise_linear", points = [[30, 0], [90, 5]] }
#   { kind = "exponential", scale = 1, growth = 0.001 }
# Costs in a list add up."""

_ABOUT_PRESENT = """
# The rule that is run today, which the agent `present` follows. The highest `priority` goes first,
# and then the oldest job, counting its `head_start`. What is left out is 0."""
_ABOUT_TEAMS = """
# A team takes a job only from the age `delay` on. Of free teams that tie, the one with the highest
# `preference` gets it. `takes` is how much of a class a team took, over its share of what was on
# offer; it only serves to place the servers of a log in these teams."""


def scenario_text(
    log: Log,
    fit: Fit,
    findings: Sequence[Notice] = (),
    options: Mapping[str, Any] | None = None,
    cost_until: str = "finish",
    present: Sequence[Mapping[str, Any]] = (),
    lost: float = 0.0,
) -> str:
    """A commented scenario file.

    `options` are those that the log was read with, `present` is the scenario's key of that name,
    and `lost` the share of the sizes that is time lost between jobs.
    """
    checks.one_of("--cost-until", cost_until, ("finish", "start"))
    source = Path(log.source).name
    load = "" if fit.teams else f", at load {fit.load:.3g}"  # Teams' depends on their skills.
    head = [
        f"# Fitted to {len(log):,} jobs in {printable(source)}{load}.",
        *(f"# Note: {printable(note)}" for note in (*log.notes, *map(str, findings))),
        *[f"# The sizes include the time lost between jobs, {lost:.0%} of them."] * bool(lost),
        _ABOUT_COSTS,
        f"format = {FORMAT}",
        f"name = {_quoted(source.split('.')[0])}",
        *_system_lines(log, fit, cost_until),
    ]
    rest = []
    if present:
        rest += [_ABOUT_PRESENT + _ABOUT_TEAMS * bool(fit.teams), "present = ["]
        rest += [*(f"  {_inline(row, str)}," for row in present), "]"]
    if options:
        rest += ["", "[log]  # how later commands read a log, unless their flags say otherwise"]
        rest += [f"{name} = {_value(value)}" for name, value in options.items()]
    for team in fit.teams:
        rest += ["", "[[teams]]", f"name = {_quoted(team.name)}", _servers_line(team.servers)]
        rest.append(f"skills = {_inline(team.skills, _quoted)}  # speeds")
    wait = _typical_wait(log, fit)
    for c in fit.classes:
        rest += _class_lines(c, wait + (cost_until == "finish") / c.service_rate)
    with checks.located(f"{log.source}: its fit is not a usable scenario"):
        marks = " ".join(map(placeholders.mark, parsed("\n".join(head + rest)).classes))
    head.append(f'placeholder_costs = "{marks}"  # by which commands know the costs are unedited')
    return "\n".join(head + rest) + "\n"


def parsed(text: str) -> Scenario:
    """The scenario of such a file."""
    return from_table(tomllib.loads(text))


def with_costs_of(scenario: Scenario, log: Log, fit: Fit) -> Scenario:
    """The system of `fit`, with the names, the order of classes and the costs of `scenario`.

    A class that the log lacks keeps its rates, and follows the shared profile.
    """
    fitted = parsed(scenario_text(log, fit))
    by_name = {fold(c.name): c for c in fitted.classes}
    if len(scenario.classes) == len(fitted.classes) == 1:
        by_name = {fold(scenario.classes[0].name): fitted.classes[0]}

    def refitted(old: JobClass) -> JobClass:
        new = by_name.get(fold(old.name)) or replace(old, arrival_profile=None)
        patience = new.patience or old.patience
        return replace(
            new, name=old.name, cost=old.cost, abandon_cost=old.abandon_cost, patience=patience
        )

    classes = tuple(map(refitted, scenario.classes))
    pool = fit.servers != 1 or any(c.patience for c in classes)
    return replace(
        scenario,
        classes=classes,
        servers=fitted.servers,
        period=fitted.period,
        arrival_profile=fitted.arrival_profile,
        preemptive=scenario.preemptive and not pool,
    )


def _system_lines(log: Log, fit: Fit, cost_until: str) -> list[str]:
    lines = []
    if fit.servers == 1 and cost_until == "finish" and not any(c.patience for c in fit.classes):
        # Waits and sizes describe jobs that ran without a break.
        preempts = _value(log.waits is None)
        lines.append(
            f"preemptive = {preempts}  # false if a job that has started must run to its end"
        )
    if cost_until == "start":
        lines.append('cost_until = "start"  # only the wait costs anything')
    if fit.period:
        lines.append(f"period = {fit.period!r}")
    lines.append(f"# The servers are {fit.how_staffed}.")
    lines += [] if fit.teams else [_servers_line(fit.servers)]
    if fit.servers_guessed:
        lines.append(f"guessed_servers = {fit.servers}  # delete this line if the guess is right")
    return lines + _profile_lines(fit.profile)


def _servers_line(servers: int | tuple[int, ...]) -> str:
    return f"servers = {_listed(servers, 'd') if isinstance(servers, tuple) else servers}"


def _inline(table: Mapping[str, Any], spelt: Callable[[str], str]) -> str:
    texts = {k: _quoted(v) if isinstance(v, str) else f"{v:.12g}" for k, v in table.items()}
    return "{ " + ", ".join(f"{spelt(key)} = {text}" for key, text in texts.items()) + " }"


def _profile_lines(profile: Iterable[float] | None) -> list[str]:
    return [] if profile is None else [f"arrival_profile = {_listed(profile, '.4g')}"]


def _typical_wait(log: Log, fit: Fit) -> float:
    if log.waits is not None and log.waits.any():
        return float(np.mean(log.waits))
    work = sum(c.load * (1 + c.cv**2) / c.service_rate for c in fit.classes)
    work /= 2 * sum(c.load for c in fit.classes)
    return work / fit.mean_servers / (1 - min(fit.load, _HIGH_LOAD))


def _class_lines(c: FittedClass, typical_age: float) -> list[str]:
    lines = [
        "",
        "[[classes]]",
        f"name = {_quoted(c.name)}",
        f"arrival_rate = {c.arrival_rate:.6g}  # {c.jobs:,} jobs",
        f"service_rate = {c.service_rate:.6g}  # mean size {1 / c.service_rate:.4g}",
        "cost = [",
        '  { kind = "constant", rate = 1 },',
        f'  {{ kind = "deadline", deadline = {_rough(2 * typical_age)}, rate = 5 }},',
        "]",
    ]
    if c.patience:
        lines.append(f"abandon_cost = {_rough(10 * typical_age)}  # a placeholder too")
        lines.append(_shape_text("patience", c.patience, f"mean = {c.patience.mean:.6g}, "))
    return [*lines, _shape_text("size", c.size), *_profile_lines(c.profile)]


def _rough(value: float) -> str:
    return f"{rounded(value):g}"


def _shape_text(key: str, shape: Size | Patience, mean: str = "") -> str:
    start = f'{key} = {{ {mean}kind = "{shape.kind}"'
    if shape.kind != "empirical":
        return start + (f", cv = {shape.cv:.4g} }}" if shape.cv else " }")
    return (
        f"# No standard distribution fits, so each {key} is one of these, rescaled to the mean.\n"
        f"{start}, values = {_listed(shape.values, '.4g')} }}"
    )


def _listed(values: Iterable[float], form: str) -> str:
    text = ", ".join(format(value, form) for value in values)
    if len(text) < 70:
        return f"[{text}]"
    return f"[\n{textwrap.fill(text, 100, initial_indent='  ', subsequent_indent='  ')}\n]"


def _value(value: str | bool | Sequence[str]) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return _quoted(value) if isinstance(value, str) else f"[{', '.join(map(_quoted, value))}]"


def _quoted(text: str) -> str:
    """JSON's strings are TOML's too."""
    return files.escaped(json.dumps(text.encode(errors="replace").decode(), ensure_ascii=False))
