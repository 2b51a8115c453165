"""A user's agent together with the way in which it was trained."""

import os
from collections.abc import Mapping
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tvhc_agents.evaluation.outside import modules, sb3_wrappers, sb3_zip
from tvhc_agents.evaluation.outside.calling import Call
from tvhc_agents.evaluation.outside.preprocessing import joined, mapped, mask_keys, transform_of
from tvhc_gym import checks, observations
from tvhc_gym.checks import InputError


def as_trained(
    agent: Any,
    preprocess: Any = None,
    *,
    observation: str | None = None,
    deterministic: bool = True,
    skip_forced_steps: bool | None = None,
    average_cost: bool | None = None,
    allow_idling: bool | None = None,
    masked: bool | None = None,
) -> Any:
    """An agent that `compare` and `replay` score with its preprocessing and its memory.

    What is not given is read from a Stable-Baselines3 model's environment, if it still has one.

    Args:
        agent: a Stable-Baselines3 model or its zip file, anything else with `predict`, a torch
            module that scores each action, or a function of the observation. One with memory takes
            `state` and `episode_start`, and returns
            `(action, state)`, as Stable-Baselines3's models do.
        preprocess: what lay between the environment and the agent, or a list in that order: a
            function of one observation such as `Features`, a `VecNormalize` or the file that it
            was saved to, or the number of frames of a `VecFrameStack`.
        observation: the kind that the environment gave, if not `"ages"`.
        deterministic: false scores the policy that samples its actions.
        skip_forced_steps: true if an agent with memory was trained with that argument.
        average_cost: true if its episodes, and so its memory, ended when the system emptied.
        allow_idling: true if it has the action that idles, and no `action_space` to show that.
        masked: for a torch module that scores each action. True gives it its best open action.
            False lets it choose a masked one, for which the environment serves the oldest job. By
            default it is masked, with a warning if that changes a choice.
    """
    model = sb3_zip.load(Path(agent)) if isinstance(agent, str | os.PathLike) else agent
    if modules.is_module(model):
        model = modules.ModuleAgent(
            model, None if masked is None else checks.flag("masked", masked)
        )
    elif masked is not None:
        raise InputError("`masked` is for a torch module; any other agent chooses for itself")
    owner = getattr(model, "__self__", model)
    is_model = sb3_wrappers.is_model(owner)
    seen = sb3_wrappers.seen_in(owner, preprocess is None) if is_model else sb3_wrappers.Training()
    if preprocess is not None:
        listed = preprocess if isinstance(preprocess, list | tuple) else [preprocess]
        seen.transforms = [transform_of(entry) for entry in listed]
    if observation is not None:
        seen.observation = checks.one_of("observation", observation, observations.ROWS)
    if skip_forced_steps is not None:
        seen.skip_forced_steps = checks.flag("skip_forced_steps", skip_forced_steps)
    if average_cost is not None:
        seen.average_cost = checks.flag("average_cost", average_cost)
    call = Call(model, checks.flag("deterministic", deterministic))
    found = Trained(owner, call, seen, is_model or getattr(owner, "batched", False) is True)
    if allow_idling is not None:
        vars(found)["allow_idling"] = checks.flag("allow_idling", allow_idling)
    return found


class Trained:
    """What `as_trained` returns. Its `state` holds the memory of each transform and the agent."""

    def __init__(self, agent: Any, call: Call, seen: sb3_wrappers.Training, batched: bool) -> None:
        self._call, self._transforms, self.batched = call, seen.transforms, batched
        self.skip_forced_steps, self.average_cost = seen.skip_forced_steps, seen.average_cost
        self.observation = seen.observation or getattr(agent, "observation", None)
        self._space = space = getattr(agent, "observation_space", None)
        self._is_module = isinstance(agent, modules.ModuleAgent)
        self.is_learnt = sb3_wrappers.is_model(agent) or self._is_module
        self.training_seed = getattr(agent, "seed", None) if self.is_learnt else None
        self.__name__ = getattr(agent, "__name__", type(agent).__name__)
        # After preprocessing, the agent's space says nothing about the environment's.
        if space is not None and not seen.transforms:
            self.observation_space = space[keys[0]] if (keys := mask_keys(space)) else space
        for name in ("description", "action_space", "allow_idling", "reset", "unlike_itself"):
            if hasattr(agent, name):
                setattr(self, name, getattr(agent, name))

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Any, Any]:
        """As in Stable-Baselines3, but `as_trained` has settled whether it is `deterministic`."""
        # A module wants a batch, and could not tell one from features that come in rows.
        batch, alone = np.atleast_2d(observation), np.ndim(observation) == 1 and not self._is_module
        if action_masks is None and self._call.takes_masks:
            raise InputError("this agent needs action_masks")
        starts = np.full(len(batch), state is None if episode_start is None else episode_start)
        *memories, inner = state or [None] * (len(self._transforms) + 1)
        for number, transform in enumerate(self._transforms):
            batch, memories[number] = transform(batch, action_masks, memories[number], starts)
        batch = joined(self._space, batch, action_masks)
        found, wanted = mapped(lambda each: each.shape[1:], batch), _shapes(self._space)
        if self._transforms and wanted not in (None, found):
            raise InputError(
                f"the agent takes observations of shape {wanted}, but its preprocessing "
                f"gives {found}; check the scenario, `preprocess` and `observation`"
            )
        actions, inner = self._call(
            mapped(itemgetter(0), batch) if alone else batch, action_masks, inner, starts
        )
        kept = (*memories, inner)
        return actions, kept if any(memory is not None for memory in kept) else None


def _shapes(space: Any) -> Any:
    if isinstance(space, Mapping):
        return {key: each.shape for key, each in space.items()}
    return getattr(space, "shape", None)
