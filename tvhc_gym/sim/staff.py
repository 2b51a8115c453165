"""Lay out a pool's teams, skills and shifts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tvhc_gym import checks, limits
from tvhc_gym.sim import tournament
from tvhc_gym.sim.layout import LISTING, MATCH, SERVER, SHIFT, SKILL, TEAM, Pool, Records
from tvhc_gym.support.arrays import Ints
from tvhc_gym.teams import Skills


class Staff(NamedTuple):
    """What the pools of all lanes have in common."""

    skills: Skills
    teams: Records  # as in the first lane
    shifts: Records

    @classmethod
    def of(
        cls, skills: Skills, schedules: Sequence[Sequence[int] | Ints], period: float
    ) -> "Staff":
        """From each team's servers in each slot."""
        shifts = [_shifts(np.array(slots), period) for slots in schedules]
        teams = np.zeros(len(shifts), TEAM)
        teams["shifts"], teams["skills"] = list(map(len, shifts)), np.bincount(skills.teams)
        teams["most_servers"] = [each["servers"].max() for each in shifts]
        teams["seats"] = list(map(tournament.seats, teams["most_servers"].tolist()))
        for first, counts in {
            "first_shift": teams["shifts"],
            "first_skill": teams["skills"],
            "first_server": teams["most_servers"],
            "first_match": 2 * teams["seats"],
        }.items():
            teams[first] = np.cumsum(counts) - counts
        return cls(skills, teams, np.concatenate(shifts))

    def pools(self, count: int) -> Pool:
        """For so many lanes."""
        servers, matches = int(self.teams["most_servers"].sum()), 2 * self.teams["seats"].sum()
        most = min(limits.BUSY_SERVERS // servers, limits.QUEUES // self.skills.size)
        checks.whole(f"the number of copies of a pool of {servers:,} servers", count, 1, most)
        teams, lanes = np.tile(self.teams, (count, 1)), np.arange(count)[:, None]
        teams["first_server"] += lanes * servers
        teams["first_match"] += lanes * matches
        skills = np.zeros((count, self.skills.size), SKILL)
        skills["job_class"], skills["team"], skills["speed"] = self.skills
        by_class = None if self.skills.are_alike else np.argsort(self.skills.classes, kind="stable")
        room = np.zeros(count * servers, SERVER), np.zeros(count * matches, MATCH)
        listings = np.zeros((count, self.skills.class_count), LISTING)
        listings["time"] = np.inf
        return Pool(teams, skills, by_class, self.shifts, *room, listings)


def _shifts(servers: Ints, period: float) -> Records:
    changes = np.flatnonzero(np.diff(np.tile(servers, 2))) + 1
    shifts = np.zeros(len(servers) if changes.size else 1, SHIFT)
    shifts["servers"] = servers[: len(shifts)]
    if changes.size:
        ends = changes[np.searchsorted(changes, np.arange(len(servers)), side="right")]
        shifts["until"] = ends * period / len(servers)
    return shifts
