"""One training run as it goes: score each checkpoint, and keep the best in the run folder."""

import math
import secrets
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from tvhc_agents.evaluation.policy import Policy
from tvhc_agents.evaluation.trials import Trials
from tvhc_agents.learning import run_folder
from tvhc_agents.learning.run_folder import Checkpoint, Record
from tvhc_agents.rules import indices
from tvhc_gym.checks import InputError
from tvhc_gym.logs.log import FEW_JOBS, Log
from tvhc_gym.scenario import Scenario
from tvhc_gym.support import notices, progress, stored, tables, together
from tvhc_gym.support.seeds import Purpose

CHECKPOINTS = 10

_FEWEST_JOBS, _MOST_JOBS = 50_000, 1_000_000
_UNSTABLE = 1e6

_LEARNING_SHARE = 0.7
"""Of the part of a log that training may see. The rest of that part chooses the checkpoint."""


def checkpoint_jobs(steps: int) -> int:
    """How many drawn jobs score the checkpoints of a run that starts with this many steps."""
    return min(max(steps // 4, _FEWEST_JOBS), _MOST_JOBS)


class Training:
    """What every learner needs: the problem, the jobs to learn from, and a place to report."""

    def __init__(
        self, folder: Path, scenario: Scenario, record: Record, log: Log | None, tensorboard: bool
    ) -> None:
        self.folder, self.scenario, self.record = folder, scenario, record
        self.settings = settings = record.settings
        if log and not (len(log) >= FEW_JOBS and log.span > 0):
            raise InputError(
                f"{log.source} is too short to train on: its first part needs {FEW_JOBS} jobs, "
                "spread over some time"
            )
        self.log = log and log.part(0, _LEARNING_SHARE)
        assert record.jobs is not None
        jobs = record.jobs.checkpoint_jobs
        held_out = log and log.part(_LEARNING_SHARE, 1)
        self.trials = Trials(scenario, settings.seed, Purpose.CHECKPOINTS, jobs, held_out)
        self._began = time.monotonic() - (record.curve[-1].seconds if record.curve else 0)
        self._whittle_cost = float(self.trials.costs([indices.whittle(scenario)])[0])
        if not self._whittle_cost:
            message = "Whittle costs nothing on the jobs that choose the checkpoint"
            notices.warn(f"{message}, so training can find nothing better")
        self.board = folder / run_folder.BOARD if tensorboard else None
        if tensorboard and not record.events_suffix:
            record.events_suffix = f".tvhc-{secrets.token_hex(4)}"

    def rescore_best(self) -> None:
        """Score the kept policy afresh, so that new checkpoints meet it on equal terms.

        Its stored score may come from other jobs, or from another release's simulator.
        """
        if (best := self.record.best) is not None:
            gap = self._gap(run_folder.best_policy(self.folder, self.record, self.scenario))
            if not math.isclose(gap, best.vs_whittle, abs_tol=1e-9):
                self.record.best = best.model_copy(update={"vs_whittle": gap})

    def board_writer(self) -> Any:
        """A TensorBoard writer, whose file is known as this run's by its name."""
        from torch.utils.tensorboard import SummaryWriter

        return SummaryWriter(str(self.board), filename_suffix=self.record.events_suffix or "")

    def is_due(self, steps: int) -> bool:
        """Report progress, and say whether it is time for a checkpoint."""
        progress.report("Training", steps / self.settings.steps)
        waited = steps - self.record.steps_done
        interval = self.settings.steps / CHECKPOINTS
        return not self.record.curve or waited >= interval or (waited > 0 and self.is_over(steps))

    def is_over(self, steps: int) -> bool:
        """Whether the steps are used up."""
        return steps >= self.settings.steps

    def checkpoint(self, steps: int, policy: Policy, save: Callable[[Path, bool], None]) -> None:
        """Add a point to the curve, and replace all the files that describe it as one.

        `save` gets the folder to write the learner's files in, and whether this is the best so far.
        """
        record, gap = self.record, self._gap(policy)
        point = Checkpoint(
            steps=steps, seconds=round(time.monotonic() - self._began, 1), vs_whittle=gap
        )
        is_best = record.best is None or gap < record.best.vs_whittle
        if is_best:
            record.best = point
        record.curve.append(point)
        record.versions = stored.versions()
        # The picture is slow to draw, so it waits for the end. An older one must not stay.
        with together.writing(self.folder, [self.folder / run_folder.CURVE_PICTURE]) as draft:
            save(draft, is_best)
            tables.write_csv(draft / run_folder.CURVE_DATA, [p.model_dump() for p in record.curve])
            run_folder.write_record(draft, record)
        if self.board:
            with self.board_writer() as writer:
                writer.add_scalar(run_folder.CURVE_TAG, gap, steps)

    def _gap(self, policy: Policy) -> float:
        cost = float(self.trials.costs([policy])[0])
        if math.inf in (cost, self._whittle_cost):  # A pool is unstable under one of the two.
            return _UNSTABLE if cost == math.inf else -1 / (1 + cost)
        # Where Whittle costs nothing there is no ratio, but the order of costs must survive.
        return cost / self._whittle_cost - 1 if self._whittle_cost else cost

    def draw_curve(self) -> None:
        """The learning curve as a picture, up to the last checkpoint that was saved."""
        from tvhc_gym.support import plotting  # Matplotlib is slow to import.

        record = run_folder.read_record(self.folder)
        curve, best = record.curve, record.best
        if best is None:
            return
        with (
            together.writing(self.folder) as draft,
            plotting.figure([draft / run_folder.CURVE_PICTURE], 7, 4) as figure,
        ):
            axes = figure.subplots()
            gaps = [100 * point.vs_whittle for point in curve]
            axes.axhline(0, label="Whittle", **plotting.line_style(0, markers=False))
            axes.plot(
                [p.steps for p in curve],
                gaps,
                label="on the checkpoint jobs",
                **plotting.line_style(1),
            )
            axes.plot(
                best.steps, 100 * best.vs_whittle, "*", ms=14, c=plotting.COLOURS[2], label="kept"
            )
            if max(gaps) > 50:
                axes.set_yscale("symlog", linthresh=10, linscale=2)
            unit = "simulated jobs" if self.settings.algo == "index" else "steps"
            axes.set(xlabel=unit, ylabel="cost against Whittle (%)")
            axes.set_title(f"{plotting.label(self.scenario.name)}\n{record.description}")
            axes.legend()
