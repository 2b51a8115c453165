"""tvhc explain"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from tvhc_cli import console, options

if TYPE_CHECKING:
    from collections.abc import Mapping

    from tvhc_agents.evaluation.replications import Agent
    from tvhc_gym import Scenario

_MOST_STRETCHES = 24
_RUNS, _JOBS = 8, 50_000
_MOST_CLASSES_UNASKED = 16
"""With more, the joint index takes too long to find for a picture that did not ask for it."""


def explain(
    scenario: options.Scenario,
    agents: options.Agents = "whittle,gcmu",
    load: options.Load = None,
    classes: Annotated[
        str | None, Option(metavar="A,B", help="The two classes to map. [default: first and last]")
    ] = None,
    out: Annotated[Path, Option(metavar="DIR", help="For explanation.png.")] = Path("results"),
) -> None:
    """Show a scenario's loads, costs and indices, and whom each agent serves."""
    from tvhc_agents import registry, words
    from tvhc_agents.rules.joint.agent import joint as joint_index
    from tvhc_agents.rules.joint.stored import NAME
    from tvhc_cli.figures import maps
    from tvhc_gym import InputError, checks, load_scenario
    from tvhc_gym.support import outputs

    with outputs.declared(picture := out / "explanation.png"):
        chosen = load_scenario(scenario, load)
        labelled = registry.labelled(options.names(agents))
    names = chosen.class_names
    if chosen.teams and classes is not None:
        raise InputError(
            f"--classes picks a map of two ages, which {chosen.name}'s teams do not get"
        )
    pair = [0, len(names) - 1]
    if classes is not None:
        pair = [names.index(checks.one_of("class", name, names)) for name in options.names(classes)]
        if len(pair) != 2 or pair[0] == pair[1]:
            raise InputError(f"--classes takes two different classes, not {classes!r}")
    made = {label: registry.runnable(agent, chosen) for label, agent in labelled.items()}
    console.say(f"{chosen.name} at load {chosen.load:g}. {chosen.description}")
    console.table(_classes(chosen), words.service(chosen), ["sizes", "patience", "cost rate"])
    if chosen.period:
        _show_the_period(chosen)
    if chosen.teams:
        _explain_teams(chosen, made, picture)
        return
    joint = None
    if "joint" in made or len(names) <= _MOST_CLASSES_UNASKED:
        joint = joint_index(chosen)
        if joint.description != NAME:
            console.say(f"joint: {joint.description}")
    maps.draw_explanation(chosen, made, joint, (pair[0], pair[1]), picture)
    console.note(f"Wrote {picture}")


def _explain_teams(scenario: "Scenario", agents: "Mapping[str, Agent]", picture: Path) -> None:
    import numpy as np

    from tvhc_agents import words
    from tvhc_agents.evaluation import replications, scoring
    from tvhc_cli.figures import teams
    from tvhc_gym.scenario import best_split, skills_of, team_sizes, teams_of
    from tvhc_gym.support.notices import Topic

    split, staff = best_split(scenario), teams_of(scenario)
    rows = [
        {
            "team": team.name,
            "servers": words.servers(team),
            "load": f"{load:.3f}",
            "serves": words.skills(team),
        }
        for team, load in zip(staff, split.loads, strict=True)
    ]
    console.table(rows, "Teams, with their loads under the best fixed split", ["team", "serves"])
    tight = [team.name for team, is_tight in zip(staff, split.bottleneck, strict=True) if is_tight]
    alike = len(tight) == len(staff) > 1
    console.say(
        "The load can be spread evenly, so no one team is the bottleneck."
        if alike
        else f"The bottleneck: {', '.join(tight)}."
    )
    run, busy = replications.Run.of(scenario, 0, horizon=_JOBS / scenario.arrival_rate), {}
    servers = np.take(team_sizes(scenario), skills_of(scenario).teams)
    found = replications.simulate([(a, run) for a in agents.values()], range(_RUNS), "Simulating")
    for (label, agent), totals in zip(agents.items(), found, strict=True):
        said = scoring.warning(run, agent, totals)
        is_stable = not (said and said.topic is Topic.UNSTABLE)
        busy[label] = totals.work.sum(0) / totals.duration.sum() / servers if is_stable else None
        if agent.description:
            console.say(f"{label}: {agent.description}")
    teams.draw_explanation(scenario, split, busy, picture)
    console.note(f"Wrote {picture}")


def _classes(scenario: "Scenario") -> list[dict[str, str]]:
    from tvhc_agents import words
    from tvhc_agents.rules import indices

    rows, servers = [], scenario.mean_servers
    for c, rate in zip(scenario.classes, indices.look_ahead_rates(scenario), strict=True):
        row = {
            "class": c.name,
            "arrival rate": f"{c.arrival_rate:.4g}",
            "service rate": f"{c.service_rate:.4g}",
            **(
                {"work": f"{c.load:.3g}"} if scenario.teams else {"load": f"{c.load / servers:.3g}"}
            ),
            "look-ahead": f"{1 / rate:.4g}",
            "sizes": words.shape(c.size),
            "cost rate": words.cost(c.cost),
        }
        if c.patience:
            shape = words.shape(c.patience.shape)
            row["patience"] = f"mean {c.patience.mean:.4g}, {shape}"
            row["cost of giving up"] = f"{c.abandon_cost:.4g}"
        rows.append(row)
    return rows


def _show_the_period(scenario: "Scenario") -> None:
    import numpy as np

    from tvhc_gym.scales import through_the_period

    edges, work, servers = through_the_period(scenario)
    title = f"Load through the period of {scenario.period:g}"
    over = np.diff(edges) @ (work > servers) / edges[-1]
    if len(work) > _MOST_STRETCHES:
        coarse = np.linspace(0, edges[-1], _MOST_STRETCHES + 1)
        totals = (np.append(0, np.cumsum(each * np.diff(edges))) for each in (work, servers))
        work, servers = (np.diff(np.interp(coarse, edges, each)) / coarse[1] for each in totals)
        edges, title = coarse, f"{title}, averaged over {_MOST_STRETCHES} stretches"
    rows = [
        {
            "from": f"{start:.6g}",
            "servers": f"{count:.4g}",
            "work arriving": f"{arriving:.3g}",
            "load": f"{arriving / count:.2f}" if count else "closed",
        }
        for start, arriving, count in zip(edges, work, servers, strict=False)
    ]
    console.table(rows, title)
    if over:
        console.say(f"More work arrives than the servers can do for {over:.0%} of the period.")
