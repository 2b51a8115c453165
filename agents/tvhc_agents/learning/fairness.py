"""Say when an agent is replayed on jobs that it trained on."""

import os
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from tvhc_agents.learning import run_folder, seen_jobs
from tvhc_agents.learning.run_folder import Record
from tvhc_gym.checks import InputError
from tvhc_gym.logs.log import Log
from tvhc_gym.scenario import Scenario


def warn_if_seen(
    given: Mapping[str, Any], runnable: Mapping[str, Any], log: Log, scenario: Scenario
) -> None:
    """Warn of each agent that trained on jobs of `log`. Both mappings are by label."""
    for label, agent in given.items():
        record = getattr(runnable[label], "run_record", None) or _record_beside(agent)
        if record is None or (used := record.settings.log) is None:
            continue
        if record.jobs and record.jobs.marks:
            seen, did = seen_jobs.holds_any(log, record.jobs.marks, scenario), "trained"
        else:  # Release 1.0.0 kept only the log's name and length.
            seen = len(log) == used.jobs and Path(log.source).name == used.source
            did = "seems to have trained"
        if seen:
            later = f", or {used.source} with --after {used.split}" * (used.split < 1)
            warnings.warn(
                f"{label} {did} on jobs that are in this replay, which flatters it; for a fair "
                f"score, replay another log{later}",
                stacklevel=4,
            )


def _record_beside(agent: Any) -> Record | None:
    """Of the run, if `agent` is the path of one of its models."""
    models = (run_folder.BEST_MODEL, run_folder.LATEST_MODEL)
    if isinstance(agent, str | os.PathLike) and Path(agent).name in models:
        with suppress(InputError):
            return run_folder.read_record(Path(agent).parent)
    return None
