"""Where a sweep runs, and where its finished cells wait if it is interrupted."""

import logging
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError, Executor, InvalidStateError
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tvhc_agents import results
from tvhc_agents.evaluation import cells, remote
from tvhc_agents.evaluation.fingerprint import code_fingerprint
from tvhc_agents.evaluation.workers import using
from tvhc_gym import InputError
from tvhc_gym.support import dirs, files, outputs
from tvhc_gym.support.extras import require

_CONNECT_SECONDS = 4
_WORKER_SECONDS = 30


@contextmanager
def sweeping(
    out: Path | None, extras: Sequence[str], workers: int | None, scheduler: str | None
) -> Iterator[None]:
    """Run the simulations inside on local threads or on a cluster, keeping each finished cell.

    `extras` names the files that the command writes in `out`, beside the results.
    """
    if workers is not None and scheduler is not None:
        raise InputError("choose either --workers or --scheduler")
    with outputs.declared(*outputs.inside(out, *results.FILES, *extras)), ExitStack() as stack:
        stack.enter_context(
            using(workers if scheduler is None else stack.enter_context(_cluster(scheduler)))
        )
        folder = files.writable_folder(out) / ".cells" if out else dirs.cache_folder("cells")
        stack.enter_context(cells.keeping(folder))
        yield


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    require("distributed", "--scheduler", extra="cluster")
    from distributed import Client, KilledWorker

    if not address.strip():
        raise InputError("--scheduler needs an address, such as tcp://host:8786")
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    logging.getLogger("tornado.application").addFilter(_is_news)
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
            theirs = set(client.run(code_fingerprint).values())
        except TimeoutError:
            raise InputError(f"the scheduler at {address} has no workers") from None
        except (ImportError, AttributeError):
            theirs = {"none"}
        # Each task checks this too, but a worker may get its first one only late in the run.
        if theirs - {code_fingerprint()}:
            raise InputError(f"a worker of {address} runs other code; {remote.SAME_CODE}")
        try:
            yield client.get_executor(pure=False)
        except (CancelledError, KilledWorker, ConnectionError) as error:
            raise InputError(
                f"lost the cluster at {address} ({type(error).__name__}); finished cells are kept, "
                "so run the same command again"
            ) from None


def _is_news(record: logging.LogRecord) -> bool:
    """Dask logs a traceback for each task that we cancel, which would bury our own message."""
    error = record.exc_info[1] if record.exc_info else None
    return not isinstance(error, CancelledError | InvalidStateError)
