"""One scenario under several tie rules, in one figure."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import SubFigure
from matplotlib.ticker import MaxNLocator
from numpy.lib.stride_tricks import sliding_window_view

from market_abm.figures.error_curves import log_y
from market_abm.figures.style import COLOURS, INK, Figure, drawable, dress, label, legend, new_figure

if TYPE_CHECKING:
    from market_abm.run import Run

_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_ROUNDING = 1e-28
_MOST_POINTS, _WINDOWS, _SHORTEST_WINDOW, _LAST_POINTS, _COLUMNS = 300, 40, 4, 30, 5


def comparison(runs: Mapping[str, Run], title: str) -> Figure:
    """The error under each rule, beside the price of the good on which the rules disagree most.

    Where oscillating lines would fill the panels, they are averaged, and each rule's last steps get a small panel.
    """
    first = next(iter(runs.values()))
    finished = [run for run in runs.values() if run.status != "diverged"] or [first]
    good = int(np.argmax(np.ptp([run.average_prices for run in finished], axis=0)))
    longest = max(runs.values(), key=lambda run: run.steps)
    crowded = len(longest.recorded_steps) * max(len(runs), 3) > _MOST_POINTS
    window = max(len(longest.recorded_steps) // _WINDOWS, _SHORTEST_WINDOW) if crowded else 1
    rows = -(-len(runs) // _COLUMNS) * crowded
    page = new_figure(12, 4.6 + 1.7 * rows, title)
    grid = page.add_gridspec(2, height_ratios=[4.2, 0.3 + 1.7 * rows]) if crowded else None
    errors, prices = (page.add_subfigure(grid[0]) if grid else page).subplots(1, 2)
    rounding = _ROUNDING * float(first.equilibrium.prices @ first.equilibrium.prices)
    # Rules often agree for long stretches, so each line is thinner than the one under it.
    widths = np.linspace(2.4, 0.9, len(runs))
    for (name, run), colour, dashes, width in zip(runs.items(), cycle(COLOURS), cycle(_DASHES), widths):
        error = np.where(run.errors > rounding, drawable(run.errors), np.nan)
        remark = " (diverged)" if run.status == "diverged" else " (at equilibrium)" * bool(np.isnan(error).all())
        style = {"color": colour, "linestyle": dashes, "linewidth": width}
        steps, price = _means(run.recorded_steps, window), _means(drawable(run.float_prices[:, good]), window)
        errors.plot(steps, _means(error, window), **style)
        prices.plot(steps, price, **style, label=label(name) + remark)
    log_y(errors)
    target = longest.equilibrium_at(longest.recorded_steps)[:, good]
    prices.plot(longest.recorded_steps, target, color=INK, linewidth=0.7, zorder=1, label="equilibrium")
    averaged = ", moving mean" * crowded
    dress(errors, f"Squared distance to equilibrium{averaged}", "step")
    dress(prices, f"Price of {label(first.market.goods[good])}{averaged}", "step")
    legend(prices, loc="upper left", bbox_to_anchor=(1, 1))
    if grid:
        _draw_endings(page.add_subfigure(grid[1]), runs, good, rows)
    return page


def _means(numbers: np.ndarray, window: int) -> np.ndarray:
    """The first number, then a moving mean at every `window`-th, leaving out NaN."""
    weights = np.hanning(3 * window)  # equal weights would turn a cycle into a slower, false one
    if window == 1 or len(numbers) < len(weights):
        return numbers
    stretches = sliding_window_view(numbers, len(weights))[::window]
    with np.errstate(invalid="ignore"):
        return np.append(numbers[0], np.nan_to_num(stretches) @ weights / (~np.isnan(stretches) @ weights))


def _draw_endings(place: SubFigure, runs: Mapping[str, Run], good: int, rows: int) -> None:
    """A panel for each rule, with the last prices of one good. Runs that did not diverge share a scale."""
    name = label(next(iter(runs.values())).market.goods[good])
    place.suptitle(f"The last prices of {name}, not averaged", x=0.01, ha="left", size=11, color=INK)
    shared = None
    for number, ((rule, run), colour) in enumerate(zip(runs.items(), cycle(COLOURS)), start=1):
        finished = run.status != "diverged"
        axes = place.add_subplot(rows, min(_COLUMNS, len(runs)), number, sharey=shared if finished else None)
        shared = axes if finished else shared
        steps = run.recorded_steps[-_LAST_POINTS:]
        axes.plot(steps, drawable(run.float_prices[-_LAST_POINTS:, good]), color=colour, linewidth=1.2)
        axes.plot(steps, run.equilibrium_at(steps)[:, good], color=INK, linewidth=0.7, zorder=1)
        dress(axes, label(rule, 20)).tick_params(labelsize=8)
        axes.xaxis.set_major_locator(MaxNLocator(3, integer=True))
        axes.xaxis.set_major_formatter("{x:,.0f}")
