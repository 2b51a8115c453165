"""`--algo index`: search the family of rules, counting each simulated job as a step."""

from collections import deque
from functools import partial
from pathlib import Path

import numpy as np

from tvhc_agents.evaluation import evolution
from tvhc_agents.evaluation.trials import Trials
from tvhc_agents.learning.checkpoints import Training
from tvhc_agents.learning.run_folder import Record
from tvhc_agents.learning.weighted_index import Rule
from tvhc_agents.rules import indices
from tvhc_gym.checks import InputError
from tvhc_gym.support.arrays import Floats
from tvhc_gym.support.seeds import Purpose

CANDIDATES = 1200
"""About how many a search tries, whatever its steps. More steps make each trial longer."""

_SPREAD = 0.4
_OWN = 0.4
"""How far a class's own parameters move it, beside those that the classes share."""


def learn(training: Training) -> None:
    """Search until the steps are used up."""
    scenario, record, family = training.scenario, training.record, _Family(training)
    jobs = len(training.log) if training.log else max(training.settings.steps // CANDIDATES, 1000)
    trials = Trials(scenario, training.settings.seed, Purpose.TUNING, jobs, training.log)
    record.recipe = {"jobs_per_candidate": jobs, "spread": _SPREAD}
    steps, centre = record.steps_done, np.array(record.centre or np.zeros(family.size))
    if centre.shape != (family.size,):
        raise InputError(f"run folder {training.folder} is damaged: its search cannot go on")
    generations = evolution.generations(
        trials, lambda point: family.rule(point).policy(scenario), centre, _SPREAD, steps // jobs
    )
    recent = deque([centre], maxlen=20)
    while True:
        if training.is_due(steps):
            # The centre jitters with each generation's jobs, and its recent mean does less.
            centre = np.mean(recent, axis=0)
            record.centre, rule = centre.tolist(), family.rule(centre)
            training.checkpoint(steps, rule.policy(scenario), partial(_keep, record, rule))
        if training.is_over(steps):
            return
        centre, tried = next(generations)
        recent.append(centre)
        steps += tried * max(jobs, training.settings.steps // CANDIDATES)


def _keep(record: Record, rule: Rule, _: Path, is_best: bool) -> None:
    if is_best:
        record.rule = rule


class _Family:
    """Points of the search as rules. The origin is Whittle's rule, or from scratch Aalto's."""

    def __init__(self, training: Training) -> None:
        classes, settings = training.scenario.classes, training.settings
        self._queues = settings.observation == "queues"
        self._contending = np.array(indices.contending(training.scenario))
        self._sizes = np.array([1 / c.service_rate for c in classes])
        self._start = self._sizes
        if settings.start == "whittle":
            self._start = np.array([1 / indices.whittle_rate(c) for c in classes])
        # A look-ahead that outlasts an exponential cost's growth would be infinite.
        longest = np.array(
            [0.99 / c.cost.final_growth if c.cost.final_growth else np.inf for c in classes]
        )
        self._longest = np.maximum(longest, self._start)
        self.size = 3 + len(classes) * (4 if self._queues else 2)

    def rule(self, point: Floats) -> Rule:
        """The rule at a point."""
        look_ahead, weight, pooling = point[:3]
        own = point[3:].reshape(-1, len(self._sizes))
        look_aheads = self._start * np.exp(look_ahead + _OWN * own[0])
        return Rule(
            look_aheads=np.minimum(look_aheads, self._longest).tolist(),
            weights=np.exp(2 * weight * ~self._contending + 2 * _OWN * own[1]).tolist(),
            pooling=2 * abs(pooling) if self._contending.sum() > 1 else 0.0,
            queue_ages=(2 * abs(own[2:]) * self._sizes).T.tolist() if self._queues else None,
        )
