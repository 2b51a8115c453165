"""Starts, ends, waits, patience, and which rows count."""

import re
from math import inf, nan

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tvhc_agents import replay
from tvhc_gym import InputError, JobClass, Scenario
from tvhc_gym.costs import Constant
from tvhc_gym.logs.reading import rows

SPAN = {"time_column": "in", "start_column": "from", "end_column": "to"}


def assert_jobs(log, **fields):
    for name, values in fields.items():
        np.testing.assert_array_equal(getattr(log, name), values, err_msg=name)


def test_starts_and_ends_give_sizes_waits_and_who_abandoned(read):
    log = read("in,from,to\n0,2,7\n1,,4\n2,None,2\n3,9,\n4,-1,-1\n", **SPAN, time_unit="min")
    assert_jobs(log, sizes=[300, nan], waits=[120, 180], abandoned=[False, True])
    assert [re.search(r"row (\d)\): (\w+)", note).groups() for note in log.notes] == [
        ("6", "never"),
        ("5", "no"),
        ("4", "abandoned"),
    ]


def test_an_end_and_a_wait_give_the_size(read):
    options = {"time_column": "in", "end_column": "to", "wait_column": "w"}
    assert_jobs(read("in,w,to\n1,2,7\n", **options), sizes=[4], waits=[2])
    with pytest.raises(InputError, match=r"row 2: .*before the wait is over"):
        read("in,w,to\n1,9,7\n", **options)


@pytest.mark.parametrize("join", ["", "day+"])
def test_a_service_may_run_past_midnight(read, join):
    content = "day,in,from,to\n2025-03-03,23:58:00,23:59:00,0:03:00"
    log = read(content, time_column="day+in", start_column=f"{join}from", end_column=f"{join}to")
    assert_jobs(log, waits=[60], sizes=[240])
    assert "after midnight" in log.notes[0]


def test_a_log_that_arrives_at_its_starts_shows_no_waits(read):
    log = read("from,to\n1,3", **SPAN | {"time_column": "from"})
    assert (log.sizes.tolist(), log.waits) == ([2], None)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("5,4,9", "row 2: the start '4' comes before the arrival"),
        ("5,7,6", "row 2: the end '6' comes before the start"),
        ("5,soon,9", "row 2: the start 'soon' cannot be read"),
        ("5,2025-03-03,2025-03-04", "cannot be compared"),
    ],
)
def test_times_that_contradict_each_other_are_refused(read, row, message):
    with pytest.raises(InputError, match=message):
        read(f"in,from,to\n{row}", **SPAN)


CALLS = 'arrival_time,size,site,line\n0,1,North,1.0\n1,2,south,2.0\n2,3,"a, b",1.0\n3,4,,2.0\n'


@pytest.mark.parametrize(
    ("options", "sizes"),
    [
        ({"skip": "site=north,South"}, [3, 4]),
        ({"skip": ['Site="a, b"', "site="]}, [1, 2]),
        ({"only": ["site=north", "site=south"]}, [1, 2]),
        ({"only": ["site=north,south", "line=2"]}, [2]),
        ({"only": "line=1", "skip": "site=north"}, [3]),
    ],
)
def test_filters(read, options, sizes):
    assert read(CALLS, **options).sizes.tolist() == sizes


def test_jobs_with_no_size_point_to_abandonment_before_they_are_left_out(read):
    text = "arrival_time,size,wait,outcome\n0,1,0,done\n1,,2,hung up\n2,3,1,done\n"
    with pytest.raises(InputError, match=r"gave up, name them with --abandoned\. To leave out"):
        read(text, wait_column="wait")
    with pytest.raises(InputError, match=r"no row has outcome=hungup; that column has .*'hung up'"):
        read(text, wait_column="wait", abandoned="outcome=hungup")
    assert "--abandoned" in read(text, wait_column="wait", skip_bad_rows=True).notes[0]


def test_a_filter_that_matches_nothing_shows_the_values_there_are(read):
    assert (
        "no row has site=Nort; that column has 'North'" in read(CALLS, skip="site=Nort").notes[-1]
    )
    with pytest.raises(InputError, match=r"no jobs are left.*'North'"):
        read(CALLS, only="site=Nort")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"skip": "site"}, "COLUMN=VALUE"),
        ({"only": [3]}, "--only must be text"),
        ({"abandoned": "sit=x"}, "unknown column 'sit'.*'site'.*--abandoned"),
        ({"skip_bad_rows": "yes"}, "true or false"),
        ({"size_format": "ss"}, "--size-format"),
        ({"wait_column": "size"}, "different columns"),
    ],
)
def test_a_wrong_option_is_refused(read, options, message):
    with pytest.raises(InputError, match=message):
        read(CALLS, **options)


FATES = {
    "{},a,2,1,served": True,
    "{},a,,3,left": True,
    "{},a,,0,left": False,
    "{},test,?,?,phantom": False,
    "{},a,n/a,1,served": False,
    "{},a,-1,1,served": False,
    "{},a,2,,served": False,
    "{},,2,1,served": False,
    "{},a": False,
    "{},a,2,1,served,and,more": False,
    "Total,,9,9,": False,
}


@given(st.lists(st.sampled_from(list(FATES)), max_size=12), st.integers(1, 5))
def test_every_row_is_a_job_or_is_counted(read, lines, chunk):
    lines = [*lines, next(iter(FATES))]
    content = "\n".join(
        ["arrival_time,class,size,w,end", *(t.format(n) for n, t in enumerate(lines))]
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rows, "_CHUNK_ROWS", chunk)
        log = read(
            content, wait_column="w", abandoned="end=left", skip="end=phantom", skip_bad_rows=True
        )
    assert log.arrivals.tolist() == [n for n, line in enumerate(lines) if FATES[line]]
    assert_jobs(log, rows=log.arrivals + 2, abandoned=log.waits == 3, class_names=["a"])
    left_out = re.findall(r"left out (\d+)", " ".join(log.notes))
    assert len(log) + sum(map(int, left_out)) == len(lines)


def test_patience_has_the_forms_of_sizes(read):
    log = read("arrival_time,size,Patience\n0,1,1m 30s\n1,1,\n2,1,inf\n3,1,0:00:30", unit="min")
    assert log.patience.tolist() == [1.5, inf, inf, 0.5]
    with pytest.raises(InputError, match="row 3: the patience '-1' is negative"):
        read("arrival_time,size,patience\n0,1,5\n1,1,-1")


def test_a_patience_column_about_something_else_is_ignored_with_a_note(read):
    log = read("arrival_time,class,size,patience\n" + "0,a,1,\n" * 300 + "1,a,1,high\n")
    assert log.patience is None
    assert "patience column was ignored" in log.notes[0]


def test_a_log_without_classes_suits_any_scenario_of_one(read):
    content, scenario = "arrival_time,size\n0,2", Scenario([JobClass("calls", 1, 2, Constant(1))])
    assert read(content, class_names=["calls"]).class_names == ("calls",)
    assert replay(scenario, read(content), ["fcfs"])["fcfs"].total_cost == 2
