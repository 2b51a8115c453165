"""Random systems with teams, in which there is something to gain on Whittle's rule."""

import numpy as np

from tvhc_agents.evaluation import statistics
from tvhc_agents.evaluation.trials import Trials
from tvhc_agents.rules import indices
from tvhc_gym.costs import Constant, Deadline
from tvhc_gym.job_class import JobClass
from tvhc_gym.scenario import Scenario
from tvhc_gym.sizes import Size
from tvhc_gym.support.arrays import Ints
from tvhc_gym.support.digits import rounded
from tvhc_gym.support.seeds import Purpose
from tvhc_gym.teams import Team

_PILOT_JOBS, _PILOT_REPLICATIONS = 160_000, 8
_NEARLY_FREE = 0.015
"""For each job. A late job costs 1 to 20 in the time that it takes to serve one."""

_JAMMED = 2.0
"""A mean wait, in mean sizes, that shows Whittle's rule to be unstable or nearly so."""


def random_teams(rng: np.random.Generator, count: int | None) -> Scenario:
    """With so many classes, or else 2 to 7. Some team can help another, and it is worth tuning."""
    while True:
        scenario = any_teams(rng, count or int(rng.integers(2, 8)))
        if len(scenario.skills) > len(scenario.classes) and is_worthwhile(scenario):
            return scenario


def any_teams(rng: np.random.Generator, count: int, servers: Ints | None = None) -> Scenario:
    """One draw, for teams of these `servers` if given."""
    servers = rng.integers(3, 17, rng.integers(2, 6)) if servers is None else servers
    homes = rng.permutation(np.arange(max(count, len(servers))) % len(servers))[:count]
    helps = rng.random((len(servers), count)) < rng.uniform(0.25, 0.6)
    helps[range(len(servers)), rng.integers(count, size=len(servers))] |= ~helps.any(axis=1)
    speeds = helps * rng.uniform(0.45, 1, helps.shape).round(3)
    speeds[homes, range(count)] = 1
    work = servers[homes] / np.bincount(homes)[homes] * rng.uniform(0.5, 1.5, count)
    routine, gives_up = rng.random(count) < 0.2, rng.random() < 0.5
    routine[rng.integers(count)] = False
    classes = [_class(rng, f"c{n}", work[n], routine[n], gives_up) for n in range(count)]
    teams = [
        Team(f"team-{n}", size, {c.name: s for c, s in zip(classes, row, strict=True) if s})
        for n, (size, row) in enumerate(zip(servers, speeds, strict=True))
    ]
    load = round(rng.uniform(0.68, 0.88), 3)
    return Scenario(classes, teams=teams, cost_until="start", load=load)


def _class(
    rng: np.random.Generator, name: str, work: float, is_routine: bool, gives_up: bool
) -> JobClass:
    def between(low: float, high: float) -> float:
        return rounded(low * (high / low) ** rng.random(), 4)

    rate = between(0.5, 2)
    size = Size("lognormal", between(0.5, 1.3)) if rng.random() < 0.5 else Size()
    if is_routine:
        return JobClass(name, work * rate, rate, Constant(between(0.05, 0.4)), size)
    late = Deadline(between(0.08 / rate, 1 / rate), between(1, 20))
    patience = between(1.5 / rate, 5 / rate) if gives_up else None
    lost = between(0.1 * late.rate, 0.5 * late.rate) if gives_up else 0.0
    return JobClass(name, work * rate, rate, late, size, patience=patience, abandon_cost=lost)


def is_worthwhile(scenario: Scenario) -> bool:
    """Whether Whittle's rule is stable there, and costs something."""
    jobs = Trials(scenario, 0, Purpose.TUNING, _PILOT_JOBS, are_brief=True)
    (pilot,) = jobs.totals([indices.whittle(scenario)], least=_PILOT_REPLICATIONS)
    if pilot.unstable.any() or statistics.drifting(scenario, pilot):
        return False
    waits = (
        pilot.wait.sum(0) / pilot.jobs.sum(0).clip(1) * [c.service_rate for c in scenario.classes]
    )
    urgent = [c.deadline is not None for c in scenario.classes]
    is_calm = (waits < np.where(urgent, _JAMMED, 10 * _JAMMED)).all()
    return bool(is_calm and pilot.cost.sum() > _NEARLY_FREE * pilot.jobs.sum())
