"""The decorators that compile the simulator, and the cache that keeps the result."""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from tvhc_gym.support import dirs

Function = TypeVar("Function", bound=Callable[..., Any])

# Compiled code here never allocates, so reference counting (_nrt) is pure overhead: it would
# cost more than the dynamics themselves.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}


def kernel(function: Function, **options: Any) -> Function:
    """Compile a function that Python calls. It is cached, and releases the interpreter lock."""
    folder = _cache_folder()
    config: Any = numba.config
    # Numba reads the folder only while it decorates, so other users of Numba are not affected.
    previous, config.CACHE_DIR = config.CACHE_DIR, str(folder or "")
    try:
        compiled = numba.njit(cache=folder is not None, nogil=True, **_OPTIONS, **options)(function)
    finally:
        config.CACHE_DIR = previous
    _notice.kernels.append(compiled)
    return cast(Function, compiled)


def vector_kernel(function: Function) -> Function:
    """A `kernel` whose sums may be reordered, so that they can use vector instructions."""
    return kernel(function, fastmath={"reassoc", "contract", "nsz"})


def inline(function: Function) -> Function:
    """Compile a small function into each of its compiled callers."""
    return cast(Function, _internal(forceinline=True)(function))


def rare(function: Function) -> Function:
    """Compile a function that is off the hot path, and so is better called than inlined."""
    return cast(Function, _internal()(function))


def _internal(**options: Any) -> Any:
    options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(**_OPTIONS, **options)


@cache
def source_digest() -> str:
    """It changes whenever the simulator does."""
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


@cache
def _cache_folder() -> Path | None:
    """Numba misses changes to a callee in another file, so the folder is named for them all."""
    return dirs.cache_folder(f"compiled/{source_digest()}")


class _Notice(event.Listener):
    """Says once why the first run is slow."""

    def __init__(self) -> None:
        self.kernels: list[object] = []
        self.given = False

    def on_start(self, event: Any) -> None:
        if not self.given and event.data["dispatcher"] in self.kernels:
            self.given = True
            later = "later runs reuse it" if _cache_folder() else "set TVHC_CACHE to keep it"
            print(f"tvhc-gym: compiling the simulator, some seconds; {later}", file=sys.stderr)

    def on_end(self, event: Any) -> None:
        pass


_notice = _Notice()
event.register("numba:compile", _notice)
