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
        told = {
            (row.agent, row.description): None for row in results.results if _needs_telling(row)
        }
        for agent, description in told:
            console.say(f"{agent}: {description}")
    warn_of_doubts(results)


def warn_of_doubts(results: Results) -> None:
    """One line for each kind of doubt."""
    doubts: dict[str, list[str]] = {}
    several = len({(row.scenario, row.load) for row in results.results}) > 1
    for row in results.results:
        where = f"{row.scenario} at load {row.load:g}" if several else row.agent
        if row.warning and where not in doubts.setdefault(row.warning, []):
            doubts[row.warning].append(where)
    for warning, rows in doubts.items():
        console.warn(f"{', '.join(rows[:8])}{', …' if len(rows) > 8 else ''}: {warning}")


def _needs_telling(row: stored.Row) -> bool:
    """Whatever was tuned or trained."""
    return bool(row.description) and row.agent not in (
        "whittle",
        "aalto",
        "gcmu",
        "cmu",
        "fcfs",
        "random",
    )


def _show_classes(results: Results) -> None:
    several = len({row.load for row in results.results}) > 1
    rows = [
        ({"load": f"{row.load:g}" if entry is row.classes[0] else ""} if several else {})
        | {
            "agent": row.agent if entry is row.classes[0] else "",
            "class": entry.name,
            "cost share": "–" if entry.cost_share is None else f"{entry.cost_share:.0%}",
            "mean": amount(entry.mean_response),
            "p50": amount(entry.p50_response),
            "p95": amount(entry.p95_response),
            "p99": amount(entry.p99_response),
            "missed": percent(entry.missed, sign=""),
        }
        for row in results.results
        for entry in row.classes
    ]
    if len(rows) <= _MOST_CLASS_ROWS:
        console.table(rows, "Response times and missed deadlines")
    else:
        console.say("Response times and missed deadlines by class are in --json and --out.\n")
