"""The optional dependencies."""

import importlib.util

from tvhc_gym.checks import InputError


def require(package: str, purpose: str, extra: str = "train") -> None:
    """Say what to install, if `package` is missing."""
    if importlib.util.find_spec(package) is None:
        raise InputError(
            f"{purpose} needs {package}, from the extra tvhc-gym[{extra}]. In the project's "
            f'folder, run: pip install ".[{extra}]"'
        )
