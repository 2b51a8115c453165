"""tvhc solve"""

from pathlib import Path
from typing import Annotated

from typer import Option

from tvhc_cli import console, options


def solve(
    scenario: options.Scenario,
    load: options.Load = None,
    out: Annotated[
        Path | None,
        Option(
            metavar="DIR", help="For optimum.png and .json. [default: results; none with --json]"
        ),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Find the best policy that sees only oldest ages, for up to three classes."""
    import tvhc_agents
    from tvhc_agents.results import FORMAT
    from tvhc_gym import load_scenario
    from tvhc_gym.scenario_file import to_table
    from tvhc_gym.support import files, outputs, stored

    out = out or (None if as_json else Path("results"))
    with outputs.declared(*outputs.inside(out, "optimum.json", "optimum.png")):
        chosen = load_scenario(scenario, load)
    solution = tvhc_agents.solve(chosen)
    row = {"scenario": chosen.name, "load": chosen.load}
    row |= {key: getattr(solution, key) for key in ("cost", "error", "whittle_cost")}
    data = {
        "format": FORMAT,
        "results": [row],
        "scenarios": [to_table(chosen)],
        "versions": stored.versions(),
    }
    if as_json:
        console.print_json(data)
    else:
        gap = solution.whittle_cost / solution.cost - 1 if solution.cost > 0 else 0.0
        console.say(
            f"{chosen.name} at load {chosen.load:g}\n"
            f"  least cost from oldest ages  {solution.cost:.6g}\n"
            f"  Whittle's cost               {solution.whittle_cost:.6g}  ({gap:+z.2%})\n"
            f"  estimated error of each      {solution.error:.2g}"
        )
    if out:
        from tvhc_cli.figures import maps

        files.write_text(out / "optimum.json", files.to_json(data))
        maps.draw_optimum(chosen, solution.agent, out / "optimum.png")
        console.note(f"Wrote optimum.json and optimum.png in {out}")
