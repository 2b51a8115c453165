"""Arrays that are kept between runs, and that are used again only exactly as they were written."""

import hashlib
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from tvhc_gym.support import archives
from tvhc_gym.support.arrays import Array

_SEAL = "seal"


def write(path: Path, arrays: Mapping[str, Array], compressed: bool = False) -> None:
    """Whole or not at all."""
    archives.write(path, {**arrays, _SEAL: np.array(_seal(path, arrays))}, compressed)


def read(path: Path, names: Iterable[str]) -> dict[str, Array] | None:
    """All the arrays that were written to `path`, or None if anything about them has changed."""
    if (arrays := archives.read(path, [*names, _SEAL])) is None:
        return None
    seal = arrays.pop(_SEAL)
    return arrays if str(seal) == _seal(path, arrays) else None


def _seal(path: Path, arrays: Mapping[str, Array]) -> str:
    digest = hashlib.sha256(path.name.encode())
    for name in sorted(arrays):
        array = np.asarray(arrays[name])
        digest.update(repr((name, array.dtype.str, array.shape)).encode() + array.tobytes())
    return digest.hexdigest()
