"""Draw when `trained-general` starts a job, and when it keeps the server free, into docs/images."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

import tvhc_agents
from tvhc_gym import load_scenario, observations
from tvhc_gym.scenario import best_split, skills_of, team_sizes
from tvhc_gym.scenario_file import time_unit
from tvhc_gym.support import plotting

PICTURE = Path(__file__).parents[2] / "docs" / "images" / "general.png"
COLOURS = {"keeps the servers free": "#e4e7eb", "starts the job": plotting.COLOURS[1]}
MOST_FREE = 5
PANELS = [
    ("two-desks", "billing", 4, "two-desks: engineers, while billing waits"),
    ("fleet", "documents", 40, "fleet: the slow team, while documents wait"),
    ("hotline", "routine", 40, "hotline: while routine work waits"),
]


def draw(axes: Axes, name: str, job_class: str, oldest: float) -> None:
    """Only this class waits, and only the last team has free servers. The rest work as usual."""
    scenario = load_scenario(name)
    skills, number = skills_of(scenario), scenario.class_names.index(job_class)
    ages = np.full((400, skills.class_count), observations.EMPTY)
    ages[:, number] = np.linspace(0, oldest, len(ages))
    rates = np.array([c.arrival_rate for c in scenario.classes])
    seen = observations.typical("system", ages, rates, skills)
    in_service, free = observations.servers(seen, skills)
    servers, busy = (
        np.array(team_sizes(scenario)),
        best_split(scenario).busy,
    )
    shares, rows = busy / np.bincount(skills.teams, busy)[list(skills.teams)], []
    for count in range(1, MOST_FREE + 1):
        free[:], free[:, -1] = 0, count
        in_service[:] = np.round((servers - free[0])[list(skills.teams)] * shares)
        rows.append(tvhc_agents.make("trained-general", scenario).predict(seen)[0] < skills.size)
    colours = ListedColormap(list(COLOURS.values()))
    axes.pcolormesh(ages[:, number], range(1, MOST_FREE + 1), rows, cmap=colours, vmin=0, vmax=1)
    if deadline := scenario.classes[number].deadline:
        axes.axvline(deadline, color="black", linestyle="--", linewidth=1)
        axes.text(deadline, MOST_FREE, "deadline", ha="center", bbox={"fc": "white", "lw": 0})
    axes.set(xlabel=f"age of the oldest job ({time_unit(scenario)})", ylabel="free servers")
    axes.set_yticks(range(1, MOST_FREE + 1))
    axes.grid(False)


if __name__ == "__main__":
    with plotting.figure([PICTURE], 12, 3.3) as figure:
        for axes, (name, job_class, oldest, title) in zip(
            figure.subplots(1, 3), PANELS, strict=True
        ):
            draw(axes, name, job_class, oldest)
            axes.set_title(title)
        keys = [Patch(color=colour, label=label) for label, colour in COLOURS.items()]
        figure.legend(handles=keys, loc="outside lower center", ncols=2)
