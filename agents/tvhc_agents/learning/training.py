"""Start or resume a training run."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from tvhc_agents.learning import index_search, ownership, run_folder, seen_jobs
from tvhc_agents.learning.checkpoints import Training, checkpoint_jobs
from tvhc_agents.learning.recipe import RECIPES, Recipe, default_steps, recipe_for
from tvhc_agents.learning.run_folder import Jobs, LogUse, Record, Settings
from tvhc_agents.rules.joint.agent import joint_curves
from tvhc_gym import checks, limits, tasks
from tvhc_gym.assumptions import without_teams
from tvhc_gym.checks import InputError
from tvhc_gym.logs.log import Log
from tvhc_gym.observations import ROWS
from tvhc_gym.scenario import Scenario, skills_of, why_a_pool
from tvhc_gym.scenario_file import save_scenario
from tvhc_gym.support import files, notices, stored, together
from tvhc_gym.support.extras import require

ALGORITHMS = (*RECIPES, "index")
SPLIT = 0.7


def run(
    scenario: Scenario,
    folder: Path,
    chosen: dict[str, object],
    log: Log | None = None,
    split: float | None = None,
    *,
    resume: bool = False,
    overwrite: bool = False,
    tensorboard: bool = False,
    recipe: Recipe | None = None,
) -> Record:
    """Train with the `chosen` settings. None means the default, or the folder's own."""
    if resume and overwrite:
        raise InputError("choose either --resume or --overwrite")
    earlier, trained_on = run_folder.read(folder) if resume else (None, scenario)
    settings = _settings(scenario, chosen, log, split, earlier.settings if earlier else None)
    if replace(trained_on, name=scenario.name, description=scenario.description) != scenario:
        raise InputError(f"{folder} was trained on {trained_on.name} at load {trained_on.load:g}")
    if settings.algo != "index":
        require("stable_baselines3", f"training with {settings.algo}")
    if tensorboard:
        require("tensorboard", "TensorBoard logging")
    stale = [] if resume else ownership.replaceable(folder, settings.algo, overwrite)
    seen = log.part(0, settings.log.split) if log and settings.log else None
    jobs = Jobs(checkpoint_jobs=checkpoint_jobs(settings.steps))
    if log and seen:
        jobs.fingerprint = seen_jobs.fingerprint(log, scenario)
        jobs.marks = seen_jobs.marks(log, len(seen), scenario)
    record = Record(settings=settings, jobs=jobs)
    if earlier:
        jobs = _same_jobs(folder, earlier, jobs, settings)
        record = earlier.model_copy(update={"settings": settings, "jobs": jobs})
    elif settings.start == "joint":
        record.joint = joint_curves(scenario)
    training = Training(folder, scenario, record, seen, tensorboard)
    files.writable_folder(training.board or folder)
    if resume:
        together.recover(folder)
    else:
        # From here on the folder can be resumed, however soon the run is stopped.
        with together.writing(folder, stale) as draft:
            save_scenario(scenario, draft / run_folder.SCENARIO)
            run_folder.write_record(draft, record)
        if not tensorboard and any(path.parent != folder for path in stale):
            with suppress(OSError):
                (folder / run_folder.BOARD).rmdir()
    try:
        if training.is_over(record.steps_done):
            done = f"{folder} already has {record.steps_done:,} steps"
            notices.warn(f"{done}, so nothing was trained; give more --steps")
            return record
        training.rescore_best()
        if settings.algo == "index":
            index_search.learn(training)
        else:
            from tvhc_agents.learning import sb3_training  # It needs torch.

            sb3_training.learn(training, recipe or recipe_for(settings.algo, scenario))
    finally:
        training.draw_curve()
    return record


def _same_jobs(folder: Path, earlier: Record, given: Jobs, settings: Settings) -> Jobs:
    """The jobs that a run goes on with. A log that gives other ones is refused."""
    before, now = earlier.settings.log, settings.log
    same = not earlier.jobs or earlier.jobs.fingerprint == given.fingerprint
    if before and now and not (same and before.jobs == now.jobs):
        raise InputError(
            f"{now.source}, as read now, has other jobs than the run to resume was trained with: "
            f"the {before.jobs:,} of {before.source}. Give that log with the same options, such as "
            "--unit, or start again with --overwrite"
        )
    if earlier.jobs:
        return earlier.jobs
    notices.warn(
        f"{folder} is from release 1.0.0, which did not record its jobs, so they may not be the "
        "same; its best checkpoint is scored again, on the jobs that will score the new ones"
    )
    return given.model_copy(update={"checkpoint_jobs": checkpoint_jobs(earlier.settings.steps)})


def _defaults(scenario: Scenario, given: Mapping[str, object]) -> dict[str, Any]:
    """A pool is seen whole. It idles only if it has teams, or is a task that does."""
    defaults = {"algo": "ppo", "start": "whittle", "observation": "ages", "seed": 0}
    if not why_a_pool(scenario):
        return defaults | {"allow_idling": False}
    if not skills_of(scenario).are_alike:
        # The general network has met few costs until the finish, and is a poor local best there.
        by_index = given.get("algo") == "index" or scenario.cost_until == "finish"
        start = "whittle" if by_index else "general"
        return defaults | {"start": start, "observation": "system", "allow_idling": True}
    idles = tasks.TASKS.get(scenario.name, {}).get("allow_idling", False)
    idles &= given.get("observation", "system") == "system"
    return defaults | {"start": "joint", "observation": "system", "allow_idling": idles}


def _check_start(scenario: Scenario, algo: str, start: object) -> None:
    start = checks.one_of("start", start, ("whittle", "joint", "general", "scratch"))
    if algo == "index" and start == "general":
        raise InputError("the general start is a network; train it with ppo, a2c or dqn")
    if start == "joint" or (algo == "index" and start == "scratch"):
        without_teams(scenario, f"the {start} start of {algo}", "start from whittle")


def _settings(
    scenario: Scenario,
    chosen: dict[str, object],
    log: Log | None,
    split: float | None,
    earlier: Settings | None,
) -> Settings:
    given = {key: value for key, value in chosen.items() if value is not None}
    if split is not None and log is None:
        raise InputError("--split needs --log")
    if log is not None:
        if split is None:
            split = earlier.log.split if earlier and earlier.log else SPLIT
        split = checks.positive("split", split, high=1)
        given["log"] = LogUse(source=Path(log.source).name, jobs=len(log), split=split).model_dump()
    if earlier and earlier.log and (log is None or split != earlier.log.split):
        used = f"--log {earlier.log.source} ({earlier.log.jobs:,} jobs) --split {earlier.log.split}"
        raise InputError(f"the run to resume needs what it was trained with: {used}")
    if earlier and log is not None and not earlier.log:
        raise InputError("the run to resume was trained on drawn jobs, so it takes no --log")
    values = (
        (earlier.model_dump() if earlier else _defaults(scenario, given)) | {"log": None} | given
    )
    algo = checks.one_of("algo", values["algo"], ALGORITHMS)
    _check_start(scenario, algo, values["start"])
    if checks.one_of("observation", values["observation"], ROWS) != "system":
        without_teams(
            scenario, f"training on {values['observation']!r}", 'use the observation "system"'
        )
    if checks.flag("allow_idling", values["allow_idling"]) and (
        not why_a_pool(scenario) or values["observation"] != "system"
    ):
        raise InputError('learning to idle needs a pool, and the observation "system"')
    values["seed"] = checks.seed(values["seed"])
    steps = values.get("steps", default_steps(algo, scenario))
    values["steps"] = checks.whole("steps", steps, 1, limits.RUN_STEPS)
    for key, before in earlier.model_dump(exclude={"steps", "log"}).items() if earlier else ():
        if values[key] != before:
            raise InputError(f"the run to resume has {key} {before}, not {values[key]}")
    return stored.validated(Settings, values)
