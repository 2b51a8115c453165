from math import nan

import numpy as np
import pytest

SACCT = [
    line.split("|")
    for line in """\
JobID|JobName|Partition|AllocCPUS|Submit|Start|End|Elapsed|State
7|"fit|gpu|4|@09:00:00|@09:01:00|@09:11:00|00:10:00|COMPLETED
7.batch|batch||4|@09:01:00|@09:01:00|@09:11:00|00:10:00|COMPLETED
8_1|"x"|cpu|1|@09:02:00|@09:02:00|@09:02:30|00:00:30|CANCELLED by 100
123456789_1+|0||1|@09:02:00|@09:02:00|@09:02:30|00:00:30|CANCELLED
8_[2-9]|x|cpu|1|@09:02:00|Unknown|Unknown|00:00:00|PENDING
9|x|cpu|1|@09:03:00|None|@09:05:00|00:00:00|CANCELLED by 100
10|x|cpu|1|@09:04:00|@09:07:00|@09:07:00|00:00:00|CANCELLED+
11|x|cpu|1|@09:05:00|@09:06:00|Unknown|00:20:00|RUNNING""".replace("@", "2025-03-03T").splitlines()
]
PARSABLE = "\n".join(map("|".join, SACCT))
FIXED = "\n".join(
    " ".join(cell.rjust(19) for cell in cells) + " "
    for cells in [SACCT[0], ["-" * 19] * 9, *SACCT[1:]]
)


@pytest.mark.parametrize("content", [PARSABLE, PARSABLE.replace("\n", "|\n") + "|", FIXED])
def test_only_the_finished_jobs_of_sacct_are_read(read, content):
    log = read(content, unit="min")
    assert (log.sizes.tolist(), log.waits.tolist()) == ([10, 0.5], [1, 0])
    assert log.class_names == ("gpu", "cpu")
    reasons = {note.split(": ")[1][:9]: note.split()[2] for note in log.notes}
    assert reasons == {"job steps": "2", "still pen": "1", "still run": "1", "never sta": "2"}
    assert log.caveats[0].startswith("1 of the 2 jobs need several processors")


def test_jobs_cancelled_before_they_ran_can_count_as_abandoned(read):
    log = read(PARSABLE, start_column="Start", end_column="End")
    np.testing.assert_array_equal(log.sizes, [600, 30, nan, nan])
    assert log.waits.tolist() == [60, 0, 120, 180]
    log = read(PARSABLE, abandoned="State=CANCELLED")
    assert (log.abandoned.tolist(), log.waits.tolist()) == ([0, 0, 1, 1], [60, 0, 120, 180])


def test_a_state_is_matched_without_who_caused_it(read):
    assert read(PARSABLE, skip="State=cancelled").sizes.tolist() == [600]


def test_a_log_with_a_few_of_saccts_names_keeps_its_own_columns_and_units(read):
    log = read("JobID,Submit,Partition,class,size\n1,5,p,a,2", time_column="submit", unit="min")
    assert (log.arrivals.tolist(), log.sizes.tolist(), log.class_names) == ([5], [2], ("a",))


def test_saccts_table_may_have_been_saved_again(read):
    header = "JobID|JobName|Submit|Start|Elapsed\n"
    log = read(header + '1.0|"a\nb"|2025-03-03||0:00:05\n2.0|c|2025-03-04||0:00:06')
    assert (log.sizes.tolist(), log.waits) == ([5, 6], None)


def swf(*jobs, comments=""):
    line = "{0} {1} {2} {3} {4} -1 -1 -1 -1 -1 {5} 1 1 -1 {6} -1 -1 -1\n"
    return comments + "".join(line.format(n, *job) for n, job in enumerate(jobs, 1))


def test_swf_has_its_clock_waits_and_unknowns(read):
    content = swf(
        (0, 6, 60, 8, 1, 1),
        (0, 6, 20, 8, 2, 1),
        (30, 12, -1, -1, 5, 1),
        (60, 0, 120, 1, 5, -1),
        comments="; UnixStartTime: 1741000000\n;\n; TimeZoneString: Asia/Tokyo\n",
    )
    log = read(content, unit="min")
    assert [list(v) for v in (log.arrivals, log.sizes, log.waits)] == [[0, 1], [1, 2], [0.1, 0]]
    assert (log.class_names, log.rows.tolist()) == (("1", "unknown"), [4, 7])
    # That start is 20:06:40 on a Monday in Tokyo.
    assert log.origin == pytest.approx(20 * 60 + 6 + 40 / 60)
    assert (len(log.notes), len(log.caveats)) == (2, 1)
    assert read(content, abandoned="status=5").abandoned.tolist() == [False, True, False]


def test_waits_that_swf_lacks_for_some_jobs_are_not_used(read):
    log = read(swf((0, 6, 60, 1, 1, 1), (5, -1, 30, 1, 1, 1)), unit="min")
    assert (log.sizes.tolist(), log.waits) == ([1, 0.5], None)
    assert "unknown in 1 row (row 2)" in log.notes[0]
