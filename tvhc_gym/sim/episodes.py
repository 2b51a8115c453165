"""Episodes as Python sees them: seed some, step them, and look at them."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from tvhc_gym import observations
from tvhc_gym.checks import InputError
from tvhc_gym.sim import build, lanes, redrawing, steps
from tvhc_gym.sim.build import System
from tvhc_gym.sim.held import Held
from tvhc_gym.sim.jit import bound
from tvhc_gym.sim.layout import JOB, Records
from tvhc_gym.sim.observing import list_ages
from tvhc_gym.sim.steps import Reports
from tvhc_gym.sim.streams import TO_BE_DRAWN
from tvhc_gym.support.arrays import Array, Bools, Floats, Floats32, Ints

Backlog = Sequence[Sequence[float]]
"""For each class, the ages of the jobs that wait at the start, oldest first."""


class Serving(NamedTuple):
    """A job in service in a pool."""

    skill: int
    time: float  # since it started
    age: float


class State(NamedTuple):
    """All that has happened and still matters, at a moment when a job can start."""

    backlog: Sequence[Floats]
    had: Floats  # by class: the service of its oldest job
    serving: Sequence[Serving]
    phase: float  # the time since the period began


class LastSteps(NamedTuple):
    """Each lane's last step. `busy` is the part of its duration before the system first emptied."""

    duration: Floats
    busy: Floats
    emptied: Bools
    # In a pool: how many more jobs than expected came, by class, and finished, by skill, until the
    # first moment at which a step could start.
    surplus_arrivals: Floats
    surplus_finishes: Floats


class Scene(NamedTuple):
    """One lane at one moment. `ages` has those of each class's oldest jobs."""

    time: float
    cost: float
    served: int
    lengths: list[int]
    ages: list[Floats]
    # In a pool:
    servers: list[int]  # by team
    in_service: list[int]  # by skill
    abandoned: list[int]


class _Stored(NamedTuple):
    """A backlog's jobs, class by class."""

    jobs: Records
    counts: Ints

    @classmethod
    def of(cls, backlog: Backlog | Sequence[Floats]) -> "_Stored":
        counts = np.array([len(ages) for ages in backlog], np.int64)
        jobs = np.zeros(counts.sum(), JOB)
        jobs["arrival"], jobs["size"] = -np.concatenate(backlog), TO_BE_DRAWN
        jobs["patience"] = TO_BE_DRAWN
        return cls(jobs, counts)


class Episodes:
    """`count` lanes, each an independent copy of a system, in episodes that last `horizon`.

    An episode also ends after `most_steps`, if that is positive. With a log, each starts at a
    random time up to `log_slack` into it.
    """

    def __init__(
        self,
        system: System,
        count: int,
        horizon: float,
        review_interval: float,
        observation: str,
        skip_forced_steps: bool,
        allow_idling: bool,
        log_slack: float,
        most_steps: int | None,
    ) -> None:
        self._system, self._count, self._classes = system, count, len(system.classes)
        self._length = observations.length(observation, system.skills)
        self._actions = system.skills.size + allow_idling
        self._sim = lanes.fresh(
            system,
            count,
            None,
            sees_queues=True,
            episode_length=horizon,
            review_interval=review_interval,
            allow_idling=allow_idling,
            skip_forced=skip_forced_steps,
            log_slack=log_slack,
            most_steps=most_steps or -1,
        )
        self._backlogs = [_Stored.of([()] * self._classes)] * count
        self._step_one: Any = None
        self._step_all: Any = None

    def __getstate__(self) -> dict[str, Any]:
        # These are bound to our own arrays, and a copy gets others.
        return self.__dict__ | {"_step_one": None, "_step_all": None}

    @property
    def _clocks(self) -> Records:
        return self._sim.lanes["clock"]

    def seed(self, lane: int, key: int) -> None:
        """Give a lane the episodes of `key`, from its next restart on."""
        self._clocks["root_key"][lane], self._clocks["episode"][lane] = key, -1

    def restart(self, chosen: Bools, backlog: Backlog | None = None) -> Reports:
        """Start the next episode of the `chosen` lanes."""
        counts = np.zeros(0, np.int64)
        if backlog:
            _, counts = stored = _Stored.of(backlog)
            pairs = zip(chosen, self._backlogs, strict=True)
            self._store([stored if is_chosen else earlier for is_chosen, earlier in pairs])
        reports = Reports.empty(self._count, self._actions, self._length)
        bound(steps.restart_some, self._sim)(chosen, counts, reports)
        return reports

    def restart_in(self, chosen: Bools, draw: Callable[[np.random.Generator], State]) -> Reports:
        """Start each `chosen` lane's next episode in a state of its own, which its key fixes."""
        states, backlogs = {}, list(self._backlogs)
        for lane in np.flatnonzero(chosen).tolist():
            key, episode = self.places[lane].tolist()
            states[lane] = draw(np.random.default_rng([key, episode + 1]))
            backlogs[lane] = _Stored.of(states[lane].backlog)
        self._store(backlogs)
        start = bound(redrawing.restart_in, self._sim)
        for lane, (_, had, serving, phase) in states.items():
            start(lane, backlogs[lane].counts, had, np.array(serving, float).reshape(-1, 3), phase)
        return self.restart(np.zeros_like(chosen))

    def _store(self, backlogs: list[_Stored]) -> None:
        """Give each lane its backlog. Lanes that share one share its jobs."""
        parts, ends, place = [self._system.stored], {}, len(self._system.stored)
        for jobs, counts in backlogs:
            if id(jobs) not in ends:
                ends[id(jobs)], place = place + np.cumsum(counts), place + len(jobs)
                parts.append(jobs)
        self._sim.queues["stored_end"] = [ends[id(jobs)] for jobs, _ in backlogs]
        self._sim, self._backlogs = self._sim._replace(stored=np.concatenate(parts)), backlogs
        self._step_one = self._step_all = None

    @property
    def places(self) -> Records:
        """Each lane's key and episode. Lanes of another system can be set to go on from there."""
        return self._clocks[["root_key", "episode"]]

    @places.setter
    def places(self, places: Records) -> None:
        self._clocks[["root_key", "episode"]] = places

    def redraw(self, keys: Sequence[int]) -> None:
        """Keep each lane's present, and draw all that is still to come from its key."""
        scenes = [self.scene(lane) for lane in range(self._count)]
        self._store([_Stored.of(scene.ages) for scene in scenes])
        self._clocks["root_key"] = keys
        self._sim.queues["abandoned"] = [scene.abandoned for scene in scenes]
        redraw = bound(redrawing.redraw, self._sim)
        for lane, (_, counts) in enumerate(self._backlogs):
            redraw(lane, counts)

    def note_luck(self) -> None:
        """From now on, have a pool's `last_steps` say how lucky they were."""
        self._sim.settings["notes_luck"] = True

    def charge_ahead(self) -> None:
        """Have a pool charge for a job's whole service as it starts. Call it before a restart."""
        if self._sim.pool and not (settings := self._sim.settings)["cost_until_start"][0]:
            settings["cost_until_start"] = settings["charges_ahead"] = True

    def step_one(self, action: int) -> tuple[Floats32, Array, steps.Step]:
        """Step the first lane, whose episode is running. Returns the observation and mask too."""
        observation, mask = np.empty(self._length, np.float32), np.empty(self._actions, np.int8)
        self._step_one = self._step_one or bound(steps.step_one, Held.of(self._sim))
        step = self._step_one(action, observation, mask)
        if not step[2] < math.inf:
            raise InputError(build.OVERFLOW)
        return observation, mask, step

    def step_all(self, actions: Ints) -> Reports | None:
        """Step every lane, or restart it if it is over. An action out of range gives None.

        `actions` must be a contiguous array of 64-bit integers.
        """
        reports = Reports.empty(self._count, self._actions, self._length)
        self._step_all = self._step_all or bound(steps.step_all, self._sim)
        status = self._step_all(actions, reports)
        if status == steps.OVERFLOWED:
            raise InputError(build.OVERFLOW)
        return None if status == steps.BAD_ACTION else reports

    def any_over(self) -> bool:
        """Whether some lane's episode has ended."""
        return bool(self._clocks["over"].any())

    def masks(self) -> Bools:
        """Which actions are open, by lane."""
        masks: Bools = self._sim.queues["arrival"] <= self._clocks["now"][:, None]
        if not (pool := self._sim.pool):
            return np.pad(masks, ((0, 0), (0, self._actions - self._classes)))
        if pool.by_class is not None:
            free, skills = pool.teams["busy"] < pool.teams["servers"], pool.skills[0]
            masks = masks[:, skills["job_class"]] & free[:, skills["team"]]
        return np.column_stack([masks, pool.teams["busy"].any(axis=1)])[:, : self._actions]

    def last_steps(self) -> LastSteps:
        """A lane that has just restarted shows a step of no duration."""
        step, pool, came = (
            self._sim.lanes["step"],
            self._sim.pool,
            self._sim.queues["surplus_arrivals"],
        )
        luck = came, pool.skills["surplus_finishes"] if pool else came
        return LastSteps(step["duration"], step["busy"], self._clocks["emptied"], *luck)

    def scene(self, lane: int, most_jobs: float = math.inf) -> Scene:
        """A lane's queues, with the ages of up to `most_jobs` jobs in each."""
        clock, listed = self._clocks[lane], bound(list_ages, self._sim, int(lane))
        counts = (listed(number, np.zeros(1)) for number in range(self._classes))
        lengths, abandoned = map(list, zip(*counts, strict=True))
        shown = [np.zeros(int(min(length, most_jobs))) for length in lengths]
        for number in (number for number, length in enumerate(lengths) if length):
            listed(number, shown[number])
        servers, in_service = [1], [0] * self._classes
        if pool := self._sim.pool:
            servers = pool.teams["servers"][lane].tolist()
            in_service = pool.skills["in_service"][lane].tolist()
        time, cost = clock["origin"] + clock["now"], self._sim.lanes["step"]["episode_cost"][lane]
        return Scene(time, cost, clock["served"], lengths, shown, servers, in_service, abandoned)
