"""The look that all figures share."""

from __future__ import annotations

import io
import re
import warnings
from pathlib import Path
from typing import IO, Any

import matplotlib.figure
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.ticker import FuncFormatter, MaxNLocator

from market_abm.errors import printable

# Okabe and Ito's colours, which colour-blind readers can tell apart, with their pale yellow darkened.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#8C7A00", "#222222")
INK, MUTED, GRID = "#1f2933", "#616e7c", "#e4e7eb"
MISSING_GLYPHS = "Glyph .* missing|Matplotlib currently does not support"
DRAWABLE = 1e150  # past this, the arithmetic of drawing overflows
_UNNAMED = re.compile(r"|_child\d+|_nolegend_")


class Figure(matplotlib.figure.Figure):
    """A figure that needs no pyplot, and shows itself in Jupyter."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        save_figure(self, image, dpi=100)
        return image.getvalue()


def new_figure(width: float = 8, height: float = 4.5, title: str = "") -> Figure:
    """An empty figure, sized in inches. The title may be users' text."""
    figure = Figure(figsize=(width, height), layout="constrained", facecolor="white")
    FigureCanvasAgg(figure)
    if title:
        figure.suptitle(label(title, int(width * 9)), x=0.01, ha="left", size=13, weight="bold", color=INK)
    return figure


def label(text: str, width: int = 28) -> str:
    """Users' text, cut short, that Matplotlib will not read as mathematics."""
    text = printable(text)
    return (text if len(text) <= width else text[: width - 1] + "…").replace("$", r"\$")


def drawable(numbers: Any) -> np.ndarray:
    """The numbers as floats, with NaN for those too large to draw."""
    numbers = np.asarray(numbers, dtype=float)
    return np.where(abs(numbers) < DRAWABLE, numbers, np.nan)


def dress(axes: Axes, title: str = "", x: str = "", y: str = "") -> Axes:
    """Light grid, no box, and labels. An x axis called "step" gets whole numbers."""
    axes.set_title(title, loc="left", size=11, color=INK)
    axes.set_xlabel(x, color=MUTED)
    axes.set_ylabel(y, color=MUTED)
    axes.grid(color=GRID, linewidth=0.7)
    axes.set_axisbelow(True)
    axes.tick_params(which="both", color=GRID, labelcolor=MUTED)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(MUTED)
    if x == "step":
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(
            FuncFormatter(lambda step, _: f"{step / 1e6:g}M" if step >= 1e6 else f"{step:,.0f}")
        )
    return axes


def legend(axes: Axes, **options: Any) -> None:
    """A legend of the labelled artists. Matplotlib's own would drop a name that begins with an underscore."""
    artists = [*axes.lines, *axes.collections, *axes.patches]
    named = [artist for artist in artists if not _UNNAMED.fullmatch(str(artist.get_label() or ""))]
    if named:
        options = {"fontsize": 9, "edgecolor": "none", **options}
        box = axes.legend(named, ["."] * len(named), **options)
        for text, artist in zip(box.get_texts(), named, strict=True):
            text.set_text(str(artist.get_label()))


def save_figure(figure: matplotlib.figure.Figure, target: Path | IO[bytes], dpi: int = 150) -> None:
    """Save in the format that the file's name says; a stream gets PNG."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", MISSING_GLYPHS)
        figure.savefig(target, dpi=dpi)


def line_style(steps: int) -> dict[str, Any]:
    """A short run shows each step as a dot."""
    return {"marker": "o", "markersize": 3.5, "linewidth": 1.4} if steps <= 60 else {"linewidth": 1.1}
