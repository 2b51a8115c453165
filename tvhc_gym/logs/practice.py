"""A rule made of the settings that real dispatchers have, as a scenario's `present` stores it."""

from typing import Any, NamedTuple

import numpy as np

from tvhc_gym import checks
from tvhc_gym.checks import InputError
from tvhc_gym.scenario import Scenario, skills_of, teams_of
from tvhc_gym.support.arrays import Floats

_MOST_RANKS = 1_000_000


class Practice(NamedTuple):
    """Each field is by team and class. Without teams there is one row."""

    priority: Floats  # the highest goes first
    head_start: Floats  # and then the oldest job, with this added to its age
    delay: Floats  # the age from which the team takes a job
    preference: Floats  # of free teams that tie, the highest gets the job
    takes: Floats  # the team's jobs of the class, over its share of those on offer; 0 if unknown

    @classmethod
    def plain(cls, scenario: Scenario) -> "Practice":
        """First come, first served."""
        return cls(*np.zeros((len(cls._fields), len(teams_of(scenario)), len(scenario.classes))))

    def rows(self, scenario: Scenario) -> list[dict[str, Any]]:
        """For a scenario's `present`. What is 0 is left out."""
        skills, found = skills_of(scenario), []
        for team, number in zip(skills.teams, skills.classes, strict=True):
            names = {"class": scenario.class_names[number]}
            names |= {"team": scenario.teams[team].name} if scenario.teams else {}
            values = {key: float(each[team, number]) for key, each in self._asdict().items()}
            if any(values.values()):
                found.append(names | {key: value for key, value in values.items() if value})
        return found


def of(scenario: Scenario) -> Practice:
    """The one that it stores. A row without a team holds for all."""
    found, teams = Practice.plain(scenario), [team.name for team in scenario.teams or ()]
    for place, row in enumerate(scenario.present or (), 1):
        with checks.located(f"{scenario.name}: entry {place} of `present`"):
            if "team" in row and not teams:
                raise InputError("it names a team, but the scenario has none; delete `present`")
            name = checks.one_of("class", row.get("class", ""), scenario.class_names)
            team = teams.index(checks.one_of("team", row["team"], teams)) if "team" in row else ...
            for key in (key for key in row if key not in ("class", "team")):
                values = getattr(found, checks.one_of("key", key, Practice._fields))
                is_rank = key in ("priority", "preference")
                values[team, scenario.class_names.index(name)] = (
                    checks.whole(key, row[key], 0, _MOST_RANKS)
                    if is_rank
                    else checks.number(key, row[key])
                )
    return found


def speeds(scenario: Scenario) -> Floats:
    """By team and class; 0 where there is no skill."""
    skills, found = skills_of(scenario), Practice.plain(scenario).takes
    found[skills.teams, skills.classes] = skills.speeds
    return found


def delays(scenario: Scenario) -> Floats:
    """Those that it stores, by team and class; endless where there is no skill."""
    return np.where(speeds(scenario) > 0, of(scenario).delay, np.inf)
