"""Agents that only Python can run: anything with `predict`, or a function of the observation."""

import inspect
from typing import Any

import numpy as np

from tvhc_gym import checks
from tvhc_gym.checks import InputError
from tvhc_gym.observations import EMPTY, ROWS
from tvhc_gym.support.arrays import Array, Floats32, Ints


class OutsideAgent:
    """Asks a user's agent for actions, in batches if it takes them."""

    def __init__(self, agent: Any, classes: int) -> None:
        self._act = getattr(agent, "predict", agent)
        if isinstance(agent, type) or not callable(self._act):
            raise InputError(
                f"an agent is an object with `predict` or a function of the observation, "
                f"not {agent!r}"
            )
        self._classes = classes
        self.description = str(getattr(agent, "description", ""))
        self.observation = _observation_kind(agent, classes)
        try:
            accepted = set(inspect.signature(self._act).parameters)
        except (TypeError, ValueError):
            accepted = set()
        self._options = {"deterministic": True} if "deterministic" in accepted else {}
        self._masked = "action_masks" in accepted
        self._batches = hasattr(agent, "predict") and self._takes_batches()

    def actions(self, observations: Floats32) -> Ints:
        """The agent's action for each row."""
        answers = self._ask(observations) if self._batches else list(map(self._ask, observations))
        try:
            actions: Array = np.asarray(answers).reshape(len(observations))
        except ValueError:
            raise InputError(f"the agent must return one action, not {answers[0]!r}") from None
        if (
            actions.dtype.kind not in "iub"
            or not 0 <= actions.min() <= actions.max() < self._classes
        ):
            wrong = next((a for a in actions.tolist() if a not in range(self._classes)), actions[0])
            raise InputError(
                f"the agent must return an integer from 0 to {self._classes - 1}, not {wrong!r}"
            )
        return actions.astype(np.int64)

    def _ask(self, seen: Floats32) -> Any:
        masks = {"action_masks": seen[..., : self._classes] >= 0} if self._masked else {}
        answer = self._act(seen, **self._options, **masks)
        return answer[0] if isinstance(answer, tuple) else answer

    def _takes_batches(self) -> bool:
        """Whether it gives a batch the answers that it gives each row alone."""
        ages = np.random.default_rng(0).exponential(size=(self._classes + 17, self._classes))
        probe = np.full((len(ages), ROWS[self.observation] * self._classes), EMPTY, np.float32)
        probe[:, : self._classes] = ages
        probe[:, self._classes : 3 * self._classes] = 1
        try:
            return np.array_equal(self._ask(probe), [self._ask(row) for row in probe])
        except Exception:  # Whatever a batch breaks, single observations may still work.
            return False


def _observation_kind(agent: Any, classes: int) -> str:
    """From the agent's `observation` attribute or, as for Stable-Baselines3, from its space."""
    if isinstance(kind := getattr(agent, "observation", None), str):
        return checks.one_of("observation", kind, ROWS)
    shape = getattr(getattr(agent, "observation_space", None), "shape", (classes,))
    actions = getattr(getattr(agent, "action_space", None), "n", classes)
    kinds = {(rows * classes,): kind for kind, rows in ROWS.items()}
    if shape not in kinds or actions != classes:
        raise InputError(
            f"the agent has {actions} actions and observations of shape {shape}, which do not fit "
            f"this scenario's {classes} classes"
        )
    return kinds[shape]
