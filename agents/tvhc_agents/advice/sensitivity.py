"""Does the advice survive halving or doubling what one class costs?"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from tvhc_agents.advice.arenas import Arena, Outcome
from tvhc_agents.advice.candidates import Rule, Search
from tvhc_agents.advice.choosing import clearly_cheaper
from tvhc_agents.evaluation.policy import IndexPolicy
from tvhc_agents.rules import indices

MOST_CLASSES = 12


class Repriced(NamedTuple):
    """The recommended rule, unchanged, with all the costs of one class multiplied by `factor`."""

    name: str
    factor: float
    vs_present: float | None
    vs_present_ci95: float | None
    rival_gain: float | None  # what a rule picked for these costs clearly saves beyond it
    holds: bool


def sensitivity(
    arena: Arena, search: Search, outcomes: Mapping[str, Outcome], advised: Rule, present: Rule
) -> list[Repriced]:
    """For the classes that cost the most. Rivals are picked on the jobs that tuned the rules."""
    known, found = dict(outcomes), []
    whittle, today = indices.whittle(search.scenario), outcomes[present.name]
    for number in sorted(np.argsort(-today.costs.sum(0), kind="stable")[:MOST_CLASSES]):
        for factor in (0.5, 2.0):
            prices = np.where(np.arange(whittle.classes) == number, factor, 1.0)
            curves = [c * price for c, price in zip(whittle.curves, prices.tolist(), strict=True)]
            rivals = [rule for rule, _ in search.tried.values()]
            rivals.append(Rule(f"whittle {number} {factor}", IndexPolicy(curves, "")))
            rival = rivals[int(search.costs(rivals, prices).argmin())]
            if rival.name not in known:
                known |= arena.score({rival.name: rival.policy})
            gap = arena.gap(known[advised.name], today, prices=prices)
            beyond = arena.gap(known[rival.name], known[advised.name], prices=prices)
            gain = -beyond.value if beyond and clearly_cheaper(beyond) else None
            holds = gain is None if advised is present else clearly_cheaper(gap)
            name = search.scenario.class_names[number]
            value, ci95 = gap or (None, None)
            found.append(Repriced(name, factor, value, ci95, gain, holds))
    return found
