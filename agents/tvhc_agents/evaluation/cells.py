"""Keep the finished cells of a sweep on disk, so that an interrupted one can go on."""

import hashlib
import pickle
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

import numpy as np

from tvhc_agents.evaluation import replications
from tvhc_agents.evaluation.policy import Policy
from tvhc_agents.evaluation.replications import Agent, Outcome, Run
from tvhc_gym import __version__
from tvhc_gym.scenario_file import to_table
from tvhc_gym.sim.jit import source_digest
from tvhc_gym.support import files

_store: ContextVar[tuple[Path, list[Path]] | None] = ContextVar("store", default=None)


@contextmanager
def keeping(folder: Path | None) -> Iterator[None]:
    """Keep the cells simulated inside in `folder`, until the whole block has succeeded."""
    used: list[Path] = []
    token = _store.set((folder, used) if folder else None)
    try:
        yield
    finally:
        _store.reset(token)
    for path in used:
        path.unlink(missing_ok=True)
    if folder is not None:
        with suppress(OSError):
            folder.rmdir()


def simulate(cells: Sequence[tuple[Agent, Run]], numbers: range, task: str) -> list[Outcome]:
    """`replications.simulate`, without the cells that an earlier attempt finished."""
    paths = [_path(agent, run, numbers) for agent, run in cells]
    outcomes = {n: kept for n, path in enumerate(paths) if path and (kept := _read(path))}
    missing = [n for n in range(len(cells)) if n not in outcomes]
    fresh = replications.simulate([cells[n] for n in missing], numbers, task)
    for n, outcome in zip(missing, fresh, strict=True):
        outcomes[n] = outcome
        if path := paths[n]:
            with files.written_whole(path) as partial:
                np.savez_compressed(partial, **outcome._asdict())
    return [outcomes[n] for n in range(len(cells))]


def _path(agent: Agent, run: Run, numbers: range) -> Path | None:
    """Named for all that the outcome depends on. An outside agent could change unseen."""
    if (store := _store.get()) is None or not isinstance(agent, Policy):
        return None
    facts = (to_table(run.scenario), run.horizon, run.review_interval, run.key, numbers)
    code = (source_digest(), __version__)
    digest = hashlib.sha256(repr((facts, code)).encode() + pickle.dumps(agent))
    folder, used = store
    used.append(folder / f"{digest.hexdigest()[:24]}.npz")
    return used[-1]


def _read(path: Path) -> Outcome | None:
    errors = (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error)
    with suppress(*errors), path.open("rb") as file, np.load(file) as arrays:
        return Outcome(*(arrays[name] for name in Outcome._fields))
    return None
