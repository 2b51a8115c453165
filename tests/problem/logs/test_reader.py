import contextlib
import csv
import gzip
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from examples import two_classes
from tvhc_agents import replay
from tvhc_gym import InputError
from tvhc_gym.logs.reading import rows

HEADER = "arrival_time,class,size\n"


def with_times(*times):
    return HEADER + "".join(f'"{time}",a,1\n' for time in times)


jobs = st.lists(
    st.tuples(st.integers(0, 10**6), st.sampled_from(["café", "b c"]), st.integers(0, 999)),
    min_size=1,
    max_size=12,
)


@given(
    jobs=jobs,
    delimiter=st.sampled_from(",;\t"),
    mark=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    case=st.sampled_from([str, str.upper, str.title]),
    pad=st.sampled_from(["", " "]),
    title=st.sampled_from([[], ["Jobs, exported; today", ""], ["sep=;"]]),
    packed=st.booleans(),
)
def test_however_a_log_is_saved_it_reads_the_same(
    read, jobs, delimiter, mark, encoding, ending, case, pad, title, packed
):
    def line(*cells):
        quoted = (f'"{cell}"' if delimiter in cell else case(cell) for cell in cells)
        return delimiter.join(pad + cell + pad for cell in quoted)

    lines = [*title, line("note", "size", "class", "arrival_time")]
    for time, name, size in jobs:
        size, time = (f"{number / 100:.2f}".replace(".", mark) for number in (size, time))
        lines += [line("x,y;z", size, name, time), delimiter * (time[-1] == "0") * 3]
    data = ending.join(lines).encode(encoding)
    log = read(gzip.compress(data) if packed else data)
    names = [log.class_names[number].lower() for number in log.classes]
    assert list(zip(log.arrivals, names, log.sizes, strict=True)) == [
        (t / 100, n, s / 100) for t, n, s in jobs
    ]


@given(
    st.lists(st.sampled_from([*'",;\n\r .-:e/', "1", "25", "a", "\0", "é", "1,a,1\n"]), max_size=14)
)
def test_any_text_is_a_sound_log_or_an_input_error(read, pieces):
    with contextlib.suppress(InputError):
        log = read(HEADER + "".join(pieces))
        assert np.isfinite(log.arrivals).all()
        assert (log.sizes >= 0).all()


@pytest.mark.parametrize(
    ("times", "options", "seconds"),
    [
        (["2024-03-01 00:00:00.0000001", "2024-02-29T23:59:59"], {}, [1.0000001, 0]),
        (["2024-03-01T12:00:00Z", "2024-03-01T14:00:30+02:00"], {}, [0, 30]),
        (["2024-03-01 12:00:00 UTC", "2024-03-01 07:01:00 -0500"], {}, [0, 60]),
        (["2024-03-01T12:00:00Z", "2024-03-01 13:00:05"], {"timezone": "Europe/Paris"}, [0, 5]),
        (["2024-03-31 01:30", "2024-03-31 03:30"], {"timezone": "Europe/Paris"}, [0, 3600]),
        (["12/03/2024 10:00", "13/03/2024 10:00"], {}, [0, 86400]),
        (["3/12/2024 11:00 PM", "3/13/2024 12:30 AM"], {}, [0, 5400]),
        (["01/02/2024", "02/02/2024"], {"date_order": "mdy"}, [0, 31 * 86400]),
        (["01/02/24", "02/02/24"], {"date_order": "dmy"}, [0, 86400]),
        (["01.02.2024 10:00:00,5", "02.02.2024 10:00:00"], {}, [0, 86399.5]),
        (["01/Feb/2024:10:00:00 +0000", "02/Feb/2024:10:00:00 +0100"], {}, [0, 82800]),
        (["2024/03/01 10:00", "2024/03/01 10:03"], {"unit": "min"}, [0, 3]),
        (["0:00:01", "1:00:00"], {}, [1, 3600]),
        (["1500", "2500"], {"time_unit": "ms"}, [1.5, 2.5]),
        (["1,234.5", "2"], {}, [1234.5, 2]),
        (["1.234,5", "1 000"], {}, [1234.5, 1000]),
        (["1,234", "2,500"], {"decimal": ","}, [1.234, 2.5]),
    ],
)
def test_times_in_many_forms(read, times, options, seconds):
    assert read(with_times(*times), **options).arrivals == pytest.approx(seconds, rel=1e-12)


def test_sizes_as_durations_or_in_a_named_unit(read):
    assert read(HEADER + "0,a,1:02:03.5\n", unit="min").sizes == pytest.approx([3723.5 / 60])
    assert read(HEADER + "0,a,250\n", size_unit="ms").sizes.tolist() == [0.25]


def test_a_late_row_can_settle_the_date_order(read, monkeypatch):
    monkeypatch.setattr(rows, "_CHUNK_ROWS", 2)
    log = read(with_times("01/02/2024", "02/02/2024", "03/02/2024", "13/02/2024"))
    assert (log.arrivals / 86400).tolist() == [0, 1, 2, 12]


@pytest.mark.parametrize(
    ("name", "page"), [("срочно", "cp1251"), ("急ぎ", "cp932"), ("łącze", "cp1250")]
)
def test_the_expected_names_pick_the_code_page(read, name, page):
    assert read(f"{HEADER}0,{name},1\n".encode(page), class_names=[name]).class_names == (name,)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEADER + "0,a,1\n\n1,a,-2\n", "row 4: the size '-2' is negative"),
        (HEADER + "0,a,\n", "row 2: the size is missing"),
        (HEADER + "0, ,1\n", "row 2: the class is missing"),
        (HEADER + ",a,1\n", "row 2: the time is missing"),
        (HEADER + "0,a,nan\n", "row 2: the size 'nan'"),
        (HEADER + "0,a,1\nTotal,,1\n", "row 3: the time 'Total'"),
        (HEADER + "0,5,a,1,5\n", "row 2: it has 5 cells"),
        (HEADER + "0,a,1\n1,a", "row 3: it has 2 cells"),
        (HEADER + "0,a,1:30\n", "row 2: .*h:mm:ss"),
        ('arrival_time,class,size,note\n0,a,1,"open\n1,a,1,x\n', "row 2: a quote"),
        (with_times("1,234", "2,500"), "row 2: .*--decimal"),
        (with_times("1,5", "2.5"), "row 3: .*--decimal"),
        (with_times("01/01/2024", "01/02/2024"), "row 3: .*--date-order"),
        (with_times("13/01/2024", "01/13/2024"), "row .: .*--date-order"),
        (with_times("2024-02-30 10:00:00"), "row 2: .*not a valid date"),
        (with_times("2024-03-01T12:00:00Z", "2024-03-01 13:00:00"), "row 3: .*--timezone"),
        (with_times("23:59:00", "0:01:00"), "row 3: .*midnight"),
        ("time,class,size\n0,a,1\n", "'arrival_time'.*--time-column"),
        ("arrival_time,class,size,Size\n0,a,1,2\n", "two columns"),
        (HEADER, "no jobs"),
        ("", "empty"),
        (gzip.compress(with_times(*range(99)).encode())[:-20], "cut short"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused_with_its_row(read, content, message):
    with pytest.raises(InputError, match=f"jobs.csv: .*{message}"):
        read(content)


def test_an_unknown_class_is_refused_with_its_row(read):
    with pytest.raises(InputError, match=r"row 3: unknown class 'c'.*--class-column"):
        replay(two_classes(), read(HEADER + "0,A,1\n1,c,1\n"), ["fcfs"])


def test_rows_out_of_order_and_equal_times_keep_their_places(read):
    log = read(HEADER + "5,a,1\n0,b,2\n0,b,1\n0,a,1\n")
    assert replay(two_classes(), log, ["fcfs"]).departures["fcfs"].tolist() == [6, 3, 4, 1]


def test_patience_is_in_the_unit_of_sizes_and_an_empty_cell_is_no_limit(read):
    log = read("arrival_time,class,size,patience\n0,a,1,\n1,a,1,2\n", size_unit="min")
    assert log.patience.tolist() == [np.inf, 120]
    assert read(HEADER + "0,a,1\n").patience is None


cell = st.sampled_from(["1", "2.5", "a b", "", " c", "d "])
line = st.tuples(
    st.lists(cell, min_size=3, max_size=3) | st.lists(cell, max_size=5),
    st.sampled_from(["\n", "\n", "\r\n", "\r"]),
)


@given(
    lines=st.lists(line, max_size=6), size=st.integers(1, 3), last=st.sampled_from(["", "1,2,3"])
)
def test_rows_that_are_split_in_one_go_are_those_of_the_csv_module(lines, size, last):
    text = HEADER + "".join(",".join(cells) + end for cells, end in lines) + last
    whole = csv.reader(io.StringIO(text, newline=""), skipinitialspace=True)
    expected = {
        row: [*cells, "", "", ""][:3]
        for row, cells in enumerate(whole, 1)
        if row > 1 and "".join(cells).strip() and not "".join(cells[3:]).strip()
    }
    table = rows.delimited("log", lambda: io.StringIO(text, newline=""), [HEADER], bool, ",")
    found = {
        row: cells
        for chunk in table.read([0, 1, 2], size)
        for row, *cells in zip(chunk.rows.tolist(), *chunk.columns, strict=True)
        if row not in chunk.broken
    }
    assert found == expected
