"""What the render modes show: the queues, what each job now costs, and who is served."""

from typing import NamedTuple

import numpy as np

from tvhc_gym.checks import printable
from tvhc_gym.scales import typical_age
from tvhc_gym.scenario import Scenario, why_a_pool
from tvhc_gym.sim import Episodes
from tvhc_gym.support.arrays import Floats

MOST_JOBS = 24
"""Shown for each class, oldest first. The rest are counted."""

_BLOCKS = "·▁▂▃▄▅▆▇█"


class Queue(NamedTuple):
    """One class. `shades` are its jobs' cost rates, as fractions of the snapshot's `top_rate`."""

    name: str
    length: int
    oldest_age: float
    shades: Floats
    served: bool
    in_service: int
    abandoned: int | None  # None if its jobs never give up


class Snapshot(NamedTuple):
    """One moment of an episode."""

    heading: str
    top_rate: float
    queues: list[Queue]
    servers: int | None  # in this slot; None if it is not a pool

    @classmethod
    def of(cls, scenario: Scenario, episodes: Episodes, lane: int) -> "Snapshot":
        """A lane as it stands."""
        scene, late, queues = episodes.scene(lane, MOST_JOBS), 3 * typical_age(scenario), []
        with np.errstate(over="ignore"):
            top = max(float(c.cost(late + (c.deadline or 0))) for c in scenario.classes) or 1.0
        for number, job_class in enumerate(scenario.classes):
            name, ages = printable(job_class.name), scene.ages[number]
            shades = np.clip(np.nan_to_num(job_class.cost(ages) / top, nan=1.0), 0, 1)
            oldest, served = ages.max(initial=0), number == scene.served
            left = scene.abandoned[number]
            pool = (scene.in_service[number], left if left or job_class.patience else None)
            queues.append(Queue(name, scene.lengths[number], oldest, shades, served, *pool))
        average = scene.cost / scene.time if scene.time > 0 else 0.0
        heading = f"time {scene.time:<9.5g}   average cost {average:.4g}"
        if not why_a_pool(scenario):
            return cls(heading, top, queues, None)
        busy = f"   {sum(scene.in_service):,} busy, {scene.servers:,} on shift"
        return cls(heading + busy, top, queues, scene.servers)


def as_text(snapshot: Snapshot) -> str:
    """A line for each class."""
    width = max(len(queue.name) for queue in snapshot.queues)
    lines = [snapshot.heading]
    for queue in snapshot.queues:
        jobs = "".join(_BLOCKS[int(np.ceil(shade * (len(_BLOCKS) - 1)))] for shade in queue.shades)
        count = (
            f"{queue.length} waiting, oldest {queue.oldest_age:.3g}" if queue.length else "empty"
        )
        if snapshot.servers is not None:
            count += f"; {queue.in_service} in service"
            count += "" if queue.abandoned is None else f", {queue.abandoned} gave up"
        lines.append(
            f"{'>' if queue.served else ' '} {queue.name:<{width}} {jobs:<{MOST_JOBS}} {count}"
        )
    return "\n".join(lines) + "\n"
