"""The same queues in other simulators, for `benchmark.py`. Each function says how many jobs ran."""

import cimba
import ciw

from tvhc_gym import Scenario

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
