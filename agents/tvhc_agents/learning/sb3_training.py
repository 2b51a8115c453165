"""`--algo ppo`, `a2c` and `dqn`: Stable-Baselines3's algorithms on the vector environment."""

import dataclasses
import shutil
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import torch
from gymnasium.vector import AutoresetMode
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from stable_baselines3.common.utils import LinearSchedule
from threadpoolctl import threadpool_limits

from tvhc_agents.learning import luck, noise, run_folder
from tvhc_agents.learning.checkpoints import Training
from tvhc_agents.learning.heads import Critic
from tvhc_agents.learning.objective import Rewards
from tvhc_agents.learning.recipe import Recipe
from tvhc_agents.learning.sb3_env import SB3Env
from tvhc_agents.learning.sb3_policies import ActorCritic, Dueling, Extractor
from tvhc_gym import TVHCVectorEnv
from tvhc_gym.assumptions import outside_papers_model
from tvhc_gym.checks import InputError
from tvhc_gym.scales import shortest_size
from tvhc_gym.scenario_file import to_table
from tvhc_gym.support import generators, seeds

_LEAST_UPDATES = 16


def learn(training: Training, recipe: Recipe) -> None:
    """Train until the steps are used up."""
    settings, done = training.settings, training.record.steps_done
    drawn = training.log is None
    modelled = drawn and not outside_papers_model(training.scenario)
    # A short run gets fewer environments, so that it still makes some updates.
    environments = max(settings.steps // (recipe.rollout * _LEAST_UPDATES), 1)
    environments = min(recipe.environments, environments)
    recipe = dataclasses.replace(
        recipe,
        steps=settings.steps,
        environments=environments,
        batch=max(recipe.batch * environments // recipe.environments, 2),
        expected_reward=recipe.expected_reward and modelled and settings.observation == "ages",
        cancel_luck=recipe.cancel_luck and drawn and luck.has_surprises(training.scenario),
    )
    training.record.recipe = dataclasses.asdict(recipe)
    key = seeds.derive(settings.seed, seeds.Purpose.TRAINING, done)
    logger = Logger(None, [_Board(training.board_writer())] if training.board else [])
    with _one_thread(), generators.seeded(key), closing(logger):
        rewards = Rewards(training.scenario, training.trials)
        env = _environment(training, recipe, rewards)
        model = _model(training, recipe, env, key % 2**32)
        env.seed(key >> 1)
        model.set_logger(logger)
        if training.record.curve:
            _restore(model, training)
        coach = _Coach(training, recipe, env, rewards)
        model.learn(settings.steps - done, coach, reset_num_timesteps=False)


def _environment(training: Training, recipe: Recipe, rewards: Rewards) -> SB3Env:
    scenario = training.scenario
    envs = TVHCVectorEnv(
        recipe.environments,
        scenario,
        horizon=(training.log.span / 4 or None) if training.log else 1e5 / scenario.arrival_rate,
        review_interval=max(recipe.reviews * shortest_size(scenario), 1e-3 / scenario.arrival_rate),
        reward="expected" if recipe.expected_reward else "realized",
        observation=training.settings.observation,
        skip_forced_steps=recipe.skip_forced_steps,
        log=training.log,
        allow_idling=training.settings.allow_idling,
        autoreset_mode=AutoresetMode.SAME_STEP,
    )
    if recipe.cancel_luck:
        envs.episodes.note_luck()
    if recipe.charge_ahead:
        envs.episodes.charge_ahead()
    return SB3Env(envs, recipe.average_cost and rewards.by_busy_periods, rewards, details=False)


def _model(training: Training, recipe: Recipe, env: SB3Env, seed: int) -> BaseAlgorithm:
    settings = training.settings
    features: dict[str, Any] = {
        "scenario": to_table(training.scenario),
        "observation": settings.observation,
        "whittle": settings.start != "scratch",
    }
    if run_folder.scores_by_skill(settings, training.scenario):
        features["by_skill"] = settings.start
    if training.record.joint:
        features["joint"] = training.record.joint.model_dump()
    shared: dict[str, Any] = {
        "env": env,
        "learning_rate": LinearSchedule(recipe.learning_rate, 0.0, 1.0),
        "gamma": 1.0 if recipe.average_cost else 0.99,
        "max_grad_norm": 100.0,
        "seed": seed,
        "device": "cpu",
        "policy_kwargs": {
            "features_extractor_class": Extractor,
            "features_extractor_kwargs": features,
            "backlog_power": recipe.backlog_power,
        },
    }
    if settings.algo == "dqn":
        return DQN(
            Dueling,
            buffer_size=1000 * recipe.environments,
            learning_starts=training.record.steps_done + 16 * recipe.environments,
            batch_size=recipe.batch,
            train_freq=recipe.rollout,
            n_steps=4,
            target_update_interval=20 * recipe.rollout * recipe.environments,
            exploration_initial_eps=0.3,
            exploration_final_eps=0.1,
            **shared,
        )
    shared |= {
        "n_steps": recipe.rollout,
        "gae_lambda": recipe.gae_lambda,
        "normalize_advantage": True,
        "ent_coef": recipe.entropy,
    }
    shared |= {"rollout_buffer_class": noise.ScaledBuffer}
    model: A2C | PPO
    if settings.algo == "a2c":
        model = A2C(ActorCritic, use_rms_prop=False, **shared)
    else:
        model = PPO(ActorCritic, batch_size=recipe.batch, n_epochs=1, **shared)
    assert isinstance(model.rollout_buffer, noise.ScaledBuffer)
    assert isinstance(model.policy, ActorCritic)
    model.rollout_buffer.policy = model.policy
    model.rollout_buffer.value_lambda = recipe.value_lambda
    return model


def _restore(model: BaseAlgorithm, training: Training) -> None:
    """Load the last checkpoint's tensors and optimiser. This runs no pickled code."""
    try:
        model.set_parameters(str(training.folder / run_folder.LATEST_MODEL), device="cpu")
    except (OSError, ValueError, RuntimeError, KeyError, zipfile.BadZipFile):
        raise InputError(
            f"run folder {training.folder} is damaged: {run_folder.LATEST_MODEL} cannot be read"
        ) from None
    model.num_timesteps = training.record.steps_done


class _Coach(BaseCallback):
    """Records each step's luck and discount, sharpens the policy and takes checkpoints."""

    def __init__(self, training: Training, recipe: Recipe, env: SB3Env, rewards: Rewards) -> None:
        super().__init__()
        self._rewards = rewards
        self._training, self._recipe, self._env = training, recipe, env
        self._features = run_folder.features_for(training.record, training.scenario)
        self._luck = luck.Luck(self._features, memory=0.98)

    @property
    def _heads(self) -> Critic:
        assert isinstance(self.model.policy, ActorCritic | Dueling)
        return self.model.policy.heads

    def _on_step(self) -> bool:
        env, lucky = self._env, self._recipe.cancel_luck
        if self._rewards.by_busy_periods and not lucky:
            return True
        found = env.surprises() if lucky else np.zeros((env.num_envs, 0))
        discounts = self._rewards.discounts(env.durations) * self.locals["self"].gamma
        if buffer := self.locals.get("rollout_buffer"):
            buffer.steps.append((found, discounts))
            return True
        # DQN stores these rewards next, so they are mended in place.
        rows = self._features(np.stack([env.acted_on, self.locals["new_obs"]]))
        with torch.no_grad():
            values = self._heads.forward_critic(torch.from_numpy(rows).flatten(0, 1))
        now, then = values.reshape(2, -1).numpy()
        rewards, then = self.locals["rewards"], then * ~self.locals["dones"]
        rewards -= self._luck.share(rows[0], found, rewards + discounts * then - now)
        rewards += (discounts - self.locals["self"].gamma) * then
        return True

    def _on_rollout_start(self) -> None:
        steps, training = self.model.num_timesteps, self._training
        self._heads.sharpness.fill_(self._recipe.sharpening ** min(steps / self._recipe.steps, 1))
        for parameter in self._heads.actor_parameters():
            parameter.requires_grad_(steps >= self._recipe.critic_first * self._recipe.steps)
        if training.is_due(steps):
            weights = self._heads.weights()

            def save(draft: Path, is_best: bool) -> None:
                self.model.save(draft / run_folder.LATEST_MODEL)
                if is_best:
                    shutil.copyfile(draft / run_folder.LATEST_MODEL, draft / run_folder.BEST_MODEL)
                    run_folder.write_network(draft, weights)

            policy = run_folder.network_policy(training.record, training.scenario, weights)
            training.checkpoint(steps, policy, save)

    def _on_training_end(self) -> None:
        self._on_rollout_start()


class _Board(TensorBoardOutputFormat):
    """Stable-Baselines3's own statistics, through a writer of ours."""

    def __init__(self, writer: Any) -> None:
        self.writer, self._is_closed = writer, False


@contextmanager
def _one_thread() -> Iterator[None]:
    """Networks this small gain nothing from more, and results then do not depend on the cores."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with threadpool_limits(1):
            yield
    finally:
        torch.set_num_threads(threads)
