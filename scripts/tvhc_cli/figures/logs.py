"""Pictures of a log: how it fits the model, and its backlog under each agent."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from tvhc_agents.results import Results
from tvhc_cli.figures import comparison, curves
from tvhc_gym import Log
from tvhc_gym.logs import diagnosis
from tvhc_gym.logs.fitting import FittedClass
from tvhc_gym.support import plotting
from tvhc_gym.support.arrays import Floats

_STRETCHES = 40
_MODEL = {"color": "#999999", "linewidth": 4, "alpha": 0.5, "zorder": 1}
_TIME = "time since the first arrival"


def draw_fit(log: Log, classes: list[FittedClass], path: Path) -> None:
    """Drift, bursts, tails and overload, for the classes with the most jobs."""
    edges = np.linspace(0, log.span, _STRETCHES + 1)
    middles = (edges[1:] + edges[:-1]) / 2
    with plotting.figure([path], 11, 7) as figure:
        (rates, bursts), (tails, loads) = figure.subplots(2, 2)
        for number, fitted in enumerate(
            sorted(classes, key=lambda c: -c.jobs)[: curves.MOST_NAMED]
        ):
            mine = log.classes == log.class_number(fitted.name)
            arrivals, sizes = log.arrivals[mine], np.sort(log.sizes[mine]) * fitted.service_rate
            style = plotting.line_style(number, markers=False)
            counts = np.histogram(arrivals - log.arrivals.min(), edges)[0]
            rates.plot(middles, counts / edges[1], label=plotting.label(fitted.name), **style)
            windows = np.geomspace(20, min(max(fitted.jobs, 40), 10**6), 12).astype(int)
            bursts.plot(
                log.span / windows,
                [diagnosis.dispersion(arrivals, log, n) for n in windows],
                **style,
            )
            larger = np.unique(np.geomspace(1, len(sizes), 300).astype(int))
            tails.plot(sizes[-larger], larger / len(sizes), **style)
        rates.set(title="Drift", xlabel=_TIME, ylabel="arrival rate", ylim=(0, None))
        figure.legend(*rates.get_legend_handles_labels(), loc="outside lower center", ncols=5)
        bursts.axhline(1, label="Poisson", **_MODEL)
        bursts.set(title="Bursts", xlabel="window", ylabel="variance over mean of the counts")
        bursts.set(xscale="log", yscale="log")
        bursts.set_ylim(min(bursts.get_ylim()[0], 0.3), max(bursts.get_ylim()[1], 10))
        reach = np.linspace(0, np.log(max(c.jobs for c in classes) + 1), 50)
        tails.plot(reach, np.exp(-reach), label="exponential", **_MODEL)
        tails.set(
            title="Tails", xlabel="size over mean size", ylabel="share of jobs larger", yscale="log"
        )
        loads.stairs(
            diagnosis.loads(log, _STRETCHES)[0], edges, color=plotting.COLOURS[1], baseline=None
        )
        loads.axhline(1, label="one server", **_MODEL)
        loads.set(title="Overload", xlabel=_TIME, ylabel="load", ylim=(0, None))
        for axes in (bursts, tails, loads):
            axes.legend()
        figure.suptitle(f"{plotting.label(Path(log.source).name)} beside the model")


def draw_replay(
    results: Results, times: Floats, backlogs: Mapping[str, Floats], path: Path
) -> None:
    """Jobs in the system over time, above each agent's total cost."""
    staffings = len({row.servers for row in results.results}) > 1
    bars = 3.5 if staffings else 0.9 + 0.3 * len(backlogs)
    with plotting.figure([path], 12 if staffings else 10, 4 + bars) as figure:
        top, bottom = figure.subfigures(2, 1, height_ratios=[3.5, bars], squeeze=False)[:, 0]
        above = top.subplots()
        for number, (agent, backlog) in enumerate(backlogs.items()):
            style = plotting.line_style(number, markers=False)
            above.plot(times, backlog, label=plotting.label(agent, 24), linewidth=1, **style)
        name = plotting.label(Path(results.settings["log"]).name)
        above.set(
            title=f"The backlog of {name}",
            xlabel=_TIME,
            ylabel="jobs in the system",
            ylim=(0, None),
        )
        above.legend(loc="center left", bbox_to_anchor=(1, 0.5))
        if staffings:
            comparison.draw_against_servers(bottom.subplots(1, 3), results.results)
        else:
            comparison.draw_bars(bottom.subplots(), results.results)
