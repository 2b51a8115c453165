"""One seed, several unrelated streams: nothing is scored on the jobs it was tuned on."""

from enum import IntEnum

import numpy as np

KEYS = 2**63
"""How many keys there are: compiled code takes them as signed integers."""


class Purpose(IntEnum):
    """What a stream of random numbers is for. The values are part of every published result."""

    SCORING = 0
    TUNING = 1
    TRAINING = 2
    CHECKPOINTS = 3
    JOINT = 4
    VERDICT = 5
    BENCH = 6
    REDRAW = 7


def derive(seed: int, purpose: Purpose = Purpose.SCORING, part: int = 0) -> int:
    """A 63-bit key for one purpose of `seed`."""
    sequence = np.random.SeedSequence(seed, spawn_key=(int(purpose), part))
    return int(sequence.generate_state(1, np.uint64)[0]) >> 1
