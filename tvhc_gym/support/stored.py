"""Read and stamp the versioned JSON files that users keep."""

import json
import platform
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from tvhc_gym import checks
from tvhc_gym.checks import InputError
from tvhc_gym.support import files

Model = TypeVar("Model", bound=BaseModel)

_ALWAYS = ("tvhc-gym", "numpy", "scipy", "numba", "gymnasium")
_IF_USED = ("torch", "stable_baselines3", "cmaes")


def versions() -> dict[str, str]:
    """Of everything that a result may depend on."""
    names = [*_ALWAYS, *(name for name in _IF_USED if name in sys.modules)]
    return {"python": platform.python_version()} | {name: version(name) for name in names}


def read_json(path: Path, newest_format: int) -> dict[str, Any]:
    """The object in a JSON file whose format this release knows."""
    with files.reading():
        text = path.read_bytes()
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is damaged: not valid JSON ({error})") from None
    if not isinstance(data, dict) or type(data.get("format")) is not int:
        raise InputError("it is damaged, or not ours: it has no format number")
    checks.format_version(data["format"], newest_format)
    return data


def load(model: type[Model], path: files.PathLike, name: str, newest_format: int) -> Model:
    """From the file `path`, or from the file `name` in the folder `path`."""
    file = Path(path, name) if Path(path).is_dir() else Path(path)
    with checks.located(file):
        return validated(model, read_json(file, newest_format))


def validated(model: type[Model], data: dict[str, Any]) -> Model:
    """`data` as `model`, or an error that names the first wrong entry."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise InputError(f"it is damaged: {place}: {first['msg']}") from None
