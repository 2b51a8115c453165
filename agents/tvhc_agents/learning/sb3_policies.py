"""Our networks as Stable-Baselines3 policies. They take the environment's own observations.

Saved models refer to these classes by name, so they must keep their names and arguments.
"""

from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy, BasePolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import PyTorchObs, Schedule
from stable_baselines3.dqn.policies import DQNPolicy, QNetwork
from torch import Tensor, nn

from tvhc_agents.learning.features import Features
from tvhc_agents.learning.heads import MASKED, Critic, Heads
from tvhc_agents.learning.skill_heads import SkillHeads
from tvhc_agents.rules.joint.stored import JointCurves
from tvhc_gym.scenario_file import from_table

_ADVANTAGE = 0.03
"""DQN's Q-value for each unit of score, beside values of about 1: one step changes little."""


class Extractor(BaseFeaturesExtractor):
    """Runs the compiled `Features`, so that training and scoring share them.

    For a network that scores `by_skill`, that names its start, and the observation is passed on.
    """

    by_skill: str | None = None

    def __init__(
        self,
        space: spaces.Box,
        scenario: dict[str, Any],
        observation: str,
        whittle: bool,
        joint: dict[str, Any] | None = None,
        by_skill: str | None = None,
    ) -> None:
        known = from_table(scenario)
        index = joint and JointCurves(**joint).policy(known)
        features = Features(known, observation, whittle=whittle, index=index)
        super().__init__(space, features.outputs + features.inputs * bool(by_skill))
        self.features, self.by_skill, self._given = features, by_skill, (known, observation)

    def forward(self, observations: Tensor) -> Tensor:
        rows = torch.from_numpy(self.features(observations.cpu().numpy())).to(observations.device)
        return torch.cat([rows, observations], 1) if self.by_skill else rows

    def heads(self, actions: int, backlog_power: float) -> Critic:
        """The networks that read this."""
        if self.by_skill:
            return SkillHeads(self.features, backlog_power, *self._given, self.by_skill, actions)
        return Heads(self.features, actions, backlog_power)


class _WithBacklogPower(BasePolicy):
    """Adds our one argument to a policy's, and to those that its `save` keeps."""

    def __init__(self, *args: Any, backlog_power: float, **kwargs: Any) -> None:
        self._backlog_power = backlog_power
        super().__init__(*args, **kwargs)

    @property
    def features(self) -> Features:
        """What its networks read."""
        assert isinstance(self.features_extractor, Extractor)
        return self.features_extractor.features

    def _made_heads(self) -> Critic:
        assert isinstance(self.features_extractor, Extractor)
        assert isinstance(self.action_space, spaces.Discrete)
        return self.features_extractor.heads(int(self.action_space.n), self._backlog_power)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"backlog_power": self._backlog_power}


class ActorCritic(_WithBacklogPower, ActorCriticPolicy):
    """For PPO and A2C, together with `ScaledBuffer`."""

    def _build(self, lr_schedule: Schedule) -> None:
        self.mlp_extractor = self._made_heads()  # type: ignore[assignment]
        self.action_net = self.value_net = nn.Identity()  # type: ignore[assignment]
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), fused=True)

    @property
    def heads(self) -> Critic:
        """The trainable part."""
        assert isinstance(self.mlp_extractor, Critic)
        return self.mlp_extractor

    def evaluate_actions(
        self, obs: PyTorchObs, actions: Tensor
    ) -> tuple[Tensor, Tensor, Tensor | None]:
        """Only the loss calls this, and it wants values relative to the backlog's scale."""
        features = self.features_extractor(obs)
        choice = self._get_action_dist_from_latent(self.heads.forward_actor(features))
        return self.heads.relative_value(features), choice.log_prob(actions), choice.entropy()

    def _predict(self, observation: PyTorchObs, deterministic: bool = False) -> Tensor:
        if deterministic:
            return self.heads.best(self.features_extractor(observation))
        return super()._predict(observation)


class _Dueling(_WithBacklogPower, QNetwork):
    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        del self.q_net
        self.heads = self._made_heads()

    def forward(self, obs: PyTorchObs) -> Tensor:
        features = self.features_extractor(obs)
        scores, value = self.heads(features)
        # Exploration may pick a masked action, and then the oldest job is served.
        ages, masked = self.heads.ages(features), scores < MASKED / 2
        oldest = ages.masked_fill(masked[:, : ages.shape[1]], MASKED).argmax(1, keepdim=True)
        scores = torch.where(masked, scores.gather(1, oldest) - 0.1, scores)
        advantage = _ADVANTAGE * (scores - scores.max(1, keepdim=True).values)
        q_values: Tensor = value + advantage * self.heads.scale(features)
        return q_values

    def _predict(self, observation: PyTorchObs, deterministic: bool = True) -> Tensor:
        return self.heads.best(self.features_extractor(observation))


class Dueling(_WithBacklogPower, DQNPolicy):
    """For DQN: a Q-value is the state's value plus a small multiple of the class's score."""

    def make_q_net(self) -> QNetwork:
        arguments = self._update_features_extractor(self.net_args)
        return _Dueling(backlog_power=self._backlog_power, **arguments)

    @property
    def heads(self) -> Critic:
        """The trainable part."""
        assert isinstance(self.q_net, _Dueling)
        return self.q_net.heads
