"""The look that all figures share, whatever the user's own settings of Matplotlib."""

from __future__ import annotations

import contextlib
import io
import re
import threading
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import matplotlib.figure
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, MaxNLocator

from market_abm.errors import ViewWarning, printable
from market_abm.figures.fonts import lend_fonts, quiet_about_fonts
from market_abm.report.palette import COLOURS as COLOURS
from market_abm.report.palette import DRAWABLE as DRAWABLE
from market_abm.report.palette import drawable as drawable

INK, MUTED, GRID = "#1f2933", "#616e7c", "#e4e7eb"
_NO_FONT = (
    "Some characters are boxes in the figures, because no installed font has them. Install a font for their script "
    "and draw them again. The free Noto fonts cover most, such as Noto Sans CJK for Chinese, Japanese and Korean."
)
_OF_FILES = ("savefig.", "pdf.", "ps.", "svg.", "pgf.")
_DEFAULTS: Any = {key: matplotlib.rcParamsDefault[key] for key in matplotlib.rcParamsDefault if key != "backend"}
_LOOK: Any = {key: value for key, value in _DEFAULTS.items() if not key.startswith(_OF_FILES)}
_ONE_AT_A_TIME = threading.RLock()  # the settings are global, so threads would put back one another's
_UNNAMED = re.compile(r"|_child\d+|_nolegend_")


@contextlib.contextmanager
def own_settings() -> Iterator[None]:
    """Matplotlib's defaults in place of the user's settings, for a while. It decorates all that builds a figure.

    Those of file formats stay, for a user who saves the figure.
    """
    with _ONE_AT_A_TIME, matplotlib.rc_context(_LOOK):
        yield


class Figure(matplotlib.figure.Figure):
    """A figure that needs no pyplot, finds fonts for its text, and shows itself in Jupyter."""

    _has_warned = False

    @own_settings()
    def draw(self, renderer: Any) -> None:
        if not lend_fonts(self.findobj(Text)) and not self._has_warned:
            self._has_warned = True
            warnings.warn(_NO_FONT, ViewWarning, stacklevel=1)
        with quiet_about_fonts():
            super().draw(renderer)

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
    settings = _DEFAULTS | {"pdf.fonttype": 42}  # publishers refuse the default, Type 3
    with _ONE_AT_A_TIME, matplotlib.rc_context(settings):
        figure.savefig(target, dpi=dpi)


def line_style(steps: int) -> dict[str, Any]:
    """A short run shows each step as a dot."""
    return {"marker": "o", "markersize": 3.5, "linewidth": 1.4} if steps <= 60 else {"linewidth": 1.1}
