"""Which server finishes first, as a knock-out tournament.

Of 2n matches, server s sits at n + s, and match m holds the winner of 2m and 2m + 1. So match 1
holds the earliest finish. A free server never finishes. Unlike a heap, a change always takes the
same steps, with no branch for the processor to guess, and that makes a whole run much faster.
"""

import numpy as np

from tvhc_gym.sim.jit import inline, rare
from tvhc_gym.sim.layout import Records

FINAL = 1


def size(servers: int) -> int:
    """How many matches so many servers need."""
    return 2 << (servers - 1).bit_length()


@rare
def fill(matches: Records, servers: int, finish: float) -> None:
    """Give the first `servers` this finish. The others never finish."""
    seats = len(matches) >> 1
    for server in range(seats):
        matches[seats + server].finish = finish if server < servers else np.inf
        matches[seats + server].server = server
    for match in range(seats - 1, 0, -1):
        winner = matches[2 * match]
        matches[match].finish, matches[match].server = winner.finish, winner.server


@inline
def finish_of(matches: Records, server: int) -> float:
    """When a server's job is done."""
    return float(matches[np.uint64((len(matches) >> 1) + server)].finish)


@inline
def set_finish(matches: Records, server: int, finish: float) -> None:
    """Change one server's finish, and replay its way to the final."""
    one = np.uint64(1)
    place, rounds = np.uint64((len(matches) >> 1) + server), len(matches) >> 2
    matches[place].finish, matches[place].server = finish, server
    # Times are never negative, so their bits sort as they do. Masks in place of a comparison keep
    # the compiler from putting the branch back.
    bits, winner = np.float64(finish).view(np.uint64), np.uint64(server)
    while rounds:
        rival = matches[place ^ one]
        lead = np.float64(rival.finish).view(np.uint64) - bits
        loses = np.uint64(np.int64(lead) >> 63)
        bits += lead & loses
        winner ^= (winner ^ np.uint64(rival.server)) & loses
        place, rounds = place >> one, rounds >> 1
        matches[place].finish, matches[place].server = np.uint64(bits).view(np.float64), winner
