"""Score agents on the benchmark's tasks."""

import itertools
import statistics
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tvhc_agents import registry, showing
from tvhc_agents.evaluation import cells, scoring
from tvhc_agents.evaluation.replications import Agent, Run
from tvhc_agents.evaluation.statistics import TOO_SHORT
from tvhc_agents.evaluation.workers import Workers, using
from tvhc_agents.registry import Agents
from tvhc_agents.rules import indices
from tvhc_agents.studies.benchmark import entries, intervals, suites
from tvhc_agents.studies.benchmark.intervals import Saving
from tvhc_agents.studies.benchmark.scores import Difference, ScoreRow, Scores, TaskRow
from tvhc_agents.studies.benchmark.suites import SUITES
from tvhc_agents.studies.paper import EXPERIMENTS
from tvhc_gym import checks, limits, scales
from tvhc_gym.checks import InputError
from tvhc_gym.support import notices
from tvhc_gym.support.notices import Notice, Topic

REPLICATIONS, REPLICATION_JOBS, UNSEEN_JOBS = 256, 25_000, 5000
"""Many short runs, since an agent in Python is asked about all of them in one batch."""

_SECONDS_TO_PREPARE = 1.0

Entries = dict[str, dict[int | None, Agent]]
Savings = dict[str, dict[str | None, Saving | None]]
"""By agent and task. The task None is the score."""


@showing.keeps_notices
def bench(
    agents: Agents,
    tasks: Sequence[str] | str | None = None,
    *,
    suite: str | None = None,
    seeds: Sequence[int] | None = None,
    replications: int = REPLICATIONS,
    workers: Workers = None,
) -> Scores:
    """Each agent's saving against Whittle on a suite's tasks, and its score: their mean.

    The 95% intervals count both the jobs and the training seeds. No `reset` gives these jobs.

    Args:
        agents: as for `compare`. A path may hold `{task}` and `{seed}`, and a function with any of
            the parameters `task`, `scenario` and `seed` returns the agent for those. An agent that
            does not name its observation gets the task's, and may idle where the task allows it.
        tasks: names or ids. By default all the suite's, and beside `core` the paper's experiments.
        suite: `"core"`, `"teams"` or `"unseen"`. By default that of the tasks, or else `"core"`.
        seeds: the training seeds. By default those that a path exists for; else 0, 1 and 2.
        replications: of 25,000 jobs each, or on `unseen` mostly 5,000. A result to publish needs
            the default or more.
        workers: as for `compare`.
    """
    suite, chosen = suites.chosen(suite, tasks)
    if seeds is not None:
        seeds = list(dict.fromkeys(map(checks.seed, checks.items("seeds", seeds, limits.LOADS))))
    replications = checks.whole("replications", replications, 2, limits.REPLICATIONS)
    labelled, rows = entries.labelled(agents), list[TaskRow]()
    savings: Savings = {label: {} for label in labelled}
    with using(workers):
        # Every agent is found before any is run, so that a mistake shows at once.
        made: dict[str, Entries] = {task: {} for task in chosen}
        for label, entry in labelled.items():
            for task, found in _made(label, entry, suite, chosen, seeds, tasks is None):
                made[task][label] = found
        for task in chosen:
            for row, saving in _scored(task, made[task], replications):
                rows.append(row)
                savings[row.agent][task] = saving
    scored, scores = [task for task in chosen if task not in EXPERIMENTS], []
    for label, mine in savings.items() if scored else ():
        each = list(filter(None, map(mine.get, scored)))
        is_one = not entries.names_the_task(labelled[label])
        mean = mine[None] = intervals.mean_of(each, is_one) if len(each) == len(scored) else None
        ci95 = mean and intervals.half_width(mean.errors)
        scores.append(
            ScoreRow(agent=label, score=mean and mean.mean, score_ci95=ci95, tasks=len(scored))
        )
    notices.tell(*map(notices.note, _departures(suite, len(scored), replications)))
    settings = {"agents": list(labelled), "tasks": chosen, "replications": replications}
    return Scores(
        results=[row for row in rows if row.task in scored],
        scores=scores,
        no_harm=[row for row in rows if row.task not in scored],
        differences=list(_differences(savings)),
        settings=settings | {"suite": suite},
    )


def _made(
    label: str,
    entry: Any,
    suite: str,
    tasks: Sequence[str],
    seeds: Sequence[int] | None,
    optional: bool,
) -> Iterator[tuple[str, dict[int | None, Agent]]]:
    """If the paper's experiments are `optional`, those that the entry does not fit are left out."""
    if suite == "unseen" and entries.names_the_task(entry):
        raise InputError(
            f"{label}: an entry to unseen is one agent for all its systems, so it is not told the "
            "task; give a function of `scenario`, and perhaps of `seed`"
        )
    seconds = []
    for name in tasks:
        task, began = suites.task(name), time.monotonic()
        try:
            with checks.located(f"{label} on {name}"):
                found = entries.agents_of(entry, task, seeds)
        except InputError:
            if name not in EXPERIMENTS or not optional:
                raise
            notices.tell(notices.note(f"{label} has no agent for some of the paper's experiments."))
            continue
        seconds.append((time.monotonic() - began) / len(found))
        yield name, found
    if suite == "unseen":
        # The first system may have paid for loading and compiling.
        is_slow = statistics.median(seconds[1:] or [0]) > _SECONDS_TO_PREPARE
        why = "simulates" if registry.is_tuned(entry) else "takes over a second for" * is_slow
        if why:
            notices.tell(notices.note(f"{label} {why} each system: it is a reference, no entry."))


def _scored(name: str, made: Entries, replications: int) -> Iterator[tuple[TaskRow, Saving | None]]:
    scenario, _, _, key = suites.task(name)
    horizon = REPLICATION_JOBS / scenario.arrival_rate
    if name in SUITES["unseen"]:
        horizon = max(UNSEEN_JOBS / scenario.arrival_rate, scales.warm_up(scenario))
    run = replace(Run.of(scenario, 0, horizon=horizon), key=key)
    everyone = [indices.whittle(scenario), *(a for each in made.values() for a in each.values())]
    planned = [(agent, run) for agent in everyone] if made else []
    outcomes = iter(cells.simulate(planned, range(replications), f"Scoring on {name}"))
    whittles = next(outcomes, None)
    for label, agents in made.items():
        assert whittles is not None
        runs = entries.without_copies(label, {n: (a, next(outcomes)) for n, a in agents.items()})
        mine = [outcome for _, outcome in runs.values()]
        said = [scoring.warning(run, *pair) for pair in runs.values()]
        found, saving = list(filter(None, said)), None
        warning = notices.about(Topic.UNSTABLE, found) or next(iter(found), None)
        if warning and warning.topic == Topic.SHORT_RUN:  # A task's horizon cannot be changed.
            warning = Notice(f"{TOO_SHORT}; it needs more replications")
        if not any(outcome.unstable.any() for outcome in mine):
            costs = np.array([outcome.cost.sum(axis=1) for outcome in mine])
            saving = intervals.saving(costs, whittles.cost.sum(axis=1))
        row = TaskRow(
            task=name,
            agent=label,
            saving=saving and saving.mean,
            saving_ci95=saving and intervals.half_width(saving.errors),
            seeds=[seed for seed in runs if seed is not None],
            saving_by_seed=saving.by_seed if saving else [],
            description=next(iter(agents.values())).description,
            warning=warning.text if warning else None,
        )
        yield row, saving


def _differences(savings: Savings) -> Iterator[Difference]:
    for (agent, mine), (other, theirs) in itertools.combinations(savings.items(), 2):
        for task, saving in mine.items():
            if saving and (rival := theirs.get(task)):
                gap = intervals.difference(saving, rival)
                ci95 = intervals.half_width(gap.errors)
                yield Difference(agent=agent, other=other, task=task, mean=gap.mean, ci95=ci95)


def _departures(suite: str, count: int, replications: int) -> list[str]:
    """Where this run falls short of the protocol."""
    notes = []
    if 0 < count < (whole := len(SUITES[suite])):
        notes.append(f"The score is the mean of {count} of the {whole} tasks, so it is partial.")
    if replications < REPLICATIONS:
        notes.append(f"The protocol asks for {REPLICATIONS} replications, not {replications}.")
    return notes
