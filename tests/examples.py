"""Scenarios, logs and small routines that several test files use."""

import contextlib
import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st

from tvhc_agents import replay
from tvhc_gym import (
    Constant,
    Deadline,
    Exponential,
    JobClass,
    Log,
    PiecewiseLinear,
    Polynomial,
    Scenario,
    Size,
    Team,
)
from tvhc_gym.scenario_file import BUILT_IN
from tvhc_gym.support import notices

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
PAPERS = ("one-deadline", "two-deadlines", "polynomial", "three-class")

COSTS = [
    Constant(2),
    Polynomial([1, 0.5, 0.25, 0.1]),
    Deadline(3, 4),
    PiecewiseLinear([[1, 0.5], [2, 3], [2.001, 4], [6, 5]]),
    Exponential(0.7, 0.2),
    Deadline(1, 1) + Deadline(4, 2) + Exponential(0.1, 0.1) + Polynomial([0, 1]),
]


def long(*values):
    """A case that only `make test-long` runs."""
    return pytest.param(*values, marks=pytest.mark.long)


def read_csv(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


REFERENCE = read_csv(DATA / "long_run_costs.csv")


def two_classes(size=None, **options):
    """Loads 0.3 and 0.4, with constant costs."""
    size = size or Size()
    classes = [JobClass("a", 0.6, 2, Constant(3), size), JobClass("b", 0.4, 1, Constant(1), size)]
    return Scenario(classes, **options)


def mixed_scenario(seed, **options):
    """Two to five classes, with random costs of every kind."""
    rng = np.random.default_rng(seed)

    def cost():
        ages, rates = np.sort(rng.uniform(0, 8, 3)), np.sort(rng.uniform(0, 6, 3))
        kinds = [
            Constant(rates[0]),
            Polynomial(rng.random(rng.integers(2, 5)).tolist()),
            Deadline(ages[1], rates[2]),
            PiecewiseLinear(np.column_stack([ages, rates]).tolist()),
            Exponential(rates[0], rng.uniform(0.01, 0.1)),
        ]
        return kinds[rng.integers(5)]

    classes = [
        JobClass(
            f"c{n}", rng.uniform(0.5, 1), rng.uniform(1, 3), [cost() for _ in range(1 + n % 2)]
        )
        for n in range(rng.integers(2, 6))
    ]
    return Scenario(classes, load=0.85, **options)


def rescaled(time, money):
    """One scenario of every cost kind, in other units."""
    rate = money / time
    costs = [
        Deadline(4 * time, 8 * rate) + Constant(0.1 * rate),
        Polynomial([rate, 0.3 * rate / time, 0.02 * rate / time**2]),
        PiecewiseLinear([[time, 0], [5 * time, 6 * rate]]) + Exponential(0.2 * rate, 0.05 / time),
    ]
    classes = [JobClass(f"c{n}", 1 / time, (3 - n) / time, cost) for n, cost in enumerate(costs)]
    return Scenario(classes, load=0.7)


def make_log(scenario, arrivals, classes, sizes):
    rows = np.arange(len(arrivals)) + 2
    arrays = np.array(arrivals, float), np.array(classes), np.array(sizes, float)
    return Log(*arrays, scenario.class_names, rows, "a test's log")


def draw_log(scenario, jobs, seed):
    """Poisson arrivals and exponential sizes, from NumPy's generator and not ours."""
    rng = np.random.default_rng(seed)
    rates = np.array([(c.arrival_rate, c.service_rate) for c in scenario.classes])
    classes = rng.choice(len(rates), jobs, p=rates[:, 0] / scenario.arrival_rate)
    arrivals = np.cumsum(rng.exponential(1 / scenario.arrival_rate, jobs))
    return make_log(scenario, arrivals, classes, rng.exponential(1 / rates[classes, 1]))


def write_log(path, log):
    with Path(path).open("w", encoding="utf-8", newline="") as file:
        names = [log.class_names[number] for number in log.classes]
        rows = zip(log.arrivals.tolist(), names, log.sizes.tolist(), strict=True)
        csv.writer(file).writerows([("arrival_time", "class", "size"), *rows])
    return path


def episode(env, act, **reset):
    """The (observation, reward, info) of each step of one episode."""
    observation, _ = env.reset(**reset)
    steps, over = [], False
    while not over:
        observation, reward, terminated, over, info = env.step(act(observation))
        assert not terminated
        steps.append((observation, reward, info))
    return steps


def acting(agent):
    return lambda observation: agent.predict(observation)[0]


seeds = st.integers(0, 10**6)

POOLS = ("call-centre", "emergency", "hotline", "inference")
TEAMS = ("fleet", "languages", "two-desks", "wards")
ONE_SERVER = [name for name in BUILT_IN if name not in POOLS + TEAMS]


def random_pool(seed):
    """A small pool with empty shifts, and a log of it on a grid so coarse that events tie."""
    rng = np.random.default_rng(seed)
    count, jobs = int(rng.integers(1, 5)), 70
    classes = [
        JobClass(
            f"c{n}",
            0.05,
            1 + n,
            [Constant(rng.integers(3)), Deadline(rng.integers(1, 30) / 10, rng.integers(1, 9))],
            patience=rng.choice([None, 2.0, 5.0]),
            abandon_cost=rng.integers(4),
        )
        for n in range(count)
    ]
    servers = [*rng.integers(0, 4, rng.integers(5)).tolist(), 2]
    until = rng.choice(["start", "finish"]).item()
    scenario = Scenario(classes, servers=servers, period=1.5 * len(servers), cost_until=until)
    arrivals, sizes = rng.integers(-50, 250, jobs) / 10, rng.integers(0, 16, jobs) / 10
    patience = np.where(rng.random(jobs) < 0.6, rng.integers(0, 40, jobs) / 10, np.inf)
    log = make_log(scenario, arrivals, rng.integers(count, size=jobs), sizes)
    return scenario, replace(log, patience=patience)


def random_teams(seed):
    """The same with up to three teams, whose schedules have unlike numbers of slots."""
    (pool, log), rng = random_pool(seed), np.random.default_rng([seed, 1])
    count, names = int(rng.integers(1, 4)), pool.class_names
    able = rng.random((count, len(names))) < 0.5
    able[rng.integers(count, size=len(names)), range(len(names))] = True
    able[range(count), rng.integers(len(names), size=count)] = True
    teams = [
        Team(
            f"t{number}",
            [*rng.integers(0, 3, rng.choice([0, 1, 2, 4])).tolist(), 2],
            {name: rng.choice([0.5, 1, 1, 2]).item() for name in np.array(names)[row].tolist()},
        )
        for number, row in enumerate(able)
    ]
    return replace(pool, servers=None, teams=teams, period=6.0), log


def cost_of_jobs(scenario, log, starts, teams=None):
    """From each job's own fate, with none of the simulator's accounting."""
    total = 0.0
    for job, start in enumerate(starts):
        job_class = scenario.classes[log.classes[job]]
        if np.isnan(start):
            total += job_class.cost.integral(log.patience[job]) + job_class.abandon_cost
        else:
            speed = 1 if teams is None else scenario.teams[teams[job]].skills[job_class.name]
            stay = log.sizes[job] / speed * (scenario.cost_until == "finish")
            total += job_class.cost.integral(start - log.arrivals[job] + stay)
    return total


def erlang(arrival_rate, service_rate, servers, abandon_rate=0.0):
    """The chance of waiting and the mean queue, from the birth–death chain."""
    present = np.arange(1, servers + 5000)
    leaving = np.minimum(present, servers) * service_rate
    leaving = leaving + np.maximum(present - servers, 0) * abandon_rate
    logs = np.append(0, np.cumsum(np.log(arrival_rate / leaving)))
    chances = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    return chances[servers:].sum(), chances[servers:] @ np.arange(len(chances) - servers)


def erlang_pool(arrival_rate, service_rate, servers, patience=None):
    """Its cost is the mean queue, and a job that waits at all misses its deadline."""
    only = JobClass("a", arrival_rate, service_rate, Deadline(0, 1), patience=patience)
    return Scenario([only], servers=servers, cost_until="start")


def crowded_replay(*arguments, **keywords):
    """`replay` of a log that may happen to overload its servers, and has nothing else wrong."""
    with notices.muted(), notices.gathered() as told:
        results = replay(*arguments, **keywords)
    assert {each.topic for each in told if each.is_warning} <= {notices.Topic.OVERLOAD}
    return results


def warns_if(condition, match):
    return pytest.warns(UserWarning, match=match) if condition else contextlib.nullcontext()
