"""What the render modes show: the queues, what each job now costs, and who is served."""

from typing import Any, NamedTuple

import gymnasium
import numpy as np

from tvhc_gym.checks import printable
from tvhc_gym.scenario import Scenario, typical_age
from tvhc_gym.sim.layout import Sim
from tvhc_gym.sim.observing import list_ages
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


class Snapshot(NamedTuple):
    """One moment of an episode."""

    heading: str
    top_rate: float
    queues: list[Queue]


class View:
    """Renders the lanes of one environment."""

    def __init__(self, scenario: Scenario, mode: str | None) -> None:
        self._scenario, self._mode = scenario, mode
        self._window: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_window": None}

    def render(self, sim: Sim, lane: int) -> Any:
        """Text, a picture, or in the mode "human" nothing."""
        if self._mode is None:
            gymnasium.logger.warn(
                "render() shows nothing unless you make TVHC-v0 with a render_mode"
            )
            return None
        snapshot = self._snapshot(sim, lane)
        if self._mode == "ansi":
            return _as_text(snapshot)
        from tvhc_gym.envs import drawing  # Matplotlib is slow to import.

        frame = drawing.as_picture(snapshot)
        if self._mode == "rgb_array":
            return frame
        self._window = self._window or drawing.Window(frame)
        self._window.show(frame)
        return None

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._window:
            self._window.close()
        self._window = None

    def _snapshot(self, sim: Sim, lane: int) -> Snapshot:
        clock, classes, late = (
            sim.clocks[lane],
            self._scenario.classes,
            3 * typical_age(self._scenario),
        )
        with np.errstate(over="ignore"):
            top = max(float(c.cost(late + (c.deadline or 0))) for c in classes) or 1.0
        queues, ages = [], np.zeros(MOST_JOBS)
        for number, job_class in enumerate(classes):
            length = list_ages(sim, lane, number, ages)
            shades = np.clip(np.nan_to_num(job_class.cost(ages[:length]) / top, nan=1.0), 0, 1)
            served = number == clock["served"]
            queues.append(Queue(printable(job_class.name), length, ages[0], shades, served))
        time = clock["origin"] + clock["now"]
        average = clock["episode_cost"] / time if time > 0 else 0.0
        return Snapshot(f"time {time:<9.5g}   average cost {average:.4g}", top, queues)


def _as_text(snapshot: Snapshot) -> str:
    width = max(len(queue.name) for queue in snapshot.queues)
    lines = [snapshot.heading]
    for queue in snapshot.queues:
        jobs = "".join(_BLOCKS[int(np.ceil(shade * (len(_BLOCKS) - 1)))] for shade in queue.shades)
        count = (
            f"{queue.length} waiting, oldest {queue.oldest_age:.3g}" if queue.length else "empty"
        )
        lines.append(
            f"{'>' if queue.served else ' '} {queue.name:<{width}} {jobs:<{MOST_JOBS}} {count}"
        )
    return "\n".join(lines) + "\n"
