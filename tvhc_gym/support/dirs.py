"""Where compiled code and solved policies are kept between runs."""

import getpass
import os
import tempfile
from pathlib import Path

import platformdirs


def cache_folder(name: str) -> Path | None:
    """A writable folder that only this user controls, or None if the machine has none.

    `TVHC_CACHE` comes first, then the user's cache folder, then the temporary folder.
    """
    for find in (_chosen, _in_home, _temporary):
        try:
            if (root := find()) is not None:
                root.mkdir(mode=0o700, parents=True, exist_ok=True)
                (root / name).mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=root / name).close()
                return root / name
        except (OSError, KeyError, RuntimeError):
            continue
    return None


def _chosen() -> Path | None:
    return Path(chosen) if (chosen := os.environ.get("TVHC_CACHE")) else None


def _in_home() -> Path:
    return platformdirs.user_cache_path("tvhc-gym", appauthor=False)


def _temporary() -> Path | None:
    if not hasattr(os, "getuid"):
        return Path(tempfile.gettempdir(), f"tvhc-gym-{getpass.getuser()}")
    root = Path(tempfile.gettempdir(), f"tvhc-gym-{os.getuid()}")
    root.mkdir(mode=0o700, exist_ok=True)
    # Cached code gets executed, so a folder that someone else planted must not be used.
    status = root.lstat()
    return root if status.st_uid == os.getuid() and not status.st_mode & 0o077 else None
