"""What a scenario says about each skill, before anything is observed.

All of it is free of units, and of the order of classes and teams. Stored networks read it, so a
change here needs a new run folder format.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from tvhc_agents.rules import indices
from tvhc_gym.scales import typical_age
from tvhc_gym.scenario import (
    Scenario,
    balance,
    capacities,
    skills_of,
    team_sizes,
    top_speeds,
)
from tvhc_gym.sim import Table, pack
from tvhc_gym.support.arrays import Floats

FIXED = (
    "speed beside the class's best",
    "price of the work here beside its cheapest",
    "share of the class in a balanced split",
    "team's load",
    "team's size",
    "top index beside the team's usual",
    "top index beside the team's least",
    "impatience",
    "impatience of the team's work",
    "service time beside the team's usual",
    "class's load on its servers",
    "has no deadline",
    "costs until the finish",
    "may preempt",
)

_CLASS = np.dtype(
    [
        (name, "f8")
        for name in (
            "arrival_rate",
            "service_rate",
            "capacity",
            "deadline",
            "top",
            "log_top",
            "harm",
        )
    ]
)
_SKILL = np.dtype(
    [(name, "i8") for name in ("job_class", "team", "first", "end")]
    + [
        (name, "f8")
        for name in ("speed", "log_speed", "pace", "price", "usual", "servers", "share")
    ]
)

_SHARPNESS, _STEEPNESS, _ROUNDS = 8.0, 8.0, 400

_PRIOR_IF_SMOOTH = 8.0
"""One server that preempts, with no deadline, leaves almost nothing to gain over Whittle's index.

What the network learnt elsewhere is only noise there, so the index counts this many times over.
"""


class Traits(NamedTuple):
    """As compiled code reads them. A skill's `first` and `end` are those of its team's skills."""

    classes: Any
    skills: Any
    fixed: Floats  # by skill, and as in `FIXED`
    patient: Table  # by class: the index if it waited as long as the urgent work makes it
    hurried: Table  # if it waited for one completion
    present: Table  # if it did not wait
    until_finish: bool
    prior: float  # how much of the patient index's logarithm is in a skill's rank


def traits(scenario: Scenario, start: str = "general") -> Traits:
    """They take a few milliseconds, and no simulation.

    The `start` `"whittle"` has that rule's index as the patient one, and `"scratch"` has no index.
    """
    number, team, speed = map(np.array, skills_of(scenario))
    jobs, capacity = scenario.classes, np.array(capacities(scenario))
    arrival, service, leaving = np.array(
        [(c.arrival_rate, c.service_rate, c.abandon_rate) for c in jobs]
    ).T
    servers, age = (
        np.array(team_sizes(scenario)),
        typical_age(scenario),
    )
    least = np.array(indices.look_ahead_rates(scenario))
    never, soon = np.full(len(jobs), math.inf), np.maximum(service * capacity + leaving, least)
    looks = {"general": (_patient_rates(scenario, capacity), soon), "whittle": (least, soon)}
    patient, hurried, present = (
        list(map(indices.look_ahead_index, jobs, rates.tolist()))
        for rates in (*looks.get(start, (never, never)), never)
    )
    classes = np.zeros(len(jobs), _CLASS)
    classes["arrival_rate"], classes["service_rate"], classes["capacity"] = (
        arrival,
        service,
        capacity,
    )
    classes["deadline"] = [math.inf if c.deadline is None else c.deadline for c in jobs]
    with np.errstate(over="ignore"):
        tops = np.array(
            [
                curve(age + min(c.cost.free_until, 1e6 * age))
                for curve, c in zip(patient, jobs, strict=True)
            ]
        )
    classes["top"] = np.clip(tops, 1e-9 * min(tops.max(), 1e200) or 1.0, 1e200)
    classes["log_top"] = np.log(classes["top"])
    classes["harm"] = arrival * [float(curve(0.0)) for curve in hurried] / service**2 / capacity
    shares, prices, loads = _balanced(number, team, speed, arrival / service, servers)
    work = shares * (arrival / service)[number] / speed + 1e-12 * servers[team]

    def usual(values: Floats) -> Floats:
        return np.asarray((np.bincount(team, work * values) / np.bincount(team, work))[team])

    worth, cheapest = classes["top"][number] * speed, np.full(len(servers), np.inf)
    np.minimum.at(cheapest, team, worth)
    skills = np.zeros(len(team), _SKILL)
    skills["job_class"], skills["team"], skills["speed"] = number, team, speed
    skills["first"], skills["end"] = (
        np.searchsorted(team, team, side) for side in ("left", "right")
    )
    skills["log_speed"], skills["pace"] = (
        np.log(speed),
        speed / np.take(top_speeds(scenario), number),
    )
    skills["price"], skills["usual"] = prices, np.log(usual(worth))
    skills["servers"], skills["share"] = servers[team], shares
    impatience = leaving[number] / (leaving[number] + service[number] * speed)
    fixed = np.broadcast_arrays(
        2 * np.log(skills["pace"]).clip(-1.5),
        2 * prices.clip(0, 1.5),
        shares,
        4 * (loads[team].clip(0.3, 1.2) - 0.8),
        np.log(servers[team].clip(1, 100)) / 1.5 - 1.3,
        np.clip((np.log(worth) - skills["usual"]) / 2.5, -2.5, 2),
        np.minimum(np.log(worth / cheapest[team]) / 4, 2),
        3 * impatience,
        3 * usual(impatience),
        np.clip(np.log(usual(service[number] * speed) / (service[number] * speed)), -2, 2),
        2 * np.minimum(arrival / service / capacity, 1.2)[number],
        np.isinf(classes["deadline"][number]),
        scenario.cost_until == "finish",
        scenario.preemptive,
    )
    rows, until_finish = np.array(fixed, float).T.copy(), scenario.cost_until == "finish"
    tables = pack(patient), pack(hurried), pack(present)
    is_smooth = scenario.preemptive and np.isinf(classes["deadline"]).all()
    prior = _PRIOR_IF_SMOOTH if is_smooth and start == "general" else float(start != "scratch")
    return Traits(classes, skills, rows, *tables, until_finish, prior)


def _patient_rates(scenario: Scenario, capacity: Floats) -> Floats:
    """With one server, the rates of `pooled`. More servers clear a queue that much faster."""
    urgent = indices.pooled_classes(scenario)
    spare = max(1 - balance(scenario, lambda c: c in urgent).load, 0.03)
    rates = [
        c.service_rate * servers * spare + c.abandon_rate
        if c in urgent
        else max(max(c.service_rate * servers - c.arrival_rate, 0) + c.abandon_rate, own)
        for c, servers, own in zip(
            scenario.classes, capacity, indices.look_ahead_rates(scenario), strict=True
        )
    ]
    return np.array(rates)


def _balanced(
    number: Any, team: Any, speed: Floats, work: Floats, servers: Floats
) -> tuple[Floats, Floats, Floats]:
    """Each skill's share, the log of its price over its class's least, and each team's load.

    The linear program has many best splits, and picks by the order of the skills. Here a team's
    time gets dearer with its load, and each class leans to the cheaper teams, which has one answer.
    """
    charges = np.zeros(len(servers))
    for _ in range(_ROUNDS if len(servers) > 1 else 1):
        prices, least = charges[team] - np.log(speed), np.full(len(work), np.inf)
        np.minimum.at(least, number, prices)
        prices -= least[number]
        shares = servers[team] * np.exp(-_SHARPNESS * prices)
        shares /= np.bincount(number, shares)[number]
        loads = np.bincount(team, shares * work[number] / speed) / servers
        charges += (_STEEPNESS * np.minimum(loads, 2) - charges) / (1 + _SHARPNESS * _STEEPNESS / 2)
    return shares, prices, loads
