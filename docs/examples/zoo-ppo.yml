# Plain PPO for RL Baselines3 Zoo. docs/own-algorithm.md has the command.
TVHC-v0:
  policy: MlpPolicy
  n_timesteps: !!float 5e5
  n_envs: 32
  n_steps: 128
  batch_size: 1024
  n_epochs: 4
  learning_rate: lin_1e-3
  gae_lambda: 0.9
  # Episodes are busy periods, so no discount is the long-run average cost.
  # The Zoo's own Monitor lies inside the wrapper and misses those endings, so we add one outside.
  env_wrapper:
    - tvhc_agents.AverageCost
    - stable_baselines3.common.monitor.Monitor
  gamma: 1.0
  # Observations stay raw, so that `tvhc compare` can take the saved zip as it is.
  normalize: "dict(norm_obs=False, norm_reward=True)"
  env_kwargs:
    skip_forced_steps: true
    reward: expected
