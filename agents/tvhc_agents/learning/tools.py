"""What a researcher needs to train here: our recipes in one call, and pieces for their own."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import gymnasium
from gymnasium.vector import AutoresetMode

from tvhc_agents.evaluation.policy import Policy
from tvhc_agents.learning import run_folder, training
from tvhc_gym import TVHCEnv, TVHCVectorEnv
from tvhc_gym.logs.log import LogLike
from tvhc_gym.logs.reader import as_log
from tvhc_gym.scales import typical_period_cost
from tvhc_gym.scenario_file import ScenarioLike, load_scenario
from tvhc_gym.support.extras import require
from tvhc_gym.support.files import PathLike

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv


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
) -> Policy:
    """Train into the run folder `out`, as `tvhc train` does, and return the best checkpoint."""
    scenario = load_scenario(scenario, load)
    chosen = {
        "algo": algo,
        "start": start,
        "observation": observation,
        "steps": steps,
        "seed": seed,
    }
    training.run(
        scenario,
        Path(out),
        dict(chosen),
        None if log is None else as_log(log, scenario),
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
    """

    def __init__(self, env: gymnasium.Env[Any, Any]) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)
        if not isinstance(env.unwrapped, TVHCEnv):
            raise TypeError(f"AverageCost wraps TVHC-v0, not {env}")
        self._unit = typical_period_cost(env.unwrapped.scenario)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observation, reward, _, truncated, info = self.env.step(action)
        emptied = info["emptied"]
        return observation, float(reward) / self._unit, emptied, truncated and not emptied, info


def make_sb3_env(num_envs: int, *, average_cost: bool = False, **arguments: Any) -> "VecEnv":
    """A Stable-Baselines3 `VecEnv` with action masks, over the compiled vector environment.

    It takes the arguments of `TVHC-v0`. `average_cost=True` does what `AverageCost` does.
    """
    require("stable_baselines3", "make_sb3_env")
    from tvhc_agents.learning.sb3_env import SB3Env

    envs = TVHCVectorEnv(num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **arguments)
    return SB3Env(envs, average_cost, typical_period_cost(envs.scenario) if average_cost else 1.0)
