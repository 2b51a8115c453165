"""The network as a compiled policy: it ranks the open skills, and may turn each of them down."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tvhc_agents.evaluation.policy import Policy
from tvhc_agents.learning.general import features
from tvhc_agents.learning.general.features import MOVING, Reading
from tvhc_agents.learning.general.traits import FIXED, Traits
from tvhc_gym import observations
from tvhc_gym.observations import COSINE, SINE
from tvhc_gym.sim import UNTIL_REVIEW, Chooser, inline, vectorized
from tvhc_gym.support.arrays import Floats, Floats32, Ints
from tvhc_gym.teams import Skills

FILE = Path(__file__).parents[2] / "trained" / "general.npz"
RANK, ACCEPT = range(2)
_INPUTS, UNITS = len(MOVING), 32
"""Compiled code is much faster for knowing these."""


class Weights(NamedTuple):
    """One hidden layer of ReLUs. Its first two units are linear, and add to `RANK` and `ACCEPT`."""

    first: Floats32  # by input and unit: `MOVING`, then `FIXED`, and then the biases
    second: Floats32  # by output and unit
    own: Floats32  # by unit: each skill's further biases, the sine's weights, and the cosine's

    @classmethod
    def shared(cls, first: Floats32, second: Floats32, skills: int) -> "Weights":
        """With nothing of one scenario's own."""
        return cls(first, second, np.zeros((skills + 2, first.shape[1]), np.float32))


class _Network(NamedTuple):
    reading: Reading
    idles: bool
    first: Floats32
    starts: Floats32  # by skill and unit: the biases, and what the fixed inputs add to them
    second: Floats32
    waves: Floats32  # by unit, for the sine and the cosine
    floors: Floats32  # by unit
    row: Floats32  # room for one skill's features


@vectorized
def _outputs(
    net: _Network, place: int, sine: np.float32, cosine: np.float32
) -> tuple[float, float]:
    first, second, row, start = net.first, net.second, net.row, net.starts[place]
    rank = accept = np.float32(0)
    for unit in range(UNITS):
        total = start[unit] + sine * net.waves[0, unit] + cosine * net.waves[1, unit]
        for column in range(_INPUTS):
            total += row[column] * first[column, unit]
        value = max(total, net.floors[unit])
        rank, accept = rank + value * second[RANK, unit], accept + value * second[ACCEPT, unit]
    return float(rank), float(accept)


@inline
def _best_skill(net: _Network, observation: Floats, luck: float) -> tuple[int, float]:
    reading, skills = net.reading, net.reading.traits.skills
    may_idle = features.survey(reading, observation) and net.idles
    best, top, is_any = -1, (-math.inf, 0.0), False
    sine, cosine = (observation[SINE], observation[COSINE]) if reading.sees_servers else (0.0, 0.0)
    for place in range(len(skills)):
        if not features.is_open(reading, observation, place):
            continue
        age = observation[np.uint64(skills[place].job_class)]
        index, is_any = features.describe(reading, observation, place, may_idle, net.row), True
        rank, accept = _outputs(net, place, np.float32(sine), np.float32(cosine))
        is_forced = not may_idle or features.is_swamped(reading, place)
        if (accept > 0 or is_forced) and (index + rank, age) > top:
            best, top = place, (index + rank, age)
    return best if best >= 0 else len(skills) * is_any, UNTIL_REVIEW


class GeneralPolicy(Policy):
    """Starts the best of the open skills that it accepts, and idles if there is none."""

    chooser = Chooser(_best_skill)

    def __init__(
        self, traits: Traits, weights: Weights, observation: str, allow_idling: bool, what: str = ""
    ) -> None:
        skills = Skills(
            *(tuple(traits.skills[key].tolist()) for key in ("job_class", "team", "speed"))
        )
        super().__init__(skills, what, observation)
        self._traits, self._weights, self.allow_idling = traits, weights, allow_idling

    def data(self) -> _Network:
        moving, fixed, biases = np.split(
            self._weights.first, [len(MOVING), len(MOVING) + len(FIXED)]
        )
        sums = self._traits.fixed @ fixed + biases + self._weights.own[:SINE]
        first, starts, second, waves = (
            np.array(each, np.float32, order="C")
            for each in (moving, sums, self._weights.second, self._weights.own[SINE:])
        )
        floors, row = np.zeros(UNITS, np.float32), np.zeros(_INPUTS, np.float32)
        floors[:2], second[:, :2] = -np.inf, np.eye(2)
        reading = Reading.of(self._traits, self._least)
        return _Network(reading, self.allow_idling, first, starts, second, waves, floors, row)

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Ints, None]:
        """It makes do with a shorter observation, and idles only if the masks have that action."""
        skills = self.skills
        kinds = observations.kinds(skills)
        seen = kinds.get(np.shape(observation)[-1:], self._least)
        seen = min(seen, self._least, key=observations.ROWS.__getitem__)
        actions = np.shape(action_masks)[-1:] or (skills.size + (seen == self._least),)
        idles = self.allow_idling and actions[0] > skills.size
        fitting = GeneralPolicy(self._traits, self._weights, seen, idles)
        chosen, _ = Policy.predict(fitting, observation, action_masks=action_masks)
        if not idles or action_masks is None:
            return chosen, None
        # A shorter observation hides that no server is busy. A run then does as the environment.
        masks = np.asarray(action_masks, bool)
        ages = np.where(masks[..., :-1], np.asarray(observation)[..., skills.classes], -np.inf)
        oldest = np.argmax((ages == ages.max(-1, keepdims=True)) * np.array(skills.speeds), -1)
        return np.where((chosen == skills.size) & ~masks[..., -1], oldest, chosen), None
