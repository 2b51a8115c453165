"""Numbers, rules and a scenario's parts in plain words."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from tvhc_gym import (
    Constant,
    Cost,
    Deadline,
    Exponential,
    PiecewiseLinear,
    Polynomial,
    Scenario,
    Team,
    cycles,
)
from tvhc_gym.logs import practice
from tvhc_gym.logs.log import SECONDS, Log
from tvhc_gym.logs.practice import Practice
from tvhc_gym.scenario import teams_of, why_a_pool
from tvhc_gym.scenario_file import UNITS, time_unit
from tvhc_gym.sim import Restriction
from tvhc_gym.sizes import Size
from tvhc_gym.support.arrays import Bools, Floats
from tvhc_gym.support.digits import rounded

_POWERS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_MOST_LISTED, FEW_SENTENCES, MOST_SENTENCES = 8, 3, 24
_OLDEST = "take the job that has waited longest"


def unit(scenario: Scenario, log: Log | None) -> str:
    """Of all times, as far as it is known."""
    day = log.day if log else None
    by_clock = (u for u, s in SECONDS.items() if day and math.isclose(s * day, SECONDS["d"]))
    return UNITS.get(next(by_clock, "")) or time_unit(scenario) or "time units"


def number(value: float | None) -> str:
    """To three digits, and never with an exponent unless it is extreme."""
    if value is None:
        return "–"
    if not value or not 1e-5 < abs(value) < 1e13:
        return f"{value:.3g}"
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{rounded(value, 3):g}"


def share(value: float | None) -> str:
    """As a percentage."""
    return "–" if value is None else f"{value:.1%}"


def cost(whole: Cost) -> str:
    """What a job costs per unit of time."""
    return ", plus ".join(map(_part, whole.summands))


def _part(part: Cost) -> str:
    match part:
        case Constant(rate):
            return f"{rate:.4g} at every age"
        case Deadline(deadline, rate):
            return f"{rate:.4g} from age {deadline:.4g} on"
        case Exponential(scale, growth):
            return f"{scale:.4g} × exp({growth:.4g} × age)"
        case PiecewiseLinear(points):
            (start, low), (end, high) = points[0], points[-1]
            return f"rising from {low:.4g} at age {start:.4g} to {high:.4g} at age {end:.4g}"
        case Polynomial(coefficients):
            powers = ["", " × age", *(f" × age{n}".translate(_POWERS) for n in range(2, 99))]
            terms = [f"{a:.4g}{power}" for a, power in zip(coefficients, powers, strict=False) if a]
            return " + ".join(terms).replace("+ -", "− ") or "nothing"
    return f"a function of age that starts at {float(part(0)):.4g}"


def shape(size: Size) -> str:
    """Of sizes or of patience."""
    return size.kind + (f", cv {size.cv:.3g}" if size.cv else "")


def service(scenario: Scenario) -> str:
    """Who serves, and how."""
    if not why_a_pool(scenario):
        return "One server, " + ("with" if scenario.preemptive else "without") + " preemption."
    until = "its service starts" if scenario.cost_until == "start" else "it finishes"
    teams = teams_of(scenario)
    who = f"{len(teams)} teams" if len(teams) > 1 else f"A pool of {servers(teams[0])}"
    return f"{who}. A job costs until {until}."


def servers(team: Team) -> str:
    """How many it has."""
    least, most = min(cycles.slots(team.servers)), max(cycles.slots(team.servers))
    said = f"{most:,} server" + "s" * (most > 1)
    return f"{least:,} to {said}, {team.mean_servers:.4g} on average" if least < most else said


def skills(team: Team) -> str:
    """Its classes, with any speed that is not 1."""
    return ", ".join(name + f" at speed {s:.3g}" * (s != 1) for name, s in team.skills.items())


def rule(scenario: Scenario, given: Practice, unit: str = "") -> list[str]:
    """A rule, as one would tell it to a dispatcher."""
    able, teams = practice.speeds(scenario) > 0, [team.name for team in teams_of(scenario)]
    names, unit = scenario.class_names, f" {unit}".rstrip()
    choosing = np.flatnonzero(able.sum(axis=1) > 1)
    levels = np.where(able, [given.priority, given.head_start], np.nan)[:, choosing]
    if not len(choosing):
        said = [f"Always {_OLDEST}."]
    elif not np.nan_to_num(levels - (most := np.fmax.reduce(levels, axis=1))[:, None]).any():
        order, within = _order(names, np.isfinite(most[0]), most, unit)
        said = [f"{order[0].upper()}{order[1:]}.", *[f"Within {within}, {_OLDEST}."] * bool(within)]
    else:
        pairs = zip(choosing, levels.transpose(1, 0, 2), strict=True)
        said = [f"In {teams[n]}, {_order(names, able[n], own, unit)[0]}." for n, own in pairs]
        said.append(f"Among equals, {_OLDEST}.")
    for team, own in zip(teams, np.where(able, given.delay, 0).tolist(), strict=True):
        pairs_held = [(name, age) for name, age in zip(names, own, strict=True) if age]
        late = [
            f"{name} only after {age:,.10g}{unit}" for name, age in pairs_held if age < math.inf
        ]
        never = [name for name, age in pairs_held if age == math.inf]
        said += [f"Let {team} take {listed(late)}."] * bool(late)
        said += [f"Never let {team} take {listed(never, ' or ')}."] * bool(never)
    is_shared = (able.sum(axis=0) > 1).any() and not given.delay[able].any()
    said += ["Let every team take any of its classes at once."] * bool(is_shared)
    firsts: dict[int, list[str]] = {}
    for number, name in enumerate(names):
        if len(free := preferred(scenario, given, number)) > 1:
            firsts.setdefault(free[0], []).append(name)
    gifts = [f"{listed(own)} to {teams[team]}" for team, own in firsts.items()]
    return said + [f"If several teams are free, give {listed(gifts, '; ', '; ')}."] * bool(gifts)


def paragraph(sentences: Sequence[str]) -> str:
    """On one line, or if they are many on one each."""
    if len(sentences) > MOST_SENTENCES:
        sentences = [*sentences[:MOST_SENTENCES], f"And {len(sentences) - MOST_SENTENCES} more."]
    return ("\n  " if len(sentences) > FEW_SENTENCES else " ").join(sentences)


def preferred(scenario: Scenario, given: Practice, number: int) -> list[int]:
    """The teams that take a new job of a class, from the one that gets it if all are free."""
    speeds = practice.speeds(scenario)[:, number]
    keys = (
        speeds,
        *(each[:, number] for each in (given.preference, given.head_start, given.priority)),
    )
    order = np.lexsort([-key for key in keys])
    return [int(team) for team in order if speeds[team] and not given.delay[team, number]]


def restriction(held: Restriction, unit: str) -> str:
    """When a job may use a skill, such as "after 2 minutes"; nothing if it may at once."""
    if held.delay == math.inf:
        return "at no time"
    parts = [f"after {held.delay:,.10g} {unit}"] * bool(held.delay)
    ends = [age for age, _ in held.reserves[1:]]
    for (start, count), end in itertools.zip_longest(held.reserves, ends):
        since = f"from {start:,.10g} {unit} on " * bool(start)
        lapse = f" or it has waited {end:,.10g} {unit}" if end else ""
        parts += [f"{since}only if that leaves {count} free{lapse}"] * bool(count)
    return ", and ".join(parts)


def listed(
    parts: Sequence[str], last: str = " and ", between: str = ", ", most: int = _MOST_LISTED
) -> str:
    """As in a sentence."""
    if len(parts) > most:
        parts = [*parts[:most], f"{len(parts) - most} more"]
    return last.join(filter(None, [between.join(parts[:-1]), *parts[-1:]]))


def _order(names: Sequence[str], able: Bools, levels: Floats, unit: str) -> tuple[str, str]:
    """A clause, and if it has an order, what the oldest job goes first within."""
    ranks, starts = levels.tolist()
    numbers = sorted(np.flatnonzero(able).tolist(), key=lambda n: (-ranks[n], -starts[n]))
    tiers = [
        [n for n in numbers if ranks[n] == r] for r in dict.fromkeys(ranks[n] for n in numbers)
    ]
    leads: dict[str, list[str]] = {}
    for number, lead in ((n, starts[n] - starts[tier[-1]]) for tier in tiers for n in tier):
        leads.setdefault(f"{lead:,.6g}", []).append(names[number])
    ahead = [f"{lead}{unit} for {listed(own)}" for lead, own in leads.items() if lead != "0"]
    extra = f"a head start of {listed(ahead, '; ', '; ')}"
    if len(tiers) == 1:
        return f"{_OLDEST}, after adding {extra}" if ahead else f"always {_OLDEST}", ""
    first, *rest = (listed([names[n] for n in tier]) for tier in tiers)
    said = f"serve {first} first, then {', then '.join(rest)}" + f", with {extra}" * bool(ahead)
    return said, "a class" if len(tiers) == len(numbers) else "each of those groups"
