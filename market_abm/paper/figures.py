"""Figures in the manner of the paper's."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from market_abm.figures.error_curves import draw_curve, draw_fit, log_slope, log_x, log_y, positive
from market_abm.figures.runs import draw_prices
from market_abm.figures.style import COLOURS, INK, MUTED, Figure, dress, legend, new_figure, own_settings
from market_abm.paper.evidence import arrival
from market_abm.paper.rates import MOST_DECADES
from market_abm.run import Run

_MARKS = 4


class Plate(NamedTuple):
    """A figure, with the name of its file and its caption."""

    name: str
    caption: str
    figure: Figure


class Line(NamedTuple):
    """A run's error curve. If `fall_steps` is not 0, the line fitted up to there, of slope -`rate`, is drawn too."""

    name: str
    curve: np.ndarray
    fall_steps: int
    rate: float


class Panel(NamedTuple):
    """Curves overlaid, up to step `until` if that is not 0."""

    title: str
    lines: Sequence[Line]
    until: float


@own_settings()
def panels(title: str, rows: Sequence[Sequence[Panel]], log_steps: bool = False, nested: bool = False) -> Figure:
    """A grid of panels, whose lines have the same names in the same order.

    With `nested`, each line is thinner than the one before, so that lines that coincide can all be seen. Each also
    has marks of its own, and one that repeats an earlier line has only those, since two colours would blend.
    """
    columns = len(rows[0])
    page = new_figure(max(3.1 * columns, 9), 1.2 + (2.5 if len(rows) > 1 else 3) * len(rows), title)
    for row, places in zip(rows, page.subplots(len(rows), columns, squeeze=False), strict=True):
        for panel, axes in zip(row, places, strict=True):
            dress(axes, panel.title, "step", "squared error" * (axes is places[0]))
            axes.xaxis.set_major_locator(
                MaxNLocator(4 if columns > 2 else 5, integer=True, steps=[1, 2, 2.5, 4, 5, 10])
            )
            for number, (line, colour) in enumerate(zip(panel.lines, COLOURS, strict=False)):
                shown = np.searchsorted(line.curve[0], panel.until) + 1 if panel.until else None
                curve = line.curve[:, int(log_steps) : shown]
                if nested:
                    _draw_marks(axes, curve, number, len(panel.lines))
                if not (nested and any(np.array_equal(line.curve, other.curve) for other in panel.lines[:number])):
                    draw_curve(axes, curve, colour, linewidth=2.6 * 0.55**number if nested else 1)
                if line.fall_steps:
                    steps, errors = line.curve[:2, line.curve[0] <= line.fall_steps]
                    draw_fit(axes, steps, errors, line.rate, color=INK, linewidth=0.7)
            log_y(axes)
            axes.tick_params(labelsize=9)
            if log_steps:
                axes.set_xscale("log")
    names = [line.name for line in rows[0][0].lines]
    keys = [Line2D([], [], color=COLOURS[k], linewidth=2, **(_mark(k) if nested else {})) for k in range(len(names))]
    page.legend(keys, names, loc="outside lower center", ncols=len(names), frameon=False)
    return page


def _mark(number: int) -> dict[str, Any]:
    return {"marker": "osD^"[number % 4], "markersize": 6, "markeredgecolor": "white"}


def _draw_marks(axes: Axes, curve: np.ndarray, number: int, lines: int) -> None:
    """A few marks along a curve, at other steps than those of the panel's other lines."""
    if curve.size:
        places = (np.arange(_MARKS) + (number + 0.5) / lines) / _MARKS
        steps, errors = curve[:2, np.searchsorted(curve[0], places * curve[0, -1])]
        axes.plot(steps, positive(errors), color=COLOURS[number], linestyle="", zorder=3, **_mark(number))


@own_settings()
def floors_and_limits(markets: Sequence[tuple[str, pd.DataFrame]]) -> Figure:
    """For each market, given with its utility: the floor, and the step size over its limit, against the step size."""
    page = new_figure(9, 4.2, "What the paper does not report")
    floors, limits = page.subplots(1, 2)
    for utility, colour in zip(dict(markets), COLOURS, strict=False):
        chosen = [runs for kind, runs in markets if kind == utility]
        style = {"color": colour, "marker": "o", "markersize": 3, "linewidth": 0.8, "alpha": 0.6}
        for runs in chosen:
            floors.plot(runs.step_size, positive(runs.floor), **style)
            limits.plot(runs.step_size, runs.step_size / runs.step_limit, **style)
        slope = np.median([log_slope(runs.step_size, runs.floor) for runs in chosen])
        floors.plot([], [], color=colour, label=f"{utility}: median slope {slope:.2f}")
    limits.axhline(1, color=INK, linestyle="--", linewidth=1, label="the theorem holds below this line")
    dress(floors, "The floor against the step size", "step size", "squared error, late in the run")
    dress(limits, "The step size against its proven limit", "step size", "step size / limit")
    for axes, place in ((floors, "upper left"), (limits, "lower right")):
        log_y(axes)
        log_x(axes, sorted(set(markets[0][1].step_size)))
        legend(axes, loc=place, framealpha=0)
    floors.set_ylim(top=floors.get_ylim()[1] * 3)
    limits.set_ylim(bottom=limits.get_ylim()[0] / 3)
    return page


@own_settings()
def distances(title: str, groups: Sequence[tuple[str, pd.DataFrame]]) -> Figure:
    """A panel for each named group of runs, with each run's distance from equilibrium as a share of its first."""
    rows = math.ceil(len(groups) / 3)
    page, least = new_figure(12, 0.6 + 3 * rows, title), 10.0**-MOST_DECADES
    for number, (name, runs) in enumerate(groups):
        axes = dress(
            page.add_subplot(rows, 3, number + 1), name, "step", "distance / first distance" * (number % 3 == 0)
        )
        for market, curve, colour in zip(runs.market, runs.curve, COLOURS, strict=False):
            shown = curve[0] <= arrival(curve, least**2 * curve[1, 0] / 10)
            axes.plot(curve[0, shown], positive(np.sqrt(curve[1, shown] / curve[1, 0])), color=colour, label=market)
        log_y(axes)
        axes.set_ylim(least, 30)
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 2.5, 4, 5, 10]))
        ends = [np.max(line.get_xdata()) for line in axes.lines]
        if max(ends) > 30 * min(ends):
            axes.set(xscale="log", xlabel="step, on a log scale")
        legend(axes, loc="upper right")
    return page


@own_settings()
def cycle(run: Run) -> Figure:
    page = new_figure(9, 3.6, "Two goods that never settle")
    draw_prices(page.subplots(), run)
    return page


@own_settings()
def wait(run: Run, lowest: float) -> Figure:
    """The tightness example, with the lowest price that the paper predicts."""
    page = new_figure(9, 3.6, "The good that waits longest")
    axes = page.subplots()
    for good, (name, colour) in enumerate(zip(run.market.goods, COLOURS, strict=False)):
        axes.plot(run.recorded_steps, run.float_prices[:, good], color=colour, marker="o", markersize=4, label=name)
    axes.axhline(run.float_prices[0, 0], color=MUTED, linestyle=":", linewidth=1, label="reference price, 1/(4m)")
    axes.axhline(lowest, color=INK, linestyle="--", linewidth=1, label="1/(4m) − (m − 1)η")
    legend(dress(axes, "", "step", "price per unit"), loc="upper left", bbox_to_anchor=(1, 1))
    return page
