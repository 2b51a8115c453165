"""What is kept between runs, or computed elsewhere, comes from this very code."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster

from tvhc_agents import compare, solve
from tvhc_agents.evaluation import cells, fingerprint, remote, workers
from tvhc_agents.optimum import solver
from tvhc_gym import InputError, load_scenario
from tvhc_gym.support import dirs, sources

SHORT = {"horizon": 50, "replications": 2}


def changed(change):
    def damage(path):
        with np.load(path) as file:
            arrays = {name: change(a) if a.dtype == float else a for name, a in file.items()}
        np.savez(path, **arrays)

    return damage


DAMAGES = [
    lambda path: path.write_bytes(path.read_bytes()[:100]),
    changed(lambda array: array[:1]),
    changed(lambda array: array * 2),
]


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_solution_is_solved_again(tmp_path, monkeypatch, damage):
    monkeypatch.setattr(
        dirs, "cache_folder", lambda name: tmp_path if name == "solutions" else None
    )
    monkeypatch.setitem(solver.POINTS, 2, 48)
    cost, (path,) = solve("polynomial", 0.5).cost, tmp_path.glob("*.npz")
    damage(path)
    assert solve("polynomial", 0.5).cost == cost
    monkeypatch.delattr(solver, "solve_on_grids")
    assert solve("polynomial", 0.5).cost == cost


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_cell_is_simulated_again(tmp_path, damage):
    with cells.keeping(tmp_path):
        first = compare("polynomial", ["fcfs"], **SHORT)
        damage(next(tmp_path.iterdir()))
        assert compare("polynomial", ["fcfs"], **SHORT).results == first.results


def test_a_solution_is_kept_for_all_the_code_that_it_came_from(monkeypatch):
    both = sources.digest("tvhc_gym") + sources.digest("tvhc_agents")
    assert fingerprint.code_fingerprint() == both
    before = solver._cache_path(scenario := load_scenario("polynomial"))
    monkeypatch.setattr(fingerprint, "_CODE", "another simulator")
    assert solver._cache_path(scenario) != before


def test_every_task_checks_its_workers_code(monkeypatch):
    class JoinedLate(ThreadPoolExecutor):
        """From the third task on, the work is done by other code."""

        tasks = 0

        def submit(self, *task):
            self.tasks += 1
            with monkeypatch.context() as patch:
                if self.tasks > 2:
                    patch.setattr(fingerprint, "_CODE", "another simulator")
                (future := super().submit(*task)).exception()
            return future

    with JoinedLate() as executor, pytest.raises(InputError, match="runs other code"):
        compare("polynomial", ["fcfs"], workers=executor, **SHORT)


@pytest.fixture
def cluster():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False}
    with (
        LocalCluster(n_workers=1, protocol="tcp", **local) as cluster,
        Client(cluster, set_as_default=False) as client,
        workers.using(client.get_executor()),
    ):
        assert list(workers.run_all(abs, [(-1,)])) == [1]
        yield cluster


def test_a_dask_worker_that_changes_its_code_is_refused(cluster, monkeypatch):
    # The caller has bound this name already, and the worker looks it up for each task.
    monkeypatch.setattr(fingerprint, "code_fingerprint", lambda: "another simulator")
    with pytest.raises(InputError, match="runs other code"):
        compare("polynomial", ["fcfs"], **SHORT)


def test_losing_the_last_worker_is_said_and_ends_the_wait(cluster, monkeypatch):
    monkeypatch.setattr(remote, "PATIENCE_SECONDS", 0.1)
    monkeypatch.setattr(remote, "_POLL_SECONDS", 0.05)
    cluster.sync(cluster.workers[0].close)
    with pytest.warns(UserWarning, match="no workers"), pytest.raises(InputError, match="start"):
        compare("polynomial", ["fcfs"], **SHORT)
