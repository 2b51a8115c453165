"""The jobs in service, as a binary heap with the earliest finish first."""

import numpy as np

from tvhc_gym.sim.jit import inline
from tvhc_gym.sim.layout import Records


@inline
def _put(
    heap: Records, place: int, finish: float, start: float, arrival: float, job_class: int
) -> None:
    entry = heap[np.uint64(place)]
    entry.finish, entry.start, entry.arrival, entry.job_class = finish, start, arrival, job_class


@inline
def _move(heap: Records, source: int, target: int) -> None:
    entry = heap[np.uint64(source)]
    _put(heap, target, entry.finish, entry.start, entry.arrival, entry.job_class)


@inline
def push(
    heap: Records, place: int, finish: float, start: float, arrival: float, job_class: int
) -> None:
    """Add a job, starting from the empty `place`."""
    while place > 0 and heap[np.uint64((place - 1) >> 1)].finish > finish:
        _move(heap, (place - 1) >> 1, place)
        place = (place - 1) >> 1
    _put(heap, place, finish, start, arrival, job_class)


@inline
def pop(heap: Records, length: int) -> None:
    """Remove the first of `length` jobs.

    The hole goes down to a leaf and the last job climbs from there, which needs fewer guesses of
    the processor than stopping on the way.
    """
    last, hole, child = length - 1, 0, 1
    while child < last:
        child += heap[np.uint64(child + 1)].finish < heap[np.uint64(child)].finish
        _move(heap, child, hole)
        hole, child = child, 2 * child + 1
    entry = heap[np.uint64(last)]
    if hole < last:
        push(heap, hole, entry.finish, entry.start, entry.arrival, entry.job_class)
