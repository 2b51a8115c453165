"""The same queues in other simulators, for `benchmark.py`. Each function says how many jobs ran."""

import random
from collections import deque
from collections.abc import Generator
from typing import Any

import cimba
import ciw
import simpy

from tvhc_gym import JobClass, Scenario

SERVERS, LOAD = 10, 0.9


def ciw_jobs(scenario: Scenario, jobs: int = 10_000) -> float:
    """Ciw, with the classes in their listed order of priority. Sizes are exponential."""
    classes = scenario.classes
    ranks = {c.name: rank for rank, c in enumerate(classes)}
    network = ciw.create_network(
        arrival_distributions={c.name: [ciw.dists.Exponential(c.arrival_rate)] for c in classes},
        service_distributions={c.name: [ciw.dists.Exponential(c.service_rate)] for c in classes},
        number_of_servers=[scenario.servers],
        priority_classes=(ranks, ["resume"]) if scenario.preemptive else ranks,
    )
    ciw.seed(0)
    run = ciw.Simulation(network)
    run.simulate_until_max_time(jobs / scenario.arrival_rate)
    return len(run.nodes[-1].all_individuals)


class _Pool(cimba.Model):  # type: ignore[misc]
    """M/M/10 in Cimba's fastest form: jobs are only counted, and none is timed or charged."""

    gap: cimba.Input[float] = cimba.inputs.dist.exponential(mean=1 / (LOAD * SERVERS))
    size: cimba.Input[float] = cimba.inputs.dist.exponential(mean=1)
    waiting: cimba.Container
    mean_waiting: cimba.Output[float]

    @cimba.process  # type: ignore[untyped-decorator]
    def arrive(self) -> None:
        while True:
            cimba.hold(self.gap.next())
            self.waiting.put(1)

    @cimba.process(copies=SERVERS)  # type: ignore[untyped-decorator]
    def serve(self) -> None:
        while True:
            self.waiting.get(1)
            cimba.hold(self.size.next())

    @cimba.on_end  # type: ignore[untyped-decorator]
    def finish(self) -> None:
        self.mean_waiting = self.waiting.mean_level()


def cimba_jobs(jobs: int = 1_000_000) -> float:
    """Cimba on M/M/10 at load 0.9. One replication uses one core."""
    window = cimba.Window(warmup=0, duration=jobs / (LOAD * SERVERS))
    cimba.Experiment(_Pool(), replications=1, window=window, seed=0).run(on_failure="raise")
    return jobs


class _Desks:
    """Teams in SimPy, with a process for each job. Later classes go first, to their fastest team.

    Sizes and patience are exponential, and only the wait past a deadline costs anything.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.env, self.rng, self.jobs, self.cost = simpy.Environment(), random.Random(0), 0, 0.0
        self.teams = {team.name: dict(team.skills) for team in scenario.teams or ()}
        self.free = {team.name: team.mean_servers for team in scenario.teams or ()}
        self.queues: dict[str, deque[Any]] = {c.name: deque() for c in scenario.classes[::-1]}
        for job_class in scenario.classes:
            self.env.process(self.arrivals(job_class))

    def arrivals(self, job_class: JobClass) -> Generator[Any, Any, None]:
        rate = float(job_class.cost(1e9))
        while True:
            yield self.env.timeout(self.rng.expovariate(job_class.arrival_rate))
            self.env.process(self.job(job_class, rate))

    def job(self, c: JobClass, rate: float) -> Generator[Any, Any, None]:
        came, called = self.env.now, self.env.event()
        self.queues[c.name].append(called)
        self.dispatch()
        if not called.triggered:
            yield called | self.env.timeout(self.rng.expovariate(c.abandon_rate))
        self.jobs += 1
        self.cost += rate * max(self.env.now - came - (c.deadline or 0), 0)
        if not called.triggered:
            self.queues[c.name].remove(called)
            self.cost += c.abandon_cost
            return
        team = str(called.value)
        yield self.env.timeout(self.rng.expovariate(c.service_rate * self.teams[team][c.name]))
        self.free[team] += 1
        self.dispatch()

    def dispatch(self) -> None:
        for name, queue in self.queues.items():
            while queue and (
                able := [t for t in self.teams if self.free[t] and name in self.teams[t]]
            ):
                team = max(able, key=lambda each: self.teams[each][name])
                self.free[team] -= 1
                queue.popleft().succeed(team)


def simpy_jobs(scenario: Scenario, jobs: int = 20_000) -> float:
    """SimPy on a system like `two-desks`."""
    desks = _Desks(scenario)
    desks.env.run(until=jobs / scenario.arrival_rate)
    return desks.jobs
