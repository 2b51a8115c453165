import dataclasses
from math import inf, nan

import numpy as np
import pandas as pd
import pytest

from examples import two_classes
from tvhc_agents import replay
from tvhc_gym import InputError, Log


def by_hand(**changes):
    fields = {
        "arrivals": [0, 1, 10],
        "classes": [0, 1, 0],
        "sizes": [3, 2, 1],
        "class_names": ["a", "b"],
        "rows": [2, 3, 4],
        "source": "mine",
    }
    return Log(**fields | changes)


def test_lists_and_pandas_columns_become_arrays_that_can_be_edited():
    log = by_hand(sizes=pd.Series([3.0, 2, 1]), arrivals=pd.Series([0, 1, 10], dtype=object))
    log.sizes[0] = 4
    assert replay(two_classes(), log, ["fcfs"]).departures["fcfs"].tolist() == [4, 6, 11]


def test_sound_arrays_are_not_copied():
    sizes = np.ones(3)
    assert by_hand(sizes=sizes).sizes is sizes


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"arrivals": [0, nan, 2]}, "row 3: the arrival .* is nan"),
        ({"arrivals": [0, 1, inf]}, "row 4: the arrival"),
        ({"arrivals": np.arange(3).astype("M8[s]")}, "arrivals must be numbers"),
        ({"arrivals": []}, "at least one job"),
        ({"sizes": [1, -3, 1]}, "row 3: the size .* is -3"),
        ({"sizes": [1, nan, 1]}, "row 3: the size"),
        ({"sizes": [1, nan, 1], "abandoned": [True, False, False]}, "row 3: the size"),
        ({"sizes": [inf, 1, 1], "abandoned": [True, False, False]}, "row 2: the size"),
        ({"sizes": [1, 1]}, "3 arrivals but 2 sizes"),
        ({"sizes": ["1", "2", "3"]}, "sizes must be numbers"),
        ({"sizes": [[1], [2], [3]]}, "flat list"),
        ({"sizes": [[1], [2, 2], 3]}, "flat list"),
        ({"sizes": None}, "flat list"),
        ({"sizes": np.ma.masked_less([1, 2, 3], 2)}, "masked"),
        ({"classes": [0, 2, 0]}, "row 3: the class number"),
        ({"classes": [0, 1, -1]}, "row 4: the class number"),
        ({"classes": [0, 0.5, 1]}, "whole numbers"),
        ({"class_names": ["a", " A"]}, "two classes are named 'a'"),
        ({"class_names": "ab"}, "must be a list"),
        ({"class_names": [1, 2]}, "must be text"),
        ({"patience": [1, nan, inf]}, "row 3: the patience"),
        ({"waits": [1, 1, -1]}, "row 4: the wait"),
        ({"abandoned": [0, 1, 2]}, "true or false"),
        ({"origin": nan}, "origin"),
        ({"day": 0}, "day"),
    ],
)
def test_an_unsound_log_cannot_be_built(changes, message):
    with pytest.raises(InputError, match=f"mine: .*{message}"):
        by_hand(**changes)


def test_a_log_spoilt_in_place_does_not_reach_the_simulator():
    log = by_hand()
    log.sizes[1] = nan
    with pytest.raises(InputError, match="row 3: the size"):
        replay(two_classes(), log, ["fcfs"])


def test_a_part_keeps_everything_that_is_known_of_its_jobs():
    whole = {"origin": 5, "day": 24, "clock_change": True, "notes": ("n",), "caveats": ("c",)}
    log = by_hand(
        sizes=[3, nan, 1],
        patience=[1, 2, inf],
        waits=[0, 2, 4],
        abandoned=[False, True, False],
        **whole,
    )
    part = log.part(0.05, 1)
    assert part.arrivals.tolist() == [1, 10]
    assert (part.patience.tolist(), part.waits.tolist()) == ([2, inf], [2, 4])
    assert part.abandoned.tolist() == [True, False]
    assert whole.items() <= dataclasses.asdict(part).items()
