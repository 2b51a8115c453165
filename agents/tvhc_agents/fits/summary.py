"""What `fit` found, in tables and sentences."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tvhc_agents import words
from tvhc_agents.fits.today import Today
from tvhc_agents.replays.fit_check import FitCheck
from tvhc_agents.showing import Part, Titled, amount, staff
from tvhc_gym import cycles
from tvhc_gym.fitting.choices import CLEAR
from tvhc_gym.fitting.estimates import Fit
from tvhc_gym.fitting.grouping import Crew
from tvhc_gym.logs.log import Log, mean_size
from tvhc_gym.scenario import Scenario
from tvhc_gym.support.notices import Notice

_LONG_IDLE = 0.2


class Found(NamedTuple):
    """All of it."""

    log: Log  # with sizes at speed 1
    scenario: Scenario
    model: Fit
    crew: Crew | None
    lost: float  # the share of the sizes that is time lost between jobs
    people: int  # the servers' names in the log
    today: Today | None
    check: FitCheck | None
    findings: list[Notice]

    @property
    def unit(self) -> str:
        """Of its times."""
        return words.unit(self.scenario, self.log)


def departures(found: Found) -> list[Notice]:
    """Where the log and the model differ."""
    said = list(found.findings)
    if found.today and not found.today.record.agrees:
        faults = found.today.record.faults(found.unit)
        said.insert(0, Notice(f"the replay does not reproduce the log: {faults}"))
    if found.check and not found.check.agrees:
        how = "`replay --staffing log`" if found.check.recorded else "`replay`"
        said.append(Notice(f"{found.check.fault()}. So trust {how} on this log over `compare`"))
    return said


def parts(found: Found) -> list[Part]:
    """In the order in which they are shown."""
    said: list[Part] = [_classes(found), *_servers(found), *_cycle(found)]
    if found.today:
        said += _today(found, found.today)
    elif found.log.waits is None:
        said.append("Today's rule: a log without waits cannot show it, so FCFS is assumed.")
    if found.check:
        said.append(f"Waits: {found.check.verdict()}")
    if differences := departures(found):
        said += ["\nWhere the log may depart from the model:", *(f"- {d}" for d in differences)]
    elif found.today:
        said.append("The log fits the model.")
    elif found.check:
        said.append("The log fits the model, as far as one without waits can show.")
    if found.today and found.today.remedy:
        said.append(f"\nSo `advise` will promise no saving. {found.today.remedy}")
    elif found.log.hints:
        flags = " or ".join(found.log.hints)
        said.append(f"It seems to say who served each job. To find the teams, add {flags}.")
    return said


def _classes(found: Found) -> Titled:
    log, model, rows = found.log, found.model, []
    for c in model.classes:
        row = {
            "class": c.name,
            "jobs": f"{c.jobs:,}",
            "arrival rate": f"{c.arrival_rate:.4g}",
            "mean size": amount(1 / c.service_rate),
            "cv": f"{c.size.cv or c.cv:.3g}",
            "load": f"{c.load / model.mean_servers:.3g}",
            "sizes": c.size.kind,
        }
        if log.abandoned is not None:
            row["abandoned"] = f"{c.abandoned:,}"
        if c.patience:
            row |= {"mean patience": amount(c.patience.mean), "patience": c.patience.kind}
        rows.append(row)
    title = f"{log.source}: {len(log):,} jobs"
    if log.abandoned is not None:
        left = int(log.abandoned.sum())
        title += f" ({len(log) - left:,} served, {left:,} abandoned)"
    load = found.scenario.load if model.teams else model.load
    return Titled(f"{title}, load {load:.3g}", rows, ("sizes", "patience"))


def _servers(found: Found) -> Iterator[Part]:
    model, crew, servers = found.model, found.crew, str(found.model.servers)
    if crew:
        rows = [
            {"team": team.name, "servers": words.servers(team)}
            | ({} if crew.people is None else {"names in the log": f"{crew.people[place]:,}"})
            | {"skills": words.skills(team)}
            for place, team in enumerate(model.teams)
        ]
        moving = ". Some servers change teams from day to day" * crew.rotates
        yield Titled(
            f"{len(rows)} teams, {crew.source}{moving}", rows, ("team", "servers", "skills")
        )
    if isinstance(model.servers, tuple):
        low, high = min(model.servers), max(model.servers)
        servers = f"a schedule of {low} to {high} with a mean of {staff(model.mean_servers)}"
    yield f"Servers: {servers}, {model.how_staffed}."
    if found.log.waits is None or model.how_staffed == "as given":
        return
    said = "They count those who are taking jobs, and not those on a break or at other work."
    if found.people:
        said += f" The log names {found.people:,} in all."
    else:
        said += " Any time lost outside the sizes also makes them fewer than the people at work."
    if found.lost:
        each = found.lost * mean_size(found.log)
        said += (
            f" About {words.number(each)} {found.unit} are lost between jobs, which the sizes now "
            f"include. So a server is one person, and 10 people do the work of "
            f"{10 * (1 - found.lost):.1f} who lose none."
        )
    yield said


def _cycle(found: Found) -> Iterator[str]:
    if period := (model := found.model).period:
        day = found.log.day or 86_400
        name = {day: " (a day)", 7 * day: " (a week)"}.get(period, "")
        said = f"Cycle: a period of {period:,.10g}{name}."
        if model.profile is not None:
            low, high = model.profile.min(), model.profile.max()
            said += f" Arrivals run from {low:.2g} to {high:.2g} times their mean."
        if own := [c.name for c in model.classes if c.profile is not None]:
            said += f" With a profile of their own: {', '.join(own)}."
        yield said
    if model.profile is not None:
        places = np.arange(0.5, len(model.profile)) / len(model.profile)
        staffed = cycles.at(cycles.slots(model.servers), places) > 0
        if (idle := np.mean(staffed & (model.profile == 0))) >= _LONG_IDLE:
            yield (
                f"The scenario keeps servers on for the {idle:.0%} of the period in which no job "
                "arrives. So its load is lower than that of your open hours."
            )


def _today(found: Found, now: Today) -> Iterator[Part]:
    chosen = now.chosen
    yield f"\nToday's rule: {words.paragraph(words.rule(found.scenario, now.practice, found.unit))}"
    evidence = f"{chosen.explained:.1%} of {chosen.pairs:,} choices between classes"
    if now.is_tuned:
        yield (
            f"No rule of ours explains more than about {evidence}, so this one was tuned to give "
            "the log's waits. It imitates your rule, and need not be it."
        )
    elif chosen.pairs:
        rough = ", so it is only roughly your rule" * (chosen.explained < CLEAR)
        yield f"That agrees with {evidence} in the log's earlier half{rough}."
    if chosen.untold:
        yield (
            f"The log cannot tell rules apart for {words.listed(chosen.untold)}: they too seldom "
            "waited beside another class. If you know the rule, give `advise` its --present."
        )
    title = f"\nThe later half, replayed under that rule on its own staffing (in {found.unit})"
    yield Titled(title, now.record.table(), ("alike",))
