"""Find the rule that is run today: from the log's choices, or else from their consequences."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tvhc_agents import words
from tvhc_agents.replays import setups, waiting
from tvhc_agents.replays.record import MATTERS, Record
from tvhc_agents.rules.present import PracticePolicy
from tvhc_gym.fitting import choices, diagnosis, sharing
from tvhc_gym.fitting.choices import CLEAR, Chosen
from tvhc_gym.fitting.staffing import Staffing
from tvhc_gym.logs import clock, mixes
from tvhc_gym.logs.log import FEW_JOBS, Log, mean_size, served
from tvhc_gym.logs.practice import Practice
from tvhc_gym.scenario import Scenario
from tvhc_gym.support import notices
from tvhc_gym.support.arrays import Floats
from tvhc_gym.support.digits import rounded

_TUNING_JOBS, _MOST_TUNED, _MOST_MOVES = 60_000, 8, 12


class Today(NamedTuple):
    """The rule, from the earlier half of a log, and its test on the later."""

    chosen: Chosen
    practice: Practice
    is_tuned: bool  # to the waits, since the choices follow no rule of ours
    record: Record
    remedy: str  # if that does not agree


class Replay:
    """Part of a log that has been placed, on the `real` staffing."""

    def __init__(self, scenario: Scenario, log: Log, real: Sequence[Staffing]) -> None:
        self.scenario, self.log = scenario, log
        with notices.muted():
            (self._setup,) = setups.each_of(scenario, log, None, real)
            self._jobs = self._setup.jobs(log, 0)
            self._system = self._setup.system(self._jobs)

    def waits(self, rule: Practice) -> Floats:
        """Each job's; NaN if it gave up."""
        policy = PracticePolicy(self.scenario, rule)
        return waiting.replayed_waits(self._setup.served_by, self._jobs, 0, self._system, policy)

    def record(self, rule: Practice) -> Record:
        """Those beside the log's."""
        return Record.of(self.scenario, self.log, self.waits(rule))


def find(scenario: Scenario, log: Log) -> Today | None:
    """For a log that has been placed. None if it is too short, or has no waits."""
    if log.waits is None or len(log) < FEW_JOBS:
        return None
    middle = clock.middle(log, log.day or scenario.period)
    earlier, later = log.part(0, middle), log.part(middle, 1)
    if not all(np.nansum(half.sizes) > 0 for half in (earlier, later)):
        return None
    real = setups.revealed(scenario, log)
    chosen = choices.find(earlier, scenario, real)
    rule = chosen.practice
    if chosen.explained < CLEAR:
        recent = earlier.part(max(1 - _TUNING_JOBS / len(earlier), 0), 1)
        rule = _tuned(Replay(scenario, recent, real), rule)
    record = Replay(scenario, later, real).record(rule)
    advice = "" if record.agrees else remedy(scenario, later, real, record)
    return Today(chosen, rule, rule is not chosen.practice, record, advice)


def remedy(scenario: Scenario, later: Log, real: Sequence[Staffing], record: Record) -> str:
    """The likeliest, where the replay of the `later` half does not give its `record`."""
    if not real:
        return (
            "The log does not say who served each job, so the teams' own staffing could not be "
            "used. Name its --server-column or --team-column, or check each team's servers."
        )
    if served(later).any():
        other = choices.find(later, scenario, real)
        if other.explained >= CLEAR and Replay(scenario, later, real).record(other.practice).agrees:
            said = words.rule(scenario, other.practice, words.unit(scenario, later))
            return (
                f"The later half fits another rule. {' '.join(said)} If that is today's rule, run "
                "`fit` on a log of the time since it began, or name it with --present."
            )
    if later.hints:
        return f"The servers may not be alike. Run `fit` again with `{later.hints[0]}`."
    if not scenario.teams and (passing := sharing.partly_apart(later)):
        return (
            "Jobs of {} often start at once while those of {} wait, so not every server takes "
            "every class. Export who served each job, and give `fit` that --server-column, "
            "without --servers."
        ).format(*passing[0])
    if diagnosis.nearly_all_wait(later):
        return (
            "Nearly every job waits, so part of the wait may be no queue for a server, but "
            "ringing, travel or a hold. Name the end of that part as the --time-column."
        )
    if record.simulated.close_to(record.recorded, mean_size(later))[0]:
        return (
            "The overall wait is right, so jobs are probably ordered by something other than their "
            "class. Give `fit` that as the --class-column, or name today's rule with --present."
        )
    return (
        "Jobs seem to wait for something other than a free server, or servers have other work. "
        "Check that the log has all their jobs, and that the --size-column has all of a job's "
        "time, as in talk+wrap_up."
    )


def _tuned(replay: Replay, rule: Practice) -> Practice:
    """Move each large class's head start while that brings all their mean waits nearer the log's.

    No order changes how much waiting there is in all, so only the classes' proportions count.
    """
    numbers, count = replay.log.classes_in(replay.scenario), len(replay.scenario.classes)
    jobs = np.bincount(numbers, minlength=count)
    large = np.argsort(-jobs, kind="stable")[:_MOST_TUNED]
    large = large[jobs[large] >= MATTERS * len(numbers)]
    least = waiting.NO_WAIT * mean_size(replay.log)

    def means(waits: Floats) -> Floats:
        done = ~np.isnan(waits)
        row, shape = np.zeros(done.sum(), int), (1, count)
        total, served = (mixes.table(row, numbers[done], shape, w) for w in (waits[done], None))
        found: Floats = (total / served.clip(1))[0, large] + least
        return found

    real = means(waiting.recorded_waits(replay.log))

    def error(tried: Practice) -> float:
        return float(np.var(np.log(means(replay.waits(tried)) / real)))

    def moved(start: Practice, number: int, step: float) -> Practice:
        starts = start.head_start + step * (np.arange(count) == number)
        return start._replace(head_start=starts - starts.min())

    # Tuning learns some of the log's luck, so it is only for a rule that has failed.
    if len(large) < 2 or replay.record(rule).agrees:
        return rule
    first = error(rule)
    plain = rule._replace(priority=0 * rule.priority, head_start=0 * rule.head_start)
    best, lowest = min((rule, first), (plain, error(plain)), key=lambda pair: pair[1])
    for scale in (8, 2, 0.5):
        step = rounded(scale * float(real.mean()), 1)
        for _ in range(_MOST_MOVES // 3):
            tried = [moved(best, number, sign * step) for number in large for sign in (1, -1)]
            if min(errors := list(map(error, tried))) > 0.9 * lowest:
                break
            best, lowest = tried[int(np.argmin(errors))], min(errors)
    return best if lowest < first / 2 else rule
