"""Which code computes our results."""

import hashlib

import numba
import numpy as np
import scipy

from tvhc_gym.support import sources

# Taken on import, since after an upgrade the files are no longer the code that this process runs.
_CODE = sources.digest("tvhc_gym") + sources.digest("tvhc_agents")


def code_fingerprint() -> str:
    """It changes whenever the problem's or the agents' source does."""
    return _CODE


def cache_name(*facts: object) -> str:
    """The file for a result that depends on `facts`, on our code and on the libraries under it."""
    libraries = [library.__version__ for library in (numba, np, scipy)]
    digest = hashlib.sha256(repr((facts, code_fingerprint(), libraries)).encode())
    return f"{digest.hexdigest()[:24]}.npz"
