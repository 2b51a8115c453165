"""tvhc replay"""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from tvhc_cli import console, options


@options.reads_a_log
def replay(
    scenario: options.Scenario,
    log: options.LogFile,
    agents: options.Agents = options.DEFAULT_AGENTS,
    after: Annotated[
        float, Option(help="Skip this first fraction of the log, such as train's --split.")
    ] = 0.0,
    servers: options.Servers = None,
    seed: Annotated[int, Option(help="Draws what the log lacks, such as patience.")] = 0,
    review_interval: options.ReviewInterval = None,
    jobs_out: Annotated[
        Path | None, Option(metavar="FILE", help="Write each job with its times under each agent.")
    ] = None,
    out: options.Out = None,
    as_json: options.Json = False,
    *,
    log_options: dict[str, Any],
) -> None:
    """Run agents on a log's own arrivals and sizes."""
    from contextlib import ExitStack

    from tvhc_agents import replaying
    from tvhc_agents.results import FILES, staff
    from tvhc_cli import reports
    from tvhc_cli.jobs import JobRecord
    from tvhc_gym import checks, load_scenario, read_log
    from tvhc_gym.support import files, outputs

    written = outputs.inside(out, *FILES, "backlog.png")
    with outputs.declared(jobs_out, *written), ExitStack() as stack:
        chosen = load_scenario(scenario)
        jobs = read_log(log, class_names=chosen.class_names, **log_options)
        jobs = jobs.part(after, 1) if checks.number("--after", after, high=0.999) else jobs
        for folder in filter(None, (out, jobs_out and jobs_out.parent)):
            files.writable_folder(folder)
        record = JobRecord(chosen, jobs, stack if jobs_out else None, backlogs=out is not None)
        results = replaying.run(
            chosen,
            jobs,
            options.names(agents),
            record.add,
            review_interval=review_interval,
            servers=options.servers(servers),
            seed=seed,
        )
        results.settings |= {"after": after, **log_options}
        if jobs_out:
            record.write(jobs_out)
    if out:
        from tvhc_cli.figures import logs

        results.save(out)
        logs.draw_replay(results, record.times, record.backlogs, out / "backlog.png")
    reports.show(results, f"{chosen.name}: total cost on {log} (jobs: {len(jobs):,})", as_json)
    if not as_json:
        counts = dict.fromkeys(row.servers for row in results.results)
        for count in counts:
            winners = replaying.cheapest([row for row in results.results if row.servers == count])
            where = f" with {staff(count)} servers" * (len(counts) > 1)
            console.say(f"Cheapest on this log{where}: {', '.join(winners)}")
    if out:
        console.note(f"Wrote results.json, results.csv, classes.csv and backlog.png in {out}")
