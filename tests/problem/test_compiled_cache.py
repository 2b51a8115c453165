"""Compiled code is kept between processes, but never past a change or damage."""

import os
import subprocess
import sys

import pytest

CALLER = """
from tvhc_gym.sim import kernel
from mine.callee import answer

@kernel
def ask():
    return answer()
"""
CALLEE = "from tvhc_gym.sim import inline\n@inline\ndef answer():\n    return {}\n"


@pytest.fixture
def ask(tmp_path):
    """What a kernel of another package returns in a fresh process, and whether it compiled."""
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/__init__.py").write_text(CALLER)

    def run(answer, **settings):
        (tmp_path / "mine/callee.py").write_text(CALLEE.format(answer))
        command = [sys.executable, "-B", "-c", "import mine; print(mine.ask())"]
        env = os.environ | {"TVHC_CACHE": str(tmp_path / "cache")} | settings
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        return done.stdout.strip() or done.stderr, "compiling" in done.stderr

    return run


def test_it_is_reused_until_a_callee_changes_or_its_file_is_damaged(ask, tmp_path):
    assert ask(1) == ("1", True)
    (path,) = tmp_path.rglob("*.nbc")
    data = path.read_bytes()
    path.write_bytes(data[:1000] + bytes(50) + data[1050:])
    assert [ask(1), ask(1), ask(2)] == [("1", True), ("1", False), ("2", True)]


def test_with_compiling_turned_off_the_error_names_the_setting(ask):
    assert "NUMBA_DISABLE_JIT is set" in ask(1, NUMBA_DISABLE_JIT="1")[0]
