"""Measure tvhc-gym beside its peers, in one run. docs/performance.md has the latest figures.

Each ratio is the median over rounds in which the two sides run back to back, so that a machine
whose speed wanders affects both alike. It needs the extras `train` and `peers`, and a quiet
machine. Words after the command choose the rows whose names hold one of them.
"""

import copy
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
import torch
from stable_baselines3 import PPO

from benchmark_peers import LOAD, SERVERS, cimba_jobs, ciw_jobs, simpy_jobs
from tvhc_agents import compare, make, train
from tvhc_agents.evaluation import replications, workers
from tvhc_gym import Constant, Deadline, JobClass, Polynomial, Scenario, Team, load_scenario

Work = Callable[[], float]
"""Does some work, and returns how many units it did."""

ROUNDS = 7
POLYNOMIAL, HOTLINE = load_scenario("polynomial", 0.9), load_scenario("hotline")
DESKS = load_scenario("two-desks")


def rate(work: Work) -> float:
    """Units a second."""
    start = time.perf_counter()
    return work() / (time.perf_counter() - start)


def row(measure: str, ours: Work, against: str, theirs: Work, target: float | None = None) -> str:
    """One line of the table."""
    ours(), theirs()
    pairs = [(rate(ours), rate(theirs)) for _ in range(ROUNDS)]
    mine, other = np.median(pairs, axis=0)
    ratio = statistics.median(a / b for a, b in pairs)
    rounded = float(f"{ratio:.3g}")
    verdict = "" if target is None else f"{target:.3g}× {'met' if ratio >= target else 'MISSED'}"
    return f"| {measure} | {mine:,.0f} | {against} | {other:,.0f} | {rounded:,g}× | {verdict} |"


def simulation(scenario: Scenario, agent: Any, jobs: int = 5_000_000) -> Work:
    """Jobs of one agent on one core."""
    policy = make(agent, scenario) if isinstance(agent, str) else agent
    run = replications.Run.of(scenario, 0, horizon=jobs / 10 / scenario.arrival_rate)

    def work() -> float:
        with workers.using(1):
            (outcome,) = replications.simulate([(policy, run)], range(10), "")
        return float(outcome.jobs.sum())

    return work


def stepping(name: str, **arguments: Any) -> Work:
    """Random actions through `gym.make`, resets included."""
    env: Any = gymnasium.make(name, **arguments)
    actions = np.random.default_rng(0).integers(env.action_space.n, size=30_000).tolist()
    env.reset(seed=0)

    def work() -> float:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return len(actions)

    return work


def with_backlog(scenario: Scenario, jobs: int) -> Work:
    """The first thousand steps after so many jobs have come and none has been served."""
    env: Any = gymnasium.make("TVHC-v0", scenario=scenario, observation="system", horizon=1e7)
    rng, span = np.random.default_rng(0), jobs / scenario.arrival_rate
    backlog = [rng.uniform(0, span, round(span * c.arrival_rate)) for c in scenario.classes]
    env.reset(seed=0, options={"backlog": backlog})
    actions = rng.integers(len(backlog), size=1000).tolist()
    copies = [copy.deepcopy(env) for _ in range(ROUNDS + 1)]
    for each in copies:
        each.step(0)  # A copy's first step looks up its compiled code.

    def work() -> float:
        return len(list(map(copies.pop().step, actions)))

    return work


def vector_stepping(name: str, **arguments: Any) -> Work:
    """Random actions through `gym.make_vec`, resets included."""
    envs: Any = gymnasium.make_vec(name, 1024, **arguments)
    actions = np.random.default_rng(0).integers(envs.single_action_space.n, size=(4000, 1024))
    envs.reset(seed=0)

    def work() -> float:
        for each in actions:
            envs.step(each)
        return actions.size

    return work


def predicting(model: PPO, scenario: Scenario) -> Work:
    """Jobs scored by calling `predict` in a plain loop."""

    def work() -> float:
        env = gymnasium.make("TVHC-v0", scenario=scenario, horizon=300 / scenario.arrival_rate)
        observation, over = env.reset(seed=0)[0], False
        while not over:
            observation, _, _, over, _ = env.step(model.predict(observation, deterministic=True)[0])
        return 300

    return work


def comparing(threads: int) -> Work:
    """A whole `compare`."""
    agents = ["whittle", "aalto", "gcmu", "fcfs"]
    return lambda: sum(each.jobs for each in compare(POLYNOMIAL, agents, workers=threads).results)


def many(classes: int) -> Scenario:
    """Equal loads and crossing quadratic costs."""
    costs = (Polynomial([1 + n / classes, 1 - n / classes, 0.1]) for n in range(classes))
    return Scenario([JobClass(str(n), 1, 1, cost) for n, cost in enumerate(costs)], load=0.9)


def pool(servers: int) -> Work:
    """First come, first served on M/M/`servers`."""
    return simulation(
        Scenario([JobClass("a", 1, 1, Constant(1))], load=LOAD, servers=servers), "fcfs"
    )


def ring(count: int) -> Work:
    """Whittle on teams of ten, each of which can help its two neighbours.

    Every ring runs for the same time, so that the uncounted warm-up is the same share of its jobs.
    """
    classes = [JobClass(str(n), 8, 1, Deadline(0.3, 1 + n % 3)) for n in range(count)]
    teams = [
        Team(f"team {n}", 10, {str((n + step) % count): 0.85 if step else 1 for step in (-1, 0, 1)})
        for n in range(count)
    ]
    scenario = Scenario(classes, teams=teams, cost_until="start")
    return simulation(scenario, "whittle", 125_000 * count)


def network_and_loop() -> tuple[Work, Work]:
    """A briefly trained network, compiled and through `predict`."""
    with tempfile.TemporaryDirectory() as folder:
        tiers = load_scenario("sla-tiers")
        network = simulation(tiers, train(tiers, folder, steps=200_000), 500_000)
        return network, predicting(PPO.load(Path(folder, "model.zip")), tiers)


def rows() -> Iterator[tuple[str, Work, str, Work, float | None]]:
    """Each measure, its peer, and the least ratio that we aim for."""
    whittle, ciw = simulation(POLYNOMIAL, "whittle"), partial(ciw_jobs, POLYNOMIAL)
    yield "Whittle, `polynomial`, jobs", whittle, "Ciw", ciw, 300
    yield "fixed priority, jobs", simulation(POLYNOMIAL, "priority"), "Ciw", ciw, 500
    ours = simulation(HOTLINE, "whittle")
    yield "Whittle, `hotline`, jobs", ours, "Ciw", partial(ciw_jobs, HOTLINE), 400
    yield "FCFS, M/M/10, jobs", pool(SERVERS), "Cimba", cimba_jobs, 8
    yield "FCFS, M/M/1000, jobs", pool(1000), "M/M/10", pool(SERVERS), 1 / 3
    for name in ("two-deadlines", "sla-tiers"):
        ours = simulation(load_scenario(name, 0.9), "whittle")
        yield f"Whittle, `{name}`, jobs", ours, "`polynomial`", whittle, 0.5
    for count, target in ((8, 0.4), (64, 1 / 32)):
        sides = [simulation(many(n), "whittle", 8_000_000 // n) for n in (count, 2)]
        yield f"Whittle, {count} classes, jobs", sides[0], "2 classes", sides[1], target
    ours = simulation(DESKS, "priority=faults/billing", 3_000_000)
    yield "fixed order, `two-desks`, jobs", ours, "SimPy", partial(simpy_jobs, DESKS), 60
    centre = "`call-centre`", simulation(load_scenario("call-centre"), "whittle", 2_000_000)
    desks = simulation(DESKS, "whittle", 2_000_000)
    yield "Whittle, `two-desks`, jobs", desks, *centre, 0.7
    ours = simulation(load_scenario("wards"), "whittle", 2_000_000)
    yield "Whittle, `wards`, jobs", ours, *centre, 0.35
    yield "Whittle, a ring of 64 teams, jobs", ring(64), "8 teams", ring(8), 1 / 3
    ours = simulation(DESKS, "trained-general", 500_000)
    yield "`trained-general`, `two-desks`, jobs", ours, "Whittle", desks, 0.1
    cart = "CartPole", stepping("CartPole-v1")
    yield "`gym.make`, steps", stepping("TVHC-v0"), *cart, 2.2
    yield "`gym.make`, `hotline`, steps", stepping("TVHC-v0", scenario=HOTLINE), *cart, 1.5
    yield "`gym.make`, `two-desks`, steps", stepping("TVHC/two-desks-v0"), *cart, 2.5
    for name, scenario in (("hotline", HOTLINE), ("polynomial", POLYNOMIAL)):
        crowded, usual = (with_backlog(scenario, jobs) for jobs in (5000, 0))
        yield f"`{name}` with 5,000 waiting, steps", crowded, "from empty", usual, None
    carts = "CartPole's", vector_stepping("CartPole-v1")
    yield "`gym.make_vec`, steps", vector_stepping("TVHC-v0"), *carts, 1.6
    ours = vector_stepping("TVHC-v0", scenario=HOTLINE, observation="system")
    yield "`gym.make_vec`, `hotline`, steps", ours, *carts, 0.5
    yield "`gym.make_vec`, `two-desks`, steps", vector_stepping("TVHC/two-desks-v0"), *carts, 0.4
    yield "`compare`, two workers, jobs", comparing(2), "one worker", comparing(1), 1.7
    longer = simulation(POLYNOMIAL, "whittle", 50_000_000)
    yield "ten times the horizon, jobs", longer, "the usual horizon", whittle, 0.9
    if wanted(name := "scoring a network, jobs"):
        network, looped = network_and_loop()
        yield name, network, "`predict` in a loop", looped, 50


def wanted(measure: str) -> bool:
    """Whether the command line asks for a row."""
    return any(word in measure for word in sys.argv[1:] or [""])


def speeds() -> Iterator[str]:
    """The table of speeds."""
    yield "| measure | a second | against | a second | ratio | target |\n" + "| --- " * 6 + "|"
    yield from (row(*each) for each in rows() if wanted(each[0]))


def in_a_process(code: str) -> tuple[float, float]:
    """The median seconds and peak megabytes of a fresh Python."""
    # The peak in `resource` would be this process's, which a child inherits.
    code += "\nprint(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    found = []
    for _ in range(3):
        start = time.perf_counter()
        output = subprocess.run(
            [sys.executable, "-c", code], capture_output=True, check=True
        ).stdout
        found.append((time.perf_counter() - start, int(output.split()[-1]) / 1024))
    seconds, megabytes = np.median(found, axis=0)
    return seconds, megabytes


def processes() -> Iterator[str]:
    """The table of start-up times and memory. It needs Linux."""
    run = (
        "from tvhc_agents import compare; "
        "compare('polynomial', ['whittle'], replications=1, horizon={})"
    )
    first = (
        "import os, tempfile; cache = tempfile.TemporaryDirectory(); "
        "os.environ['TVHC_CACHE'] = cache.name; "
        "import tvhc_cli.app as a; a.app(['compare', '{}'], standalone_mode=False)"
    )
    programs = {
        "import gymnasium, numpy, scipy and numba": "import gymnasium, numpy, scipy.special, numba",
        "import, make, reset and first step": (
            "import gymnasium; e = gymnasium.make('tvhc_gym:TVHC-v0'); e.reset(); e.step(0)"
        ),
        "`tvhc list`": "import tvhc_cli.app as a; a.app(['list'], standalone_mode=False)",
        "a first `compare`, with an empty cache": first.format("two-deadlines"),
        "a first `compare` of a pool": first.format("hotline"),
        "a first `compare` of teams": first.format("two-desks"),
        "one replication of 10 million jobs": run.format(6.25e6),
        "one replication of 100 million jobs": run.format(6.25e7),
    }
    yield "\n| a fresh process | seconds | peak MB |\n| --- | --- | --- |"
    for name, code in programs.items():
        if wanted(name):
            yield "| {} | {:.2f} | {:.0f} |".format(name, *in_a_process(code))


if __name__ == "__main__":
    torch.set_num_threads(1)
    for table in (speeds, processes) if sys.platform == "linux" else (speeds,):
        for line in table():
            print(line, flush=True)
