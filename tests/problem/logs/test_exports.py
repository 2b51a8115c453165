"""Small invented logs in the shapes of real exports."""

import gzip
import json
import re
import shlex
from math import nan

import numpy as np
import pytest

from examples import DATA
from tvhc_cli import options as flags
from tvhc_gym import InputError, read_log
from tvhc_gym.logs.reader import OPTIONS

LOGS = DATA / "logs"
SLURM = {"time_column": "Submit", "class_column": "Partition", "size_column": "Elapsed"}
TICKETS = {
    "time_column": "created",
    "class_column": "priority",
    "start_column": "started",
    "end_column": "resolved",
}
HANG_UPS = {"wait_column": "wait", "abandoned": "outcome=hung_up"}


def suggested(error):
    words = shlex.split(re.search("These seem to fit: (.*)", str(error))[1])
    return {k[2:].replace("-", "_"): v for k, v in zip(words[::2], words[1::2], strict=True)}


@pytest.mark.parametrize(
    ("name", "options", "cost"),
    [
        ("date_and_time.csv", ["--time-column", "date+time"], 3600),
        ("compact_stamps.csv", [], 220),
        ("serial_dates.csv", ["--time-unit", "d"], 300),
        ("gaps_and_total.csv", ["--skip-bad-rows"], 40),
        ("gaps_and_total.csv", ["--skip", "size=n/a", "--skip", "arrival_time=Total,70"], 20),
    ],
)
def test_replay_gives_the_sum_of_the_response_times(tvhc, name, options, cost):
    shown = tvhc("replay", LOGS / "cost.toml", LOGS / name, "--agents", "fcfs", "--json", *options)
    assert json.loads(shown.stdout)["results"][0]["total_cost"] == pytest.approx(cost)


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize(
    ("name", "options", "sizes", "classes", "notes"),
    [
        ("hang_ups.csv", HANG_UPS, [100, nan, 100, nan, 100], "a a a a a", ""),
        ("start_and_end.csv", TICKETS, [1200, 1800, 600], "high low high", ""),
        ("slurm.txt", SLURM, [93_600, 1800], "long short", r"1 row \(row 4\): still pending"),
        ("slurm.txt", {}, [93_600, 1800], "long short", "pending"),
        (
            "slurm_steps.txt",
            SLURM | {"class_column": "Account"},
            [600, 1200],
            "lab lab",
            r"4 rows \(rows 3, 4, 6, 7\): job steps",
        ),
        ("zero_sizes.csv", {}, [10, 20, 0, 10], "a b stray a", r"0 in 1 row \(row 4\)"),
        ("gaps_and_total.csv", {"skip_bad_rows": True}, [10, 20, 10], "a b a", "row 6.*row 3"),
        ("no_class.csv", {}, [2, 1, 3], "all all all", ""),
        ("worded_durations.csv", {}, [150, 90, 240], "a a a", ""),
        ("two_part_durations.csv", {"size_format": "mm:ss"}, [150, 90, 240], "a a a", ""),
        ("jobs.jsonl", {}, [2, 1, 3], "a b a", ""),
        ("jobs.parquet", {}, [2, 1, 3], "a b a", ""),
        ("jobs.xlsx", {}, [2, 1, 3], "a b a", ""),
        ("jobs.swf", {}, [60, 30, 40], "1 2 1", ""),
    ],
)
def test_each_shape_gives_its_jobs(read, packed, name, options, sizes, classes, notes):
    data = (LOGS / name).read_bytes()
    log = read(gzip.compress(data) if packed else data, **options)
    np.testing.assert_array_equal(log.sizes, sizes)
    assert [log.class_names[number] for number in log.classes] == classes.split()
    assert re.search(notes or "^$", " ".join(log.notes))


@pytest.mark.parametrize(
    ("name", "options", "remedy"),
    [
        ("date_and_time.csv", {"time_column": "time"}, r"--time-column date\+time"),
        ("gaps_and_total.csv", {}, "row 3: .*--skip-bad-rows"),
        ("two_part_durations.csv", {}, "--size-format mm:ss"),
        ("two_part_durations.csv", {"skip_bad_rows": True}, "--size-format mm:ss"),
        ("start_and_end.csv", {"end_column": "resolved"}, "stay.*--start-column"),
        ("no_class.csv", {"class_column": "class"}, "unknown column 'class'"),
        ("no_class.csv", {"class_names": ["a", "b"]}, "several classes"),
    ],
)
def test_a_refusal_names_the_remedy(name, options, remedy):
    with pytest.raises(InputError, match=remedy):
        read_log(LOGS / name, **options)


def test_notes_are_also_warnings():
    with pytest.warns(UserWarning, match="serial_dates.csv: .*--time-unit d"):
        read_log(LOGS / "serial_dates.csv")


def test_a_refusal_shows_each_column_with_a_value():
    with pytest.raises(InputError, match="priority: high\n  started: 2025-03-03 09:00\n"):
        read_log(LOGS / "start_and_end.csv")


@pytest.mark.parametrize(
    ("content", "gap", "sizes"),
    [
        ((LOGS / "start_and_end.csv").read_text(), 600, [1200, 1800, 600]),
        ((LOGS / "date_and_time.csv").read_text(), 25_200, [600] * 6),
        ((LOGS / "hang_ups.csv").read_text(), 10, [100, nan, 100, nan, 100]),
        ("id,ts,model,durationMs\n1,1741000000000,x,250\n2,1741000002000,y,500", 2, [0.25, 0.5]),
        (
            "Call Start;Talk Time;Queue\n3 Mar 2025 9:00;2:30;x\n3 Mar 2025 9:01;0:05;y",
            60,
            [150, 5],
        ),
        ("date,entry,ser_time\n990131,23:59:50,5\n990201,0:00:10,6", 20, [5, 6]),
        ("date,time,handling\n20250131,235950,5\n20250201,10,6", 20, [5, 6]),
        ("submit_time,begin_time,end_time\n0,1,5\n2,5,7", 2, [4, 2]),
    ],
)
def test_the_suggested_options_work_at_the_second_try(read, content, gap, sizes):
    with pytest.raises(InputError) as refusal:
        read(content)
    log = read(content, **suggested(refusal.value))
    assert log.arrivals[1] - log.arrivals[0] == pytest.approx(gap)
    np.testing.assert_array_equal(log.sizes, sizes)


def test_every_option_is_a_flag():
    assert set(flags._LOG_OPTIONS) == set(OPTIONS)
