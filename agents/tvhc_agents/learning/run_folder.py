"""What training saves, and how it becomes an agent. docs/training.md has the format."""

import shutil
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from tvhc_agents.evaluation.policy import Policy
from tvhc_agents.learning.features import Features
from tvhc_agents.learning.general.agent import SkillFeatures
from tvhc_agents.learning.general.network import UNITS, GeneralPolicy
from tvhc_agents.learning.general.network import Weights as SkillWeights
from tvhc_agents.learning.general.traits import traits
from tvhc_agents.learning.network import NetworkPolicy, Weights
from tvhc_agents.learning.team_rule import TeamRule
from tvhc_agents.learning.weighted_index import Rule
from tvhc_agents.rules.joint.stored import JointCurves
from tvhc_gym import checks
from tvhc_gym.assumptions import without_teams
from tvhc_gym.checks import InputError, fold
from tvhc_gym.scenario import Scenario, skills_of
from tvhc_gym.scenario_file import load_scenario
from tvhc_gym.support import archives, files, notices, outputs, stored, together
from tvhc_gym.support.notices import Topic

FORMAT = 1
RECORD, SCENARIO, NETWORK = "run.json", "scenario.toml", "network.npz"
BEST_MODEL, LATEST_MODEL = "model.zip", "latest.zip"
CURVE_DATA, CURVE_PICTURE = "curve.csv", "curve.png"
FILES = (RECORD, SCENARIO, NETWORK, BEST_MODEL, LATEST_MODEL, CURVE_DATA, CURVE_PICTURE)
BOARD, CURVE_TAG = "tensorboard", "vs_whittle"

_STARTS = {
    "whittle": ("the Whittle rule", "Whittle start"),
    "joint": ("the joint index", "joint start"),
    "general": ("the general network", "general start"),
    "scratch": ("scratch", "start from scratch"),
}
_HOW_SERVED = ("preemptive", "teams", "servers", "period", "arrival_profile", "cost_until")


class _Stored(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class LogUse(_Stored):
    """The log that a run trained on: jobs up to the fraction `split` of its span."""

    source: str
    jobs: int
    split: float


class Settings(_Stored):
    """What the user chose."""

    algo: Literal["ppo", "dqn", "a2c", "index"]
    start: Literal["whittle", "scratch", "joint", "general"]
    observation: Literal["ages", "queues", "system"]
    steps: int
    seed: int
    log: LogUse | None = None
    allow_idling: bool = False


class Jobs(_Stored):
    """What shows that a run resumes on the same jobs, or is replayed on them; see `seen_jobs`."""

    checkpoint_jobs: int = Field(gt=0)  # how many are drawn to score a checkpoint, without a log
    fingerprint: str | None = None
    marks: str | None = Field(default=None, pattern="^([0-9a-f]{16})*$")


class Checkpoint(_Stored):
    """A point of the learning curve, on the jobs that choose the checkpoint."""

    steps: int
    seconds: float
    vs_whittle: float


class Record(_Stored):
    """The contents of run.json."""

    format: int = FORMAT
    settings: Settings
    recipe: dict[str, Any] = {}
    versions: dict[str, str] = {}
    curve: list[Checkpoint] = []
    best: Checkpoint | None = None
    rule: Rule | TeamRule | None = None
    centre: list[float] | None = None  # where index search goes on from
    joint: JointCurves | None = None  # the start, unless that is Whittle's rule or scratch
    events_suffix: str | None = None  # ends the names of this run's TensorBoard files
    jobs: Jobs | None = None  # release 1.0.0 did not write it

    @property
    def steps_done(self) -> int:
        """The steps up to the last checkpoint."""
        return self.curve[-1].steps if self.curve else 0

    @property
    def description(self) -> str:
        """What the best checkpoint is, always with the start that it had."""
        settings = self.settings
        algo = "index search" if settings.algo == "index" else settings.algo.upper()
        start, which = _STARTS[settings.start]
        sees = {"ages": "", "queues": ", seeing queues", "system": ", seeing the system"}[
            settings.observation
        ] + " and free to idle" * settings.allow_idling
        if self.best is None or self.best.steps == 0:
            return f"the untrained {which}: {algo} found nothing better{sees}"
        return f"{algo} from {start}{sees}, best at step {self.best.steps:,}"


def read(folder: Path) -> tuple[Record, Scenario]:
    """A folder's record, and the scenario that it was trained on."""
    record = read_record(folder)
    with checks.located(f"run folder {folder} is damaged"):
        return record, load_scenario(together.current(folder, SCENARIO))


def read_record(folder: Path) -> Record:
    """The record alone."""
    if not (path := together.current(folder, RECORD)).is_file():
        raise InputError(f"{folder}: not a run folder, or a damaged one: it has no {RECORD}")
    with checks.located(f"run folder {folder}: {RECORD}"):
        return stored.validated(Record, stored.read_json(path, FORMAT))


def files_of(algo: str) -> tuple[str, ...]:
    """The files that a run of this algorithm writes."""
    return (RECORD, SCENARIO, CURVE_DATA, CURVE_PICTURE) if algo == "index" else FILES


def check_agent(folder: Path) -> None:
    """Refuse a folder that holds no run, or whose files the command is about to write."""
    outputs.spare("the agent's file", *outputs.inside(folder, *FILES))
    read(folder)


def copy_agent(folder: Path, target: Path) -> None:
    """Copy the files that the run needs as an agent, and no more."""
    for name in (RECORD, SCENARIO, NETWORK):
        if (folder / name).exists():
            shutil.copy(folder / name, files.writable_folder(target))


def written(folder: Path, resume: bool) -> list[Path]:
    """The files that training may write or remove."""
    return [folder / name for name in FILES if not (resume and name == SCENARIO)]


def write_record(folder: Path, record: Record) -> None:
    """Call it on a draft of `together.writing`, with the files that the record describes."""
    files.write_text(folder / RECORD, files.to_json(record.model_dump()))


def write_network(folder: Path, weights: NamedTuple) -> None:
    """Plain arrays, which load without pickle."""
    archives.write(folder / NETWORK, weights._asdict())


def features_for(record: Record, scenario: Scenario) -> Features:
    """What a run's network reads. A start from scratch is shown no index."""
    settings, index = record.settings, record.joint and record.joint.policy(scenario)
    return Features(
        scenario, settings.observation, whittle=settings.start != "scratch", index=index
    )


def scores_by_skill(settings: Settings, scenario: Scenario) -> bool:
    """Whether a run's network shares its weights among the skills, as `trained-general` does."""
    return settings.start == "general" or not skills_of(scenario).are_alike


def network_policy(record: Record, scenario: Scenario, weights: Any) -> Policy:
    """A run's network as an agent."""
    settings, said = record.settings, record.description
    if scores_by_skill(settings, scenario):
        known = traits(scenario, settings.start)
        return GeneralPolicy(known, weights, settings.observation, settings.allow_idling, said)
    return NetworkPolicy(features_for(record, scenario), weights, settings.observation, said)


def load_agent(folder: Path, scenario: Scenario, name: str) -> Policy:
    """The folder's best checkpoint, for use on `scenario`."""
    record, trained_on = read(folder)
    policy = best_policy(folder, record, trained_on)
    policy.run_record, policy.trained_on = record, trained_on
    check_suits(name, trained_on, scenario)
    return policy


def best_policy(folder: Path, record: Record, trained_on: Scenario) -> Policy:
    """The best checkpoint of the run that `read` found in `folder`."""
    with checks.located(f"run folder {folder} is damaged"):
        if record.settings.algo == "index":
            if record.rule is None:
                raise InputError(f"{RECORD} has no rule")
            policy = record.rule.policy(trained_on, record.description, record.joint)
        else:
            policy = network_policy(record, trained_on, _read_network(folder, record, trained_on))
    return policy


def _read_network(folder: Path, record: Record, scenario: Scenario) -> NamedTuple:
    by_skill = scores_by_skill(record.settings, scenario)
    kind = SkillWeights if by_skill else Weights
    arrays = archives.read(together.current(folder, NETWORK), kind._fields)
    if not arrays or any(w.ndim != 2 or w.dtype.kind not in "fiu" for w in arrays.values()):
        raise InputError(f"{NETWORK} is missing or cannot be read")
    weights = kind(*(matrix.astype(np.float32) for matrix in arrays.values()))
    if by_skill:
        rows = (len(SkillFeatures.names) + 1, 2, skills_of(scenario).size + 2)
        shapes = [(count, UNITS) for count in rows]
    else:
        first, second = weights.first.shape[1], weights.second.shape[1]
        features = features_for(record, scenario)
        inputs, idles = features.outputs, record.settings.allow_idling and features.extras > 0
        shapes = [
            (inputs + 1, first),
            (first + 1, second),
            (second + inputs + 1, features.classes + idles),
        ]
    # Compiled code trusts these shapes, and would read out of bounds without them.
    if [w.shape for w in weights] != shapes or not all(np.isfinite(w).all() for w in weights):
        raise InputError(f"the weights in {NETWORK} do not fit the scenario, or are not finite")
    return weights


def check_suits(name: str, trained_on: Scenario, scenario: Scenario) -> None:
    """Refuse an agent that was trained on other classes, and warn of any other difference."""
    if skills_of(trained_on).are_alike:
        scenario = without_teams(scenario, name, "train it there, or use trained-general")
    theirs, ours = ([fold(n) for n in s.class_names] for s in (trained_on, scenario))
    if len(theirs) != len(ours) or any(
        a != b and a in ours for a, b in zip(theirs, ours, strict=True)
    ):
        raise InputError(
            f"{name} was trained on the classes {', '.join(trained_on.class_names)}, which do not "
            f"fit this scenario's: {', '.join(scenario.class_names)}"
        )
    if skills_of(trained_on)[:2] != skills_of(scenario)[:2]:
        raise InputError(
            f"{name} was trained on other teams or skills; train it there, or use trained-general"
        )
    alike = (
        theirs == ours
        and all(getattr(trained_on, key) == getattr(scenario, key) for key in _HOW_SERVED)
        and all(
            replace(a, name=b.name, arrival_rate=b.arrival_rate) == b
            and abs(a.load / trained_on.load - b.load / scenario.load) < 1e-9
            for a, b in zip(trained_on.classes, scenario.classes, strict=True)
        )
    )
    if not alike:
        where = f"on another scenario ({trained_on.name})"
    elif abs(trained_on.load - scenario.load) > 1e-9:
        where = f"at load {trained_on.load:g}, not {scenario.load:g}"
    else:
        return
    notices.warn(f"{name} was trained {where}", Topic.OTHER_SCENARIO)
