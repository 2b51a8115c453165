"""What an agent may see, and where each number lies in an observation."""

import numpy as np

from tvhc_gym.support.arrays import Floats, Floats32

EMPTY = -1.0
"""The age of a job that is not there."""

OLDEST_AGE, QUEUE_LENGTH, SERVICE_HAD, NEXT_AGE = range(4)
"""The rows of the observation "queues", each with one entry for each class."""

NEXT_JOBS = 5
ROWS = {"ages": 1, "queues": NEXT_AGE + NEXT_JOBS}


def length(kind: str, classes: int) -> int:
    """How many numbers an observation of this kind has."""
    return ROWS[kind] * classes


def typical(kind: str, ages: Floats, arrival_rates: Floats) -> Floats32:
    """An observation for each row of oldest `ages`, with the expected jobs evenly spaced behind."""
    seen = np.full((len(ages), ROWS["queues"], ages.shape[1]), EMPTY, np.float32)
    lengths = np.where(ages >= 0, 1 + np.round(ages * arrival_rates), 0)
    seen[:, OLDEST_AGE], seen[:, QUEUE_LENGTH], seen[:, SERVICE_HAD] = ages, lengths, 0
    for place in range(1, NEXT_JOBS + 1):
        behind = ages * (1 - place / np.maximum(lengths, 1))
        seen[:, NEXT_AGE + place - 1] = np.where(place < lengths, behind, EMPTY)
    return seen[:, : ROWS[kind]].reshape(len(ages), -1)
