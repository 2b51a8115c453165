"""The arguments and flags that several commands share."""

import csv
import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

Scenario = Annotated[str, Argument(metavar="SCENARIO", help="A built-in name or a TOML file.")]
LogFile = Annotated[Path, Argument(metavar="LOG.csv", help="One row for each job.", readable=False)]
Load = Annotated[float | None, Option(help="Rescale the arrival rates to this load.")]
Seed = Annotated[int, Option(help="Fixes the jobs.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object instead of tables.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="Write JSON, CSV and a figure here.")]
Workers = Annotated[int | None, Option(help="Threads to use. [default: all cores]")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's cluster.")
]
Agents = Annotated[
    str,
    Option(metavar="A,B,…", help="Names, run folders, Stable-Baselines3 zips or module:attribute."),
]
ReviewInterval = Annotated[
    float | None,
    Option(help="For agents that decide at steps. [default: half the shortest mean size]"),
]

DEFAULT_AGENTS = "whittle,aalto,gcmu,fcfs,priority,accumulated"

_LOG_OPTIONS = {
    "time_column": "[default: arrival_time]",
    "class_column": "[default: class]",
    "size_column": "[default: size]",
    "unit": "The scenario's unit of time: ns, us, ms, s, min, h or d. [default: s]",
    "time_unit": "The unit of times that are plain numbers, if not --unit.",
    "size_unit": "The unit of sizes that are plain numbers, if not --unit.",
    "date_order": "dmy, mdy or ymd, if the dates leave it open.",
    "timezone": "Of timestamps that have none, such as Europe/Paris.",
    "decimal": "'.' or ',', if the numbers leave it open.",
    "delimiter": "One character, or 'tab'. [default: detected]",
    "encoding": "Such as cp1251. [default: detected]",
}


def reads_a_log(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags of `read_log`. It gets those that were set, as `log_options`."""

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        given = {name: value for name in _LOG_OPTIONS if (value := arguments.pop(name)) is not None}
        command(**arguments, log_options=given)

    flags = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[str | None, Option(help=text)],
        )
        for name, text in _LOG_OPTIONS.items()
    ]
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "log_options"]
    with_flags.__signature__ = inspect.Signature([*own, *flags])  # type: ignore[attr-defined]
    with_flags.__annotations__ = {p.name: p.annotation for p in (*own, *flags)}
    return with_flags


def flag(name: str) -> str:
    """How a parameter is spelt on the command line."""
    return "--" + name.replace("_", "-")


def names(text: str) -> list[str]:
    """The entries of a comma-separated list. One that holds a comma goes in double quotes."""
    (entries,) = csv.reader([" ".join(text.splitlines())], skipinitialspace=True)
    return [entry.strip() for entry in entries if entry.strip()]


def loads(text: str | None) -> list[float] | None:
    """The numbers of `--load`."""
    from tvhc_gym import InputError

    try:
        return None if text is None else [float(entry) for entry in names(text)]
    except ValueError:
        raise InputError(f"--load takes numbers such as 0.8,0.9, not {text!r}") from None
