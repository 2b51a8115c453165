"""Fingerprints of source code, so that what is kept between runs belongs to the code that ran."""

import hashlib
import sys
from functools import cache
from pathlib import Path


@cache
def digest(module: str, *patterns: str) -> str:
    """Of the files that match `patterns`, by default all, in the package that holds `module`."""
    top = sys.modules[module.partition(".")[0]]
    home = Path(getattr(top, "__file__", None) or "")
    if hasattr(top, "__path__"):
        found = (home.parent.glob(pattern) for pattern in patterns or ["**/*.py"])
        paths = sorted((path for each in found for path in each), key=Path.as_posix)
    else:
        paths = [home] if home.is_file() else []
    # Line ends aside, so that a checkout on Windows counts as the same code.
    texts = (path.read_bytes().replace(b"\r\n", b"\n") for path in paths)
    return hashlib.sha256(b"\0".join(texts)).hexdigest()[:16]
