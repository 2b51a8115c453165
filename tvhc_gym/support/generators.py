"""The global random generators of Python, NumPy and torch, which other people's code draws from."""

import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import numpy as np


@contextmanager
def seeded(key: int) -> Iterator[None]:
    """Seed them for the code inside, and give the caller's back afterwards."""
    torch = sys.modules.get("torch")
    python, numpy = random.getstate(), np.random.get_state(legacy=False)  # noqa: NPY002
    try:
        with torch.random.fork_rng(range(torch.cuda.device_count())) if torch else nullcontext():
            random.seed(key)
            np.random.seed(key % 2**32)  # noqa: NPY002
            if torch:
                torch.default_generator.manual_seed(key)
            yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)  # noqa: NPY002
