"""A snapshot as pixels, and a window to show them in."""

import sys
import time
from functools import cache
from typing import Any, cast

import matplotlib
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from tvhc_gym.envs.settings import RENDER_FPS
from tvhc_gym.envs.snapshot import MOST_JOBS, Servers, Snapshot
from tvhc_gym.support import plotting
from tvhc_gym.support.arrays import Array

_SHADES = matplotlib.colormaps["YlOrRd"]  # Each lookup makes a copy, which is slow.
_WIDTH, _HEADER, _FOOTER, _MARGIN = 720, 40, 40, 12
_QUEUE_LEFT, _JOB = 150, 20
_COUNTS, _TEAM, _GAP = 240, 24, 8
"""What a pool adds to the width, each team to the height, and the room above and below those."""

_MOST_ROWS = 64
_INK, _FAINT, _SERVING = "#111111", "#777777", "#CFE8FA"


def as_picture(snapshot: Snapshot) -> Array:
    """An RGB frame whose size depends only on the scenario."""
    queues = snapshot.queues[:_MOST_ROWS]
    row = 32 if len(queues) <= 12 else 16
    teams, is_pool = snapshot.teams[:_MOST_ROWS], bool(snapshot.teams)
    below = _HEADER + row * len(queues)
    size = (_WIDTH + _COUNTS * is_pool, below + _TEAM * len(teams) + 2 * _GAP * is_pool + _FOOTER)
    image = Image.new("RGB", size, "white")
    draw = ImageDraw.Draw(image)
    hidden = len(snapshot.queues) + len(snapshot.teams) - len(queues) - len(teams)
    aside = f"   ({hidden} rows not shown)" * bool(hidden)
    _write(draw, _MARGIN, _HEADER / 2, snapshot.heading + aside, 15)
    for number, queue in enumerate(queues):
        top = _HEADER + number * row
        middle, half = top + row / 2, min(_JOB, row) / 2 - 2
        if queue.served:
            draw.rectangle((0, top, image.width, top + row - 1), _SERVING)
            _write(draw, _QUEUE_LEFT - 18, middle, "▶")
        _write(draw, _MARGIN, middle, plotting.label(queue.name, 13))
        for place, shade in enumerate(queue.shades):
            left = _QUEUE_LEFT + place * _JOB
            draw.rectangle(
                (left, middle - half, left + _JOB - 4, middle + half), _colour(shade), _FAINT
            )
        if queue.length > MOST_JOBS:
            _write(draw, _QUEUE_LEFT + MOST_JOBS * _JOB + 4, middle, f"+{queue.length - MOST_JOBS}")
        if is_pool:
            draw.rectangle(
                (_WIDTH - 20, middle - 5, _WIDTH - 10, middle + 5), _class_colour(number)
            )
            left_text = "" if queue.abandoned is None else f", {queue.abandoned:,} gave up"
            _write(draw, _WIDTH - 2, middle, f"{queue.in_service:,} in service{left_text}")
    widest = max((max(team.on_shift, sum(team.busy)) for team in teams), default=0)
    width = min(_JOB, (image.width - _MARGIN - _QUEUE_LEFT) / max(widest, 1))
    if len(teams) > 1:
        draw.line((_MARGIN, below + 2, image.width - _MARGIN, below + 2), "#DDDDDD")
    for number, team in enumerate(teams):
        _draw_servers(draw, team, below + _GAP + (number + 0.5) * _TEAM, width)
    middle = image.height - _FOOTER / 2
    _write(
        draw,
        _MARGIN,
        middle,
        "▶ served    oldest job on the left    cost rate now:  0",
        colour=_FAINT,
    )
    for step in range(120):
        draw.line((360 + step, middle - 6, 360 + step, middle + 6), _colour(step / 119))
    _write(draw, 486, middle, f"{snapshot.top_rate:.3g}", colour=_FAINT)
    return np.array(image)


def _draw_servers(draw: ImageDraw.ImageDraw, team: Servers, middle: float, width: float) -> None:
    """A box for each server, in the colour of the class that it serves. Many merge into a bar."""
    busy, left = team.busy, float(_QUEUE_LEFT)
    total = max(team.on_shift, sum(busy))
    _write(draw, _MARGIN, middle, plotting.label(team.name, 17))
    if not total:
        _write(draw, left, middle, "none on shift", colour=_FAINT)
    colours = [*map(_class_colour, range(len(busy))), "white"]
    for count, colour in zip([*busy, total - sum(busy)], colours, strict=True):
        boxes, gap = (count, min(width / 5, 4)) if width >= 5 else (min(count, 1), 0)
        for _ in range(boxes):
            right = left + width * count / boxes
            draw.rectangle((left, middle - 8, right - gap, middle + 8), colour, _FAINT)
            left = right


def _class_colour(number: int) -> str:
    return plotting.COLOURS[1 + number % (len(plotting.COLOURS) - 1)]


def _colour(shade: float) -> tuple[int, ...]:
    # The root keeps a small cost apart from none.
    return tuple(map(int, _SHADES(float(shade) ** 0.5, bytes=True)[:3]))


def _write(
    draw: ImageDraw.ImageDraw, x: float, y: float, text: str, size: int = 13, colour: str = _INK
) -> None:
    draw.text((x, y), text, colour, _font(plotting.family_for(text), size), anchor="lm")


@cache
def _font(family: str, size: int) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(plotting.font_file(family), size)


def window_for(frame: Array) -> "Window | NotebookOutput":
    """Where the mode "human" shows its frames."""
    ipython: Any = sys.modules.get("IPython")
    in_notebook = ipython and hasattr(ipython.get_ipython(), "kernel")
    return NotebookOutput() if in_notebook else Window(frame)


class NotebookOutput:
    """One picture under the running cell, which each frame replaces."""

    def __init__(self) -> None:
        self._ipython: Any = sys.modules["IPython"]
        self._cell, self._handle = 0, cast(Any, None)

    def show(self, frame: Array) -> None:
        """Replace the picture, and keep to the frame rate."""
        picture, cell = Image.fromarray(frame), self._ipython.get_ipython().execution_count
        if self._handle and cell == self._cell:
            self._handle.update(picture)
        else:
            self._cell, self._handle = cell, self._ipython.display.display(picture, display_id=True)
        time.sleep(1 / RENDER_FPS)

    def close(self) -> None:
        """The last picture stays."""


class Window:
    """Shows frames through Matplotlib. Without a screen it shows nothing, and does not wait."""

    def __init__(self, frame: Array) -> None:
        from matplotlib import pyplot

        self._figure = pyplot.figure(
            "TVHC-v0", figsize=(frame.shape[1] / 100, frame.shape[0] / 100)
        )
        axes = self._figure.add_axes((0, 0, 1, 1))
        axes.set_axis_off()
        self._image = axes.imshow(frame)
        self._visible = self._figure.canvas.required_interactive_framework is not None
        if self._visible:
            pyplot.show(block=False)

    def show(self, frame: Array) -> None:
        """Replace the picture, and keep to the frame rate."""
        self._image.set_data(frame)
        if self._visible:
            self._figure.canvas.draw_idle()
            self._figure.canvas.start_event_loop(1 / RENDER_FPS)

    def close(self) -> None:
        """Close it."""
        from matplotlib import pyplot

        pyplot.close(self._figure)
