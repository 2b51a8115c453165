"""What all pictures share: a style that survives grey print, plain text, and whole files."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import font_manager, ticker
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from tvhc_gym.checks import printable
from tvhc_gym.support import files

# Okabe and Ito's palette for colour-blind readers.
COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#777777")
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (1, 3)), (0, (8, 2)))
_MARKERS = "os^Dvx+P*"
_WIDE_FONTS = ("CJK", "Hiragino", "PingFang", "Yu Gothic", "YaHei", "Malgun", "Arial Unicode")

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 10,
    "axes.titlesize": 11,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.alpha": 0.25,
    "legend.edgecolor": "none",
    "legend.framealpha": 0.85,
    "legend.handlelength": 3.2,
    "pdf.fonttype": 42,
}


def line_style(number: int, markers: bool = True) -> dict[str, Any]:
    """The nth line differs from the others in colour, dashes and marker."""
    return {
        "color": COLOURS[number % len(COLOURS)],
        "linestyle": _DASHES[number % len(_DASHES)],
        "marker": _MARKERS[number % len(_MARKERS)] if markers else "",
        "markerfacecolor": "none",
    }


def label(text: str, most: int = 40) -> str:
    """A user's text, fit for a picture. A character that no font here has is spelt as U+XXXX."""
    drawn = "".join(
        c if ord(c) in _glyphs(family_for(c)) else f"‹U+{ord(c):04X}›" for c in printable(text)
    )
    drawn = drawn if len(drawn) <= most else f"{drawn[: most // 2]}…{drawn[1 - most // 2 :]}"
    # Matplotlib leaves a label out of the legend if it starts with an underscore.
    return f" {drawn}" if drawn.startswith("_") else drawn


def family_for(text: str) -> str:
    """The first font that has the most of these characters."""
    return max(_families(), key=lambda family: sum(ord(c) in _glyphs(family) for c in text))


@contextmanager
def figure(paths: Iterable[Path], width: float, height: float) -> Iterator[Figure]:
    """Draw on a figure of this size in inches, and save it to each path."""
    with _styled():
        drawing = Figure(figsize=(width, height), layout="constrained")
        yield drawing
        for axes in drawing.axes:
            _plain_ticks(axes.xaxis)
            _plain_ticks(axes.yaxis)
        for path in paths:
            with files.written_whole(path) as partial:
                undated = {"CreationDate": None} if path.suffix == ".pdf" else None
                drawing.savefig(partial, dpi=130, metadata=undated)


def _plain_ticks(axis: Axis) -> None:
    """Logarithmic ticks are typeset as mathematics, which our style turns off."""
    if axis.get_scale() == "linear":
        return
    low, high = sorted(axis.get_view_interval())
    if axis.get_scale() == "log" and high < 300 * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(ticker.NullFormatter())


@contextmanager
def _styled() -> Iterator[None]:
    """Our style, without changing the user's."""
    style = _STYLE | {"font.family": _families()}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "constrained_layout not applied")
        yield


@cache
def _families() -> list[str]:
    names = sorted({font.name for font in font_manager.fontManager.ttflist})
    return ["DejaVu Sans", *[name for name in names if any(w in name for w in _WIDE_FONTS)][:3]]


def font_file(family: str) -> str:
    """Where a font is."""
    return str(font_manager.findfont(font_manager.FontProperties(family=[family])))


@cache
def _glyphs(family: str) -> set[int]:
    return set(font_manager.get_font(font_file(family)).get_charmap())
