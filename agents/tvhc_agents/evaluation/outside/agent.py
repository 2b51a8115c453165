"""Let a user's agent serve in long runs: with its memory, and in batches only if that is safe."""

import operator
from collections.abc import Iterator
from typing import Any

import numpy as np

from tvhc_agents.evaluation.outside import parameters, sb3_wrappers
from tvhc_agents.evaluation.outside.calling import Call
from tvhc_agents.evaluation.outside.trained import as_trained
from tvhc_gym import checks, observations
from tvhc_gym.checks import InputError
from tvhc_gym.sim import Runs
from tvhc_gym.support.arrays import Array, Bools, Floats32, Ints

_LANES = 256
"""Replications that an agent is asked about at once."""

_CHECKED_IN_FULL = 4096
_THEN_EVERY = 4
"""An agent's first answers in batches are all asked for again singly; then one in a few batches."""


class OutsideAgent:
    """A user's agent on a scenario with this many classes.

    An agent has memory if it returns a state, or has a method `reset`. It then sees every step.
    """

    def __init__(self, agent: Any, classes: int) -> None:
        if sb3_wrappers.is_model(getattr(agent, "__self__", agent)):
            _observation_kind(getattr(agent, "__self__", agent), classes, actions_only=True)
            agent = as_trained(agent)
        self._agent, self._call, self._classes = agent, Call(agent), classes
        self.description = str(getattr(agent, "description", ""))
        self.observation = _observation_kind(agent, classes)
        reset: Any = getattr(agent, "reset", None)
        self._reset = reset if callable(reset) and not parameters.required(reset) else None
        if self._reset:
            self._reset()
        probe, declared = self._probe(), getattr(agent, "batched", None)
        self._has_state = self._call.takes_state and self._ask(probe[0])[1] is not None
        has_memory = self._has_state or self._reset is not None
        self.every_step = has_memory and not getattr(agent, "skip_forced_steps", False)
        self._trusted, self._checked = declared is True, 0
        guessed = declared is None and hasattr(agent, "predict") and not self._has_state
        self._batches = not self._reset and (self._trusted or (guessed and self._agrees(probe)))

    @property
    def lanes(self) -> int:
        """How many runs it can serve at once. One at a time, no memory of its own is mixed up."""
        return _LANES if self._batches else 1

    def serve(self, runs: Runs) -> Iterator[None]:
        """Take the runs to their end, yielding now and then."""
        forgets = bool(getattr(self._agent, "average_cost", False))
        starts, state, rounds = np.ones(len(runs.asking), bool), None, 0
        alone, pause = len(starts) == 1, 8192 // len(starts) + 1
        while runs.ask():
            if (rounds := rounds + 1) % pause == 0:
                yield
            if forgets:
                starts |= runs.emptied
            if alone:
                if starts[0] and self._reset:
                    self._reset()
                answer, state = self._ask(runs.observations[0].copy(), state, starts.copy())
                runs.actions[0] = self._action(answer)
            elif self._has_state:
                answers, state = self._ask(runs.observations.copy(), state, starts.copy())
                runs.actions[:] = self._actions(answers, len(starts))
            else:
                runs.actions[runs.asking] = self.actions(runs.observations[runs.asking])
            starts[:] = False

    def actions(self, batch: Floats32) -> Ints:
        """The action for each row, as at the start of an episode."""
        if not self._batches:
            return self._singly(batch)
        actions = self._actions(self._ask(batch.copy())[0], len(batch))
        if self._trusted:
            return actions
        if self._checked < _CHECKED_IN_FULL:
            self._checked += len(batch)
            singly = self._singly(batch)
            self._batches = np.array_equal(actions, singly)
            return singly
        self._checked += 1
        row = self._checked // _THEN_EVERY % len(batch)
        if self._checked % _THEN_EVERY == 0 and self._singly(batch[row, None]) != actions[row]:
            raise InputError(
                "the agent gave an observation one action in a batch and another alone. Give it "
                "the attribute `batched = False`, or `batched = True` if that is only chance"
            )
        return actions

    def _singly(self, batch: Floats32) -> Ints:
        return np.array([self._action(self._ask(row.copy())[0]) for row in batch], np.int64)

    def _ask(self, seen: Floats32, state: Any = None, starts: Bools | None = None) -> Any:
        masks = seen[..., : self._classes] >= 0 if self._call.takes_masks else None
        if starts is None and self._call.takes_state:
            starts = np.ones(len(np.atleast_2d(seen)), bool)
        return self._call(seen, masks, state, starts)

    def _action(self, answer: Any) -> int:
        try:
            if 0 <= (action := operator.index(answer)) < self._classes:
                return action
        except TypeError:
            pass
        return int(self._actions([answer], 1)[0])

    def _actions(self, answers: Any, count: int) -> Ints:
        try:
            actions: Array = np.asarray(answers).reshape(count)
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

    def _probe(self) -> Floats32:
        """Queues of one job each, at ages of every magnitude, in which one class may be empty."""
        rng, count = np.random.default_rng(0), self._classes + 61
        scales = np.append(1.0, np.geomspace(1e-6, 1e9, count - 1))
        ages = rng.exponential(size=(count, self._classes)) * scales[:, None]
        if self._classes > 2:
            ages[1::3, 1] = observations.EMPTY
        return observations.typical(self.observation, ages, np.zeros(self._classes))

    def _agrees(self, probe: Floats32) -> bool:
        """Whether it gives a batch the answers that it gives each row alone."""
        try:
            with np.errstate(all="ignore"):
                return np.array_equal(self._ask(probe.copy())[0], self._singly(probe))
        except Exception:  # Whatever a batch breaks, single observations may still work.
            return False


def _observation_kind(agent: Any, classes: int, actions_only: bool = False) -> str:
    """From the agent's `observation` attribute or, as for Stable-Baselines3, from its space."""
    shape: Any = getattr(getattr(agent, "observation_space", None), "shape", None)
    actions = getattr(getattr(agent, "action_space", None), "n", classes)
    kinds = {(observations.length(kind, classes),): kind for kind in observations.ROWS}
    named = isinstance(kind := getattr(agent, "observation", None), str)
    if actions != classes or not (named or actions_only or shape is None or shape in kinds):
        raise InputError(
            f"the agent has {actions} actions and observations of shape {shape}, which do not fit "
            f"this scenario's {classes} classes. If it was trained on Features or other "
            "preprocessing, pass tvhc_agents.as_trained(agent, preprocess=…)"
        )
    return (
        checks.one_of("observation", kind, observations.ROWS) if named else kinds.get(shape, "ages")
    )
