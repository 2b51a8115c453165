"""Index policies where nothing is interrupted: start the open skill with the highest index."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tvhc_gym.observations import IN_SERVICE
from tvhc_gym.sim import routing, teams
from tvhc_gym.sim.crossing import AHEAD, line, overtake
from tvhc_gym.sim.dynamics import clock_of, queue_of, resolution, team_of
from tvhc_gym.sim.jit import inline, rare
from tvhc_gym.sim.layout import PIECE, Record, Records, Sim, Table
from tvhc_gym.sim.pieces import piece_value, table_piece
from tvhc_gym.sim.run_loop import Decision
from tvhc_gym.support.arrays import Floats
from tvhc_gym.teams import Skills

ANY, PARABOLAS, LOG_LINES = range(3)

_ENDLESS = 2**62
_RANK = np.dtype(
    [*((name, "i8") for name in ("job_class", "team", "tier", "first_gate")), ("speed", "f8")]
)
_GATE = np.dtype([("until", "f8"), ("reserve", "i8")])
"""Up to an age, how many servers a skill must leave free. Before its delay that is endless."""


class Restriction(NamedTuple):
    """When a job may use a skill: from the age `delay` on, if it leaves a reserve of servers free.

    `reserves` has (age, servers) in order of age, each of which holds until the next. A reserve
    counts that team's servers, and is waived while none of them is busy.
    """

    delay: float = 0.0
    reserves: tuple[tuple[float, int], ...] = ()

    @classmethod
    def reserving(cls, servers: int, delay: float = 0.0, until: float = math.inf) -> "Restriction":
        """With one reserve, which may lapse at some age."""
        steps = ((0.0, int(servers)), (until, 0))
        return cls(delay, steps[: 1 + (until < math.inf)] if servers and until > delay else ())

    def reserve_at(self, age: float) -> int:
        """The reserve for a job of this age."""
        return next((count for start, count in self.reserves[::-1] if start <= age), 0)

    def gates(self) -> list[tuple[float, int]]:
        """As compiled code reads it."""
        ends = [*sorted({age for age, _ in self.reserves if age > self.delay}), math.inf]
        counts = map(self.reserve_at, [self.delay, *ends[:-1]])
        return [(self.delay, _ENDLESS)] * (self.delay > 0) + [*zip(ends, counts, strict=True)]


class Indices(NamedTuple):
    """An index for each skill, with the room that one thread needs to compare them."""

    table: Table
    form: int  # the simplest that all the pieces have
    classes: int
    ranks: Records  # by skill; only a pool heeds them
    gates: Records
    gap: Records  # one piece: the difference of two indices
    local: Floats  # the value, slope and curvature of each class's index

    @classmethod
    def of(
        cls,
        table: Table,
        skills: Skills | None = None,
        tiers: ArrayLike = 0,
        restrictions: Sequence[Restriction] = (),
    ) -> "Indices":
        """The curves of `table` as indices. A skill in a higher tier always comes first."""
        pieces, skills = table.pieces, skills or Skills.of(len(table.first) - 1)
        gates = [each.gates() for each in restrictions or [Restriction()] * skills.size]
        ranks = np.zeros(skills.size, _RANK)
        ranks["job_class"], ranks["team"], ranks["speed"] = skills
        ranks["tier"], ranks["first_gate"] = tiers, np.cumsum([0, *map(len, gates[:-1])])
        if not (skills.are_alike or pieces["terms"].any()):
            # Nothing can underflow, and logarithms would tie products that differ in the last bit.
            pieces["floor"] = math.nan
        form = ANY if pieces["terms"].any() or pieces["degree"].max() > 2 else PARABOLAS
        form = LOG_LINES if (pieces["floor"] == 0).all() else form
        joined = np.array([gate for each in gates for gate in each], _GATE)
        room = np.zeros(1, PIECE), np.zeros((3, skills.class_count))
        return cls(table, form, skills.class_count, ranks, joined, *room)

    def for_one_thread(self) -> "Indices":
        """The same indices, with room of their own."""
        return self._replace(gap=np.zeros(1, PIECE), local=np.zeros(self.local.shape))


@inline
def _gate(indices: Indices, rank: Record, age: float) -> Record:
    place = np.uint64(rank.first_gate)
    while indices.gates[place].until <= age:
        place += np.uint64(1)
    return indices.gates[place]


@inline
def _leads(indices: Indices, rival: int, age: float, leader: int, leader_age: float) -> bool:
    """Ties go to the older job, then the higher speed, then the earlier skill."""
    speed, other = indices.ranks[np.uint64(rival)].speed, indices.ranks[np.uint64(leader)].speed
    wins_tie = (age, speed, -rival) > (leader_age, other, -leader)
    mine = table_piece(indices.table, rival, age)
    theirs = table_piece(indices.table, leader, leader_age)
    return _is_ahead(mine, age, theirs, leader_age, wins_tie, indices.gap[0])


@rare
def _is_ahead(
    mine: Record, age: float, theirs: Record, their_age: float, wins_tie: bool, scratch: Record
) -> bool:
    """Exactly, even where both indices underflow or drown in a common floor."""
    return overtake(mine, age, theirs, their_age, wins_tie, 0.0, scratch) == AHEAD


@inline
def _holds_back(sim: Sim, team: Record, reserve: int) -> bool:
    if reserve == _ENDLESS:
        return True
    return teams.free_servers(sim, team) <= reserve and team.busy > 0


@inline
def decide(
    sim: Sim, indices: Indices, observation: Floats, choices: int, oldest: int, next_arrival: float
) -> Decision:
    """In a pool's run. Idling ends at an event, or when a delay or a reserve does."""
    clock, hold = clock_of(sim), math.inf
    leader, top, top_age, top_tier = len(indices.ranks), -math.inf, -1.0, -_ENDLESS
    for place in range(routing.candidates(sim)):
        skill = routing.candidate(sim, place)
        number, team, _ = routing.parts_of(sim, skill)
        age, rank = clock.now - queue_of(sim, number).arrival, indices.ranks[np.uint64(skill)]
        if age < 0 or rank.tier < top_tier:
            continue
        if sim.settings[0].allow_idling:
            gate = _gate(indices, rank, age + resolution(clock))
            if gate.reserve and _holds_back(sim, team_of(sim, team), gate.reserve):
                hold = min(hold, gate.until - age)
                continue
        piece = table_piece(indices.table, skill, age)
        value = line(piece, age) if indices.form == LOG_LINES else piece_value(piece, age)
        ahead = value > top or rank.tier > top_tier
        if value == top and not ahead:
            ahead = _leads(indices, skill, age, leader, top_age)
        if ahead:
            leader, top, top_age, top_tier = skill, value, age, rank.tier
    return leader, hold, next_arrival


@inline
def shows_open(indices: Indices, observation: Floats, skill: int) -> bool:
    """Whether a skill is open. With several teams that takes the observation "system"."""
    rank, free = indices.ranks[skill], IN_SERVICE * indices.classes + len(indices.ranks)
    has_server = indices.ranks[-1].team == 0 or observation[free + rank.team] > 0
    return bool(observation[rank.job_class] >= 0 and has_server)


@inline
def _shows_held_back(indices: Indices, observation: Floats, skill: int) -> bool:
    rank, servers = indices.ranks[skill], observation[IN_SERVICE * indices.classes :]
    reserve = _gate(indices, rank, observation[rank.job_class]).reserve
    if reserve in (0, _ENDLESS) or len(servers) == 0:
        return bool(reserve == _ENDLESS)
    busy = False
    for other in range(len(indices.ranks)):
        busy |= indices.ranks[other].team == rank.team and servers[other] > 0
    return bool(busy and servers[len(indices.ranks) + rank.team] <= reserve)


@inline
def highest_index(indices: Indices, observation: Floats) -> int:
    """The open skill with the highest index, or 0 if there is none.

    It idles if all are restricted. Reserves need the observation "system".
    """
    leader, held_back, ranks = -1, False, indices.ranks
    for rival in range(len(ranks)):
        if not shows_open(indices, observation, rival):
            continue
        if _shows_held_back(indices, observation, rival):
            held_back = True
        elif leader < 0 or ranks[rival].tier > ranks[leader].tier:
            leader = rival
        elif ranks[rival].tier == ranks[leader].tier:
            age, other = observation[ranks[rival].job_class], observation[ranks[leader].job_class]
            leader = rival if _leads(indices, rival, age, leader, other) else leader
    return leader if leader >= 0 else len(ranks) * held_back
