"""What a program written against a release can see: names, flags and seeded numbers.

tests/data/release-1.0.0 holds these as commit 5b1601d gave them, and each later folder the names
and flags of its release. Never regenerate any.
"""

import dataclasses
import inspect
import math

import gymnasium as gym
import numpy as np
import pytest
import typer.main
from pydantic import BaseModel

import tvhc_agents
import tvhc_gym
from examples import DATA, mixed_scenario, two_classes
from tvhc_cli.app import app

STORED_SCENARIO = DATA / "format-1" / "scenario.toml"
LOG = DATA / "replay_three-class.csv"


def assert_holds(before, now, place="the value"):
    """Everything in `before` is in `now`, which may have more keys."""
    if isinstance(before, dict):
        for key, value in before.items():
            assert_holds(value, now[key], f"{place}[{key!r}]")
    elif isinstance(before, list):
        for number, pair in enumerate(zip(before, now, strict=True)):
            assert_holds(*pair, f"{place}[{number}]")
    elif isinstance(before, float):
        assert now == pytest.approx(before, rel=1e-7, abs=1e-9), place
    else:
        assert now == before, place


def parameters(function):
    """Each one's name, kind and default. A default with no plain value counts as optional."""
    found, fields = [], getattr(function, "model_fields", {})
    for p in inspect.signature(function).parameters.values():
        made = p.name in fields and fields[p.name].default_factory  # Old pydantic shows None.
        plain = isinstance(p.default, str | int | float | tuple | None) and not made
        default = "required" if p.default is p.empty else repr(p.default) if plain else "optional"
        found.append([p.name, p.kind.name, default])
    return found


def members(kind):
    """A class's own public methods with their parameters, and its properties and fields."""
    found = {}
    for owner in reversed(kind.__mro__):
        if owner.__module__.startswith("tvhc_"):
            for name, member in vars(owner).items():
                if name == "__call__" or not name.startswith(("_", "model_")):
                    found[name] = parameters(member) if inspect.isfunction(member) else None
    if dataclasses.is_dataclass(kind):
        found |= {field.name: None for field in dataclasses.fields(kind)}
    if issubclass(kind, BaseModel):
        found |= dict.fromkeys(kind.model_fields)
    return found


def described(thing):
    is_error = isinstance(thing, type) and issubclass(thing, Exception)
    return {
        "module": thing.__module__,
        "parameters": [] if is_error else parameters(thing),
        "members": members(thing) if isinstance(thing, type) else {},
    }


def public_names():
    return {
        f"{package.__name__}.{name}": described(getattr(package, name))
        for package in (tvhc_gym, tvhc_agents)
        for name in package.__all__
    }


def commands():
    """Each command's arguments in order, and its flags, with their defaults."""
    found = {}
    for name, command in typer.main.get_command(app).commands.items():
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        found[name] = {
            "arguments": [p.name for p in arguments if p.required],
            "flags": {
                flag: "required" if p.required else str(p.default)
                for p in command.params
                if p not in arguments
                for flag in p.opts
            },
        }
    return found


def _digest(steps):
    """The first steps in full, and sums over them all that any changed step would move."""
    table = np.array(steps, float)
    weights = 1 + np.arange(len(table)) % 7
    return {"steps": len(table), "first": table[:4].tolist(), "sums": (weights @ table).tolist()}


def _row(observation, reward, info):
    keys = ("time", "duration", "cost", "served", "emptied", "action_mask")
    return np.concatenate([np.ravel(x) for x in (observation, reward, *map(info.get, keys))])


def _episodes(seed, backlog=None, **arguments):
    """Two episodes of one seed, under actions that follow a fixed pattern."""
    env, found = gym.make("TVHC-v0", **arguments), []
    for reset in ({"seed": seed, "options": backlog and {"backlog": backlog}}, {}):
        observation, info = env.reset(**reset)
        steps, over = [_row(observation, 0, info)], False
        while not over:
            action = (len(steps) ** 2 // 3) % env.action_space.n
            observation, reward, _, over, info = env.step(action)
            steps.append(_row(observation, reward, info))
        found.append(_digest(steps))
    return found


def _vector_steps(seed, **arguments):
    envs = gym.make_vec("TVHC-v0", 3, horizon=15.0, **arguments)
    observations, infos = envs.reset(seed=seed)
    steps = [_row(observations, np.zeros(6), infos)]
    for step in range(300):
        observations, rewards, _, truncated, infos = envs.step((step // np.arange(1, 4)) % 2)
        steps.append(_row(observations, [*rewards, *truncated], infos))
    return _digest(steps)


def _rows(results):
    return [row.model_dump(exclude={"warning"}) for row in results.results]


def _compared(scenario, agents, **settings):
    settings = {"horizon": 2000, "replications": 4} | settings
    return _rows(tvhc_agents.compare(scenario, agents, **settings))


def _replayed():
    agents = ["whittle", "fcfs", "random", "trained-ppo", oldest_of_the_first_two]
    results = tvhc_agents.replay("three-class", LOG, agents)
    return [_rows(results), _digest(np.transpose(list(results.departures.values())))]


def _predictions():
    ages = np.random.default_rng(0).uniform(-3, 12, (40, 4)).round(2)
    ages[ages < 0] = -1
    names = ("whittle", "pooled", "random", "trained-ppo", "trained-index")
    actions = {
        name: tvhc_agents.make(name, "sla-tiers").predict(ages)[0].tolist() for name in names
    }
    return [actions, _digest(tvhc_agents.Features("sla-tiers", whittle=True)(ages))]


def oldest_of_the_first_two(ages):
    return int(ages[:2].argmax())


_RULES = ["whittle-discounted", "pooled", "aalto", "gcmu", "cmu", "fcfs", "random"]
_SIZES = [tvhc_gym.Size("lognormal", 1.2), tvhc_gym.Size("hyperexponential", 2)]

NUMBERS = {
    "the default episodes": lambda: _episodes(0),
    "the largest seed": lambda: _episodes(2**63 - 1, horizon=50.0),
    "the expected reward": lambda: _episodes(1, scenario="polynomial", reward="expected"),
    "whole queues": lambda: _episodes(2, scenario="sla-tiers", observation="queues", load=0.9),
    "skipped steps": lambda: _episodes(3, scenario="crowd", skip_forced_steps=True),
    "no reviews": lambda: _episodes(4, scenario="three-class", review_interval=math.inf),
    "a backlog": lambda: _episodes(5, {"short": [7.0, 2.0], "long": [3.0]}, horizon=40.0),
    "other sizes": lambda: _episodes(6, scenario=str(STORED_SCENARIO)),
    "no preemption": lambda: [
        _episodes(7, scenario=two_classes(size, preemptive=False)) for size in _SIZES
    ],
    "a rewinding clock": lambda: _episodes(8, load=0.1, horizon=2e4),
    "episodes of a log": lambda: _episodes(9, scenario="three-class", log=str(LOG), horizon=30.0),
    "the vector environment": lambda: _vector_steps(10),
    "same-step autoreset": lambda: _vector_steps(
        [3, 1, 4], autoreset_mode="SameStep", observation="queues"
    ),
    "index rules": lambda: _compared("two-deadlines", _RULES, load=[0.7, 0.9]),
    "every kind of cost": lambda: _compared(mixed_scenario(3), _RULES, seed=5),
    "rules without preemption": lambda: _compared(mixed_scenario(4, preemptive=False), _RULES),
    "tuned rules": lambda: _compared("polynomial", ["priority", "accumulated=3/1"]),
    "shipped agents": lambda: _compared("sla-tiers", ["trained-ppo", "trained-index"]),
    "a Python agent": lambda: _compared("three-class", [oldest_of_the_first_two], horizon=100),
    "an index function": lambda: _compared("polynomial", [lambda c, age: c.cost(age + 1)]),
    "control variates": lambda: _compared(
        "polynomial", ["gcmu"], horizon=2e4, replications=32, precision=0.1
    ),
    "a replay": _replayed,
    "predictions": _predictions,
}
