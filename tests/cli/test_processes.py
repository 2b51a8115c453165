"""What only a real process shows: imports, signals, caches and a cluster on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

from examples import ROOT
from tvhc_agents import compare

TVHC = [sys.executable, "-m", "tvhc_cli"]
SWEEP = ["compare", "polynomial", "--agents", "gcmu,random", "--load", "0.5,0.6,0.7,0.8", "--json"]
SWEEP += ["--replications", "8"]


def run(command, **options):
    return subprocess.run(command, capture_output=True, text=True, timeout=200, **options)


def started(stack, command, **options):
    process = stack.enter_context(subprocess.Popen(command, **options))
    stack.callback(process.kill)
    return process


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@pytest.fixture(scope="module")
def expected():
    results = compare("polynomial", ["gcmu", "random"], load=[0.5, 0.6, 0.7, 0.8], replications=8)
    return [row.cost for row in results.results]


def costs(output):
    return [row["cost"] for row in json.loads(output)["results"]]


@pytest.mark.parametrize("arguments", [["--help"], ["replay", "--help"]])
def test_help_imports_neither_numba_nor_torch(arguments):
    result = run([sys.executable, "-X", "importtime", "-m", "tvhc_cli", *arguments])
    assert "Usage" in result.stdout
    assert not {"numba", "torch", "numpy"} & set(result.stderr.split())


@pytest.mark.parametrize("name", ["compare", "train"])
def test_the_scripts_are_the_same_commands(name):
    script = run([sys.executable, ROOT / "scripts" / f"{name}.py", "--help"])
    assert script.stdout == run([*TVHC, name, "--help"]).stdout != ""


def test_without_a_home_the_first_run_says_that_it_compiles_and_the_second_need_not(tmp_path):
    env = os.environ | {
        "HOME": os.devnull,
        "XDG_CACHE_HOME": os.devnull,
        "TMPDIR": str(tmp_path),
        "TVHC_CACHE": "",
    }
    code = "import tvhc_agents; tvhc_agents.Features('polynomial')([0, 1])"
    first, second = (run([sys.executable, "-c", code], env=env, check=True) for _ in range(2))
    assert ("compiling" in first.stderr, second.stderr) == (True, "")


def test_without_the_extra_training_says_what_to_install(tmp_path):
    code = "import sys, tvhc_cli; sys.modules['stable_baselines3'] = None; tvhc_cli.main()"
    result = run([sys.executable, "-c", code, "train", "crowd", "--out", tmp_path / "run"])
    assert (result.returncode, "tvhc-gym[train]" in result.stderr) == (2, True)
    assert not any(tmp_path.iterdir())


def test_ctrl_c_stops_a_sweep_and_the_same_command_finishes_it(tmp_path, expected):
    command = [*TVHC, *SWEEP, "--out", tmp_path]
    with ExitStack() as stack:
        # A shell ignores Ctrl-C for what it starts in the background, and children inherit that.
        restore = lambda: signal.signal(signal.SIGINT, signal.default_int_handler)  # noqa: E731
        process = started(stack, command, stderr=subprocess.PIPE, text=True, preexec_fn=restore)
        wait_for(lambda: any(tmp_path.glob(".cells/[!.]*.npz")))
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate()[1]
    assert (process.returncode, (tmp_path / "results.json").exists()) == (130, False)
    assert costs(run(command).stdout) == expected


def test_a_cluster_that_loses_a_worker_gives_the_local_results(tmp_path, expected):
    address, quiet = free_address(), {"stderr": subprocess.DEVNULL, "cwd": tmp_path}
    dask = [sys.executable, "-m", "dask"]
    local = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:
        started(stack, [*dask, "scheduler", "--host", address, *local], **quiet)
        worker = [
            *dask,
            "worker",
            address,
            "--host",
            "127.0.0.1",
            "--nthreads",
            "1",
            "--no-nanny",
            *local,
        ]
        workers = [started(stack, worker, **quiet) for _ in range(2)]
        from distributed import Client

        with Client(address, timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
        command = [*TVHC, *SWEEP, "--scheduler", address, "--out", tmp_path]
        process = started(stack, command, stdout=subprocess.PIPE, **quiet)
        wait_for(lambda: any(tmp_path.glob(".cells/[!.]*.npz")))
        workers[0].kill()
        assert process.poll() is None
        assert costs(process.communicate(timeout=200)[0]) == expected


def test_an_unreachable_scheduler_is_a_clear_error():
    result = run([*TVHC, *SWEEP, "--scheduler", free_address()])
    assert (result.returncode, len(result.stderr.splitlines())) == (2, 1)
    assert "cannot reach a Dask scheduler" in result.stderr
