"""Recognise the jobs of a log again, whatever file they come in, without keeping them."""

import hashlib

import numpy as np
from numpy.typing import NDArray

from tvhc_gym.logs.log import Log
from tvhc_gym.scenario import Scenario

Hashes = NDArray[np.uint64]

_MARKS = 300
"""Of each kind. They are spread evenly, and include the first and the last jobs."""

_STRETCH = 8
_ODD = np.uint64(0x9E3779B97F4A7C15)


def fingerprint(log: Log, scenario: Scenario) -> str:
    """Equal for two logs only if they were read as the same jobs."""
    arrivals, classes, sizes = _in_order(log, scenario)
    digest = hashlib.sha256()
    for column in (arrivals - arrivals[0], classes, sizes):
        digest.update(column.astype("<f8").data)
    return digest.hexdigest()[:32]


def marks(log: Log, seen: int, scenario: Scenario) -> str:
    """Hashes of a sample of the first `seen` jobs, of kinds that no other jobs match by chance.

    A stretch of jobs with its times always qualifies. Where sizes vary enough, so do a stretch
    without its times, which survives a new origin, and a single job, which survives a filter.
    """
    sizes = _in_order(log, scenario)[2][:seen]
    singles, timed, untimed = _hashes(log, scenario)
    jobs, starts = _spread(seen), _spread(seen - _STRETCH + 1)
    varied = [n for n in starts if len(set(sizes[n : n + _STRETCH])) == _STRETCH]
    # A log that repeats itself must not make its later part look seen.
    chosen = [timed[starts], untimed[varied][~_among(untimed[varied], untimed[seen:])]]
    if len(set(sizes[jobs])) > 0.99 * len(jobs):
        chosen.append(singles[jobs])
    return np.concatenate(chosen).astype(">u8").tobytes().hex()


def holds_any(log: Log, marked: str, scenario: Scenario) -> bool:
    """Whether `log` has jobs that `marks` marked."""
    wanted = np.frombuffer(bytes.fromhex(marked), ">u8").astype(np.uint64)
    return any(_among(wanted, hashes).any() for hashes in _hashes(log, scenario))


def _in_order(log: Log, scenario: Scenario) -> list[NDArray[np.float64]]:
    order = np.argsort(log.arrivals, kind="stable")
    columns = (log.arrivals, log.classes_in(scenario), log.sizes)
    return [column[order].astype(float, copy=False) for column in columns]


def _hashes(log: Log, scenario: Scenario) -> tuple[Hashes, Hashes, Hashes]:
    """Of each job, and of the stretch that it starts, with and without times."""
    arrivals, classes, sizes = (column.view(np.uint64) for column in _in_order(log, scenario))
    untimed = _mixed(_mixed(classes) + sizes)
    singles = _mixed(untimed + arrivals)
    return singles, _stretches(singles), _stretches(untimed)


def _stretches(hashes: Hashes) -> Hashes:
    count = max(len(hashes) - _STRETCH + 1, 0)
    joined = np.zeros(count, np.uint64)
    for offset in range(_STRETCH):
        joined *= _ODD
        joined += hashes[offset : offset + count]
    return joined


def _mixed(bits: Hashes) -> Hashes:
    for _ in range(2):
        bits = (bits ^ (bits >> np.uint64(32))) * _ODD
    return bits


def _among(few: Hashes, many: Hashes) -> NDArray[np.bool_]:
    ordered = np.sort(many)
    return np.searchsorted(ordered, few, "left") < np.searchsorted(ordered, few, "right")


def _spread(count: int) -> NDArray[np.int64]:
    return np.linspace(0, count - 1, max(min(count, _MARKS), 0)).round().astype(np.int64)
