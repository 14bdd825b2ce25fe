"""One scenario under several tie rules, in one figure."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.ticker import MaxNLocator
from numpy.lib.stride_tricks import sliding_window_view

from market_abm.figures.error_curves import log_y
from market_abm.figures.style import COLOURS, INK, Figure, drawable, dress, label, legend, new_figure, own_settings
from market_abm.run import Run

_BEST, _WORST, _FIRST, _OTHER = COLOURS[2], COLOURS[1], COLOURS[0], "#9aa5b1"
_MOST_POINTS, _WINDOWS, _SHORTEST_WINDOW, _LAST_POINTS, _COLUMNS = 300, 40, 4, 30, 5


@own_settings()
def comparison(runs: Mapping[str, Run], long_run: Mapping[str, float | None], rounding: float, title: str) -> Figure:
    """Each rule's long-run error, beside the error over time with the mildest and the worst rule picked out.

    Where oscillating lines would fill a panel, they are averaged, and each rule's last prices get a small panel.
    An error up to `rounding` counts as none.
    """
    errors = {name: math.inf if error is None else error for name, error in long_run.items()}
    ranked = sorted(runs, key=errors.__getitem__)
    colours = dict.fromkeys(runs, _OTHER) | {"first": _FIRST, ranked[0]: _BEST, ranked[-1]: _WORST}
    longest = max(len(run.recorded_steps) for run in runs.values())
    crowded = longest * max(len(runs), 3) > _MOST_POINTS
    window = max(longest // _WINDOWS, _SHORTEST_WINDOW) if crowded else 1
    rows = -(-len(runs) // _COLUMNS) * crowded
    page = new_figure(11, 4.2 + 1.5 * rows, title)
    grid = page.add_gridspec(2, height_ratios=[3.8, 0.3 + 1.5 * rows]) if crowded else None
    bars, curves = (page.add_subfigure(grid[0]) if grid else page).subplots(1, 2)
    _draw_ranking(bars, {name: long_run[name] for name in ranked}, rounding, colours)
    for name in sorted(runs, key=lambda name: colours[name] != _OTHER):
        run, named = runs[name], colours[name] != _OTHER
        error = _means(np.where(run.errors > rounding, drawable(run.errors), np.nan), window)
        remark = " (diverged)" if run.status == "diverged" else " (at equilibrium)" * bool(np.isnan(error).all())
        style = {"color": colours[name], "linewidth": 1.8 if named else 0.7, "label": (label(name) + remark) * named}
        curves.plot(_means(run.recorded_steps, window), error, **style)
    log_y(curves)
    by_distance = runs[ranked[0]].measure == "distance"
    measure = "squared distance to equilibrium" if by_distance else "squared excess demand"
    dress(curves, f"Error: {measure}" + ", moving mean" * crowded, "step")
    legend(curves)
    if grid:
        _draw_endings(page.add_subfigure(grid[1]), runs, colours, rows)
    return page


def _draw_ranking(axes: Axes, errors: Mapping[str, float | None], rounding: float, colours: Mapping[str, str]) -> None:
    lengths = np.nan_to_num(drawable([error if error and error > rounding else 0 for error in errors.values()]))
    words = ["diverged" if e is None else f"{e:.3g}" if e > rounding else "at equilibrium" for e in errors.values()]
    bars = axes.barh(range(len(errors)), lengths, color=[colours[name] for name in errors], height=0.7)
    axes.bar_label(bars, words, padding=4, color=INK, size=9)
    dress(axes, "Long-run error", "the mean error over the second half of the run")
    axes.set_yticks(range(len(errors)), map(label, errors))
    axes.set(xticks=[], xlim=(0, 1.2 * lengths.max() or 1))
    axes.tick_params(axis="y", labelcolor=INK)
    axes.grid(False)


def _means(numbers: np.ndarray, window: int) -> np.ndarray:
    """The first number, then a moving mean at every `window`-th, leaving out NaN."""
    weights = np.hanning(3 * window)  # equal weights would turn a cycle into a slower, false one
    if window == 1 or len(numbers) < len(weights):
        return numbers
    stretches = sliding_window_view(numbers, len(weights))[::window]
    with np.errstate(invalid="ignore"):
        return np.append(numbers[0], np.nan_to_num(stretches) @ weights / (~np.isnan(stretches) @ weights))


def _draw_endings(place: SubFigure, runs: Mapping[str, Run], colours: Mapping[str, str], rows: int) -> None:
    """Each rule's last prices, of the good on which they disagree most. Runs that did not diverge share a scale."""
    first = next(iter(runs.values()))
    completed = [run for run in runs.values() if run.status != "diverged"] or [first]
    good = int(np.argmax(np.ptp([run.average_prices for run in completed], axis=0)))
    name = label(first.market.goods[good])
    place.suptitle(f"The last prices of {name}, against its equilibrium price", x=0.01, ha="left", size=11, color=INK)
    shared = None
    for number, (rule, run) in enumerate(runs.items(), start=1):
        finished = run.status != "diverged"
        axes = place.add_subplot(rows, min(_COLUMNS, len(runs)), number, sharey=shared if finished else None)
        shared = axes if finished else shared
        steps = run.recorded_steps[-_LAST_POINTS:]
        axes.plot(steps, drawable(run.float_prices[-_LAST_POINTS:, good]), color=colours[rule], linewidth=1.2)
        axes.plot(steps, run.equilibrium_at(steps)[:, good], color=INK, linewidth=0.7, zorder=1)
        dress(axes, label(rule, 20)).tick_params(labelsize=8)
        axes.xaxis.set_major_locator(MaxNLocator(3, integer=True))
        axes.xaxis.set_major_formatter("{x:,.0f}")
