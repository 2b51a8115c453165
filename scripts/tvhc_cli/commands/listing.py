"""tvhc list

Importing the other packages takes a second or two, so this reads the scenarios' files itself and
has its own words for the agents. A test keeps both in step with those packages.
"""

import tomllib
from importlib.util import find_spec
from pathlib import Path

from tvhc_cli import console

AGENTS = {
    "whittle": "The paper's rule: μ E[c(age + X)], X ~ Exp(μ − λ). In a pool, our extension.",
    "joint": "Our rule, which needs no training: Whittle's idea for all the classes together.",
    "reserve": "joint, keeping the best numbers of servers free; or give them: reserve=0/0/2.",
    "whittle-discounted": "Whittle's rule for discounted cost: whittle-discounted=0.1.",
    "pooled": "Whittle's formula, looking ahead by the load of all the urgent classes.",
    "aalto": "Aalto's rule: μ E[c(age + X)], X ~ Exp(μ).",
    "gcmu": "The generalized cμ rule: μ c(age).",
    "cmu": "The classic cμ rule: μ c(0).",
    "fcfs": "First come, first served.",
    "edf": "Earliest deadline first. Classes without one come last.",
    "cmu-theta": "The cμ/θ rule, for jobs that give up.",
    "priority": "The best fixed order; or give one: priority=short/long.",
    "accumulated": "Slope × age, with the best slopes; or give them: accumulated=3/1.",
    "head-start": "Oldest first, with the best head starts; or give them: head-start=90/0.",
    "random": "Any waiting class, drawn at every step.",
    "optimal": "The least cost from oldest ages alone, for up to three classes.",
    "trained-ppo": "Our PPO network for a built-in scenario at its own load.",
    "trained-index": "Our searched index rule for a built-in scenario at its own load.",
    "recorded": "What really happened in a log with waits. For `replay` only.",
}


def listing() -> None:
    """List the built-in scenarios and agents."""
    spec = find_spec("tvhc_gym")
    folder = Path(str(spec and spec.origin)).with_name("scenarios")
    console.table([_row(path) for path in sorted(folder.glob("*.toml"))], left=["what it is"])
    agents = [{"agent": name, "what it is": words} for name, words in AGENTS.items()]
    console.table(agents, left=["what it is"])
    console.say(
        "An agent can also be a run folder, a rule file, a Stable-Baselines3 zip or "
        "module:attribute."
    )


def _row(path: Path) -> dict[str, str]:
    scenario = tomllib.loads(path.read_text(encoding="utf-8"))
    servers = scenario.get("servers", 1)
    if isinstance(servers, list):
        servers = f"{min(servers)} to {max(servers)}"
    return {
        "scenario": scenario["name"],
        "classes": str(len(scenario["classes"])),
        "servers": str(servers),
        "what it is": scenario["description"],
    }
