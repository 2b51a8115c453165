"""Which files in a folder belong to its run, and so may be replaced."""

import os
from pathlib import Path

from tvhc_agents.learning import run_folder
from tvhc_agents.learning.run_folder import Record
from tvhc_gym.checks import InputError

_EVENTS = "events.out.tfevents.*"


def replaceable(folder: Path, algo: str, overwrite: bool) -> list[Path]:
    """The files of the run that a new one replaces. Anyone else's file in its way is refused."""
    present = [name for name in run_folder.FILES if os.path.lexists(folder / name)]
    if not present:
        return []
    try:
        record = run_folder.read_record(folder)
    except InputError as error:
        raise InputError(
            f"{folder} already holds {', '.join(present)}, and --overwrite replaces only a run "
            f"that it can read ({error}). Choose another --out, or move those files away"
        ) from None
    if not overwrite:
        raise InputError(
            f"{folder} already holds a run; choose another --out, --resume or --overwrite"
        )
    owned = run_folder.files_of(record.settings.algo)
    for name in present:
        if name not in owned and name in run_folder.files_of(algo):
            raise InputError(
                f"the run in {folder} did not write {name}, and the new one would replace it; "
                "choose another --out, or move that file away"
            )
    # The record stays until the new one takes its place, as it is the proof for the others.
    stale = [folder / name for name in owned if name != run_folder.RECORD]
    return stale + _events(folder / run_folder.BOARD, record)


def _events(board: Path, record: Record) -> list[Path]:
    found = [path for path in board.glob(_EVENTS) if path.is_file()]
    marked = [p for p in found if record.events_suffix and p.name.endswith(record.events_suffix)]
    # Release 1.0.0 marked no names. Its files are those of the processes that logged our curve.
    plain = [path for path in found if path.suffix[1:].isdigit()]
    tag = run_folder.CURVE_TAG.encode()
    ours = {_process(path) for path in plain if tag in _head(path)}
    return marked + [path for path in plain if _process(path) in ours]


def _process(events: Path) -> tuple[str, ...]:
    """The host and process number, from events.out.tfevents.TIME.HOST.PROCESS.COUNT."""
    return tuple(events.name.split(".")[4:-1])


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(256)
