"""Replace several files of a folder as one, wherever the process is stopped.

They are written to a draft folder, and renaming that folder is the moment of change. Its files are
then moved into place. If a kill cuts that short, `current` still finds them and `recover` ends it.
"""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from tvhc_gym.support import files

_DRAFT, _DECIDED = ".tvhc-draft", ".tvhc-decided"


@contextmanager
def writing(folder: Path, removing: Sequence[Path] = ()) -> Iterator[Path]:
    """Yield an empty folder, whose files replace those in `folder` only if the block succeeds.

    The files in `removing` go just before.
    """
    recover(folder)
    with files.refusals(folder), files.temporary(folder / _DRAFT) as draft:
        draft.mkdir()
        yield draft
        with files.unbroken:
            try:
                _decide(folder, removing)
            except KeyboardInterrupt:
                _decide(folder, removing)
                raise


def current(folder: Path, name: str) -> Path:
    """Where the newest `name` is. Readers use this, and so need no right to write."""
    waiting = folder / _DECIDED / name
    return waiting if waiting.is_file() else folder / name


def recover(folder: Path) -> None:
    """Finish the change that a killed process had decided on, or drop the one that it had not."""
    with files.refusals(folder), files.unbroken:
        _move_in(folder)
        shutil.rmtree(folder / _DRAFT, ignore_errors=True)


def _decide(folder: Path, removing: Sequence[Path]) -> None:
    """A second call goes on where the first was stopped."""
    if (folder / _DRAFT).exists():
        for path in removing:
            path.unlink(missing_ok=True)
        (folder / _DRAFT).replace(folder / _DECIDED)
    _move_in(folder)


def _move_in(folder: Path) -> None:
    if (decided := folder / _DECIDED).is_dir():
        for path in sorted(decided.iterdir()):
            path.replace(folder / path.name)
        decided.rmdir()
