"""A trained network as a compiled policy, which needs neither torch nor pickle."""

from typing import NamedTuple

import numpy as np

from tvhc_agents.evaluation.policy import Policy
from tvhc_agents.learning.features import MAY_IDLE, Features, Scales, fill
from tvhc_gym.sim import UNTIL_REVIEW, Chooser, highest_waiting, inline, rare, vectorized
from tvhc_gym.support.arrays import Floats, Floats32


class Weights(NamedTuple):
    """Two ReLU layers, then one score for each class from the second layer and the features.

    Each matrix has a row for each input, and a last row of biases. One score more, if it is
    positive, says to idle.
    """

    first: Floats32
    second: Floats32
    scores: Floats32


class _Network(NamedTuple):
    scales: Scales
    weights: Weights
    # Room for one pass:
    observation: Floats32
    first: Floats32
    joined: Floats32  # the second layer, then the features
    scores: Floats32


@vectorized
def _layer(matrix: Floats32, inputs: Floats32, outputs: Floats32, floor: float) -> None:
    width = len(outputs)
    for column in range(width):
        outputs[column] = matrix[len(inputs), column]
    for row in range(len(inputs)):
        value = inputs[row]
        if value != 0:
            for column in range(width):
                outputs[column] += value * matrix[row, column]
    for column in range(width):
        outputs[column] = max(outputs[column], np.float32(floor))


@rare
def _score(network: _Network) -> None:
    weights, width = network.weights, network.weights.second.shape[1]
    features = network.joined[width:]
    fill(network.scales, network.observation, features)
    _layer(weights.first, features, network.first, 0.0)
    _layer(weights.second, network.first, network.joined[:width], 0.0)
    _layer(weights.scores, network.joined, network.scores, -np.inf)


@inline
def _highest_score(network: _Network, observation: Floats, luck: float) -> tuple[int, float]:
    for place in range(len(network.observation)):
        network.observation[place] = observation[place]
    _score(network)
    classes = len(network.scales.units)
    if len(network.scores) > classes and network.joined[MAY_IDLE] and network.scores[classes] > 0:
        return classes, UNTIL_REVIEW
    return highest_waiting(network.scores[:classes], observation), UNTIL_REVIEW


class NetworkPolicy(Policy):
    """Serves the waiting class with the highest score, deciding at the environment's steps."""

    chooser = Chooser(_highest_score)

    def __init__(self, features: Features, weights: Weights, observation: str, what: str) -> None:
        super().__init__(features.classes, what, observation)
        self._features, self.allow_idling = features, weights.scores.shape[1] > features.classes
        self._weights = Weights(*(np.array(matrix, np.float32, order="C") for matrix in weights))

    def data(self) -> _Network:
        first, _, scores = self._weights
        lengths = (self._features.inputs, first.shape[1], len(scores) - 1, scores.shape[1])
        room = (np.zeros(length, np.float32) for length in lengths)
        return _Network(self._features.scales, self._weights, *room)
