"""The one check that keeps a command from writing over what it reads.

A command names its outputs with `declared`, and does its reading inside. Whatever reads a user's
file calls `spare` first, so a file that another file names is covered too.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from itertools import permutations
from pathlib import Path

from tvhc_gym.checks import InputError
from tvhc_gym.support.files import PathLike

_declared: ContextVar[tuple[Path, ...]] = ContextVar("declared", default=())


@contextmanager
def declared(*paths: Path | None) -> Iterator[None]:
    """Refuse outputs that collide, and any input that is read inside and is one of them."""
    named = [path for path in paths if path is not None]
    for path in named:
        if os.path.exists(path) and not path.is_file():  # noqa: PTH110
            raise InputError(f"{path}: cannot write it: it is not a regular file")
    for (one, place), (other, beside) in permutations([(p, _place(p)) for p in named], 2):
        if place.is_relative_to(beside):
            raise InputError(f"the outputs {one} and {other} collide; write one of them elsewhere")
    token = _declared.set((*_declared.get(), *named))
    try:
        yield
    finally:
        _declared.reset(token)


def inside(folder: Path | None, *names: str) -> list[Path]:
    """The files of these names in `folder`, or none if there is no folder."""
    return [] if folder is None else [folder / name for name in names]


def spare(what: str, *inputs: PathLike) -> None:
    """Refuse to go on if one of `inputs` is a declared output, by any name or link."""
    written = {_identity(path): path for path in _declared.get()}
    written.pop(None, None)
    for path in inputs if written else ():
        if output := written.get(_identity(path)):
            raise InputError(f"writing {output} would overwrite {what} {path}; write elsewhere")


def spare_modules() -> None:
    """`spare` every module that has been imported, since a user's agent may use any of them."""
    if _declared.get():
        found = (getattr(each, "__dict__", {}).get("__file__") for each in [*sys.modules.values()])
        spare("the module", *(path for path in found if isinstance(path, str)))


def _identity(path: PathLike) -> tuple[int, int] | None:
    with suppress(OSError, ValueError):
        status = Path(path).stat()
        return status.st_dev, status.st_ino
    return None


def _place(path: Path) -> Path:
    """Where a file lands, whether or not it exists yet."""
    real = os.path.realpath(path)
    return Path(real.casefold() if sys.platform in ("darwin", "win32") else real)
