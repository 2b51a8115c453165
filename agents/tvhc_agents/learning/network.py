"""A trained network as a compiled policy, which needs neither torch nor pickle."""

from typing import NamedTuple

import numpy as np

from tvhc_agents.evaluation.policy import Policy
from tvhc_agents.learning.features import Features, Scales, fill
from tvhc_gym.sim import runs
from tvhc_gym.sim.jit import inline, kernel, vector_kernel
from tvhc_gym.sim.layout import Sim, Tally
from tvhc_gym.sim.observing import observe
from tvhc_gym.support.arrays import Floats, Floats32, Ints


class Weights(NamedTuple):
    """Two ReLU layers, then one score for each class from the second layer and the features.

    Each matrix has a row for each input, and a last row of biases.
    """

    first: Floats32
    second: Floats32
    scores: Floats32


class _Scratch(NamedTuple):
    observation: Floats32
    first: Floats32
    joined: Floats32  # the second layer, then the features
    scores: Floats32


class NetworkPolicy(Policy):
    """Serves the waiting class with the highest score, deciding at the environment's steps."""

    def __init__(self, features: Features, weights: Weights, observation: str, what: str) -> None:
        super().__init__(features._classes, what, observation)
        self._features = features
        self._weights = Weights(*(np.array(matrix, np.float32, order="C") for matrix in weights))

    def _scratch(self) -> _Scratch:
        first, _, scores = self._weights
        lengths = (self._features._inputs, first.shape[1], len(scores) - 1, self._classes)
        return _Scratch(*(np.zeros(length, np.float32) for length in lengths))

    def _choose(self, observations: Floats, actions: Ints) -> None:
        _choose_all(self._features._scales, self._weights, self._scratch(), observations, actions)

    def _advance(self, sim: Sim, tally: Tally, events: int) -> None:
        _run(sim, tally, self._features._scales, self._weights, self._scratch(), events)


@vector_kernel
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


@kernel
def _best_class(scales: Scales, weights: Weights, scratch: _Scratch) -> int:
    width = weights.second.shape[1]
    features = scratch.joined[width:]
    fill(scales, scratch.observation, features)
    _layer(weights.first, features, scratch.first, 0.0)
    _layer(weights.second, scratch.first, scratch.joined[:width], 0.0)
    _layer(weights.scores, scratch.joined, scratch.scores, -np.inf)
    return _highest_waiting(scratch.scores, scratch.observation)


@inline
def _highest_waiting(scores: Floats32, ages: Floats32) -> int:
    best = 0
    for number in range(1, len(scores)):
        if ages[number] >= 0 and (ages[best] < 0 or scores[number] > scores[best]):
            best = number
    return best


@kernel
def _choose_all(
    scales: Scales, weights: Weights, scratch: _Scratch, observations: Floats, actions: Ints
) -> None:
    for row in range(len(actions)):
        for column in range(len(scratch.observation)):
            scratch.observation[column] = observations[row, column]
        actions[row] = _best_class(scales, weights, scratch)


@kernel
def _run(
    sim: Sim, tally: Tally, scales: Scales, weights: Weights, scratch: _Scratch, events: int
) -> None:
    for _ in range(events):
        waiting, chosen, next_arrival = runs.next_choice(sim, 0)
        if waiting == 0:
            return
        if waiting > 1:
            observe(sim, 0, scratch.observation)
            chosen = _best_class(scales, weights, scratch)
        runs.serve_for(sim, tally, 0, chosen, waiting, next_arrival, sim.clocks[0].review_interval)
