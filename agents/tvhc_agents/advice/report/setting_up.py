"""A rule as whoever sets it up needs it, in the user's units."""

import math

import numpy as np

from tvhc_agents import words
from tvhc_agents.evaluation.policy import IndexPolicy
from tvhc_agents.rules.rule_file import RuleTable
from tvhc_agents.showing import Table
from tvhc_gym.logs import practice
from tvhc_gym.logs.practice import Practice
from tvhc_gym.scenario import Scenario
from tvhc_gym.sim import Restriction


def settings(scenario: Scenario, rule: Practice, unit: str) -> Table:
    """A row for each skill, with the settings that the rule uses; none if it uses none."""
    able = practice.speeds(scenario) > 0
    used, rows = able & np.isfinite(rule.delay), []
    for team, number in np.argwhere(able).tolist():
        ranks, rank = rule.priority[team], rule.priority[team, number]
        start = (
            rule.head_start[team, number]
            - rule.head_start[team, able[team] & (ranks == rank)].min()
        )
        teams = words.preferred(scenario, rule, number)
        cells = {
            "order": str(len(set(ranks[used[team] & (ranks > rank)])) + 1),
            f"head start ({unit})": f"{start:,.10g}",
            f"delay ({unit})": f"{rule.delay[team, number]:,.10g}",
            "choice": str(teams.index(team) + 1) if team in teams else "–",
        }
        if not used[team, number]:
            cells = dict.fromkeys(cells, "–") | {f"delay ({unit})": "never"}
        rows.append((_place(scenario, team, number), cells))
    plain = dict(zip(rows[0][1], "1001", strict=True))
    kept = [key for key in plain if any(cells[key] not in (plain[key], "–") for _, cells in rows)]
    return [place | {key: cells[key] for key in kept} for place, cells in rows if kept]


def curves(table: RuleTable, unit: str) -> Table:
    """A row for each skill."""
    skills, rows = table.policy("").skills, []
    for team, number, points, held in zip(skills.teams, skills.classes, *table[1:], strict=True):
        ages = [f"{age:.12g}" for age, _ in points] if len(points) > 1 else ["any age"]
        pairs = (f"{age}\xa0→\xa0{p:.12g}" for age, (_, p) in zip(ages, points, strict=True))
        row = {f"age ({unit}) → priority": "; ".join(pairs) if held.delay < math.inf else "–"}
        if any(each != Restriction() for each in table.restrictions):
            row["starts"] = words.restriction(held, unit) or "at once"
        rows.append(_place(table.scenario, team, number) | row)
    return rows


def restrictions(scenario: Scenario, rule: IndexPolicy, unit: str) -> list[str]:
    """A sentence for each skill that has a delay or a reserve."""
    names = [f"Let {team} take {name}" for team, name in scenario.skills]
    names = names or [f"Start {name}" for name in scenario.class_names]
    pairs = zip(names, rule.restrictions, strict=True)
    return [f"{name} {when}." for name, each in pairs if (when := words.restriction(each, unit))]


def _place(scenario: Scenario, team: int, number: int) -> dict[str, str]:
    teams = scenario.teams or ()
    return ({"team": teams[team].name} if teams[1:] else {}) | {
        "class": scenario.class_names[number]
    }
