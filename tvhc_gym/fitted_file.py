"""Write what was fitted to a log as a commented scenario file."""

import json
import textwrap
from pathlib import Path

from tvhc_gym.checks import printable
from tvhc_gym.logs.fitting import OVERLOAD_STAND_IN, FittedClass
from tvhc_gym.logs.log import Log
from tvhc_gym.scenario_file import FORMAT
from tvhc_gym.sizes import Size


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
