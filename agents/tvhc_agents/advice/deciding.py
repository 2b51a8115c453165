"""From a scenario, and perhaps its log, to one rule and the evidence for it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from tvhc_agents import registry, showing, words
from tvhc_agents.advice import exporting, splits
from tvhc_agents.advice.candidates import KINDS, Kind, Rule, Search, candidates
from tvhc_agents.advice.choosing import WORTHWHILE, choose, clearly_cheaper
from tvhc_agents.advice.samples import Outcome, Replayed, Sample
from tvhc_agents.advice.sensitivity import Repriced, sensitivity
from tvhc_agents.advice.splits import Split
from tvhc_agents.advice.staffing import Staffed, staffing
from tvhc_agents.evaluation.policy import IndexPolicy
from tvhc_agents.evaluation.statistics import Estimate
from tvhc_agents.fits import today as finding
from tvhc_agents.learning import leakage, run_folder
from tvhc_agents.replays import blocks, overload
from tvhc_agents.replays.record import Record
from tvhc_agents.results import Results, set_gap
from tvhc_agents.rules import indices
from tvhc_agents.rules.rule_file import RuleTable
from tvhc_gym import scales
from tvhc_gym.checks import InputError
from tvhc_gym.fitting import placeholders
from tvhc_gym.logs.log import FEW_JOBS, Log
from tvhc_gym.scenario import Scenario
from tvhc_gym.scenario_file import to_table
from tvhc_gym.support import notices, progress
from tvhc_gym.support.notices import Notice, Topic

_TASK = "Working out the advice"
_FAITHFUL = 0.003
"""How near the rule's cost its table should be, on the jobs that chose it."""


class Verdict(StrEnum):
    """What became of the chosen rule."""

    CHANGE = "change"
    TENTATIVE = "tentative"  # no interval, but it also wins with other sizes
    UNCONFIRMED = "unconfirmed"  # it won the choice, but not the measurement
    KEEP = "keep"
    UNTRUSTED = "untrusted"  # whatever the model says, it may not be the user's system


@dataclass(frozen=True)
class Decision:
    """The rules, the choice among them, and how each did on jobs that played no part in that."""

    split: Split
    search: Search
    rules: list[Rule]
    present: Rule
    chosen: Rule
    verdict: Verdict
    outcomes: dict[str, Outcome]

    @property
    def advised(self) -> Rule:
        """The chosen rule, unless the measurement did not bear it out."""
        return self.present if self.verdict == Verdict.UNCONFIRMED else self.chosen


class Doubt(NamedTuple):
    """Why no saving is promised, in sentences."""

    what: str
    remedy: str


@dataclass(frozen=True)
class Study:
    """All that the report says."""

    scenario: Scenario
    log: Log | None
    decision: Decision
    results: Results
    table: RuleTable | None  # None if it is in doubt, or if the present rule stays and is no table
    table_gap: float | None  # the table's cost over the rule's, less 1
    staffing: list[Staffed]
    leaders: list[str]  # the teams in which one more server may do the most, the likeliest first
    sensitivity: list[Repriced]
    record: Record | None
    notices: list[Notice]  # all that was told, which `results` holds as text
    doubt: Doubt | None

    @property
    def verdict(self) -> Verdict:
        """The decision's, unless the model is in doubt."""
        return Verdict.UNTRUSTED if self.doubt else self.decision.verdict


def study(
    scenario: Scenario,
    log: Log | None,
    present: str = "fcfs",
    kinds: Collection[str] = KINDS,
    seed: int = 0,
) -> Study:
    """`present` names the rule that is run today, and `kinds` those that could be."""
    with notices.gathered() as told:
        notices.tell(*placeholders.of_costs(scenario))
        if log is None or log.waits is None:  # Or else the log's own staffing is used.
            notices.tell(*placeholders.of_servers(scenario))
        if log and log.hints and scenario.teams:
            notices.warn(
                "the log seems to say who served each job, but that was not read, so the teams and "
                f"today's rule may be wrong; run `fit` again with `{log.hints[0]}`"
            )
        jobs = splits.logged(scenario, log, seed) if log else splits.drawn(scenario, seed)
        decision = decide(jobs, present, kinds)
        sample, outcomes = jobs.measuring, decision.outcomes
        advised, today = decision.advised, decision.present
        with notices.muted():  # Each what-if would repeat what has been told.
            seen = None
            if isinstance(sample, Replayed) and sample.log.waits is not None:
                seen = Record.of(scenario, sample.log, sample.waits(today.policy))
            doubt = _doubt(scenario, sample, seen, told)
            table = None if doubt else _table(jobs.choosing, advised, optional=advised is today)
            gap = table and sample.gap(_score(sample, table.policy("")), outcomes[advised.name])
            progress.report(_TASK, 0.7)
            staffed, leaders = staffing(sample, today, advised, outcomes)
            progress.report(_TASK, 0.8)
            repriced = sensitivity(sample, decision.search, outcomes, advised, today)
        progress.report(_TASK, 1)
        results = _results(scenario, log, decision)
        _check(scenario, decision, gap, seed)
    showing.store(told, results)
    results.settings |= {"present": present, "rules": list(kinds), "seed": seed}
    results.recommended = today.name if doubt else advised.name
    results.advice = {
        "present": today.name,
        "chosen": decision.chosen.name,
        "verdict": (Verdict.UNTRUSTED if doubt else decision.verdict).value,
        "doubt": doubt._asdict() if doubt else None,
        "record": [each.plain() for each in seen.classes] if seen else None,
        "rule_file_gap": gap.value if gap else None,
        "staffing": [each._asdict() for each in staffed],
        "sensitivity": [each._asdict() for each in repriced],
    }
    found = (table, gap.value if gap else None, staffed, leaders, repriced, seen, told, doubt)
    return Study(scenario, log, decision, results, *found)


def _doubt(
    scenario: Scenario, sample: Sample, seen: Record | None, told: list[Notice]
) -> Doubt | None:
    if notices.about(Topic.GUESSED_SERVERS, told):
        return Doubt(
            "The number of servers is only a guess, since the log that was fitted has no waits. "
            "With more there may be no queue, and nothing to save.",
            "Put the real number in the scenario file, or give `fit` its --servers or a "
            "--wait-column. If the guess is right, delete the file's `guessed_servers`.",
        )
    if seen is None or seen.agrees:
        return None
    assert isinstance(sample, Replayed)
    faults = seen.faults(words.unit(scenario, sample.log))
    return Doubt(
        f"Replayed under today's rule, the later half of the log does not come out as it was "
        f"recorded: on average {faults}.",
        finding.remedy(scenario, sample.log, sample.real, seen),
    )


def decide(jobs: Split, present: str, kinds: Collection[str] = KINDS) -> Decision:
    """The jobs that measure can veto the one chosen rule, but never put another in its place."""
    plan = jobs.choosing.plan
    progress.report(_TASK, 0)
    with notices.muted(Topic.OTHER_SCENARIO):  # A plan that was refitted always is one.
        today, search = (
            Rule(present, registry.runnable(present, plan)),
            Search(plan, jobs.tuning, kinds),
        )
    with notices.muted():  # A rule that cannot be improved is simply not listed.
        rules = [
            today,
            *(
                rule
                for rule in candidates(search, today, jobs.after is not None)
                if rule.name != present
            ),
        ]
    search.costs([rule for rule in rules if rule.kind != Kind.OTHER])
    progress.report(_TASK, 0.5)
    policies = {rule.name: rule.policy for rule in rules}
    chosen = choose(jobs.choosing, jobs.choosing.score(policies), rules, today)
    # Every row is set beside Whittle's rule, whether or not the user could run that.
    outcomes = jobs.measuring.score(
        policies | {"whittle": policies.get("whittle") or indices.whittle(plan)}
    )
    if not outcomes[present].row.classes:
        raise InputError(f"{present}: {outcomes[present].row.warning}; name another --present")
    with notices.muted():
        verdict = _verdict(jobs.measuring, outcomes, chosen, today)
    return Decision(jobs, search, rules, today, chosen, verdict, outcomes)


def _verdict(
    sample: Sample, outcomes: Mapping[str, Outcome], chosen: Rule, present: Rule
) -> Verdict:
    if chosen is present:
        return Verdict.KEEP
    gap = sample.gap(outcomes[chosen.name], outcomes[present.name])
    if not (gap and clearly_cheaper(gap)):
        return Verdict.UNCONFIRMED
    if gap.ci95 is not None:
        return Verdict.CHANGE
    if not isinstance(sample, Replayed) or len(sample.log) < FEW_JOBS:
        return Verdict.UNCONFIRMED
    again = sample.gap_with_other_sizes(chosen.policy, present.policy)
    agrees = again and clearly_cheaper(again) and clearly_cheaper(again._replace(ci95=None))
    return Verdict.TENTATIVE if agrees else Verdict.UNCONFIRMED


def _check(scenario: Scenario, decision: Decision, gap: Estimate | None, seed: int) -> None:
    """Warn of whatever weakens the advice. `gap` is that of its table from its rule."""
    sample, today = decision.split.measuring, decision.present
    if trained_on := getattr(today.policy, "trained_on", None):
        run_folder.check_suits(today.name, trained_on, scenario)
    if isinstance(sample, Replayed):
        overload.check_capacity(sample.setup, sample.system, sample.jobs, seed)
        leakage.warn_if_seen(today.name, today.name, today.policy, sample.log, scenario)
    for rule in (today, decision.advised):
        if text := decision.outcomes[rule.name].row.warning:
            notices.warn(text)
    if gap and abs(gap.value) > WORTHWHILE:
        notices.warn(f"the cost of rule.csv is {gap.value:+.1%} off that of the rule it came from")


def _score(sample: Sample, policy: IndexPolicy) -> Outcome:
    return sample.score({"rule": policy})["rule"]


def _table(sample: Sample, rule: Rule, optional: bool) -> RuleTable | None:
    """The shortest table that costs what the rule does, or else the closest."""
    if not isinstance(rule.policy, IndexPolicy):
        return None
    whole, plan = _score(sample, rule.policy), sample.plan
    # An age that few jobs pass, and that is past every deadline.
    stays = [entry.p99_response or 0.0 for entry in whole.row.classes]
    reach = 2 * max(scales.typical_age(plan), *stays, *(c.deadline or 0.0 for c in plan.classes))
    try:
        for table in exporting.tables(rule.policy, plan, reach):
            gap = sample.gap(_score(sample, table.policy("")), whole)
            if gap and abs(gap.value) + (gap.ci95 or 0) / 2 <= _FAITHFUL:
                break
    except InputError:
        if optional:
            return None
        raise
    return table


def _results(scenario: Scenario, log: Log | None, decision: Decision) -> Results:
    sample, outcomes = decision.split.measuring, decision.outcomes
    references = {"whittle": "whittle", "fcfs": "fcfs", "present": decision.present.name}
    for outcome in outcomes.values():
        for key, name in references.items():
            set_gap(outcome.row, key, sample.gap(outcome, outcomes[name]))
    settings = {}
    if log and isinstance(sample, Replayed):
        sure = outcomes[decision.chosen.name].row.vs_present_ci95 is not None
        notices.tell(*map(notices.note, log.caveats), blocks.note(sample.blocks, sure))
        settings = {
            "log": log.source,
            "log_files": list(log.files),
            "after": decision.split.after,
            "staffing": "log" if sample.real else None,
        }
    return Results(
        command="advise",
        results=[outcomes[rule.name].row for rule in decision.rules],
        settings=settings,
        scenarios=[to_table(scenario)],
        warnings=list(log.notes if log else ()),
    )
