"""`rule.csv`: priorities by class or skill and age, as a table that any dispatcher can follow."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

from tvhc_agents.evaluation.policy import IndexPolicy
from tvhc_gym import checks, limits
from tvhc_gym.checks import InputError, fold
from tvhc_gym.curves import Curve, Piece
from tvhc_gym.logs.reader import options_from
from tvhc_gym.logs.reading import formats, rows, table
from tvhc_gym.logs.reading.cells import numbers
from tvhc_gym.scenario import Scenario, skills_of, teams_of
from tvhc_gym.sim import Restriction
from tvhc_gym.support import tables
from tvhc_gym.support.digits import rounded

FILE = "rule.csv"
SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_COLUMNS = ("class", "team", "age", "priority", "delay", "reserve")
_NEEDED, _NAMES = {"class", "age", "priority"}, {"class", "team"}

Points = list[tuple[float, float]]
"""(age, priority), in order of age from 0."""


class RuleTable(NamedTuple):
    """By skill, or without teams by class. A skill that is never used has an endless delay."""

    scenario: Scenario
    points: list[Points]
    restrictions: Sequence[Restriction]

    def policy(self, description: str) -> IndexPolicy:
        """The agent that follows it."""
        curves, skills = list(map(_curve, self.points)), skills_of(self.scenario)
        return IndexPolicy(curves, description, 0, self.restrictions, skills)

    def rows(self) -> list[dict[str, str | float]]:
        """As the file has them, without the columns that it can do without."""
        (classes, teams, _), each = skills_of(self.scenario), list(zip(*self[1:], strict=True))
        firsts = {number: skill for skill, number in reversed(list(enumerate(classes)))}
        by_team = any(each[skill] != each[firsts[number]] for skill, number in enumerate(classes))
        skills = sorted(range(len(each)) if by_team else firsts.values(), key=classes.__getitem__)
        rows: list[dict[str, Any]] = [
            {
                "class": self.scenario.class_names[classes[skill]],
                "team": by_team and teams_of(self.scenario)[teams[skill]].name,
                "age": _short(age),
                "priority": _short(priority),
                "delay": _short(restriction.delay),
                "reserve": restriction.reserve_at(age),
            }
            for skill in skills
            for points, restriction in [each[skill]]
            if restriction.delay < math.inf
            for age, priority in _with_ages(points, [age for age, _ in restriction.reserves])
        ]
        kept = [key for key in _COLUMNS if key in _NEEDED or any(row[key] for row in rows)]
        return [{key: row[key] for key in kept} for row in rows]


def load(path: Path, scenario: Scenario) -> IndexPolicy:
    """The agent of a file, however a spreadsheet saved it."""
    with checks.located(path):
        return _table(_records(path, scenario), scenario).policy(f"the rule in {path}")


def _short(value: float) -> float:
    return int(value) if value % 1 == 0 and abs(value) < 1e15 else value


def _with_ages(points: Points, ages: Sequence[float]) -> Points:
    """The same curve, with a row at each of these ages."""
    curve, known = _curve(points), {age for age, _ in points}
    more = [(age, rounded(float(curve(age)), 12)) for age in ages if age not in known]
    return sorted([*points, *more], key=lambda point: point[0])


def _curve(points: Points) -> Curve:
    pieces, slope = [], 0.0
    for (age, priority), (next_age, next_priority) in pairwise(points):
        if next_age > age:
            slope = checks.signed("a slope", (next_priority - priority) / (next_age - age))
            pieces.append(Piece(age, (priority, slope)))
    if len(points) == 1 or points[-2][0] == points[-1][0]:
        pieces.append(Piece(points[-1][0], (points[-1][1], slope)))
    return Curve.of(pieces)


def _records(path: Path, scenario: Scenario) -> dict[int, dict[str, Any]]:
    """By row, each column's text or number. A blank delay or reserve is left out."""

    def fit(names: Sequence[str]) -> float:
        return len({*map(table.key, names)} & _NEEDED) / len(_NEEDED)

    records: dict[int, dict[str, Any]] = {}
    words = [*scenario.class_names, *(team.name for team in scenario.teams or ()), *_COLUMNS]
    with ExitStack() as stack:
        found, *more = formats.tables_in(path, options_from({}), fit, words, stack)
        keys = [key for key in found.keys if key]
        if more or len(set(keys)) < len(keys) or not _NEEDED <= set(keys) <= set(_COLUMNS):
            raise InputError(
                "a rule is one table with the columns class, age and priority, and perhaps team, "
                f"delay and reserve, but this has {', '.join(map(repr, found.names[:8])) or 'none'}"
            )
        for chunk in rows.chunks(found, [found.keys.index(key) for key in keys]):
            for row, why in chunk.broken.items():
                raise InputError(f"row {row}: {why}")
            for row, *cells in zip(chunk.rows.tolist(), *chunk.columns, strict=True):
                if "".join(cells).strip():
                    pairs = zip(keys, cells, strict=True)
                    records[row] = {k: cell for k, cell in pairs if k in _NEEDED or cell.strip()}
            if len(records) > limits.POINTS * skills_of(scenario).size:
                raise InputError(f"a rule may have at most {limits.POINTS:,} rows for a class")
    texts = [each[key] for each in records.values() for key in each.keys() - _NAMES]
    mark = _decimal_mark(texts, found.delimiter)
    for row, record in records.items():
        for key, text in list(record.items()):
            record[key] = text if key in _NAMES else numbers.number(text, mark)
            if key not in _NAMES and not math.isfinite(record[key]):
                raise InputError(f"row {row}: the {key} must be a number, not {text!r}")
    return records


def _decimal_mark(cells: list[str], delimiter: str | None) -> str:
    point, comma = ([numbers.number(c, mark) for c in cells if c.strip()] for mark in ".,")
    by_point, by_comma = (all(map(math.isfinite, each)) for each in (point, comma))
    if by_point and by_comma and point != comma and delimiter != ",":
        raise InputError(
            "its numbers could have decimal points or decimal commas; save it with commas between "
            "the columns, and points in the numbers"
        )
    return "," if by_comma and not by_point else "."


def _finder(what: str, names: Sequence[str]) -> Callable[[str], int]:
    places = {fold(name): number for number, name in enumerate(names)}

    def find(name: str) -> int:
        number = places.get(fold(name), places.get(fold(tables.unescaped(name.strip()))))
        return names.index(checks.one_of(what, name, names)) if number is None else number

    return find


def _table(records: dict[int, dict[str, Any]], scenario: Scenario) -> RuleTable:
    skills, names = skills_of(scenario), scenario.class_names
    by_team = any("team" in record for record in records.values())
    if by_team and not scenario.teams:
        raise InputError(f"it names teams, but {scenario.name} has none; drop the column team")
    keys = list(zip(skills.classes, skills.teams if by_team else [0] * skills.size, strict=True))
    class_of, team_of = (
        _finder("class", names),
        _finder("team", [t.name for t in teams_of(scenario)]),
    )
    groups: dict[tuple[int, int], dict[int, dict[str, Any]]] = {key: {} for key in keys}
    for row, record in records.items():
        with checks.located(f"row {row}"):
            if by_team and "team" not in record:
                raise InputError("its team is blank; name one in every row, or in none")
            key = class_of(record["class"]), team_of(record["team"]) if by_team else 0
            if key not in groups:
                raise InputError(
                    f"the team {record['team']!r} has no skill for {record['class']!r}"
                )
            groups[key][row] = record
    served = {number for (number, _), group in groups.items() if group}
    for name in (name for number, name in enumerate(names) if number not in served):
        raise InputError(f"it has no row for the class {name!r} of {scenario.name}")
    read = {key: _skill(group) for key, group in groups.items()}
    return RuleTable(scenario, [read[key][0] for key in keys], [read[key][1] for key in keys])


def _skill(records: dict[int, dict[str, Any]]) -> tuple[Points, Restriction]:
    """From the rows of one class or skill. A reserve holds from its row's age on."""
    points: Points = []
    delays, reserves = set[float](), list[tuple[float, int]]()
    for row, record in records.items():
        name, age = record["class"], record["age"]
        with checks.located(f"row {row}"):
            if age < points[-1][0] if points else age != 0:
                raise InputError(f"the ages of {name!r} must start at 0 and never fall")
            priority = checks.signed("the priority", record["priority"])
            points.append((checks.number("the age", age), priority))
            if "delay" in record:
                delays.add(checks.number("the delay", record["delay"]))
            if len(delays) > 1:
                raise InputError(f"{name!r} must have the same delay in all its rows for a team")
            if "reserve" in record:
                count = checks.whole("the reserve", record["reserve"], 0, limits.SERVERS)
                if not reserves or count != reserves[-1][1]:
                    reserves.append((age if reserves else 0.0, count))
    if not points:
        return [(0.0, 0.0)], Restriction(math.inf)
    kept = tuple(reserves) if any(count for _, count in reserves) else ()
    return points, Restriction(max(delays, default=0.0), kept)
