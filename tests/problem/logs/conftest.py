import warnings

import pytest

from tvhc_gym import read_log


@pytest.fixture(scope="module")
def quietly():
    """`read_log` without its warnings, which repeat the log's notes."""

    def quietly(log, **options):
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            return read_log(log, **options)

    return quietly


@pytest.fixture(scope="module")
def read(tmp_path_factory, quietly):
    """Read text or bytes. The name is always jobs.csv, since only the contents show the format."""
    path = tmp_path_factory.mktemp("logs") / "jobs.csv"

    def read(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return quietly(path, **options)

    return read
