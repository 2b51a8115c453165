"""Print the results of a comparison or a replay."""

from tvhc_agents import results as stored
from tvhc_agents.results import Results, amount, percent
from tvhc_cli import console

_MOST_CLASS_ROWS = 32


def show(results: Results, title: str, as_json: bool) -> None:
    """The agents, then their classes if those fit a screen, then any doubts."""
    if as_json:
        console.print_json(stored.plain(results))
    else:
        console.table(stored.summary(results), title)
        _show_classes(results)
        staffings = len(stored.staffings(results)) > 1
        told = {
            (
                row.agent + f" with {stored.staff(row.servers)} servers" * staffings,
                row.description,
            ): None
            for row in results.results
            if _needs_telling(row)
        }
        for agent, description in told:
            console.say(f"{agent}: {description}")
    for note in results.notes:
        console.note(f"note: {note}")
    warn_of_doubts(results)


def warn_of_doubts(results: Results) -> None:
    """One line for each kind of doubt."""
    doubts: dict[str, list[str]] = {}
    several = len({(row.scenario, row.load) for row in results.results}) > 1
    for row in results.results:
        where = f"{row.scenario} at load {row.load:g}" if several else row.agent
        where += f" ({row.agent})" * (several and "unstable" in (row.warning or ""))
        if row.warning and where not in doubts.setdefault(row.warning, []):
            doubts[row.warning].append(where)
    for warning, rows in doubts.items():
        console.warn(f"{', '.join(rows[:8])}{', …' if len(rows) > 8 else ''}: {warning}")


def _needs_telling(row: stored.Row) -> bool:
    """Whatever was tuned or trained."""
    return (
        row.simulated
        and bool(row.description)
        and row.agent
        not in (
            "whittle",
            "aalto",
            "gcmu",
            "cmu",
            "fcfs",
            "random",
            "edf",
            "cmu-theta",
        )
    )


def _show_classes(results: Results) -> None:
    varying = [
        key
        for key in ("load", "servers")
        if len({getattr(row, key) for row in results.results}) > 1
    ]
    pooled, rows = stored.is_pooled(results), []
    gives_up = any(row.abandoned for row in results.results)
    for row in results.results:
        where = {"load": f"{row.load or 0:.4g}", "servers": stored.staff(row.servers)}
        heading = {key: where[key] for key in varying} | {"agent": row.agent}
        for entry in row.classes:
            rows.append(
                (heading if entry is row.classes[0] else dict.fromkeys(heading, ""))
                | {
                    "class": entry.name,
                    "cost share": "–" if entry.cost_share is None else f"{entry.cost_share:.0%}",
                }
                | ({"mean wait": amount(entry.mean_wait)} if pooled else {})
                | {
                    "mean response" if pooled else "mean": amount(entry.mean_response),
                    "p50": amount(entry.p50_response),
                    "p95": amount(entry.p95_response),
                    "p99": amount(entry.p99_response),
                    "missed": percent(entry.missed, sign=""),
                }
                | ({"abandoned": percent(entry.abandoned, sign="")} if gives_up else {})
            )
    title = f"{'Waits, response' if pooled else 'Response'} times and missed deadlines"
    if len(rows) > _MOST_CLASS_ROWS * (1 + pooled):
        console.say(f"{title} by class are in --json and --out.\n")
    elif rows:
        console.table(rows, title)
