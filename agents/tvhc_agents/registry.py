"""Agents by name, rule file, run folder, saved model or `module:attribute`."""

import importlib
import inspect
import os
import pkgutil
import tomllib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from tvhc_agents.evaluation.outside import parameters, sb3_zip
from tvhc_agents.evaluation.outside.agent import OutsideAgent
from tvhc_agents.evaluation.policy import IndexPolicy, Policy
from tvhc_agents.evaluation.replications import Agent
from tvhc_agents.learning import run_folder
from tvhc_agents.optimum.solver import solve
from tvhc_agents.replays.recorded import is_recorded
from tvhc_agents.rules import index_agent, rule_file
from tvhc_gym import checks, limits
from tvhc_gym.assumptions import without_teams
from tvhc_gym.checks import InputError
from tvhc_gym.scenario import Scenario, skills_of, why_a_pool
from tvhc_gym.scenario_file import BUILT_IN, ScenarioLike, load_scenario
from tvhc_gym.support import outputs
from tvhc_gym.support.files import PathLike

Agents = Iterable[Any] | Mapping[str, Any]

SHIPPED = Path(__file__).with_name("trained")
PAPERS_AGENTS = ("whittle", "aalto", "gcmu", "fcfs", "priority", "accumulated")


_ENTRIES = tomllib.loads(Path(__file__).with_name("named.toml").read_text(encoding="utf-8"))
NAMED: dict[str, str] = {name: each["maker"] for name, each in _ENTRIES.items() if "maker" in each}

_FROM_TEXT: dict[str, Callable[[str], object]] = {
    "discount_rate": float,
    "order": str,
    "slopes": lambda text: [float(slope) for slope in text.split("/")],
    "head_starts": lambda text: [float(start) for start in text.split("/")],
    "reserves": lambda text: [float(count) for count in text.split("/")],
    "seed": int,
    "observation": str,
}


def make(name: PathLike, scenario: ScenarioLike, **options: Any) -> Any:
    """An agent with Stable-Baselines3's `predict`, for one scenario at one load.

    Args:
        name: one that `tvhc list` shows, a run folder, a Stable-Baselines3 zip, a rule.csv or
            `module:attribute`.
        scenario: a built-in name, a TOML path or a `Scenario`.
        options: `discount_rate` for whittle-discounted, `order` for priority, `slopes` for
            accumulated, `head_starts` for head-start, `reserves` for reserve, `seed` for random,
            and `observation` and `allow_idling` for trained-general.
    """
    maker, scenario = _maker(name, options), load_scenario(scenario)
    agent = maker(scenario)
    return agent if hasattr(agent, "predict") else _Function(OutsideAgent(agent, scenario))


def labelled(agents: Agents, replaying: bool = False) -> dict[str, Any]:
    """Give each agent its label, and refuse unknown names before any work starts."""
    if isinstance(agents, Mapping):
        found = {checks.text("an agent's label", label): agent for label, agent in agents.items()}
    else:
        found = {}
        for agent in listed(agents):
            if isinstance(agent, str | os.PathLike):
                found[str(agent)] = agent
            else:
                label = getattr(
                    agent,
                    "__name__",
                    "agent" if isinstance(agent, Policy) else type(agent).__name__,
                )
                found[f"{label}-{len(found) + 1}" if label in {*found, *NAMED} else label] = agent
    for label, agent in found.items():
        if isinstance(agent, str | os.PathLike) and not (replaying and is_recorded(agent)):
            _maker(agent, {})
        if label in ("whittle", "optimal") and not (isinstance(agent, str) and agent == label):
            raise InputError(f"the label {label!r} is kept for that agent; choose another")
    if not found:
        raise InputError("name at least one agent")
    return found


def is_tuned(agent: object) -> bool:
    """Whether this names an agent that simulates the scenario to find its numbers."""
    return isinstance(agent, str) and _ENTRIES.get(agent, {}).get("tuned", False)


def name_of(folder: Path) -> str:
    """A run folder as an agent, which must not be taken for a named one."""
    return "./" * (str(folder).partition("=")[0] in _ENTRIES) + str(folder)


def listed(agents: Agents) -> tuple[Any, ...]:
    """One agent or several. A torch module may be a sequence of its layers."""
    several = [agents] if callable(agents) else checks.one_or_more(agents)
    return checks.items("agents", several, limits.AGENTS, 0)


def runnable(
    agent: Any, scenario: Scenario, observation: str = "ages", allow_idling: bool = False
) -> Agent:
    """Whatever a user may pass as an agent, in the form that evaluation runs.

    The last two arguments are what an agent gets if it does not say what it wants.
    """
    if isinstance(agent, str | os.PathLike):
        agent = _maker(agent, {})(scenario)
    else:
        agent = _built(agent, scenario)
    if not isinstance(agent, Policy):
        return OutsideAgent(agent, scenario, observation, allow_idling)
    _check_suits(agent, scenario)
    return agent


def _check_suits(agent: Policy, scenario: Scenario) -> None:
    if agent.skills[:2] != (skills := skills_of(scenario))[:2]:
        other = ", in another arrangement" * (str(agent.skills) == str(skills))
        remedy = "; overflow and the index rules take any teams" * bool(scenario.teams)
        raise InputError(f"{agent.description} is for {agent.skills}{other}, not {skills}{remedy}")
    if isinstance(agent, IndexPolicy) and not why_a_pool(scenario):
        delays = any(each.delay for each in agent.restrictions) and not scenario.preemptive
        if np.ptp(agent.tiers) or delays:
            what = "delays" if delays else "tiers"
            raise InputError(f"{agent.description} has {what}, which only a pool can keep to")
    if agent.allow_idling and scenario.preemptive:
        raise InputError(
            f"{agent.description} may idle, but {scenario.name} is preemptive, and never idles"
        )


def _maker(name: PathLike, options: dict[str, Any]) -> Callable[[Scenario], Any]:
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"an agent's name must be text or a path, not {name!r}")
    if is_recorded(name):
        raise InputError("`recorded` is what happened in a log with waits, so only `replay` has it")
    text = str(name)
    base, has_value, value = text.partition("=")
    if isinstance(name, str) and base in NAMED:
        named = pkgutil.resolve_name(f"{__package__}.{NAMED[base]}")
        accepted = list(inspect.signature(named).parameters)[1:]
        if (options or has_value) and not accepted:
            raise InputError(f"{base} takes no options")
        for option in options:
            checks.one_of(f"option of {base}", option, accepted)
        if has_value:
            try:
                options = {accepted[0]: _FROM_TEXT[accepted[0]](value)} | options
            except ValueError:
                raise InputError(f"{text}: cannot read {value!r} as its {accepted[0]}") from None
        return lambda scenario: named(scenario, **options)
    if options:
        raise InputError("only named agents take options")
    if os.path.isdir(text):  # noqa: PTH112
        run_folder.check_agent(Path(text))
        return lambda scenario: run_folder.load_agent(Path(text), scenario, text)
    if os.path.isfile(text):  # noqa: PTH113
        outputs.spare("the agent", text)
        if Path(text).suffix.lower() in rule_file.SUFFIXES:
            return lambda scenario: rule_file.load(Path(text), scenario)
        return lambda _: sb3_zip.load(Path(text))
    if ":" in text and not Path(text).drive:
        found = _imported(text)
        outputs.spare_modules()
        return lambda scenario: _built(found, scenario)
    if len(Path(text).parts) > 1 or text.endswith((".zip", *rule_file.SUFFIXES)):
        raise InputError(f"{text}: there is no such run folder, model or rule file")
    return _maker(checks.one_of("agent", base, NAMED), options)


def _imported(text: str) -> Any:
    module, _, attribute = text.rpartition(":")
    try:
        found = importlib.import_module(module.removesuffix(".py"))
        for part in attribute.split("."):
            found = getattr(found, part)
    except Exception as error:  # The module is the user's, and may fail in any way.
        raise InputError(f"cannot import {text}: {type(error).__name__}: {error}") from error
    return found


def _built(agent: Any, scenario: Scenario) -> Any:
    """Tell by its parameters whether a callable makes an agent, is an index, or is the agent."""
    if not isinstance(agent, type) and (hasattr(agent, "predict") or not callable(agent)):
        return agent
    required = parameters.required(agent)
    if required == ["scenario"] or (isinstance(agent, type) and len(required) == 1):
        return agent(scenario)
    if isinstance(agent, type):
        return agent if required else agent()
    return index_agent(scenario, agent) if parameters.is_index(agent) else agent


def _optimal(scenario: Scenario) -> Policy:
    return solve(scenario).agent


def _trained_ppo(scenario: Scenario) -> Policy:
    return _shipped("ppo", scenario)


def _trained_index(scenario: Scenario) -> Policy:
    without_teams(scenario, "trained-index", "use overflow, which is that search")
    return _shipped("index", scenario)


def _shipped(algo: str, scenario: Scenario) -> Policy:
    if scenario.name not in BUILT_IN:
        raise InputError(
            f"trained-{algo} exists for the built-in scenarios only, and "
            f"{scenario.name!r} is not one; use trained-general, or train your own with "
            f"`tvhc train --algo {algo}`"
        )
    return run_folder.load_agent(SHIPPED / algo / scenario.name, scenario, f"trained-{algo}")


class _Function:
    """A function of one observation, with `predict`."""

    def __init__(self, agent: OutsideAgent) -> None:
        self._agent, self.observation = agent, agent.observation
        self.allow_idling = agent.allow_idling

    def predict(self, observation: Any, *args: Any, **kwargs: Any) -> tuple[Any, None]:
        seen = np.asarray(observation)
        return self._agent.actions(seen.reshape(-1, seen.shape[-1])).reshape(seen.shape[:-1]), None
