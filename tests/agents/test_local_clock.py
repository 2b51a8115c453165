"""Days, profiles and schedules follow the local clock, however the times are written."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tvhc_agents import replay
from tvhc_agents.replays import blocks
from tvhc_cli.jobs import JobRecord
from tvhc_gym import Constant, InputError, JobClass, Scenario, TVHCEnv, read_log
from tvhc_gym.fitting import diagnosis, estimates
from tvhc_gym.logs import clock

HOUR, DAY, PARIS = 3600, 86_400, "Europe/Paris"
ZONED = {"timezone": PARIS}


def since(date, times):
    return (times - pd.Timestamp(date, tz=times.tz and "UTC")).total_seconds()


FORMS = {
    "local timestamps": (lambda t: t.tz_localize(None), ZONED),
    "offsets": (lambda t: t, {}),
    "UTC": (lambda t: t.tz_convert("UTC"), ZONED),
    "Unix times": (lambda t: since("1970", t) * 1000, ZONED | {"time_unit": "ms"}),
    "bare Unix times": (lambda t: since("1970", t), ZONED),
    "serial dates": (
        lambda t: since("1899-12-30", t.tz_localize(None)) / DAY,
        ZONED | {"time_unit": "d"},
    ),
}


def log_of(times, form="offsets", **columns):
    write, options = FORMS[form]
    waits = {"wait_column": "wait"} if "wait" in columns else {}
    return read_log(pd.DataFrame({"arrival_time": write(times), **columns}), **options, **waits)


def desk(servers, period=DAY, size=60, daily=1):
    classes = [JobClass("all", daily / DAY, 1 / size, Constant(1))]
    return Scenario(classes, servers=servers, period=period)


def waits(scenario, log):
    return replay(scenario, log, ["fcfs"]).starts["fcfs"] - log.arrivals


@pytest.mark.parametrize(
    ("epoch", "unit", "options"),
    [("1970", 1, {}), ("1970", 1e-3, {"time_unit": "ms"}), ("1899-12-30", DAY, {"time_unit": "d"})],
)
def test_numbers_that_are_dates_start_their_weeks_on_monday(epoch, unit, options):
    times = since(epoch, pd.date_range("2025-03-05 12:00", periods=5)) / unit
    log = read_log(pd.DataFrame({"arrival_time": times, "size": 60}), **options)
    assert (log.arrivals + log.origin) / DAY == pytest.approx([2.5, 3.5, 4.5, 5.5, 6.5])


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("first", ["2025-03-27", "2025-10-23"])
def test_a_schedule_opens_at_the_same_local_time_after_the_clocks_change(form, first):
    log = log_of(pd.date_range(f"{first} 07:30", periods=7, tz=PARIS), form, size=60)
    for part in (log, log.part(0.7, 1)):
        assert waits(desk([0, 1, 0]), part) == pytest.approx(HOUR / 2, abs=1e-3)


def test_a_job_that_waits_over_the_change_waits_an_hour_less():
    log = log_of(
        pd.DatetimeIndex(["2025-03-28 12:00", "2025-03-29 12:00"], tz=PARIS), "UTC", size=60
    )
    assert waits(desk([1] * 5 + [0] * 2, 7 * DAY), log) == pytest.approx([0, 35 * HOUR])


@pytest.mark.filterwarnings("ignore:.*same time of day")
@pytest.mark.parametrize("staffing", [None, "log"])
@pytest.mark.parametrize("servers", [2, [2, 2, 3]])
@pytest.mark.parametrize("first", ["2025-03-27", "2025-10-23"])
def test_an_agent_sees_the_local_time_of_day(first, servers, staffing):
    times = pd.date_range(f"{first} 09:00", periods=7, tz=PARIS).repeat(2)
    log = log_of(times, size=60, wait=0, **{"class": ["a", "b"] * 7})
    classes = [JobClass(name, 1 / DAY, 1 / 60, Constant(1)) for name in "ab"]
    scenario, hours = Scenario(classes, servers=servers, period=DAY), []

    class Watcher:
        observation_space = TVHCEnv(scenario, observation="system").observation_space

        def predict(self, observation, **_):
            seen = np.atleast_2d(observation)
            hours.extend(np.arctan2(seen[:, -2], seen[:, -1]) / np.pi * 12)
            return np.zeros(np.shape(observation)[:-1], int), None

    for part in (log, log.part(0.7, 1)):
        replay(scenario, part, {"watcher": Watcher()}, staffing=staffing)
    assert sum(abs(hour - 9) < 0.01 for hour in hours) >= 9
    assert not {8, 10} & set(np.round(hours))
    env = TVHCEnv(scenario, log=log, observation="system")
    seen = [env.reset(seed=0)[0], *(env.step(0)[0] for _ in range(11))]
    assert [np.arctan2(*each[-2:]) / np.pi * 12 for each in seen] == pytest.approx([9] * 12)


def test_written_jobs_keep_the_local_time_beside_true_durations(tmp_path):
    log = log_of(pd.date_range("2025-03-27 07:30", periods=7, tz=PARIS), size=60)
    scenario, path = desk([0, 1, 0]), tmp_path / "jobs.csv"
    with pytest.warns(UserWarning, match="only local_arrival_time follows"):
        JobRecord(scenario, log, None, False).write(path, 0)
    written = pd.read_csv(path)
    assert (written.local_arrival_time % DAY / HOUR).tolist() == [7.5] * 7
    assert (np.diff(written.arrival_time) / HOUR).tolist() == [24, 24, 23, 24, 24, 24]
    JobRecord(scenario, log.part(0.7, 1), None, False).write(path, 0)
    assert (pd.read_csv(path).arrival_time % DAY / HOUR).tolist() == [7.5] * 2


def test_a_change_at_an_unknown_time_is_warned_of():
    log = log_of(pd.date_range("2025-03-29 12:00", periods=2, tz=PARIS), size=60)
    with pytest.warns(UserWarning, match="does not follow"):
        waits(desk([0, 1, 0]), replace(log, clock_shifts=()))
    with pytest.raises(InputError, match="clock_shifts"):
        replace(log, clock_shifts=[5])


def test_offsets_of_several_zones_are_no_change_of_the_clocks():
    times = ["2025-03-03T09:00+01:00", "2025-03-03T09:30Z", "2025-03-03T11:00+01:00"]
    with pytest.warns(UserWarning, match="several zones.*--timezone"):
        assert read_log(pd.DataFrame({"arrival_time": times, "size": 1})).clock_shifts == ()


@pytest.mark.parametrize("form", ["local timestamps", "offsets", "Unix times"])
def test_the_fitted_profile_and_schedule_keep_the_local_hours(form):
    rng, staffing = np.random.default_rng(0), (0, 0, 3, 2, 0, 0)
    seconds = np.sort(rng.integers(0, 12, 3000) * DAY + rng.integers(8 * HOUR, 15 * HOUR, 3000))
    naive = pd.Timestamp("2025-03-24") + pd.to_timedelta(seconds, "s")
    sizes = rng.exponential(150, 3000)
    steady = read_log(pd.DataFrame({"arrival_time": naive, "size": sizes}))
    waited = np.maximum(waits(desk(staffing, size=150, daily=250), steady), 0)
    log = log_of(naive.tz_localize(PARIS), form, size=sizes, wait=waited)
    found, expected = (estimates.fit(each) for each in (log, replace(steady, waits=waited)))
    assert found.servers == expected.servers
    assert np.flatnonzero(found.profile)[0] * 24 / len(found.profile) == 8
    assert found.profile == pytest.approx(expected.profile)
    assert found.classes[0].arrival_rate == pytest.approx(expected.classes[0].arrival_rate)
    assert diagnosis.findings(log, found) == []
    cuts = blocks.cut(log, DAY, waited).cuts
    assert (clock.local(log, cuts) % DAY).tolist() == [0] * 11


def test_the_hour_that_the_clocks_repeat_is_no_rush_hour():
    seconds = np.sort(np.random.default_rng(0).uniform(0, 3 * DAY, 100_000))
    times = pd.Timestamp("2025-10-25", tz=PARIS) + pd.to_timedelta(seconds, "s")
    found = estimates.fit(log := log_of(times, "Unix times", size=1), period="day")
    assert found.profile is None
    assert found.classes[0].arrival_rate == pytest.approx(100_000 / log.span)
