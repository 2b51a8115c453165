import gc
import os

import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

os.environ["MPLBACKEND"] = "Agg"
# The test processes already use every core.
os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Compiling makes much garbage, and each collection would walk all of torch's objects too."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(autouse=True)
def plain_layout(request, monkeypatch):
    """Matplotlib's placing of axes takes a third of a picture's time, so only long tests do it."""
    if not request.node.get_closest_marker("long"):
        engine = "matplotlib.layout_engine.ConstrainedLayoutEngine"
        monkeypatch.setattr(f"{engine}.execute", lambda *_: None)


@pytest.fixture(scope="module")
def brief_training():
    """Fewer updates and checkpoint jobs in runs of a few thousand steps. Long ones are as usual."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("tvhc_agents.learning.checkpoints._FEWEST_JOBS", 5000)
        patch.setattr("tvhc_agents.learning.sb3_training._LEAST_UPDATES", 4)
        yield


@pytest.fixture
def tvhc(tmp_path, monkeypatch):
    """Run a command in an empty folder, and check its exit code."""
    from tvhc_cli.app import app

    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)

    def run(*arguments, code=0):
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return run
