"""Record the joint index as a Minari dataset, in the folder `datasets`, and read it back."""

import os
from pathlib import Path

import gymnasium as gym
import minari
import numpy as np
from minari.data_collector import EpisodeBuffer

import tvhc_agents

os.environ["MINARI_DATASETS_PATH"] = str(Path("datasets").resolve())
env, agent = gym.make("TVHC/sla-tiers-v0", horizon=50.0), tvhc_agents.make("joint", "sla-tiers")
episodes = []
for seed in range(3):
    observations, steps, over = [env.reset(seed=seed)[0]], [], False
    while not over:
        action = int(agent.predict(observations[-1])[0])
        observation, reward, ended, over, info = env.step(action)
        observations.append(observation)
        steps.append((action, reward, ended, over, info["duration"]))
    actions, rewards, ended, over, durations = map(list, zip(*steps, strict=True))
    infos = {"duration": np.array([0.0, *durations])[:, None]}
    episodes.append(
        EpisodeBuffer(seed, seed, None, observations, actions, rewards, ended, over, infos)
    )

dataset = minari.create_dataset_from_buffers(
    "tvhc/sla-tiers/joint-v0", episodes, env, env, "joint", author="you", data_format="arrow"
)
again = minari.load_dataset("tvhc/sla-tiers/joint-v0")
assert again.total_episodes == 3
assert np.array_equal(again.recover_environment().reset(seed=2)[0], again[2].observations[0])
