"""tvhc list"""

from tvhc_cli import console


def listing() -> None:
    """List the built-in scenarios and agents."""
    from tvhc_agents import recorded
    from tvhc_agents.registry import NAMED
    from tvhc_gym.scenario_file import BUILT_IN, load_scenario

    scenarios = [
        {
            "scenario": s.name,
            "classes": str(len(s.classes)),
            "servers": f"{s.mean_servers:.3g}",
            "what it is": s.description,
        }
        for s in map(load_scenario, BUILT_IN)
    ]
    console.table(scenarios, left=["what it is"])
    agents = [{"agent": name, "what it is": make.__doc__ or ""} for name, make in NAMED.items()]
    agents.append({"agent": recorded.NAME, "what it is": recorded.DESCRIPTION})
    console.table(agents, left=["what it is"])
    console.say("An agent can also be a run folder, a Stable-Baselines3 zip or module:attribute.")
