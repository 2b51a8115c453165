"""tvhc train"""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from tvhc_cli import console, options


@options.reads_a_log
def train(
    scenario: options.Scenario,
    out: Annotated[Path, Option(metavar="DIR", help="The run folder.")],
    algo: Annotated[str | None, Option(help="ppo, dqn, a2c or index. [default: ppo]")] = None,
    start: Annotated[
        str | None,
        Option(
            help="whittle, joint, general or scratch. "
            "[default: whittle; joint for a pool; mostly general with teams]"
        ),
    ] = None,
    observation: Annotated[
        str | None, Option(help="ages, queues or system. [default: ages; system for a pool]")
    ] = None,
    allow_idling: Annotated[
        bool | None,
        Option(
            "--allow-idling/--no-idling",
            help="Keep servers free. [default: with teams, and on hotline]",
        ),
    ] = None,
    load: options.Load = None,
    steps: Annotated[
        float | None, Option(help="In all; for index, simulated jobs. [default: a few minutes]")
    ] = None,
    seed: Annotated[int | None, Option(help="[default: 0]")] = None,
    resume: Annotated[bool, Option("--resume", help="Go on with the run in --out.")] = False,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the run in --out.")] = False,
    tensorboard: Annotated[bool, Option("--tensorboard", help="Log to DIR/tensorboard.")] = False,
    workers: options.Workers = None,
    log: Annotated[
        list[Path] | None,
        Option("--log", metavar="LOG", help="Train on this log's jobs. Can be repeated."),
    ] = None,
    split: Annotated[
        float | None, Option(help="Train on this first fraction of the log. [default: 0.7]")
    ] = None,
    ignore_log_table: options.IgnoreLogTable = False,
    *,
    log_options: dict[str, Any],
) -> None:
    """Train an agent into a run folder, which other commands take as an agent."""
    import tvhc_agents
    from tvhc_agents import registry
    from tvhc_agents.evaluation.workers import using
    from tvhc_agents.learning import run_folder
    from tvhc_agents.showing import percent
    from tvhc_cli import reports
    from tvhc_gym import InputError, checks, load_scenario, tasks
    from tvhc_gym.logs.stored_options import as_log
    from tvhc_gym.support import outputs

    if log_options and not log:
        raise InputError(f"{checks.as_flag(next(iter(log_options)))} needs --log")
    with outputs.declared(*run_folder.written(out, resume)):
        chosen = load_scenario(scenario, load)
        jobs = as_log(log, chosen, log_options, stored=not ignore_log_table) if log else None
    task = tasks.named_by(scenario)
    with using(workers):
        agent = tvhc_agents.train(
            chosen,
            out,
            algo=algo,
            start=start,
            observation=observation or (task and tasks.TASKS[task]["observation"]),
            allow_idling=allow_idling,
            steps=steps,  # type: ignore[arg-type]
            seed=seed,
            log=jobs,
            split=split,
            resume=resume,
            overwrite=overwrite,
            tensorboard=tensorboard,
        )
    record, _ = run_folder.read(out)
    console.say(f"{out}: {agent.description}")
    if record.settings.start == "joint" and not record.joint:
        console.say("On this scenario the joint start is the Whittle rule.")
    if record.rule:
        console.say(record.rule.describe(chosen, record.joint))
    if jobs and record.settings.log and (seen := record.settings.log.split) < 1:
        results = tvhc_agents.replay(
            chosen, jobs.part(seen, 1), {"whittle": "whittle", "trained": agent}
        )
        reports.show(
            results, f"\nThe last {1 - seen:.0%} of the log, which training never saw", False
        )
    elif jobs:
        console.say("Training saw the whole log, so none of it is left for a fair score.")
    elif record.best:
        is_start = record.best.steps == 0 and record.settings.start == "whittle"
        why = ", as it decides only at steps" if is_start and record.best.vs_whittle else ""
        gap = percent(record.best.vs_whittle)
        console.say(f"Against Whittle: {gap} on the jobs that chose it{why}.")
        flags = {"agents": options.as_entry(registry.name_of(out)), "load": load}
        console.say(f"For a fair score, run: {options.command('compare', [scenario], flags)}")
