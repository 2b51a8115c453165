"""What an observation says about each open skill, and about its rivals for the same team."""

import math
from typing import Any, NamedTuple

import numpy as np

from tvhc_agents.learning.general.traits import Traits
from tvhc_gym.observations import IN_SERVICE, QUEUE_LENGTH
from tvhc_gym.sim import inline, table_value
from tvhc_gym.support.arrays import Floats, Floats32

MOVING = (
    "index beside the team's usual",
    "index beside its top",
    "cost of waiting for one completion",
    "cost rate now",
    "time to the deadline, in completions",
    "time to the deadline, in service times",
    "the same, if that is due by the finish",
    "age, in completions",
    "queue, if short",
    "queue, if long",
    "queue beyond what its age implies",
    "this is the team's last free server",
    "one over the team's free servers",
    "free servers beside the team's size",
    "a cheaper team is free",
    "free servers of the class's other teams",
    "risk to other classes' next jobs",
    "risk to their later jobs",
    "highest index that waits for this team",
    "other classes' queues",
    "how fast the team's jobs in service finish",
    "the class's share of the team's servers",
    "the servers are seen",
    "idling is open",
)

_MOST_BACKLOG, _LEAST_SHARE = 10.0, 0.1
"""With so many jobs for each server, no skill with that share of them is turned down.

Training hardly sees more, and a network that idled there could make a system unstable.
"""

_STATE = np.dtype([(name, "f8") for name in ("index", "length", "free", "price")])


class Reading(NamedTuple):
    """A scenario's traits, what may be seen of it, and room for the state of each class."""

    traits: Traits
    sees_queues: bool
    sees_servers: bool
    has_teams: bool
    state: Any

    @classmethod
    def of(cls, traits: Traits, observation: str) -> "Reading":
        """With room of its own."""
        sees = observation != "ages", observation == "system"
        return cls(
            traits, *sees, bool(traits.skills["team"].any()), np.zeros(len(traits.classes), _STATE)
        )


@inline
def _squashed(value: float, half: float) -> float:
    """From −1 to 1, and ½ at `half`."""
    return value / (abs(value) + half) if value < 1e100 else 1.0


@inline
def _between(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@inline
def _log(value: float) -> float:
    return math.log(_between(value, 1e-300, 1e300))


@inline
def _free_at(reading: Reading, observation: Floats, team: int) -> float:
    """A team's free servers. If those are not seen, it is only known whether there are any."""
    traits = reading.traits
    if not (reading.sees_servers or reading.has_teams):
        return 1.0
    free = observation[np.uint64(IN_SERVICE * len(traits.classes) + len(traits.skills) + team)]
    return float(free if reading.sees_servers else min(free, 1.0))


@inline
def is_open(reading: Reading, observation: Floats, place: int) -> bool:
    """Whether a job waits for this skill, and its team has a free server."""
    skill = reading.traits.skills[np.uint64(place)]
    if observation[np.uint64(skill.job_class)] < 0:
        return False
    return not reading.has_teams or _free_at(reading, observation, skill.team) > 0


@inline
def is_swamped(reading: Reading, place: int) -> bool:
    """After `survey`, whether a skill must be taken, whatever a network says."""
    skill = reading.traits.skills[np.uint64(place)]
    number = np.uint64(skill.job_class)
    backlog = reading.state[number].length / (reading.traits.classes[number].capacity + 3)
    return bool(backlog > _MOST_BACKLOG and skill.share > _LEAST_SHARE)


@inline
def survey(reading: Reading, observation: Floats) -> bool:
    """Fill in the state of each class. Returns whether any server may be busy."""
    traits, classes = reading.traits, len(reading.traits.classes)
    for number in range(classes):
        age, state = observation[number], reading.state[number]
        state.index, state.length, state.free, state.price = 0.0, 0.0, 0.0, math.inf
        if age >= 0:
            state.index = table_value(traits.patient, number, age)
            state.length = 1 + traits.classes[number].arrival_rate * age
            if reading.sees_queues:
                state.length = observation[QUEUE_LENGTH * classes + number]
    is_busy = not reading.sees_servers
    for place in range(len(traits.skills)):
        skill = traits.skills[place]
        free, state = (
            _free_at(reading, observation, skill.team),
            reading.state[np.uint64(skill.job_class)],
        )
        if reading.sees_servers or state.length:  # A mask shows only the teams of waiting classes.
            state.free += free * skill.pace
            state.price = min(state.price, skill.price if free else math.inf)
        is_busy = is_busy or observation[IN_SERVICE * classes + place] > 0
    return is_busy


@inline
def describe(
    reading: Reading, observation: Floats, place: int, may_idle: bool, row: Floats32
) -> float:
    """After `survey`, fill `row` as in `MOVING`. Returns the skill's rank before learning."""
    traits = reading.traits
    skill = traits.skills[np.uint64(place)]
    number = np.uint64(skill.job_class)
    spec, state, age = traits.classes[number], reading.state[number], observation[number]
    completions, free = (
        spec.service_rate * spec.capacity,
        _free_at(reading, observation, skill.team),
    )
    index, behind = _log(state.index), state.length - 1
    hurried = max(table_value(traits.hurried, skill.job_class, age), 1e-9 * spec.top)
    slack, expected = spec.deadline - age, spec.arrival_rate * age
    row[0] = _between((index + skill.log_speed - skill.usual) / 2.5, -3, 2)
    row[1] = _between((index - spec.log_top) / 1.5, -3, 2)
    row[2] = 2 * min(hurried / spec.top, 1.5)
    row[3] = min(table_value(traits.present, skill.job_class, age) / spec.top, 2)
    row[4] = 2 * _squashed(slack * completions, 3)
    row[5] = 2 * _squashed(slack * spec.service_rate * skill.speed, 1)
    row[6] = row[5] * traits.until_finish
    row[7] = 2 * _squashed(age * completions, 8)
    row[8] = 2 * _squashed(behind, math.sqrt(spec.capacity))
    row[9] = 3 * _squashed(behind, 3 * spec.capacity + 5)
    row[10] = _between((behind - expected) / math.sqrt(1 + expected), -2.5, 2.5)
    row[11], row[12] = free == 1, 2 / max(free, 1)
    row[13] = 3 * _squashed(free, 1.5 * math.sqrt(skill.servers)) - 1
    row[14] = state.price < skill.price - 1e-6
    row[15] = 2 * _squashed(max(state.free - free * skill.pace, 0), 2)
    _describe_rivals(reading, observation, place, hurried, row)
    row[22], row[23] = reading.sees_servers, may_idle
    return float(traits.prior * (index + skill.log_speed))


@inline
def _describe_rivals(
    reading: Reading, observation: Floats, place: int, hurried: float, row: Floats32
) -> None:
    """What taking this team's server would mean for its other classes."""
    traits, first = reading.traits, IN_SERVICE * len(reading.traits.classes)
    skill = traits.skills[np.uint64(place)]
    near = far = highest = queues = busy = finishing = 0.0
    for other in range(skill.first, skill.end):
        rival = traits.skills[np.uint64(other)]
        number = np.uint64(rival.job_class)
        spec, state = traits.classes[number], reading.state[number]
        serving = observation[np.uint64(first + other)] if reading.sees_servers else 0.0
        busy, finishing = busy + serving, finishing + serving * spec.service_rate * rival.speed
        if other != place:
            scarcity = 1 / (1 + max(state.free - rival.pace, 0))
            far += spec.harm * rival.pace * scarcity
            near += spec.harm * rival.pace * scarcity**4
            highest = max(highest, state.index * rival.speed)
            queues += state.length / math.sqrt(spec.capacity) * (0.2 + rival.share)
    number = np.uint64(skill.job_class)
    spec, rate = traits.classes[number], traits.classes[number].service_rate * skill.speed
    # The others' harm during the team's next completion, over that of this job's waiting for one.
    scale = spec.service_rate**2 * spec.capacity / hurried / (finishing + rate)
    row[16] = _between(_log(near * scale) / 3 + 0.5, -2, 3)
    row[17] = _between(_log(far * scale) / 3, -2, 3)
    row[18] = 2 * highest / (highest + reading.state[number].index * skill.speed + 1e-300)
    row[19] = 2 * _squashed(queues, 1)
    row[20] = 4 * _squashed((finishing + rate) / (busy + 1), rate) - 2
    row[21] = 2 * observation[np.uint64(first + place)] / (busy + 1) if reading.sees_servers else 0
