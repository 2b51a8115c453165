"""Find a log's teams, with their skills, speeds and delays."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tvhc_gym.checks import fold
from tvhc_gym.fitting import clusters, sharing
from tvhc_gym.fitting.sightings import Sightings, largest
from tvhc_gym.logs import placing
from tvhc_gym.logs.log import NOBODY, Log, served, workless_classes
from tvhc_gym.logs.mixes import Mixes, Stints, table, variances_of
from tvhc_gym.support.arrays import Array, Bools, Floats, Ints
from tvhc_gym.support.digits import rounded

_TINY = 0.01
"""A group with a smaller share of the jobs is no team, unless it serves much of some class."""

_HARDLY = 0.02
_SURE, _SLIGHT = 3.0, 0.08
"""A speed is 1 unless it is this many standard errors away, and by this share."""

_MOST_CLASSES, _FEW_JOBS = 64, 5
_MAIN, _MOST_IN_A_NAME = 0.15, 3


class Crew(NamedTuple):
    """Two or more teams. The arrays are by team and by the log's class."""

    names: tuple[str, ...]
    speeds: Floats  # 0 where it has no skill
    delays: Floats  # endless there
    takes: Floats
    people: Ints | None  # how many servers' names each has in the log
    source: str  # in words
    rotates: bool  # whether servers change teams from day to day


def find(log: Log) -> tuple[Log, Crew | None]:
    """The log with each job in its team, and those teams; or None if all servers seem alike."""
    labels, names, rotates = log.teams, log.team_names, False
    if labels is not None:
        source = "as the log names them"
    elif log.servers is not None:
        stints = Stints.of(log, log.servers)
        labels, source = _of_servers(log, stints), "from what each server served, and how fast"
        rotates = stints.of_job is not log.servers
    else:
        labels = sharing.separate(log)[log.classes]
        source = "since each one's jobs start at once while those of the others wait"
    labels = np.where(np.isin(log.classes, workless_classes(log)), NOBODY, labels)
    mixes = Mixes.of(log, labels)
    kept = np.flatnonzero(_matter(mixes))
    if len(kept) < 2:
        return replace(log, servers=None, teams=None, team_names=()), None
    # Specialists come first, since the earlier team wins a tie.
    shares = mixes.jobs[kept] / mixes.jobs[kept].sum(axis=1, keepdims=True)
    kept = kept[np.argsort(-(shares**2).sum(axis=1), kind="stable")]
    places = np.full(max(len(mixes.jobs), labels.max() + 1) + 1, NOBODY)
    places[kept] = np.arange(len(kept))
    teams, mixes = places[labels], Mixes(*(each[kept] for each in mixes))
    names = tuple(names[n] for n in kept) if log.teams is not None else _names(log, mixes.jobs)
    takes = mixes.jobs / np.maximum(mixes.offered, 1e-9)
    delays = (
        np.where(takes < _HARDLY, np.inf, 0.0) if log.waits is None else _delays(log, teams, mixes)
    )
    # Every class needs a team, and every team a class.
    delays[mixes.jobs.argmax(axis=0), np.arange(len(log.class_names))] = 0.0
    for team in np.flatnonzero(np.isinf(delays).all(axis=1)):
        delays[team, mixes.jobs[team].argmax()] = 0.0
    speeds = _speeds(mixes, variances_of(log)) * np.isfinite(delays)
    crew = Crew(
        names, speeds, delays, takes * (speeds > 0), _people(log, teams, len(kept)), source, rotates
    )
    return placing.with_teams(log, teams, names, speeds), crew


def _of_servers(log: Log, stints: Stints) -> Array:
    mixes, variances = stints.mixes, variances_of(log)
    labels = clusters.groups(mixes, variances)
    for _ in range(2):
        teams = clusters.pooled(mixes, labels)
        teams = Mixes(*(each[_matter(teams)] for each in teams))
        if not len(teams.jobs):
            return np.full(len(log), NOBODY)
        means = teams.time.sum(axis=0) / np.maximum(teams.jobs.sum(axis=0), 1)
        takes = teams.jobs / np.maximum(teams.offered, 1e-9)
        sizes = np.where(means > 0, means, 1) / _speeds(teams, variances)
        labels = stints.likeliest(takes, sizes * _scale(teams, sizes), variances)
    found: Array = np.append(labels, NOBODY)[stints.of_job]
    return found


def _scale(teams: Mixes, sizes: Floats) -> Floats:
    """What makes each class's sizes add up to its time."""
    found = teams.time.sum(axis=0) / np.maximum((teams.jobs * sizes).sum(axis=0), 1e-300)
    return np.where(found > 0, found, 1.0)


def _matter(mixes: Mixes) -> Bools:
    jobs = mixes.jobs
    needed = (jobs > np.maximum(jobs.sum(axis=0) / 4, 2 * _FEW_JOBS)).any(axis=1)
    found: Bools = needed | (jobs.sum(axis=1) > _TINY * jobs.sum() / max(len(jobs) / 10, 1))
    return found


def _speeds(mixes: Mixes, variances: Floats) -> Floats:
    """Against the team that serves most of each class."""
    means, jobs = mixes.time / np.maximum(mixes.jobs, 1), np.maximum(mixes.jobs, 1)
    main = mixes.jobs.argmax(axis=0), np.arange(jobs.shape[1])
    known = (means > 0) & (means[main] > 0)
    logs = np.log(np.where(known, means[main], 1) / np.where(known, means, 1))
    errors = np.sqrt(variances * (1 / jobs + 1 / jobs[main]))
    differs = (np.abs(logs) > np.maximum(_SURE * errors, _SLIGHT)) & (jobs >= 2 * _FEW_JOBS)
    found: Floats = np.vectorize(rounded)(np.exp(logs * differs).clip(0.01, 100), 3)
    return found


def _delays(log: Log, teams: Array, mixes: Mixes) -> Floats:
    """The age from which each team takes each class, or never.

    A team that starts a job at once was idle, so it had refused any class that was waiting.
    """
    assert log.waits is not None
    seen, done, waits = Sightings.of(log), served(log), log.waits
    found = np.where(mixes.jobs > 0, 0.0, np.inf)
    idle = np.where(seen.at_once, teams[seen.jobs], NOBODY)
    for number, ages in seen.passed_over(largest(log, _MOST_CLASSES)):
        mine = np.flatnonzero(done & (log.classes == number))
        for team in np.flatnonzero(mixes.jobs[:, number]):
            taken = np.sort(waits[mine[teams[mine] == team]])
            refused = np.sort(ages[(idle == team) & ~np.isnan(ages)])
            sooner = float(np.mean(waits[mine] < taken[len(taken) // 100] - seen.slack))
            found[team, number] = _delay(taken, refused, sooner, seen)
    return found


def _delay(taken: Floats, refused: Floats, sooner: float, seen: Sightings) -> float:
    """From sorted ages. `sooner` is the share of the class that other teams start younger."""
    floor = float(taken[len(taken) // 100])
    # Many jobs start just as a delay ends, whereas a busy team's shortest waits are scattered.
    at_floor = np.count_nonzero(np.abs(taken - floor) <= seen.slack / 2)
    if sooner > 0.1 and at_floor >= max(3, len(taken) / 20):
        return rounded(floor, 3)
    ages = np.array([0, *np.quantile(taken, np.linspace(0, 0.9, 19)), np.inf])
    wrong = np.searchsorted(taken, ages) + seen.weight * (len(refused) - refused.searchsorted(ages))
    best = int(wrong.argmin())
    return rounded(ages[best]) if wrong[best] < wrong[0] / 2 - 1 else 0.0


def _names(log: Log, jobs: Floats) -> tuple[str, ...]:
    """After each team's main classes."""
    found, used = [], Counter[str]()
    for own in jobs:
        main = np.argsort(-own, kind="stable")[:_MOST_IN_A_NAME]
        main = main[own[main] >= min(_MAIN * own.sum(), own.max())]
        name = "team-" + "+".join(log.class_names[number] for number in main)
        used[fold(name)] += 1
        found.append(name + f"#{used[fold(name)]}" * (used[fold(name)] > 1))
    return tuple(found)


def _people(log: Log, teams: Array, count: int) -> Ints | None:
    if log.servers is None:
        return None
    known = (teams != NOBODY) & (log.servers != NOBODY)
    shape = (count, int(log.servers.max()) + 1)
    found: Ints = np.count_nonzero(table(teams[known], log.servers[known], shape), axis=1)
    return found
