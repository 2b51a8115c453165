"""Keep the finished cells of a sweep on disk, so that an interrupted one can go on."""

import pickle
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from tvhc_agents.evaluation import replications
from tvhc_agents.evaluation.fingerprint import cache_name
from tvhc_agents.evaluation.policy import Policy
from tvhc_agents.evaluation.replications import Agent, Run
from tvhc_gym.scenario_file import to_table
from tvhc_gym.sim import Totals
from tvhc_gym.support import kept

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


def simulate(cells: Sequence[tuple[Agent, Run]], numbers: range, task: str) -> list[Totals]:
    """`replications.simulate`, without the cells that an earlier attempt finished."""
    paths = [_path(agent, run, numbers) for agent, run in cells]
    outcomes = {n: found for n, path in enumerate(paths) if path and (found := _read(path))}
    missing = [n for n in range(len(cells)) if n not in outcomes]
    fresh = replications.simulate([cells[n] for n in missing], numbers, task)
    for n, outcome in zip(missing, fresh, strict=True):
        outcomes[n] = outcome
        if path := paths[n]:
            kept.write(path, outcome._asdict(), compressed=True)
    return [outcomes[n] for n in range(len(cells))]


def _path(agent: Agent, run: Run, numbers: range) -> Path | None:
    """Named for all that the outcome depends on. A user's own code could change unseen."""
    is_ours = isinstance(agent, Policy) and type(agent).__module__.startswith("tvhc_agents.")
    if (store := _store.get()) is None or not is_ours:
        return None
    facts = (to_table(run.scenario), run.horizon, run.review_interval, run.key, numbers)
    folder, used = store
    used.append(folder / cache_name(*facts, pickle.dumps(agent)))
    return used[-1]


def _read(path: Path) -> Totals | None:
    arrays = kept.read(path, Totals._fields)
    return Totals(**arrays) if arrays else None
