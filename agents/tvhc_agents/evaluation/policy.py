"""Policies that compiled code runs, with Stable-Baselines3's `predict` for everyone else."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tvhc_gym.checks import InputError
from tvhc_gym.curves import Curve
from tvhc_gym.sim import indexed
from tvhc_gym.sim.layout import PIECE, Sim, Tally
from tvhc_gym.sim.observing import ROWS
from tvhc_gym.sim.pieces import pack
from tvhc_gym.support.arrays import Floats, Ints


class Policy(ABC):
    """An agent that evaluation runs at compiled speed.

    `description` says what it does, and `observation` which kind it needs.
    """

    def __init__(self, classes: int, description: str, observation: str = "ages") -> None:
        self._classes, self.description, self.observation = classes, description, observation

    def __repr__(self) -> str:
        return f"<agent: {self.description}>"

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Ints, None]:
        """The class to serve, for one observation or a batch. It is never an empty class."""
        seen = np.asarray(observation, dtype=float)
        length = ROWS[self.observation] * self._classes
        if seen.ndim == 0 or seen.shape[-1] not in (length, ROWS["queues"] * self._classes):
            raise InputError(
                f"this agent needs observation={self.observation!r} of {self._classes} classes, "
                f"with shape ({length},), but got shape {seen.shape}"
            )
        if not np.isfinite(seen).all():
            raise InputError("an observation must be finite")
        batch = np.array(seen.reshape(-1, seen.shape[-1])[:, :length], order="C")
        actions = np.zeros(len(batch), np.int64)
        self._choose(batch, actions)
        return actions.reshape(seen.shape[:-1]), None

    @abstractmethod
    def _choose(self, observations: Floats, actions: Ints) -> None:
        """Fill in the action for each observation."""

    @abstractmethod
    def _advance(self, sim: Sim, tally: Tally, events: int) -> None:
        """Run lane 0 for up to `events` events."""


class IndexPolicy(Policy):
    """Serves the class whose oldest job has the highest index, in continuous time."""

    def __init__(self, curves: Sequence[Curve], description: str) -> None:
        super().__init__(len(curves), description)
        self._table = pack(curves)
        self._form = indexed.form_of(self._table)

    def _choose(self, observations: Floats, actions: Ints) -> None:
        indexed.choose_by_index(self._table, observations, np.zeros(1, PIECE), actions)

    def _advance(self, sim: Sim, tally: Tally, events: int) -> None:
        scratch, local = np.zeros(1, PIECE), np.zeros((3, self._classes))
        indexed.run_index(sim, tally, self._table, self._form, scratch, local, events)
