"""The present rule and the recommended one, with fewer servers or more."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from tvhc_agents.advice.candidates import Rule
from tvhc_agents.advice.choosing import WORTHWHILE
from tvhc_agents.advice.samples import Outcome, Replayed, Sample, together
from tvhc_agents.results import missed_share
from tvhc_gym.checks import InputError
from tvhc_gym.support import notices

_WIDE = 0.05
"""A large pool also gets steps of this share of its servers."""

_WHAT_IFS, _JOBS = (8, 32), 25_000_000
"""With teams, as many what-ifs are run as take so many jobs in all, within those bounds."""


class Staffed(NamedTuple):
    """One rule on one staffing. Gaps are from the present rule on the present staffing."""

    shift: int
    servers: float
    agent: str
    vs_present: float | None
    vs_present_ci95: float | None
    missed: float | None  # the share of the jobs that have a deadline
    abandoned: float | None
    team: str | None = None  # the one that the shift is of, if there are several


def staffing(
    sample: Sample, present: Rule, advised: Rule, measured: Mapping[str, Outcome]
) -> tuple[list[Staffed], list[str]]:
    """The what-ifs, and with teams the `_leaders`.

    A staffing that cannot exist, or that a rule cannot keep up on, is left out.
    """

    def scored(team: str | None, shift: int) -> Mapping[str, Outcome]:
        rules = {rule.name: rule.policy for rule in ([advised] if team else [present, advised])}
        if not (shift or sample.plan.preemptive):  # Or else it loses that, as two servers do.
            return {name: measured[name] for name in rules}
        try:
            with notices.muted():
                return sample.shifted(f"{team}=" * bool(team) + f"{shift:+d}").score(rules)
        except InputError:
            return {}

    today, found = measured[present.name], list[Staffed]()
    shifts = _shifts(sample, today)
    if isinstance(sample, Replayed) and len(today.row.teams) > 1:
        tried = together(scored, shifts, [advised.policy])
    else:  # Each of these already keeps two cores busy.
        tried = [scored(*each) for each in shifts]
    for (team, shift), outcomes in zip(shifts, tried, strict=True):
        known = {each.servers for each in found if each.team == team}
        for name, outcome in outcomes.items():
            row, (gap, ci95) = outcome.row, sample.gap(outcome, today) or (None, None)
            if row.classes and row.servers not in known:
                service = (missed_share(row), row.abandoned)
                found.append(Staffed(shift, row.servers or 0, name, gap, ci95, *service, team))
    more = {
        team: outcomes[advised.name]
        for (team, shift), outcomes in zip(shifts, tried, strict=True)
        if team and shift > 0 and outcomes
    }
    leaders = _leaders(sample, measured[advised.name], more)
    return sorted(found, key=lambda each: each.shift), leaders


def _leaders(sample: Sample, now: Outcome, more: Mapping[str, Outcome]) -> list[str]:
    """The team where one `more` server does the most, then any that may do as much.

    There is none if that server would make next to no difference.
    """
    # Teams are open for different hours, so one more server is not the same amount of work.
    # One that is seldom open is seen only when it is needed, which would flatter it.
    added = {
        team: (each.row.servers or 0) - (now.row.servers or 0)
        for team, each in more.items()
        if sample.gap(each, now)
    }
    most = max(added.values(), default=0)
    added = {team: hours for team, hours in added.items() if hours > 0 and hours >= most / 3}
    if not added:
        return []
    least = min(added.values())
    scaled = {  # The costs if each team had only the least of those hours added.
        team: now._replace(costs=now.costs + (more[team].costs - now.costs) * (least / hours))
        for team, hours in added.items()
    }
    best, *others = sorted(scaled, key=lambda team: scaled[team].costs.sum())
    if more[best].costs.sum() > now.costs.sum() * (1 - WORTHWHILE / 10):
        return []

    def ties(team: str) -> bool:
        gap = sample.gap(scaled[team], scaled[best])
        return gap is None or gap.value <= (gap.ci95 or 0)

    return [best, *filter(ties, others)]


def _shifts(sample: Sample, today: Outcome) -> list[tuple[str | None, int]]:
    """With teams, one more and then one fewer in each, from the busiest on."""
    if len(teams := today.row.teams) > 1:
        busiest = sorted(teams, key=lambda team: -(team.busy or 0))
        jobs = today.row.jobs if isinstance(sample, Replayed) else 1
        each = [(team.name, shift) for shift in (1, -1) for team in busiest]
        return [(None, 0), *each[: int(np.clip(_JOBS // jobs, *_WHAT_IFS))]]
    step = max(round(_WIDE * sample.plan.mean_servers), 1)
    return [(None, n) for n in sorted({-2 * step, -step, -1, 0, 1, step, 2 * step}, key=abs)]
