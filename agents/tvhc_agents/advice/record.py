"""The replay that a saving rests on, beside what the log recorded."""

from typing import NamedTuple

import numpy as np

from tvhc_agents.advice.arenas import Replayed
from tvhc_agents.evaluation.replications import Agent
from tvhc_agents.waiting import Service, recorded_waits
from tvhc_gym.support.arrays import Floats

_SLOTS, _FEW_IN_A_SLOT = 24, 10


class Record(NamedTuple):
    """The present rule in simulation, and the log's own waits."""

    simulated: Service
    recorded: Service
    agrees: bool
    cycle: float | None  # the day or period that the slots divide, if not the whole log
    middles: Floats
    by_slot: tuple[Floats, Floats]  # simulated and recorded mean waits; NaN if too few


def record(arena: Replayed, present: Agent) -> Record | None:
    """None for a log without waits."""
    log = arena.log
    if log.waits is None:
        return None
    cycle = log.day or arena.plan.period
    cycle = cycle if cycle and log.span > cycle / 2 else None
    places = (log.arrivals + log.origin) % cycle if cycle else log.arrivals - log.arrivals.min()
    edges = np.linspace(0, cycle or log.span or 1.0, _SLOTS + 1)

    def by_slot(waits: Floats) -> Floats:
        served = ~np.isnan(waits)
        jobs, total = (
            np.histogram(places[served], edges, weights=w)[0] for w in (None, waits[served])
        )
        return np.where(jobs >= _FEW_IN_A_SLOT, total / np.maximum(jobs, 1), np.nan)

    mine, theirs = arena.waits(present), recorded_waits(log)
    simulated, recorded = Service.of(mine), Service.of(theirs)
    agrees = all(simulated.close_to(recorded, float(arena.jobs.sizes.mean())))
    middles = (edges[1:] + edges[:-1]) / 2
    return Record(simulated, recorded, agrees, cycle, middles, (by_slot(mine), by_slot(theirs)))
