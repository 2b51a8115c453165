"""`--algo index`: search the family of rules, counting each simulated job as a step."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tvhc_agents.evaluation import evolution
from tvhc_agents.evaluation.policy import Policy
from tvhc_agents.evaluation.trials import Trials
from tvhc_agents.learning.checkpoints import Training
from tvhc_agents.learning.run_folder import Record
from tvhc_agents.learning.team_rule import TeamRule
from tvhc_agents.learning.weighted_index import Rule
from tvhc_agents.rules import indices
from tvhc_agents.rules.overflow import search
from tvhc_agents.rules.overflow.setting import Setting
from tvhc_agents.rules.overflow.space import DELAY, RESERVE, WEIGHT, Space
from tvhc_gym.checks import InputError
from tvhc_gym.job_class import look_ahead_rate
from tvhc_gym.scales import typical_age
from tvhc_gym.scenario import skills_of
from tvhc_gym.support.arrays import Floats
from tvhc_gym.support.seeds import Purpose

CANDIDATES = 1200
"""About how many a search tries, whatever its steps. More steps make each trial longer."""

_MOST_PAIRS = 2400
"""The same with teams, where candidates come in mirrored pairs."""

_SPREAD = 0.4
_OWN = 0.4
"""How far a class's own parameters move it, beside those that the classes share."""


def learn(training: Training) -> None:
    """Search until the steps are used up."""
    scenario, record = training.scenario, training.record
    family = _Family(training) if skills_of(scenario).are_alike else _TeamFamily(training)
    steps, centre = record.steps_done, np.array(record.centre or family.origin)
    if centre.shape != family.origin.shape:
        raise InputError(f"run folder {training.folder} is damaged: its search cannot go on")
    generations = family.generations(centre, steps)
    recent = deque([centre], maxlen=20)
    while True:
        if training.is_due(steps):
            # The centre jitters with each generation's jobs, and its recent mean does less.
            centre = np.mean(recent, axis=0)
            record.centre, rule = centre.tolist(), family.rule(centre)
            training.checkpoint(
                steps, rule.policy(scenario, "", record.joint), partial(_keep, record, rule)
            )
        if training.is_over(steps):
            return
        centre, jobs = next(generations)
        recent.append(centre)
        steps += jobs


def _keep(record: Record, rule: Rule | TeamRule, _: Path, is_best: bool) -> None:
    if is_best:
        record.rule = rule


def _trials(training: Training, drawn_jobs: int) -> Trials:
    jobs = len(training.log) if training.log else drawn_jobs
    training.record.recipe = {"jobs_per_candidate": jobs}
    return Trials(training.scenario, training.settings.seed, Purpose.TUNING, jobs, training.log)


class _TeamFamily:
    """The rules of `overflow`, and its search. The origin is Whittle's rule."""

    def __init__(self, training: Training) -> None:
        parts = (WEIGHT, DELAY, RESERVE) if training.settings.allow_idling else (WEIGHT,)
        self._training, self._space = training, Space(training.scenario, parts)
        self.origin = self._space.start.ravel()

    def rule(self, point: Floats) -> TeamRule:
        return TeamRule.of(
            search.rounded(self._space.setting(point.reshape(self._space.start.shape)))
        )

    def generations(self, centre: Floats, steps: int) -> Iterator[tuple[Floats, int]]:
        scenario, total = self._training.scenario, self._training.settings.steps
        trials = _trials(
            self._training, max(search.trial_jobs(scenario), total // _MOST_PAIRS // 2)
        )
        trials, each = replace(trials, are_brief=True), 2 * search.PAIRS * trials.jobs
        each = max(each, total // _MOST_PAIRS * search.PAIRS)
        make = partial(Setting.policy, scenario=scenario, curves=indices.whittle(scenario).curves)
        numbers = range(steps // each, steps // each - (steps - total) // each)
        found = search.descent(
            self._space, make, trials, centre.reshape(self._space.start.shape), numbers
        )
        return ((point.ravel(), each) for point in found)


class _Family:
    """Points of the search as rules. The origin is the start, which from scratch is Aalto's rule.

    A point has three numbers that the classes share, and then rows with one for each class.
    """

    def __init__(self, training: Training) -> None:
        scenario, settings = training.scenario, training.settings
        classes, servers = scenario.classes, scenario.mean_servers
        self._from_joint = training.record.joint is not None
        self._contending = np.array(indices.contending(scenario))
        self._start = np.array([1 / (c.service_rate + c.abandon_rate) for c in classes])
        if settings.start != "scratch":
            self._start = np.array([1 / look_ahead_rate(c, servers) for c in classes])
        # The time in which a place in the queue is made up, and the scale of a wait.
        self._place = np.array([1 / c.service_rate / servers for c in classes])
        self._wait = typical_age(scenario) / 8
        self._spare = max(math.sqrt(servers), 3.0)
        # A look-ahead that outlasts an exponential cost's growth would be infinite.
        growths = np.array([c.cost.final_growth for c in classes])
        with np.errstate(divide="ignore"):
            self._longest = np.maximum(0.99 / growths, self._start)
        waves = settings.observation == "system" and bool(scenario.period)
        self._rows = ["look_ahead", "weight"]
        self._rows += ["per_place", "softness"] * (settings.observation != "ages")
        self._rows += ["sine", "cosine"] * waves + ["reserve"] * settings.allow_idling
        self.origin, self._training = np.zeros(3 + len(classes) * len(self._rows)), training

    def generations(self, centre: Floats, steps: int) -> Iterator[tuple[Floats, int]]:
        """After so many steps: each further centre, and the steps that it took."""
        training, scenario = self._training, self._training.scenario
        share = training.settings.steps // CANDIDATES
        trials = _trials(training, max(share, 1000))
        training.record.recipe["spread"] = _SPREAD

        def policy_at(point: Floats) -> Policy:
            return self.rule(point).policy(scenario, "", training.record.joint)

        found = evolution.generations(trials, policy_at, centre, _SPREAD, steps // trials.jobs)
        return ((point, tried * max(trials.jobs, share)) for point, tried in found)

    def rule(self, point: Floats) -> Rule:
        """The rule at a point."""
        look_ahead, weight, pooling = point[:3]
        own = dict(zip(self._rows, point[3:].reshape(len(self._rows), -1), strict=True))
        further = look_ahead + _OWN * own["look_ahead"]
        found: dict[str, Any] = {
            "look_aheads": None,
            "weights": np.exp(2 * weight * ~self._contending + 2 * _OWN * own["weight"]).tolist(),
            "pooling": 2 * abs(pooling) if self._contending.sum() > 1 else 0.0,
        }
        if self._from_joint:
            found["leads"] = (self._wait * further).tolist()
        else:
            found["look_aheads"] = np.minimum(self._start * np.exp(further), self._longest).tolist()
        if "softness" in own:
            pairs = np.array([own["per_place"], own["softness"]])
            found["queue_ages"] = (2 * abs(pairs) * self._place).T.tolist()
        if "sine" in own:
            found["waves"] = (_OWN * np.array([own["sine"], own["cosine"]])).T.tolist()
        if "reserve" in own:
            found["reserves"] = np.maximum(self._spare * own["reserve"], 0).astype(int).tolist()
        return Rule(**found)
