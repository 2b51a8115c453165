"""Tasks on a user's executor, whose workers may run other code than ours, or die."""

import pickle
import socket
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Executor, Future, wait
from typing import Any, TypeVar

from tvhc_agents.evaluation.fingerprint import code_fingerprint
from tvhc_gym.checks import InputError

Result = TypeVar("Result")

PATIENCE_SECONDS = 20.0
"""For a worker to join a cluster that has none. Dask restarts a crashed one well within it."""

SAME_CODE = "install the same tvhc-gym on every machine, and restart the workers"

_POLL_SECONDS = 1.0


def submit(executor: Executor, function: Callable[..., Result], *task: Any) -> Future[Result]:
    """Each task brings its own check, since workers may join at any time."""
    return executor.submit(_checked, code_fingerprint(), function, *task)


def result(executor: Executor, future: Future[Result]) -> Result:
    """Wait for a task, but not for ever on a Dask cluster that has lost all its workers."""
    client, deserted_since = getattr(executor, "_client", None), None
    while hasattr(client, "nthreads") and not future.done():
        if wait([future], _POLL_SECONDS).done or _has_workers(client):
            deserted_since = None
        elif deserted_since is None:
            deserted_since = time.monotonic()
            warnings.warn("the cluster has no workers left; waiting for one to join", stacklevel=2)
        elif time.monotonic() - deserted_since > PATIENCE_SECONDS and not _is_adaptive(client):
            raise InputError(
                f"the cluster has had no workers for {PATIENCE_SECONDS:g} seconds; start some, and "
                "run the same command again"
            )
    try:
        return future.result()
    except (ImportError, AttributeError, pickle.UnpicklingError) as error:
        # Other code may fail to read the task, and then never reaches the check.
        if "tvhc_" not in str(error):
            raise
        raise InputError(f"a worker cannot load our code ({error}); {SAME_CODE}") from error


def _checked(wanted: str, function: Callable[..., Result], *task: Any) -> Result:
    if code_fingerprint() != wanted:
        raise InputError(
            f"a worker on {socket.gethostname()} runs other code than this process; {SAME_CODE}"
        )
    return function(*task)


def _has_workers(client: Any) -> bool:
    try:
        return bool(client.nthreads())
    except (OSError, AttributeError):  # The scheduler has gone too.
        return False


def _is_adaptive(client: Any) -> bool:
    """Such a cluster starts workers when there is work, which may take long in a batch queue."""
    return getattr(client.cluster, "_adaptive", None) is not None
