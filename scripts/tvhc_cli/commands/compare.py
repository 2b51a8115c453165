"""tvhc compare"""

from typing import Annotated

from typer import Option

from tvhc_cli import console, options


def compare(
    scenario: options.Scenario,
    agents: options.Agents = options.DEFAULT_AGENTS,
    load: Annotated[str | None, Option(metavar="L[,L…]", help="[default: the scenario's]")] = None,
    servers: options.Servers = None,
    horizon: Annotated[
        float | None, Option(help="Simulated time per replication. [default: 200,000 jobs' worth]")
    ] = None,
    replications: int = 32,
    seed: options.Seed = 0,
    precision: Annotated[
        float | None, Option(help="Run until the intervals are within this fraction, such as 0.01.")
    ] = None,
    budget: Annotated[
        float, Option(help="The most jobs for --precision, per agent and load.")
    ] = 1e9,
    review_interval: options.ReviewInterval = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Compare agents with the Whittle rule on the same jobs."""
    import tvhc_agents
    from tvhc_cli import reports, running

    with running.sweeping(out, ["comparison.png"], workers, scheduler):
        results = tvhc_agents.compare(
            scenario,
            options.names(agents),
            load=options.loads(load),
            servers=options.servers(servers),
            horizon=horizon,
            replications=replications,
            seed=seed,
            review_interval=review_interval,
            precision=precision,
            budget=budget,
        )
        if out:
            from tvhc_cli.figures import comparison

            results.save(out)
            comparison.draw(results, out / "comparison.png")
    name, jobs = results.results[0].scenario, max(row.jobs for row in results.results)
    intervals = ", with 95% intervals" * (results.results[0].ci95 is not None)
    reports.show(results, f"{name}: long-run cost over {jobs:,} jobs{intervals}", as_json)
    if out:
        console.note(f"Wrote results.json, results.csv, classes.csv and comparison.png in {out}")
