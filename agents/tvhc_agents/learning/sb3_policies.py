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

from tvhc_agents.learning.features import AGE, MAY_IDLE, PRESENT, PRIOR, PRIOR_SCALE, Features
from tvhc_agents.learning.network import Weights
from tvhc_agents.rules.joint.stored import JointCurves
from tvhc_gym.scenario_file import from_table

_ACTOR_WIDTH, _CRITIC_WIDTH = 32, 64
_GAIN = 2.0
_MASKED = -1e8
_IDLE_START = -1.5
"""Idling is then tried at one choice in five, and the greedy policy never idles."""

_ADVANTAGE = 0.03
"""DQN's Q-value for each unit of score, beside values of about 1: one step changes little."""


class Extractor(BaseFeaturesExtractor):
    """Runs the compiled `Features`, so that training and scoring share them."""

    def __init__(
        self,
        space: spaces.Box,
        scenario: dict[str, Any],
        observation: str,
        whittle: bool,
        joint: dict[str, Any] | None = None,
    ) -> None:
        known = from_table(scenario)
        index = joint and JointCurves(**joint).policy(known)
        features = Features(known, observation, whittle=whittle, index=index)
        super().__init__(space, features.outputs)
        self.features = features

    def forward(self, observations: Tensor) -> Tensor:
        return torch.from_numpy(self.features(observations.cpu().numpy())).to(observations.device)


class Heads(nn.Module):
    """A score for each class, which starts as the log of its index, and a value.

    The score for idling, if there is one, is counted from the best class's.
    """

    sharpness: Tensor

    def __init__(self, features: Features, actions: int, backlog_power: float) -> None:
        super().__init__()
        inputs, classes = features.outputs, features.classes
        self.classes, self._backlog, self._backlog_power = classes, features.backlog, backlog_power
        self.first = nn.Linear(inputs, _ACTOR_WIDTH)
        self.second = nn.Linear(_ACTOR_WIDTH, _ACTOR_WIDTH)
        self.scores = nn.Linear(_ACTOR_WIDTH + inputs, actions)
        value = nn.Linear(_CRITIC_WIDTH, 1)
        hidden = (nn.Linear(inputs, _CRITIC_WIDTH), nn.Linear(_CRITIC_WIDTH, _CRITIC_WIDTH))
        self.critic = nn.Sequential(hidden[0], nn.ReLU(), hidden[1], nn.ReLU(), value)
        self.register_buffer("sharpness", torch.ones(()))
        with torch.no_grad():
            for parameter in (self.scores.weight, self.scores.bias, value.weight):
                parameter.zero_()
            prior = self.row(self.scores.weight[:classes, _ACTOR_WIDTH:], PRIOR)
            prior.copy_(torch.eye(classes) * PRIOR_SCALE / _GAIN)
            self.scores.bias[classes:] = _IDLE_START / _GAIN

    def row(self, features: Tensor, row: int) -> Tensor:
        """One row of the features: an entry for each class."""
        return features[:, row * self.classes : (row + 1) * self.classes]

    def scale(self, features: Tensor) -> Tensor:
        """How values and their noise grow with the backlog. Learning works relative to it."""
        scale: Tensor = self._backlog(features)[:, None] ** self._backlog_power
        return scale

    def forward_actor(self, features: Tensor) -> Tensor:
        """Masks are part of the network, so no algorithm needs to know of them."""
        hidden = self.second(self.first(features).relu()).relu()
        scores: Tensor = _GAIN * self.sharpness * self.scores(torch.cat([hidden, features], 1))
        serving = scores[:, : self.classes].masked_fill(self.row(features, PRESENT) == 0, _MASKED)
        if scores.shape[1] == self.classes:
            return serving
        idling = scores[:, -1:] + serving.max(1, keepdim=True).values
        return torch.cat(
            [serving, idling.masked_fill(features[:, MAY_IDLE, None] == 0, _MASKED)], 1
        )

    def forward_critic(self, features: Tensor) -> Tensor:
        """The rewards to come."""
        value: Tensor = self.critic(features)
        return value * self.scale(features)

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(features), self.forward_critic(features)

    def weights(self) -> Weights:
        """The actor, for `NetworkPolicy`."""
        layers = (self.first, self.second, self.scores)
        return Weights(*(torch.cat([x.weight.T, x.bias[None]]).detach().numpy() for x in layers))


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

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"backlog_power": self._backlog_power}


class ActorCritic(_WithBacklogPower, ActorCriticPolicy):
    """For PPO and A2C, together with `ScaledBuffer`."""

    def _build(self, lr_schedule: Schedule) -> None:
        assert isinstance(self.action_space, spaces.Discrete)
        heads = Heads(self.features, int(self.action_space.n), self._backlog_power)
        self.mlp_extractor = heads  # type: ignore[assignment]
        self.action_net = self.value_net = nn.Identity()  # type: ignore[assignment]
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), fused=True)

    @property
    def heads(self) -> Heads:
        """The trainable part."""
        assert isinstance(self.mlp_extractor, Heads)
        return self.mlp_extractor

    def evaluate_actions(
        self, obs: PyTorchObs, actions: Tensor
    ) -> tuple[Tensor, Tensor, Tensor | None]:
        """Only the loss calls this, and it wants values relative to the backlog's scale."""
        features = self.features_extractor(obs)
        choice = self._get_action_dist_from_latent(self.heads.forward_actor(features))
        return self.heads.critic(features), choice.log_prob(actions), choice.entropy()


class _Dueling(_WithBacklogPower, QNetwork):
    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        del self.q_net
        self.heads = Heads(self.features, int(self.action_space.n), self._backlog_power)

    def forward(self, obs: PyTorchObs) -> Tensor:
        features = self.features_extractor(obs)
        scores, value = self.heads(features)
        # Exploration may pick a masked action, and then the oldest job is served.
        present = self.heads.row(features, PRESENT)
        oldest = scores.gather(1, (self.heads.row(features, AGE) + present).argmax(1, keepdim=True))
        scores = torch.where(scores == _MASKED, oldest - 0.1, scores)
        advantage = _ADVANTAGE * (scores - scores.max(1, keepdim=True).values)
        q_values: Tensor = value + advantage * self.heads.scale(features)
        return q_values

    def _predict(self, observation: PyTorchObs, deterministic: bool = True) -> Tensor:
        return self.heads.forward_actor(self.features_extractor(observation)).argmax(1)


class Dueling(_WithBacklogPower, DQNPolicy):
    """For DQN: a Q-value is the state's value plus a small multiple of the class's score."""

    def make_q_net(self) -> QNetwork:
        arguments = self._update_features_extractor(self.net_args)
        return _Dueling(backlog_power=self._backlog_power, **arguments)

    @property
    def heads(self) -> Heads:
        """The trainable part."""
        assert isinstance(self.q_net, _Dueling)
        return self.q_net.heads
