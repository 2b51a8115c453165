"""Which server of a team finishes first, as a knock-out tournament.

Of 2n matches, server s sits at n + s, and match m holds the winner of 2m and 2m + 1. So match 1
holds the earliest finish. A released server never finishes. Unlike a heap, a change always takes
the same steps, with no branch for the processor to guess, and that makes a whole run much faster.
"""

import numpy as np

from tvhc_gym.sim.jit import inline, unguessed
from tvhc_gym.sim.layout import Record, Records


def seats(servers: int) -> int:
    """The n for so many servers."""
    return 1 << (servers - 1).bit_length()


@inline
def clear(matches: Records, team: Record) -> None:
    """Let no server ever finish."""
    for match in range(2 * team.seats):
        matches[team.first_match + match].finish = np.inf


@inline
def winner_of(matches: Records, team: Record) -> Record:
    """The first finish, and its server."""
    return matches[np.uint64(team.first_match + 1)]


@inline
def finish_of(matches: Records, team: Record, server: int) -> float:
    """When a server's job is done."""
    return float(matches[np.uint64(team.first_match + team.seats + server)].finish)


@inline
def set_finish(matches: Records, team: Record, server: int, finish: float) -> None:
    """Change one server's finish, and replay its way to the final."""
    one, first = np.uint64(1), np.uint64(team.first_match)
    place, rounds = np.uint64(team.seats + server), team.seats >> 1
    matches[first + place].finish, matches[first + place].server = finish, server
    # Times are never negative, so their bits sort as they do.
    bits, winner = np.float64(finish).view(np.uint64), np.uint64(server)
    while rounds:
        rival = matches[first + (place ^ one)]
        theirs = np.float64(rival.finish).view(np.uint64)
        winner = unguessed(theirs < bits, np.uint64(rival.server), winner)
        bits = unguessed(theirs < bits, theirs, bits)
        place, rounds = place >> one, rounds >> 1
        match = matches[first + place]
        match.finish, match.server = np.uint64(bits).view(np.float64), winner
