"""One training run as it goes: score each checkpoint, and keep the best in the run folder."""

import time
import warnings
from collections.abc import Callable
from pathlib import Path

from tvhc_agents.evaluation.policy import Policy
from tvhc_agents.evaluation.trials import Trials
from tvhc_agents.learning import run_folder
from tvhc_agents.learning.run_folder import Checkpoint, Record
from tvhc_agents.rules import indices
from tvhc_gym.checks import InputError
from tvhc_gym.logs.log import FEW_JOBS, Log
from tvhc_gym.scenario import Scenario
from tvhc_gym.support import plotting, progress, stored, tables
from tvhc_gym.support.seeds import Purpose

CHECKPOINTS = 10

_LEARNING_SHARE = 0.7
"""Of the part of a log that training may see. The rest of that part chooses the checkpoint."""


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
        jobs = min(max(settings.steps // 4, 50_000), 1_000_000)
        held_out = log and log.part(_LEARNING_SHARE, 1)
        self.trials = Trials(scenario, settings.seed, Purpose.CHECKPOINTS, jobs, held_out)
        self._began = time.monotonic() - (record.curve[-1].seconds if record.curve else 0)
        self._whittle_cost = float(self.trials.costs([indices.whittle(scenario)])[0])
        if not self._whittle_cost:
            message = "Whittle costs nothing on the jobs that choose the checkpoint"
            warnings.warn(f"{message}, so training can find nothing better", stacklevel=4)
        self.board = folder / "tensorboard" if tensorboard else None

    def is_due(self, steps: int) -> bool:
        """Report progress, and say whether it is time for a checkpoint."""
        progress.report("Training", steps / self.settings.steps)
        waited = steps - self.record.steps_done
        interval = self.settings.steps / CHECKPOINTS
        return not self.record.curve or waited >= interval or (waited > 0 and self.is_over(steps))

    def is_over(self, steps: int) -> bool:
        """Whether the steps are used up."""
        return steps >= self.settings.steps

    def checkpoint(self, steps: int, policy: Policy, keep: Callable[[], None]) -> None:
        """Add a point to the curve. If it is the best so far, call `keep` to save the policy."""
        cost = float(self.trials.costs([policy])[0])
        reference = self._whittle_cost
        # Where Whittle costs nothing there is no ratio, but the order of costs must survive.
        gap = cost / reference - 1 if reference else cost
        point = Checkpoint(
            steps=steps, seconds=round(time.monotonic() - self._began, 1), vs_whittle=gap
        )
        record = self.record
        if record.best is None or point.vs_whittle < record.best.vs_whittle:
            keep()
            record.best = point
        record.curve.append(point)
        record.versions = stored.versions()
        tables.write_csv(
            self.folder / run_folder.CURVE_DATA, [p.model_dump() for p in record.curve]
        )
        run_folder.write_record(self.folder, record)
        if self.board:
            from torch.utils.tensorboard import SummaryWriter

            with SummaryWriter(str(self.board)) as writer:
                writer.add_scalar("vs_whittle", gap, steps)

    def draw_curve(self) -> None:
        """The learning curve as a picture."""
        curve, best = self.record.curve, self.record.best
        if best is None:
            return
        with plotting.figure([self.folder / run_folder.CURVE_PICTURE], 7, 4) as figure:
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
            axes.set_title(f"{plotting.label(self.scenario.name)}\n{self.record.description}")
            axes.legend()
