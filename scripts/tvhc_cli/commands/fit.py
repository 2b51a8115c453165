"""tvhc fit"""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from tvhc_cli import console, options


@options.reads_a_log
def fit(
    log: options.LogFile,
    out: Annotated[Path, Option(metavar="SCENARIO.toml", help="A picture is written beside it.")],
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the scenario file.")] = False,
    *,
    log_options: dict[str, Any],
) -> None:
    """Write a scenario file from a log, and say where the log departs from the model."""
    import tomllib

    from tvhc_cli.figures import logs
    from tvhc_gym import InputError, checks, fitted_file, read_log, scenario_file
    from tvhc_gym.logs import diagnosis, fitting
    from tvhc_gym.support import files, outputs

    if out.suffix.lower() != ".toml":
        raise InputError(f"--out must name a .toml file, not {out}")
    if out.exists() and not overwrite:
        raise InputError(
            f"{out} exists, and may hold your costs; choose another --out or --overwrite"
        )
    with outputs.declared(out, picture := out.with_suffix(".png")):
        jobs = read_log(log, **log_options)
    classes = fitting.fit(jobs)
    findings = diagnosis.findings(jobs, classes)
    text = fitted_file.scenario_text(jobs, classes, findings, options.as_typed(log_options))
    with checks.located(f"{log}: its fit is not a usable scenario"):
        scenario_file.from_table(tomllib.loads(text))
    files.write_text(out, text)
    logs.draw_fit(jobs, classes, picture)
    rows = [
        {
            "class": c.name,
            "jobs": f"{c.jobs:,}",
            "arrival rate": f"{c.arrival_rate:.4g}",
            "mean size": f"{1 / c.service_rate:.4g}",
            "cv": f"{c.size.cv or c.cv:.3g}",
            "load": f"{c.load:.3g}",
            "sizes": c.size.kind,
        }
        for c in classes
    ]
    console.table(rows, f"{log}: load {sum(c.load for c in classes):.3g}", left=["sizes"])
    console.say(
        "Where the log may depart from the model:" if findings else "The log fits the model."
    )
    for finding in findings:
        console.say(f"- {finding}")
    console.note(f"Wrote {out} and {picture}. Now put your own costs in the first.")
