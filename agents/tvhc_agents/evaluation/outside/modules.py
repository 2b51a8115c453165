"""A torch module as an agent."""

import copy
import sys
from typing import Any

import numpy as np

from tvhc_gym.checks import InputError


def is_module(agent: Any) -> bool:
    """Whether it is a torch module with no `predict` of its own."""
    torch = sys.modules.get("torch")
    return (
        torch is not None and isinstance(agent, torch.nn.Module) and not hasattr(agent, "predict")
    )


class ModuleAgent:
    """Runs a module that turns a batch of observations into a score for each action.

    The scores, or the first of several outputs, are logits or Q-values. Integers are actions.
    """

    batched = True

    def __init__(self, module: Any) -> None:
        # A copy, since dropout and the like must be off, and the user's own should stay as it is.
        self._module = copy.deepcopy(module).cpu().eval()
        self.__name__ = type(module).__name__
        for name in ("observation", "allow_idling", "description"):
            if hasattr(module, name):
                setattr(self, name, getattr(module, name))

    def predict(
        self, observation: Any, action_masks: Any, deterministic: bool = True
    ) -> tuple[Any, None]:
        """The open action with the highest score, or one drawn from their softmax."""
        import torch

        batch = torch.as_tensor(np.atleast_2d(observation), dtype=torch.float32)
        try:
            with torch.inference_mode():
                output = self._module(batch)
        except RuntimeError as error:
            raise InputError(
                f"{self.__name__} fails on observations of shape {tuple(batch.shape)}: {error}. "
                "Name its `observation` and `preprocess` with tvhc_agents.as_trained"
            ) from None
        scores = (output[0] if isinstance(output, tuple) else output).numpy()
        if scores.dtype.kind == "f":
            masks = np.atleast_2d(action_masks)
            if scores.shape != masks.shape or np.isnan(scores).any():
                raise InputError(
                    f"{self.__name__} must give {masks.shape[1]} scores for each observation, one "
                    f"for each action and none NaN, but gave the shape {scores.shape}. To idle, it "
                    "needs the attribute `allow_idling`"
                )
            noise = 0 if deterministic else np.random.gumbel(size=scores.shape)  # noqa: NPY002
            scores = np.where(masks, scores + noise, -np.inf).argmax(axis=1)
        return scores.reshape(np.shape(observation)[:-1]), None
