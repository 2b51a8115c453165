"""The public `advise`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tvhc_agents import registry, results, showing
from tvhc_agents.advice import deciding
from tvhc_agents.advice.candidates import checked_kinds
from tvhc_agents.advice.deciding import Study
from tvhc_agents.advice.report import wording
from tvhc_agents.evaluation.policy import IndexPolicy
from tvhc_agents.results import Results
from tvhc_agents.rules import rule_file
from tvhc_gym import checks
from tvhc_gym.checks import InputError
from tvhc_gym.logs import stored_options
from tvhc_gym.logs.log import LogLike
from tvhc_gym.scenario_file import ScenarioLike, load_scenario
from tvhc_gym.support import files, outputs, tables, together
from tvhc_gym.support.files import PathLike

if TYPE_CHECKING:
    from pandas import DataFrame

FILES = (REPORT := "report.html", rule_file.FILE, results.FILE)


class Advice(showing.Told):
    """What `advise` found. Printed, or in a notebook, it shows what `tvhc advise` prints.

    Only `advise` makes one, from its `study`.
    """

    def __init__(self, study: Study) -> None:
        self._study = study

    @property
    def verdict(self) -> str:
        """`"change"`, `"tentative"`, `"unconfirmed"`, `"keep"` or `"untrusted"`."""
        return self._study.verdict.value

    @property
    def results(self) -> Results:
        """A row for each rule that was tried; and in its `advice`, all else that was measured."""
        return self._study.results

    @property
    def rule(self) -> IndexPolicy | None:
        """The agent of rule.csv. None if the advice is untrusted, or keeps what is no table."""
        table = self._study.table
        return table.policy(" ".join(wording.instruction(self._study))) if table else None

    def save(self, folder: PathLike, command: str = "") -> None:
        """Write report.html, results.json and any rule.csv into `folder`.

        The report ends with the `command` that repeats it, if one is given.
        """
        from tvhc_agents.advice.report import page  # Matplotlib and Jinja are slow to import.

        study, folder = self._study, Path(folder)
        with outputs.declared(*outputs.inside(folder, *FILES)):
            outputs.spare("the log", *(study.log.files if study.log else ()))
            outputs.spare("the agent", study.decision.present.name)
        files.writable_folder(folder)
        text = page.render(study, command)
        # An earlier table must not pass for this advice's.
        with together.writing(folder, [] if study.table else [folder / rule_file.FILE]) as draft:
            files.write_text(draft / REPORT, text)
            if study.table:
                tables.write_csv(draft / rule_file.FILE, study.table.rows())
            files.write_text(draft / results.FILE, files.to_json(results.plain(study.results)))

    def _parts(self) -> list[showing.Part]:
        return wording.summary(self._study)

    def _warnings(self) -> list[str]:
        return self.results.warnings


def advise(
    scenario: ScenarioLike,
    log: "LogLike | DataFrame | None" = None,
    *,
    present: PathLike = "present",
    rules: str | Sequence[str] | None = None,
    seed: int = 0,
    ignore_log_table: bool = False,
    **options: Any,
) -> Advice:
    """Which rule to run and what it saves, or why that cannot be said.

    Args:
        scenario: a built-in name, a TOML path or a `Scenario`, with your costs.
        log: its log, if it has one: one or more files, a pandas table or a `Log`.
        present: the rule that is run today, as any name or path that `make` takes. By default it
            is the one that the scenario stores, or else first come, first served.
        rules: the kinds that your system can run, of `"order"`, `"head-start"`, `"overflow"` and
            `"curves"`; by default all.
        seed: fixes the drawn jobs, or what the log lacks.
        ignore_log_table: read the log without the scenario's stored options.
        options: those of `read_log`, which replace the stored ones.
    """
    flags = options | {"ignore_log_table": ignore_log_table}
    if log is None and (given := [name for name, value in flags.items() if value]):
        raise InputError(f"{checks.as_flag(given[0])} is for reading a log; name one, or drop it")
    options, chosen, jobs = stored_options.checked(log, options), load_scenario(scenario), None
    kinds, seed = checked_kinds(rules, chosen), checks.seed(seed)
    if not isinstance(present, str | Path):
        raise InputError("present must be an agent's name or path; write a function as module:name")
    (name,) = registry.labelled(
        ["fcfs" if present == "present" and not chosen.present else present]
    )
    if log is not None:
        jobs = stored_options.as_log(log, chosen, options, stored=not ignore_log_table)
    study = deciding.study(chosen, jobs, name, kinds, seed)
    study.results.settings |= options
    return Advice(study)
