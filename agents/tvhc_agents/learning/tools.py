"""What a researcher needs to train here: our recipes in one call, and pieces for their own."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import gymnasium
from gymnasium.vector import AutoresetMode

from tvhc_agents import showing
from tvhc_agents.evaluation.policy import Policy
from tvhc_agents.learning import run_folder, training
from tvhc_gym import TVHCEnv, TVHCVectorEnv, tasks
from tvhc_gym.assumptions import as_plain_pool, check_busy_periods
from tvhc_gym.logs.log import LogLike
from tvhc_gym.logs.stored_options import as_log
from tvhc_gym.scales import typical_period_cost
from tvhc_gym.scenario_file import ScenarioLike, load_scenario
from tvhc_gym.support import outputs
from tvhc_gym.support.extras import require
from tvhc_gym.support.files import PathLike

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv

_DISCOUNT_INSTEAD = "use tvhc_agents.Objective on a vector environment instead"


@showing.keeps_notices
def train(
    scenario: ScenarioLike,
    out: PathLike,
    *,
    algo: str | None = None,
    start: str | None = None,
    observation: str | None = None,
    load: float | None = None,
    steps: int | None = None,
    seed: int | None = None,
    log: LogLike | None = None,
    split: float | None = None,
    resume: bool = False,
    overwrite: bool = False,
    tensorboard: bool = False,
    allow_idling: bool | None = None,
) -> Policy:
    """Train an agent into a run folder, as `tvhc train` does, and return its best checkpoint.

    With `resume`, a setting that is not given is the run's own.

    Args:
        scenario: a built-in name, a TOML path or a `Scenario`; or a task's id, such as
            `"TVHC/lookahead-v0"`, which also sets the observation and idling.
        out: the run folder.
        algo: `"ppo"` (the default), `"a2c"` or `"dqn"`, which need the extra `train`; or `"index"`,
            a search among index rules.
        start: `"whittle"`, `"joint"`, `"general"`, which is `trained-general`, or `"scratch"`,
            which is shown no index. The default is `"whittle"`, and for a plain pool `"joint"`.
            For a network with teams it is `"general"`, unless costs run until the finish.
        observation: `"ages"`, `"queues"` or `"system"`. The default is `"ages"`, and for a pool
            `"system"`.
        load: rescales the arrival rates together.
        steps: in all; for index search, simulated jobs. The default takes a few minutes.
        seed: 0 by default. Training and the choice of checkpoint each draw other jobs from it.
        log: train on the jobs of this `Log` or these files, not on drawn ones. Files are read with
            the scenario's `[log]` options.
        split: the first fraction of the log's span that training may see; 0.7 by default.
        resume: go on from the last checkpoint in `out`. A `log` must give the same jobs as before.
        overwrite: replace the run in `out`, and no other file.
        tensorboard: also log to the folder `tensorboard` in `out`.
        allow_idling: let the agent keep a pool's servers free; by default only with teams,
            and on `hotline`.
    """
    if task := tasks.named_by(scenario):
        observation = observation or tasks.TASKS[task]["observation"]
    with outputs.declared(*run_folder.written(Path(out), resume)):
        scenario = as_plain_pool(load_scenario(scenario, load))
        if log is not None:
            log = as_log(log, scenario)
            outputs.spare("the log", log.source, *log.files)
    chosen = {
        "algo": algo,
        "start": start,
        "observation": observation,
        "allow_idling": allow_idling,
        "steps": steps,
        "seed": seed,
    }
    training.run(
        scenario,
        Path(out),
        dict(chosen),
        log,
        split,
        resume=resume,
        overwrite=overwrite,
        tensorboard=tensorboard,
    )
    return run_folder.load_agent(Path(out), scenario, str(out))


class AverageCost(gymnasium.Wrapper[Any, Any, Any, Any], gymnasium.utils.RecordConstructorArgs):
    """With this wrapper and a discount of 1, any algorithm minimises the long-run average cost.

    It terminates an episode when the system empties. Busy periods are the same under every policy,
    so the least cost for each is the least cost per unit of time. A time limit is still reported as
    a truncation. Rewards become unit-free: they are divided by a typical busy period's cost.

    Args:
        env: a `TVHC-v0`, which may have other wrappers.
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)
        if not isinstance(env.unwrapped, TVHCEnv):
            raise TypeError(f"AverageCost wraps TVHC-v0, not {env}")
        self._scenario: object = None
        self._measure()

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        """Start an episode, with the environment's `seed` and `options`."""
        found = self.env.reset(seed=seed, options=options)
        self._measure()
        return found

    def _measure(self) -> None:
        assert isinstance(self.unwrapped, TVHCEnv)
        if (scenario := self.unwrapped.scenario) is not self._scenario:
            check_busy_periods(scenario, "AverageCost", _DISCOUNT_INSTEAD)
            self._scenario, self._unit = scenario, typical_period_cost(scenario)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Serve the class `action`, as the environment does."""
        observation, reward, _, truncated, info = self.env.step(action)
        emptied = info["emptied"]
        return observation, float(reward) / self._unit, emptied, truncated and not emptied, info


def make_sb3_env(num_envs: int, *, average_cost: bool = False, **arguments: Any) -> "VecEnv":
    """A Stable-Baselines3 `VecEnv` with action masks, over the compiled vector environment.

    It acts as a `DummyVecEnv` of environments that each have a `Monitor`.

    Args:
        num_envs: how many copies.
        average_cost: do what `AverageCost` does.
        arguments: those of `TVHC-v0`.
    """
    require("stable_baselines3", "make_sb3_env")
    from tvhc_agents.learning.sb3_env import SB3Env

    envs = TVHCVectorEnv(num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **arguments)
    if average_cost:
        check_busy_periods(envs.scenario, "average_cost", _DISCOUNT_INSTEAD)
    unit = typical_period_cost(envs.scenario) if average_cost else 1.0
    return SB3Env(envs, average_cost, lambda costs, _: -costs / unit)
