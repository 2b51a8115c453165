"""tvhc explain"""

import textwrap
from pathlib import Path
from typing import Annotated

from typer import Option

from tvhc_cli import console, options


def explain(
    scenario: options.Scenario,
    agents: options.Agents = "whittle,gcmu",
    load: options.Load = None,
    classes: Annotated[
        str | None, Option(metavar="A,B", help="The two classes to map. [default: first and last]")
    ] = None,
    out: Annotated[Path, Option(metavar="DIR", help="For explanation.png.")] = Path("results"),
) -> None:
    """Show a scenario's loads, costs and indices, and whom each agent serves at which ages."""
    from tvhc_agents import registry
    from tvhc_agents.rules import indices
    from tvhc_cli.figures import maps
    from tvhc_gym import InputError, checks, load_scenario
    from tvhc_gym.support import outputs

    with outputs.declared(picture := out / "explanation.png"):
        chosen = load_scenario(scenario, load)
        labelled = registry.labelled(options.names(agents))
    names = chosen.class_names
    pair = [0, len(names) - 1]
    if classes is not None:
        pair = [names.index(checks.one_of("class", name, names)) for name in options.names(classes)]
        if len(pair) != 2 or pair[0] == pair[1]:
            raise InputError(f"--classes takes two different classes, not {classes!r}")
    made = {label: registry.runnable(agent, chosen) for label, agent in labelled.items()}
    rows = [
        {
            "class": c.name,
            "arrival rate": f"{c.arrival_rate:.4g}",
            "service rate": f"{c.service_rate:.4g}",
            "load": f"{c.load:.3g}",
            "look-ahead": f"{1 / indices.whittle_rate(c):.4g}",
            "sizes": c.size.kind,
            "cost": " + ".join(textwrap.shorten(repr(part), 60) for part in c.cost.summands),
        }
        for c in chosen.classes
    ]
    service = "" if chosen.preemptive else ", without preemption"
    console.table(
        rows,
        f"{chosen.name} at load {chosen.load:g}{service}. {chosen.description}",
        ["sizes", "cost"],
    )
    maps.draw_explanation(chosen, made, (pair[0], pair[1]), picture)
    console.note(f"Wrote {picture}")
