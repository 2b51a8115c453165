"""The rules that advice considers, with the simple ones tuned to round numbers."""

import itertools
import math
from collections.abc import Collection, Sequence
from enum import IntEnum
from typing import NamedTuple, cast

import numpy as np

from tvhc_agents.advice import settings
from tvhc_agents.evaluation.policy import IndexPolicy, Policy
from tvhc_agents.evaluation.replications import Agent
from tvhc_agents.evaluation.trials import Trials
from tvhc_agents.rules import indices, tuned
from tvhc_agents.rules.joint.agent import joint
from tvhc_agents.rules.overflow import agent as overflow
from tvhc_agents.rules.overflow import search as overflow_search
from tvhc_agents.rules.present import PracticePolicy
from tvhc_agents.rules.reserve import reserve
from tvhc_gym import checks
from tvhc_gym.checks import InputError
from tvhc_gym.logs import practice
from tvhc_gym.logs.practice import Practice
from tvhc_gym.scales import typical_age
from tvhc_gym.scenario import Scenario, schedules, skills_of
from tvhc_gym.support import progress
from tvhc_gym.support.arrays import Floats
from tvhc_gym.support.digits import rounded
from tvhc_gym.teams import Skills

KINDS = ("order", "head-start", "overflow", "curves")
"""What a user's system may be able to run. Any can serve in order of arrival."""

_EFFORT_FOR_A_LOG = 0.25
_MOST_TRIES = 150
_LEAST_GAIN = 0.002
"""A move that gains less is likelier to fit the luck of these jobs than to help."""

_ROUND = (1, 2, 3, 5)
_SPREAD = 40


class Kind(IntEnum):
    """From the simplest to run and explain."""

    FCFS, ORDER, HEAD_STARTS, DELAYS, CURVES, RESERVE, OTHER = range(7)


class Rule(NamedTuple):
    """`name` is what `--agents` takes for it, but for "settings".

    Only the present rule may be no index rule.
    """

    name: str
    policy: Agent

    @property
    def kind(self) -> Kind:
        """By what it does, whatever its name."""
        if not isinstance(self.policy, IndexPolicy):
            return Kind.OTHER
        if isinstance(self.policy, PracticePolicy):
            return _kind_of(self.policy.practice, self.policy.skills)
        pieces = [piece for curve in self.policy.curves for piece in curve.pieces]
        if self.policy.allow_idling:
            return Kind.RESERVE
        if len(pieces) > len(self.policy.curves) or np.ptp(self.policy.tiers):
            return Kind.CURVES
        shapes = {(piece.coefficients[1:], piece.terms) for piece in pieces}
        levels = {piece.coefficients[0] for piece in pieces}
        if shapes in ({((), ())}, {((1.0,), ())}) and len(levels) == 1:
            return Kind.FCFS
        places = zip(self.policy.skills.teams, pieces, strict=True)
        if shapes == {((), ())} and len({(n, p.coefficients) for n, p in places}) == len(pieces):
            return Kind.ORDER
        return Kind.HEAD_STARTS if shapes == {((1.0,), ())} else Kind.CURVES

    def practice(self, scenario: Scenario) -> Practice | None:
        """Its settings, if it is that simple."""
        if isinstance(self.policy, PracticePolicy):
            return self.policy.practice
        if self.kind >= Kind.CURVES or not isinstance(self.policy, IndexPolicy):
            return None
        found, skills = Practice.plain(scenario), self.policy.skills
        levels = np.array([float(curve(0.0)) for curve in self.policy.curves])
        if self.kind == Kind.ORDER:
            found.priority[skills.teams, skills.classes] = np.unique(levels, return_inverse=True)[1]
        else:
            found.head_start[skills.teams, skills.classes] = levels - levels.min()
        return found


def _kind_of(rule: Practice, skills: Skills) -> Kind:
    ranks, starts, delays, *_ = (each[skills.teams, skills.classes] for each in rule)
    if delays.any():
        return Kind.DELAYS
    tiers = len(set(zip(skills.teams, ranks, strict=True)))
    if len(set(zip(skills.teams, ranks, starts, strict=True))) > tiers:
        return Kind.HEAD_STARTS
    return Kind.ORDER if tiers > skills.team_count else Kind.FCFS


def checked_kinds(given: str | Sequence[str] | None, scenario: Scenario) -> tuple[str, ...]:
    """From a list, or text with commas. None is all of them."""
    listed = [each.strip() for each in given.split(",")] if isinstance(given, str) else given
    names = KINDS if listed is None else checks.items("--rules", listed, 100)
    kinds = tuple(dict.fromkeys(checks.one_of("kind of rule", name, KINDS) for name in names))
    if kinds == ("overflow",) and skills_of(scenario).are_alike:
        raise InputError(
            "--rules overflow alone leaves nothing to try, since no team helps another here; "
            "add order or head-start, or curves to try keeping servers free"
        )
    return kinds


class Search:
    """Tries rules on one set of jobs, and remembers what each cost every class."""

    def __init__(self, scenario: Scenario, trials: Trials, kinds: Collection[str] = KINDS) -> None:
        self.scenario, self.trials, self.kinds = scenario, trials, kinds
        self.tried: dict[str, tuple[Rule, Floats]] = {}

    def allows(self, rule: Rule) -> bool:
        """Whether the user's system can run it. Curves can express any order or head starts."""
        if (simple := rule.practice(self.scenario)) is None:
            return "curves" in self.kinds and (
                rule.kind != Kind.RESERVE or "overflow" in self.kinds
            )
        uses = {"order": simple.priority, "head-start": simple.head_start, "overflow": simple.delay}
        able = {*self.kinds, *(("order", "head-start") if "curves" in self.kinds else ())}
        return all(kind in able for kind, values in uses.items() if values.any())

    def costs(self, rules: Sequence[Rule], prices: Floats | float = 1.0) -> Floats:
        """The total of each rule, with each class's costs multiplied by its price."""
        fresh = {rule.name: rule for rule in rules if rule.name not in self.tried}
        if fresh:
            found = self.trials.class_costs([cast(Policy, r.policy) for r in fresh.values()])
            self.tried |= zip(fresh, zip(fresh.values(), found, strict=True), strict=True)
        return np.array([(self.tried[rule.name][1] * prices).sum() for rule in rules])


def candidates(search: Search, today: Rule, from_a_log: bool) -> list[Rule]:
    """From the simplest on."""
    scenario, are_alike = search.scenario, skills_of(search.scenario).are_alike
    order = _best_order(search)
    found = [Rule("fcfs", indices.fcfs(scenario)), _ordered(scenario, order)]
    if {"head-start", "curves"} & set(search.kinds):
        found.append(_best_head_starts(search, order))
    if not are_alike:
        found += _best_settings(search, [rule for rule in (today, *found) if search.allows(rule)])
    whittle = indices.whittle(scenario)
    found += [Rule("gcmu", indices.gcmu(scenario)), Rule("whittle", whittle)]
    if "curves" in search.kinds and are_alike:
        if (together := joint(scenario)).curves != whittle.curves:
            found.append(Rule("joint", together))
        if max(schedules(scenario)[0]) > 1 and (keeping := reserve(scenario)).allow_idling:
            found.append(Rule("reserve=" + "/".join(map(str, keeping.reserves)), keeping))
    if {"curves", "overflow"} <= set(search.kinds) and not are_alike:
        found += _overflow(search, from_a_log)
    return [
        rule
        for rule in found
        if search.allows(rule) and (rule.kind != Kind.FCFS or rule.name in ("fcfs", "whittle"))
    ]


def _overflow(search: Search, from_a_log: bool) -> list[Rule]:
    """Nothing, if it is Whittle's rule. A log's noise would hide the last of a full search."""
    scenario = search.scenario
    if from_a_log:
        setting = overflow_search.tuned(scenario, search.trials, effort=_EFFORT_FOR_A_LOG)
        progress.report(overflow_search.TASK, 1)
    else:
        _, setting = overflow.setting_for(scenario)
    policy = setting.policy(scenario, description=setting.describe(scenario))
    return [Rule("overflow", policy)] if policy.allow_idling or np.ptp(setting.weights) else []


def _best_settings(search: Search, simple: Sequence[Rule]) -> list[Rule]:
    """Nothing, if it is one of the `simple` rules that it starts from."""
    scenario, scale = search.scenario, typical_age(search.scenario)

    def rule(each: Practice) -> Rule:
        return Rule(f"settings {np.array(each).tobytes().hex()}", PracticePolicy(scenario, each))

    starts = [each for one in simple if (each := one.practice(scenario))]
    # Today's delays and choice of teams may be good ones, whatever its order.
    now = starts[0]
    starts += [each._replace(delay=now.delay, preference=now.preference) for each in starts[1:]]
    due = max(c.deadline or 0 for c in scenario.classes)
    ladder = _ladder(scale / _SPREAD, _SPREAD * scale / 2 + due)[1:]
    best = settings.tuned(
        starts,
        lambda tried: search.costs(list(map(rule, tried))),
        practice.speeds(scenario),
        ladder if "overflow" in search.kinds else ladder[:0],
        reorder=bool({"order", "curves"} & set(search.kinds)),
    )
    is_known = any(np.array_equal(best, one.practice(scenario) or ()) for one in simple)
    return [] if is_known else [Rule("settings", PracticePolicy(scenario, best))]


def _ordered(scenario: Scenario, order: Sequence[int]) -> Rule:
    name = tuned.name_of(scenario.class_names[number] for number in order)
    return Rule(name, indices.fixed_priority(scenario, order))


def _best_order(search: Search) -> Sequence[int]:
    """Every order of a few classes. With more, swap neighbours for as long as that helps."""
    scenario = search.scenario
    if len(scenario.classes) > tuned.MOST_ENUMERATED:
        return tuned.order_by_swaps(scenario, search.trials)
    orders = list(itertools.permutations(tuned.by_urgency(scenario).tolist()))
    return orders[_first_good(search.costs([_ordered(scenario, each) for each in orders]))]


def _best_head_starts(search: Search, order: Sequence[int]) -> Rule:
    """Each class is held back by a round time, and moves up or down that ladder while it helps."""
    scenario, count = search.scenario, len(order)
    due = np.array([c.deadline for c in scenario.classes], float)
    scale = typical_age(scenario)
    ladder = _ladder(scale / _SPREAD, _SPREAD * scale + np.nan_to_num(due).max())

    def rule(rungs: Floats) -> Rule:
        delays = ladder[np.clip(rungs, 0, len(ladder) - 1).astype(int)]
        starts = [rounded(start, 10) for start in delays.max() - delays]
        name = "head-start=" + "/".join(f"{start:.10g}" for start in starts)
        return Rule(name, indices.with_head_starts(scenario, starts))

    def best(choices: list[Floats]) -> Floats:
        return choices[_first_good(search.costs(list(map(rule, choices))))].clip(0, len(ladder) - 1)

    places, tops = np.argsort(order) / max(count - 1, 1), range(0, len(ladder), 2)
    guesses = [np.searchsorted(ladder, places * ladder[top]) * 1.0 for top in tops]
    if np.isfinite(due).any():
        by_deadline = np.searchsorted(ladder, due - np.nanmin(due))
        guesses += [np.where(np.isnan(due), top, by_deadline) * 1.0 for top in tops]
    rungs, most = best(guesses), len(search.tried) + _MOST_TRIES
    for move in itertools.islice(itertools.cycle(np.eye(count)), _MOST_TRIES):
        if len(search.tried) < most:
            rungs = best([rungs + step * move for step in (0, -1, 1, -3, 3)])
    return rule(rungs)


def _ladder(low: float, high: float) -> Floats:
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)))
    rungs = (float(f"{digit}e{power}") for power in powers for digit in _ROUND)
    return np.array([0.0, *(rung for rung in rungs if low <= rung <= high)])


def _first_good(costs: Floats) -> int:
    return int(np.argmax(costs <= costs.min() * (1 + _LEAST_GAIN)))
