"""Keeps compiled code between runs.

Numba's own cache does not serve. It misses changes to a callee in another file, never finds a
function that is built around another, and trusts whatever bytes it reads.
"""

import hashlib
import pickle
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import caching, compiler, serialize

from tvhc_gym.support import dirs, files, sources

_CHECKSUM_BYTES = 32


@cache
def folder() -> Path | None:
    """Named for the model and the simulator, which any compiled function may draw on."""
    return dirs.cache_folder(f"compiled/{sources.digest(__name__, '*.py', 'sim/*.py')}")


class DiskCache(caching.NullCache):
    """One file for each signature of the function `name`, which `module` defines.

    Processes that compile at the same time thus never share a file.
    """

    def __init__(self, module: str, name: str) -> None:
        self._module, self._name = module, name

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """The compiled function, or None if its file is missing or damaged."""
        target_context.refresh()
        # Whatever goes wrong, compiling afresh is the remedy.
        with suppress(Exception):
            if path := self._path(sig, target_context.codegen()):
                data = path.read_bytes()
                checksum, payload = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
                if hashlib.sha256(payload).digest() == checksum:
                    rebuild: Any = compiler.CompileResult._rebuild  # noqa: SLF001
                    return rebuild(target_context, *pickle.loads(payload))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        """Keep it if that can be done. Code that holds an address is good for one process only."""
        with suppress(Exception):
            if (path := self._path(sig, cres.codegen)) and not cres.library.has_dynamic_globals:
                payload = serialize.dumps(cres._reduce())  # noqa: SLF001
                with files.written_whole(path) as partial:
                    partial.write_bytes(hashlib.sha256(payload).digest() + payload)

    def _path(self, signature: Any, codegen: Any) -> Path | None:
        # A function from another package may draw on any of that package too.
        code = "" if self._module.startswith(f"{__package__}.") else sources.digest(self._module)
        tools = (sys.version, numba.__version__, np.__version__, codegen.magic_tuple())
        key = hashlib.sha256(f"{self._module} {signature} {code} {tools}".encode()).hexdigest()
        place = folder()
        return place and place / f"{self._name}-{key[:24]}.nbc"
