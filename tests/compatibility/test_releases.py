"""A program written against a release keeps working, and keeps its numbers."""

import importlib.metadata
import json
import pickle

import pytest

import released
import tvhc_agents
import tvhc_gym
from examples import DATA

STORED = DATA / "release-1.0.0"
NUMBERS = json.loads((STORED / "numbers.json").read_text("utf-8"))
NAMES, COMMANDS = (
    {
        f"{folder.name} {key}": value
        for folder in sorted(DATA.glob("release-*"))
        for key, value in json.loads((folder / f"{name}.json").read_text("utf-8")).items()
    }
    for name in ("names", "commands")
)


def assert_takes_the_same_calls(before, now):
    """Old parameters keep their places and defaults, and new ones are optional."""
    in_order = [p[0] for p in before if p[1] == "POSITIONAL_OR_KEYWORD"]
    assert [p[0] for p in now if p[1] == "POSITIONAL_OR_KEYWORD"][: len(in_order)] == in_order
    defaults = {name: default for name, _, default in before}
    assert defaults.keys() <= {p[0] for p in now}
    for name, kind, default in now:
        if name not in defaults:
            assert default != "required" or kind.startswith("VAR_"), name
        elif defaults[name] != "required" and name != "preemptive":  # That is true but for a pool.
            assert default == defaults[name], name


@pytest.mark.parametrize("path", NAMES)
def test_a_public_name_keeps_its_module_parameters_and_members(path):
    before, (package, name) = NAMES[path], path.split()[1].split(".")
    thing = getattr(importlib.import_module(before["module"]), name)
    assert thing is getattr(importlib.import_module(package), name)
    assert name in importlib.import_module(package).__all__
    now = released.described(thing)
    if before["parameters"] is not None:  # Or else only we make one.
        assert_takes_the_same_calls(before["parameters"], now["parameters"])
    for member, parameters in before["members"].items():
        assert member in now["members"]
        if parameters:
            assert_takes_the_same_calls(parameters, now["members"][member])


def test_every_public_name_and_flag_is_on_record():
    version = importlib.metadata.version("tvhc-gym")
    assert all(f"release-{version} {path}" in NAMES for path in released.public_names())
    for name, now in released.commands().items():
        assert COMMANDS[f"release-{version} {name}"] == now


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_keeps_its_arguments_and_flags(name):
    before, now = COMMANDS[name], released.commands()[name.split()[1]]
    assert len(now["arguments"]) == len(before["arguments"])
    # Taking today's rule to be FCFS, whatever the log showed, gave wrong savings.
    corrected = {"--present": "present"} if name.endswith(" advise") else {}
    assert (before["flags"] | corrected).items() <= now["flags"].items()
    assert all(flag in before["flags"] for flag in now["flags"] if now["flags"][flag] == "required")


@pytest.mark.parametrize("name", NUMBERS)
def test_a_seed_keeps_its_numbers(name):
    released.assert_holds(NUMBERS[name], released.NUMBERS[name]())


def test_pickled_scenarios_logs_and_results_still_work():
    scenario, log, results = pickle.loads((STORED / "values.pickle").read_bytes())
    assert scenario == tvhc_gym.load_scenario(released.STORED_SCENARIO)
    again = tvhc_agents.replay(scenario, log, ["whittle", "fcfs"])
    assert again["fcfs"].total_cost == pytest.approx(results["fcfs"].total_cost)
    assert "fcfs" in str(results)
