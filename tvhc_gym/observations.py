"""What an agent may see, and where each number lies in an observation."""

import numpy as np

from tvhc_gym.support.arrays import Array, Bools, Floats, Floats32

EMPTY = -1.0
"""The age of a job that is not there."""

OLDEST_AGE, QUEUE_LENGTH, SERVICE_HAD, NEXT_AGE = range(4)
"""The rows of the observation "queues", each with one entry for each class."""

NEXT_JOBS = 5
IN_SERVICE = NEXT_AGE + NEXT_JOBS
"""The row that "system" adds to those. Three single numbers follow it."""

FREE_SERVERS, SINE, COSINE = range(-3, 0)

ROWS = {"ages": 1, "queues": IN_SERVICE, "system": IN_SERVICE + 1}
"""Each kind starts with the whole of the one before."""


def length(kind: str, classes: int) -> int:
    """How many numbers an observation of this kind has."""
    return ROWS[kind] * classes + 3 * (kind == "system")


def typical(kind: str, ages: Floats, arrival_rates: Floats, busy: Floats | int = 0) -> Floats32:
    """An observation for each row of oldest `ages`, with the expected jobs evenly spaced behind.

    Each class has `busy` jobs in service, and one server is free at the start of the period.
    """
    seen = np.full((len(ages), ROWS["system"], ages.shape[1]), EMPTY, np.float32)
    lengths = np.where(ages >= 0, 1 + np.round(ages * arrival_rates), 0)
    seen[:, OLDEST_AGE], seen[:, QUEUE_LENGTH] = ages, lengths
    seen[:, SERVICE_HAD], seen[:, IN_SERVICE] = 0, busy
    for place in range(1, NEXT_JOBS + 1):
        behind = ages * (1 - place / np.maximum(lengths, 1))
        seen[:, NEXT_AGE + place - 1] = np.where(place < lengths, behind, EMPTY)
    rest = np.tile(np.array([1, 0, 1], np.float32), (len(ages), 1))
    return np.hstack([seen.reshape(len(ages), -1), rest])[:, : length(kind, ages.shape[1])].copy()


def masks(seen: Array, classes: int, actions: int) -> Bools:
    """Which of `actions` these observations show to be open. Idling is, unless they say not."""
    waiting: Bools = seen[..., :classes] >= 0
    if actions == classes:
        return waiting
    in_service = seen[..., IN_SERVICE * classes : (IN_SERVICE + 1) * classes]
    busy = in_service.any(-1, keepdims=True) | (in_service.shape[-1] == 0)
    return np.concatenate([waiting, busy], axis=-1)
