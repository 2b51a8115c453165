"""Black-box search, by the evolution strategy CMA-ES, on paired simulations."""

from collections.abc import Callable, Iterator

import numpy as np

from tvhc_agents.evaluation.policy import Policy
from tvhc_agents.evaluation.trials import Trials
from tvhc_gym.support import seeds
from tvhc_gym.support.arrays import Floats

BOUND = 12.0
_MOST_CORRELATED = 50
"""With more parameters than this, their covariance would take too long to learn."""


def generations(
    trials: Trials,
    policy_at: Callable[[Floats], Policy],
    start: Floats,
    spread: float,
    first: int = 0,
) -> Iterator[tuple[Floats, int]]:
    """Yield, without end, the search's centre and how many candidates it tried to get there.

    Candidates are only ever ranked on the same jobs, and each generation has fresh ones.
    """
    from cmaes import CMA, SepCMA  # It takes half a second to import.

    strategy = CMA if len(start) <= _MOST_CORRELATED else SepCMA
    seed = seeds.derive(trials.seed, seeds.Purpose.TUNING, first + 1) % 2**32
    search = strategy(start, spread, seed=seed)
    generation = first
    while True:
        points = [search.ask() for _ in range(search.population_size)]
        costs = trials.costs([policy_at(np.clip(x, -BOUND, BOUND)) for x in points], generation)
        # A candidate that makes a pool unstable comes last.
        search.tell(list(zip(points, np.minimum(costs, 1e300), strict=True)))
        centre = np.mean(
            [points[n] for n in np.argsort(costs, kind="stable")[: len(points) // 2]], 0
        )
        centre = np.clip(centre, -BOUND, BOUND)
        generation += 1
        if search.should_stop():
            search = strategy(centre, spread / 4, seed=(seed + generation) % 2**32)
        yield centre, len(points)
