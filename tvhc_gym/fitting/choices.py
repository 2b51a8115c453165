"""The rule behind a log's choices: which class a team took next, and which free team got a job.

A start shows that its job came before those that it passed over. The rule is the one that
contradicts the fewest such pairs, and the simplest of those that chance cannot tell apart.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tvhc_gym.fitting.sightings import Sightings, largest
from tvhc_gym.fitting.staffing import Staffing
from tvhc_gym.logs import placing, practice
from tvhc_gym.logs.log import Log
from tvhc_gym.logs.mixes import table
from tvhc_gym.logs.practice import Practice
from tvhc_gym.scenario import Scenario
from tvhc_gym.support.arrays import Array, Bools, Floats, Ints
from tvhc_gym.support.digits import rounded

CLEAR = 0.97
"""A rule that agrees with this share of the choices is the rule, whatever waits it gives."""

_MOST_CLASSES, _MOST_PAIRS, _ROUNDS, _TRIED = 24, 30_000, 4, 200
_FEW, _STRAYS, _MUDDLED = 20, 2, 0.06


class Pairs(NamedTuple):
    """Each is a job that started, and one of another class that its team could have taken."""

    team: Array
    taken: Array
    passed: Array
    lead: Floats  # how much older the first was

    def where(self, kept: Bools | slice) -> "Pairs":
        """Some of them."""
        return Pairs(*(each[kept] for each in self))

    def against(self, levels: Floats) -> Bools:
        """Which go against these head starts, by class."""
        found: Bools = self.lead + levels[self.taken] < levels[self.passed]
        return found

    def wrong(self, levels: Floats) -> int:
        """How many do."""
        return int(np.count_nonzero(self.against(levels)))

    def allow(self, simple: Floats, best: Floats) -> bool:
        """Whether chance could explain that `simple` does worse, where the two disagree."""
        mine, theirs = self.against(simple), self.against(best)
        lost, won = np.count_nonzero(mine & ~theirs), np.count_nonzero(theirs & ~mine)
        return bool(lost - won <= _STRAYS + 2 * math.sqrt(2 * won))


class Chosen(NamedTuple):
    """What the choices show."""

    practice: Practice
    pairs: int
    explained: float  # the share of them that the rule agrees with
    untold: list[str]  # the classes that met the others too seldom to be placed


def find(log: Log, scenario: Scenario, real: Sequence[Staffing]) -> Chosen:
    """For a log that has been placed. The delays are those that the scenario stores."""
    seen, base = Sightings.of(log), practice.of(scenario)
    able, numbers = practice.speeds(scenario) > 0, log.classes_in(scenario)
    pairs = _pairs(seen, scenario, numbers, practice.delays(scenario))
    # A head start below the first may be rounding. The second puts a class first at any age.
    near = 3 * seen.slack
    far = 10.0 ** math.ceil(math.log10(1000 * (np.abs(pairs.lead).max(initial=0) or 1)))
    shared = _levels(pairs, able.shape[1], near, far)
    levels, wrong = np.tile(shared, (len(able), 1)), 0
    for team in range(len(able)):
        own = pairs.where(pairs.team == team)
        if len(able) > 1 and (before := own.wrong(shared)) > _STRAYS:
            found = _levels(own, able.shape[1], near, far)
            if own.wrong(found) < before / 2 and not own.allow(shared, found):
                levels[team] = found
        wrong += own.wrong(levels[team])
    if len(able) > 1:
        wins = _wins(seen, numbers, real, practice.delays(scenario))
        levels, base = _aligned(levels, able, wins, far), base._replace(preference=_ranks(wins))
    priority = np.round(levels / far)
    rest = np.where(able, levels - priority * far, np.inf)
    ranks, starts = np.zeros((2, *able.shape))
    for rank, value in enumerate(np.unique(priority[able])):
        mine = able & (priority == value)
        ranks[mine], starts[mine] = rank, [rounded(x, 6) for x in rest[mine] - rest[mine].min()]
    met = np.bincount(np.append(pairs.taken, pairs.passed), minlength=able.shape[1])
    competes = (able & (able.sum(axis=1, keepdims=True) > 1)).any(axis=0)
    untold = [scenario.class_names[n] for n in np.flatnonzero(competes & (met < _FEW))]
    count = len(pairs.lead)
    found_rule = base._replace(priority=ranks, head_start=starts)
    return Chosen(found_rule, count, 1 - wrong / max(count, 1), untold)


def _pairs(seen: Sightings, scenario: Scenario, numbers: Array, delays: Floats) -> Pairs:
    log, parts = seen.log, []
    teams = np.zeros(len(seen.jobs), int) if log.teams is None else log.teams[seen.jobs]
    taken = numbers[seen.jobs]
    own = placing.by_class_of(log, scenario, np.arange(float(len(scenario.classes)))[None])[0]
    # A job that was taken the moment that it could be was never weighed against another.
    weighed = ~seen.at_once & (seen.waits > delays[teams, taken] * 1.01)
    for number, ages in seen.passed_over(largest(log, _MOST_CLASSES)):
        passed = np.full(len(taken), int(own[number]))
        kept = weighed & (ages > delays[teams, passed] + seen.slack)
        parts.append(Pairs(teams, taken, passed, seen.waits - ages + seen.slack / 2).where(kept))
    pairs = Pairs(*map(np.concatenate, zip(*parts, strict=True)))
    return pairs.where(slice(None, None, len(pairs.lead) // _MOST_PAIRS + 1))


def _levels(pairs: Pairs, classes: int, near: float, far: float) -> Floats:
    """Each class's head start, searched from none and from a fixed order."""
    won, lost = (np.bincount(each, minlength=classes) for each in (pairs.taken, pairs.passed))
    met = np.flatnonzero(won + lost)
    met = met[np.argsort(-(won + lost)[met], kind="stable")[:_MOST_CLASSES]]
    plain, ordered = np.zeros((2, classes))
    if pairs.wrong(plain) <= _STRAYS:
        return plain
    ordered[met] = far * np.argsort(np.argsort(won[met] / (won + lost)[met]))
    found = min((_climbed(pairs, each, met) for each in (plain, ordered)), key=pairs.wrong)
    if pairs.wrong(found) > _MUDDLED * len(pairs.lead):
        return _balanced(pairs, plain, met, near, far)
    if pairs.allow(plain, found):
        return plain
    found = _simplified(pairs, found, met, near, far)
    found[np.setdiff1d(np.arange(classes), met)] = found[met[0]]
    return found


def _climbed(pairs: Pairs, levels: Floats, met: Ints) -> Floats:
    """Move one class, or it and all above it, to wherever the fewest pairs are wrong."""
    levels = levels.copy()
    for _ in range(_ROUNDS):
        before = pairs.wrong(levels)
        for number, alone in ((n, alone) for alone in (True, False) for n in met):
            moved = np.arange(len(levels)) == number if alone else levels >= levels[number]
            steps, too_low, too_high = _shifted(pairs, levels, moved)
            wrong = too_low + too_high
            best = np.flatnonzero(wrong == wrong.min())
            levels[moved] += steps[best[len(best) // 2]]
        if pairs.wrong(levels) == before:
            break
    return levels


def _shifted(pairs: Pairs, levels: Floats, moved: Bools) -> tuple[Floats, Ints, Ints]:
    """Steps for the `moved` classes, from 0 on; and how often they then wrongly lose, and win."""
    margins = pairs.lead + levels[pairs.taken] - levels[pairs.passed]
    least = np.sort(-margins[moved[pairs.taken] & ~moved[pairs.passed]])
    most = np.sort(margins[moved[pairs.passed] & ~moved[pairs.taken]])
    edges = np.sort(np.concatenate([least, most]))
    steps = np.append(0, (edges[1:] + edges[:-1]) / 2)
    steps = np.append(steps, [edges[0] - 1e-9, edges[-1] + 1e-9] if len(edges) else [])
    return steps, len(least) - least.searchsorted(steps, "right"), most.searchsorted(steps)


def _balanced(pairs: Pairs, levels: Floats, met: Ints, near: float, far: float) -> Floats:
    """Head starts, against the first class's, with which each wins as often as it really did.

    Where no rule is clear, the fewest contradictions would follow the commonest kind of job in a
    class, and miss that some of the others are favoured.
    """
    levels = levels.copy()
    for number in [*met[1:]] * _ROUNDS:
        levels[number] = 0
        steps, too_low, too_high = _shifted(pairs, levels, np.arange(len(levels)) == number)
        if abs(too_low[0] - too_high[0]) > _STRAYS + 2 * math.sqrt(too_low[0] + too_high[0]):
            best = int(np.abs(too_low - too_high).argmin())
            is_always = too_low[best] + too_high[best] == 0
            step = math.copysign(far, steps[best]) if is_always else rounded(steps[best])
            levels[number] = step * (abs(step) > near)
    return levels


def _simplified(pairs: Pairs, levels: Floats, met: Ints, near: float, far: float) -> Floats:
    """Each gap between neighbours becomes none, a fixed order or a round number, if it can."""
    order = met[np.argsort(levels[met], kind="stable")]
    gaps = np.diff(levels[order])

    def at(place: int, gap: float) -> Floats:
        found = np.zeros(len(levels))
        found[order[1:]] = np.cumsum([*gaps[:place], gap, *gaps[place + 1 :]])
        return found

    for place in range(len(gaps)):
        gap, above = float(gaps[place]), np.isin(np.arange(len(levels)), order[place + 1 :])
        across = pairs.where(above[pairs.taken] != above[pairs.passed])
        tried = [0.0, far, *(rounded(gap * n, digits) / n for digits in (1, 2, 3) for n in (1, 2))]
        fits = (g for g in tried if across.allow(at(place, g), at(place, gap)))
        gaps[place] = min(next(fits, tried[-1]), far) * (gap > near)
        if gaps[place] < far and place + 1 < len(gaps):  # The classes above stay where they are.
            gaps[place + 1] = max(gaps[place + 1] + gap - gaps[place], 0)
    return at(0, gaps[0])


def _wins(seen: Sightings, numbers: Array, real: Sequence[Staffing], delays: Floats) -> Floats:
    """By class and two teams: the jobs that went to the first while the second was free too."""
    log, count = seen.log, len(real)
    assert log.waits is not None and log.teams is not None
    starts = log.arrivals + log.waits
    now, classes, teams = starts[seen.jobs], numbers[seen.jobs], log.teams[seen.jobs]
    found = np.zeros((delays.shape[1], count, count))
    for other, each in enumerate(real):
        mine = log.teams == other
        begun, ended = np.sort(starts[mine]), np.sort(starts[mine] + log.sizes[mine])
        busy = begun.searchsorted(now + seen.slack) - ended.searchsorted(now - seen.slack)
        slots = ((now - each.start) // each.width).astype(int).clip(0, len(each.servers) - 1)
        free = (busy < each.servers[slots]) & (seen.waits >= delays[other, classes])
        free &= (teams != other) & np.isfinite(delays[teams, classes])
        found[:, :, other] = table(classes[free], teams[free], (delays.shape[1], count))
    return found


def _ranks(wins: Floats) -> Floats:
    """By team and class, how many of the other teams it clearly comes before."""
    losses = wins.transpose(0, 2, 1)
    found: Floats = (wins - losses > 2 * np.sqrt(wins + losses)).sum(axis=2).T.astype(float)
    return found


def _aligned(levels: Floats, able: Bools, wins: Floats, far: float) -> Floats:
    """Adding to all of a team's levels changes none of its choices, but only which jobs it gets."""
    if not np.ptp(levels, axis=0).any():
        return levels
    levels = levels - np.where(able, levels, -np.inf).max(axis=1, keepdims=True)
    net = wins - wins.transpose(0, 2, 1)
    for team in [*range(len(levels))] * 2:
        gaps = (levels[team] - levels).T
        ties = np.unique(-gaps[net[:, team] != 0])[:_TRIED]
        steps = np.concatenate([[0], ties, ties + far, ties - far])
        # A tie is as good as a win, since the preferences settle it.
        lost = [np.maximum(-np.sign(gaps + step) * net[:, team], 0).sum() for step in steps]
        levels[team] += steps[int(np.argmin(lost))]
    return levels
