"""Named arrays in .npz files, which load without pickle."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from tvhc_gym.support import files
from tvhc_gym.support.arrays import Array


def write(path: Path, arrays: Mapping[str, Array], compressed: bool = False) -> None:
    """Whole or not at all."""
    with files.written_whole(path) as partial:
        (np.savez_compressed if compressed else np.savez)(partial, **arrays)  # type: ignore[arg-type]


def read(path: Path, names: Iterable[str]) -> dict[str, Array] | None:
    """The arrays of these names, or None if the file is missing or damaged or lacks one."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            return {name: arrays[name] for name in names}
    except Exception:  # The zip, zlib and header parsers each fail in ways of their own.
        return None
