"""A model that a user saved with Stable-Baselines3. Loading one runs pickled code."""

import importlib
import json
import zipfile
from pathlib import Path
from typing import Any

from tvhc_gym.checks import InputError
from tvhc_gym.support.extras import require

_BY_POLICY = {
    "sb3_contrib.common.maskable": ("sb3_contrib", "MaskablePPO"),
    "sb3_contrib.common.recurrent": ("sb3_contrib", "RecurrentPPO"),
    "sb3_contrib.qrdqn": ("sb3_contrib", "QRDQN"),
}


def load(path: Path) -> Any:
    """The model in a zip file, whichever algorithm saved it."""
    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
        policy = str(data["policy_class"]["__module__"])
    except (OSError, ValueError, KeyError, TypeError, zipfile.BadZipFile):
        raise InputError(f"{path}: not a run folder, nor a Stable-Baselines3 zip file") from None
    algorithm = "DQN" if "exploration_rate" in data else "PPO" if "clip_range" in data else "A2C"
    special = (found for start, found in _BY_POLICY.items() if policy.startswith(start))
    package, algorithm = next(special, ("stable_baselines3", algorithm))
    require(package, f"loading {path}")
    try:
        return getattr(importlib.import_module(package), algorithm).load(path, device="cpu")
    except Exception as error:  # Unpickling may fail in any way.
        raise InputError(f"{path}: cannot load it as {algorithm}: {error}") from error
