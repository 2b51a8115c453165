"""What an agent may see, and where each number lies in an observation."""

EMPTY = -1.0
"""The age of a job that is not there."""

OLDEST_AGE, QUEUE_LENGTH, SERVICE_HAD, NEXT_AGE = range(4)
"""The rows of the observation "queues", each with one entry for each class."""

NEXT_JOBS = 5
ROWS = {"ages": 1, "queues": NEXT_AGE + NEXT_JOBS}


def length(kind: str, classes: int) -> int:
    """How many numbers an observation of this kind has."""
    return ROWS[kind] * classes
