"""The trainable networks: a value, and a score for each class."""

from abc import ABC, abstractmethod
from typing import Any

import torch
from torch import Tensor, nn

from tvhc_agents.learning.features import AGE, MAY_IDLE, PRESENT, PRIOR, PRIOR_SCALE, Features
from tvhc_agents.learning.network import Weights

MASKED = -1e8

_ACTOR_WIDTH, _CRITIC_WIDTH = 32, 64
_GAIN = 2.0
_IDLE_START = -1.5
"""Idling is then tried at one choice in five, and the greedy policy never idles."""


class Critic(nn.Module, ABC):
    """The value of a state, from its `Features`. Each kind of network adds its own actor."""

    sharpness: Tensor

    def __init__(self, features: Features, backlog_power: float, **actor: nn.Module) -> None:
        super().__init__()
        self.inputs, self._backlog, self._backlog_power = (
            features.outputs,
            features.backlog,
            backlog_power,
        )
        # A saved optimiser knows its parameters by their order, and the actor's come first.
        for name, layer in actor.items():
            self.add_module(name, layer)
        value = nn.Linear(_CRITIC_WIDTH, 1)
        hidden = (nn.Linear(self.inputs, _CRITIC_WIDTH), nn.Linear(_CRITIC_WIDTH, _CRITIC_WIDTH))
        self.critic = nn.Sequential(hidden[0], nn.ReLU(), hidden[1], nn.ReLU(), value)
        self.register_buffer("sharpness", torch.ones(()))
        nn.init.zeros_(value.weight)

    def actor_parameters(self) -> list[nn.Parameter]:
        """All but the critic's."""
        return [each for name, each in self.named_parameters() if not name.startswith("critic.")]

    def scale(self, features: Tensor) -> Tensor:
        """How values and their noise grow with the backlog. Learning works relative to it."""
        scale: Tensor = self._backlog(features)[:, None] ** self._backlog_power
        return scale

    def relative_value(self, features: Tensor) -> Tensor:
        """In units of that scale."""
        value: Tensor = self.critic(features[:, : self.inputs])
        return value

    def forward_critic(self, features: Tensor) -> Tensor:
        """The rewards to come."""
        return self.relative_value(features) * self.scale(features)

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(features), self.forward_critic(features)

    @abstractmethod
    def forward_actor(self, features: Tensor) -> Tensor:
        """A score for each action. Masks are part of it, so no algorithm needs to know of them."""

    def best(self, features: Tensor) -> Tensor:
        """The action of the agent that is kept."""
        return self.forward_actor(features).argmax(1)

    @abstractmethod
    def ages(self, features: Tensor) -> Tensor:
        """Something that grows with the age of the job that each action would serve."""

    @abstractmethod
    def weights(self) -> Any:
        """The actor, as a named tuple of arrays."""


class Heads(Critic):
    """A score for each class, which starts as the log of its index.

    The score for idling, if there is one, is counted from the best class's.
    """

    first: nn.Linear
    second: nn.Linear
    scores: nn.Linear

    def __init__(self, features: Features, actions: int, backlog_power: float) -> None:
        inputs, classes = features.outputs, features.classes
        super().__init__(
            features,
            backlog_power,
            first=nn.Linear(inputs, _ACTOR_WIDTH),
            second=nn.Linear(_ACTOR_WIDTH, _ACTOR_WIDTH),
            scores=nn.Linear(_ACTOR_WIDTH + inputs, actions),
        )
        self.classes = classes
        with torch.no_grad():
            for parameter in (self.scores.weight, self.scores.bias):
                parameter.zero_()
            prior = self.row(self.scores.weight[:classes, _ACTOR_WIDTH:], PRIOR)
            prior.copy_(torch.eye(classes) * PRIOR_SCALE / _GAIN)
            self.scores.bias[classes:] = _IDLE_START / _GAIN

    def row(self, features: Tensor, row: int) -> Tensor:
        """One row of the features: an entry for each class."""
        return features[:, row * self.classes : (row + 1) * self.classes]

    def forward_actor(self, features: Tensor) -> Tensor:
        hidden = self.second(self.first(features).relu()).relu()
        scores: Tensor = _GAIN * self.sharpness * self.scores(torch.cat([hidden, features], 1))
        serving = scores[:, : self.classes].masked_fill(self.row(features, PRESENT) == 0, MASKED)
        if scores.shape[1] == self.classes:
            return serving
        idling = scores[:, -1:] + serving.max(1, keepdim=True).values
        return torch.cat([serving, idling.masked_fill(features[:, MAY_IDLE, None] == 0, MASKED)], 1)

    def ages(self, features: Tensor) -> Tensor:
        return self.row(features, AGE)

    def weights(self) -> Weights:
        layers = (self.first, self.second, self.scores)
        return Weights(*(torch.cat([x.weight.T, x.bias[None]]).detach().numpy() for x in layers))
