"""The open skills of many observations at once, for a learner. Most skills are not open."""

from typing import NamedTuple

import numpy as np

from tvhc_agents.learning.general import features
from tvhc_agents.learning.general.features import MOVING, Reading
from tvhc_agents.learning.general.traits import Traits
from tvhc_gym.sim import kernel
from tvhc_gym.support.arrays import Array, Bools, Floats, Floats32, Ints


class OpenSkills(NamedTuple):
    """An entry for each, in order of observation and skill."""

    lanes: Ints  # which observation
    skills: Ints
    rows: Floats32  # as in `MOVING`
    priors: Floats32  # the rank before learning
    forced: Bools  # whether it may not be turned down


def open_skills(traits: Traits, observation: str, idles: bool, batch: Array) -> OpenSkills:
    """Those of a `batch` of observations of one kind."""
    most = len(batch) * len(traits.skills)
    found = OpenSkills(
        np.empty(most, np.int64),
        np.empty(most, np.int64),
        np.empty((most, len(MOVING)), np.float32),
        np.empty(most, np.float32),
        np.empty(most, bool),
    )
    count = _list(Reading.of(traits, observation), idles, np.array(batch, float, order="C"), found)
    return OpenSkills._make(each[:count] for each in found)


@kernel
def _list(reading: Reading, idles: bool, batch: Floats, found: OpenSkills) -> int:
    count = 0
    for lane in range(len(batch)):
        may_idle = features.survey(reading, batch[lane]) and idles
        for place in range(len(reading.traits.skills)):
            if features.is_open(reading, batch[lane], place):
                row = found.rows[count]
                found.priors[count] = features.describe(reading, batch[lane], place, may_idle, row)
                found.forced[count] = not may_idle or features.is_swamped(reading, place)
                found.lanes[count], found.skills[count], count = lane, place, count + 1
    return count
