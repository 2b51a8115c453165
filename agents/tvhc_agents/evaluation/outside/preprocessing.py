"""The stages between the environment's observation and what a user's agent was trained on."""

import os
import pickle
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tvhc_gym import checks
from tvhc_gym.checks import InputError
from tvhc_gym.support import files, outputs
from tvhc_gym.support.arrays import Array, Bools

Stage = Callable[[Array, Any, Bools], tuple[Array, Any]]
"""From a batch, its own memory and where episodes start, to a new batch and memory."""


@dataclass(frozen=True)
class FrameStack:
    """The last few observations side by side, newest last, and zeros before an episode's start."""

    frames: int

    def __call__(self, batch: Array, stacked: Array | None, starts: Bools) -> tuple[Array, Array]:
        width = batch.shape[1]
        if stacked is None:
            stacked = np.zeros((len(batch), self.frames * width), batch.dtype)
        stacked = np.hstack([np.where(starts[:, None], 0, stacked[:, width:]), batch])
        return stacked, stacked


@dataclass(frozen=True)
class _Function:
    function: Callable[[Array], Any]
    batched: bool

    def __call__(self, batch: Array, memory: None, starts: Bools) -> tuple[Array, None]:
        found = self.function(batch) if self.batched else list(map(self.function, batch))
        return np.asarray(found), None


def stage_of(given: Any) -> Stage:
    """From one entry of `as_trained`'s `preprocess`."""
    if isinstance(given, str | os.PathLike):
        given = _unpickled(Path(given))
    if isinstance(given, int):
        return FrameStack(checks.whole("a number of frames", given, 1, 10_000))
    if hasattr(given, "normalize_obs"):
        return _Function(given.normalize_obs, batched=True)
    if not callable(given):
        raise InputError(
            "preprocess takes functions of one observation, a VecNormalize or its file, and a "
            f"number of frames to stack, not {given!r}"
        )
    return _Function(given, getattr(given, "batched", False) is True)


def _unpickled(path: Path) -> Any:
    outputs.spare("the statistics", path)
    with checks.located(path), files.reading(), path.open("rb") as file:
        try:
            return pickle.load(file)
        except Exception as error:  # Unpickling may fail in any way.
            raise InputError(f"it is not a saved VecNormalize: {error}") from None
