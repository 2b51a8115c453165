"""Fixed priority, accumulated priority and head starts, each tuned for a scenario."""

import itertools
import re
from collections.abc import Callable, Iterable, Sequence
from urllib.parse import quote, unquote

import numpy as np

from tvhc_agents.evaluation import evolution
from tvhc_agents.evaluation.policy import IndexPolicy
from tvhc_agents.evaluation.trials import Trials
from tvhc_agents.rules import indices
from tvhc_gym import checks
from tvhc_gym.checks import InputError
from tvhc_gym.scales import typical_age
from tvhc_gym.scenario import Scenario
from tvhc_gym.support import progress
from tvhc_gym.support.arrays import Floats, Ints
from tvhc_gym.support.seeds import Purpose

MOST_ENUMERATED = 4
_GENERATIONS = 25

_SPECIAL = re.compile(rf'[/,"]|%(?=[0-9A-Fa-f]{{2}})|\s$|{checks.UNSAFE.pattern}')
"""What would not come through a list of agents, or a terminal, as it is."""

_AS_IS = "surrogatepass"


def priority(scenario: Scenario, order: Sequence[str] | str | None = None) -> IndexPolicy:
    """The best fixed order of the classes, unless given."""
    if order is None:
        return indices.fixed_priority(scenario, best_order(scenario))
    names = scenario.class_names
    if isinstance(order, str) and len(order := _order_in(order, names)) != len(names):
        raise InputError(f"order must have {len(names)} entries, as in {name_of(names)[:200]}")
    given = checks.items("order", order, len(names), len(names))
    numbers = [names.index(checks.one_of("class", name, names)) for name in given]
    if len(set(numbers)) < len(names):
        raise InputError("order must name each class once")
    return indices.fixed_priority(scenario, numbers)


def name_of(order: Iterable[str]) -> str:
    """The agent that serves these classes in turn. As in a URL, %2F stands for a name's slash."""
    spelt = (_SPECIAL.sub(lambda c: quote(c[0], "", errors=_AS_IS), name) for name in order)
    return "priority=" + "/".join(spelt)


def _order_in(text: str, names: Sequence[str]) -> list[str]:
    """The names in such an agent. They may also be as they are, and then the longest wins."""
    parts = text.split("/")
    if sorted(order := [unquote(part, errors=_AS_IS) for part in parts]) == sorted(names):
        return order
    longest_first = sorted(names, key=len, reverse=True)
    known = "".join(f"{re.escape(name)}(?=/|$)|" for name in longest_first)
    return re.findall(f"(?:^|/)({known}[^/]*)", text)


def accumulated(scenario: Scenario, slopes: Sequence[float] | None = None) -> IndexPolicy:
    """Accumulated priority, slope × age, with the best slopes, unless given."""
    classes = len(scenario.classes)
    if slopes is None:
        return indices.accumulated_priority(scenario, best_slopes(scenario))
    given = checks.items("slopes", slopes, classes, classes)
    return indices.accumulated_priority(
        scenario, [checks.positive("a slope", slope) for slope in given]
    )


def head_start(scenario: Scenario, head_starts: Sequence[float] | None = None) -> IndexPolicy:
    """Oldest first, with the best head start for each class, unless given."""
    classes = len(scenario.classes)
    if head_starts is None:
        return indices.with_head_starts(scenario, best_head_starts(scenario))
    given = checks.items("head_starts", head_starts, classes, classes)
    return indices.with_head_starts(scenario, [checks.signed("a head start", h) for h in given])


def with_effort(effort: float) -> dict[str, Callable[[Scenario], IndexPolicy]]:
    """Both agents, tuned on this fraction of the usual number of jobs."""
    return {
        "priority": lambda scenario: indices.fixed_priority(scenario, best_order(scenario, effort)),
        "accumulated": lambda scenario: indices.accumulated_priority(
            scenario, best_slopes(scenario, effort)
        ),
    }


def best_order(scenario: Scenario, effort: float = 1.0) -> list[int]:
    """Try every order of a few classes. With more, swap neighbours for as long as that helps."""
    classes = len(scenario.classes)
    if classes > MOST_ENUMERATED:
        return order_by_swaps(scenario, _trials(scenario, 400_000 * effort))
    orders = list(itertools.permutations(range(classes)))
    # Close contenders get a second, longer trial.
    for jobs, kept in ((200_000, 3), (3_000_000, 1)):
        if len(orders) > kept:
            policies = [indices.fixed_priority(scenario, order) for order in orders]
            costs = _trials(scenario, jobs * effort).costs(policies)
            orders = [orders[n] for n in np.argsort(costs, kind="stable")[:kept]]
    return list(orders[0])


def order_by_swaps(scenario: Scenario, trials: Trials) -> list[int]:
    """A swap of neighbours changes only their own two costs, so one run tests every other pair."""
    order = by_urgency(scenario)
    (costs,) = trials.class_costs([indices.fixed_priority(scenario, order.tolist())])
    idle_rounds, most_rounds = 0, min(4 * len(order), 128)
    for turn in range(most_rounds):
        progress.report("Finding the best order", turn / most_rounds)
        firsts = np.arange(turn % 2, len(order) - 1, 2)
        swapped = order.copy()
        swapped[firsts], swapped[firsts + 1] = order[firsts + 1], order[firsts]
        (tried,) = trials.class_costs([indices.fixed_priority(scenario, swapped.tolist())])
        with np.errstate(invalid="ignore"):  # Both orders may leave a pool unstable.
            saved = costs - tried
        better = firsts[saved[order[firsts]] + saved[order[firsts + 1]] > 1e-9 * tried.sum()]
        places = np.concatenate([better, better + 1])
        order[places] = swapped[places]
        costs[order[places]] = tried[order[places]]
        idle_rounds = 0 if len(better) else idle_rounds + 1
        if idle_rounds == 2:
            break
    progress.report("Finding the best order", 1)
    return [int(number) for number in order]


def best_slopes(scenario: Scenario, effort: float = 1.0) -> list[float]:
    """Search from the best of a few guesses, which run from FCFS to nearly fixed priority."""
    if len(scenario.classes) == 1:
        return [1.0]

    def policy_at(logs: Floats) -> IndexPolicy:
        return indices.accumulated_priority(scenario, np.exp(logs).tolist())

    places = np.argsort(best_order(scenario, effort / 4)) / (len(scenario.classes) - 1) - 0.5
    candidates = [-spread * places for spread in (0, 0.5, 1, 2, 4, 8, 2 * evolution.BOUND)]
    best = _searched(scenario, policy_at, candidates, effort, "Finding the best slopes")
    return [float(slope) for slope in np.exp(best - best.min())]


def best_head_starts(scenario: Scenario, effort: float = 1.0) -> list[float]:
    """Search from the best of a few guesses: FCFS, the deadlines, and nearly fixed priority."""
    if len(scenario.classes) == 1:
        return [0.0]
    unit = typical_age(scenario)

    def head_starts(point: Floats) -> list[float]:
        # Fine steps near 0, and room for a class that should in effect come last.
        found = unit * np.sinh(point)
        return [float(start) for start in found - found.min()]

    def policy_at(point: Floats) -> IndexPolicy:
        return indices.with_head_starts(scenario, head_starts(point))

    places = np.argsort(best_order(scenario, effort / 4)) / (len(scenario.classes) - 1)
    candidates = [np.arcsinh(-spread * places) for spread in (0, 1, 3, 10, 30, 300, 1e4)]
    due = np.array([c.deadline for c in scenario.classes], float) / unit
    if np.isfinite(due).any():
        lasts = np.nanmax(due) + np.array([0, 3, 10, 100])
        candidates += [np.arcsinh(np.nanmin(due) - np.nan_to_num(due, nan=last)) for last in lasts]
    candidates = [np.clip(point, -evolution.BOUND, evolution.BOUND) for point in candidates]
    task = "Finding the best head starts"
    return head_starts(_searched(scenario, policy_at, candidates, effort, task))


def _searched(
    scenario: Scenario,
    policy_at: Callable[[Floats], IndexPolicy],
    candidates: Sequence[Floats],
    effort: float,
    task: str,
) -> Floats:
    """The best of the `candidates`, or where a search from it ends if that is better."""
    trials = _trials(scenario, 300_000 * effort)
    start = candidates[int(trials.costs([policy_at(logs) for logs in candidates]).argmin())]
    centres = evolution.generations(_trials(scenario, 50_000 * effort), policy_at, start, 0.5)
    found, generations = [], round(_GENERATIONS * effort**0.5)
    for centre, _ in itertools.islice(centres, generations):
        found.append(centre)
        progress.report(task, len(found) / generations)
    finalists: list[Floats] = [start, np.mean(found[generations // 2 :], axis=0)]
    costs = _trials(scenario, 1_000_000 * effort, Purpose.CHECKPOINTS).costs(
        list(map(policy_at, finalists))
    )
    return finalists[int(costs.argmin())]


def _trials(scenario: Scenario, jobs: float, purpose: Purpose = Purpose.TUNING) -> Trials:
    """The seed is fixed, so that a name always means the same agent."""
    return Trials(scenario, 0, purpose, int(jobs))


def by_urgency(scenario: Scenario) -> Ints:
    """The classes, from the highest Whittle index at a typical age to the lowest."""
    age, curves = typical_age(scenario), indices.whittle_indices(scenario)
    return np.argsort([-float(curve(age)) for curve in curves], kind="stable")
