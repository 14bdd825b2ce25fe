"""Error curves and floors, as the figures of sweeps and of the paper draw them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from market_abm.figures.style import DRAWABLE


def positive(numbers: Any) -> np.ndarray:
    """The numbers that a log scale can show, and NaN for the others."""
    numbers = np.asarray(numbers, dtype=float)
    return np.where((numbers > 1 / DRAWABLE) & (numbers < DRAWABLE), numbers, np.nan)


def draw_curve(axes: Axes, curve: np.ndarray, colour: Any, **style: Any) -> None:
    """One run's error at some steps as a line, and its range over all steps as a shade."""
    steps, errors, least, greatest = curve[0], *positive(curve[1:])
    if len(steps) and len(steps) <= steps[-1]:
        axes.fill_between(steps, least, greatest, step="post", color=colour, alpha=0.18, linewidth=0)
    axes.plot(steps, errors, color=colour, **{"linewidth": 1.0, **style})


def draw_band(axes: Axes, curves: Sequence[np.ndarray], colour: Any) -> None:
    """The median error of several runs as a line, and from the least to the greatest as a shade."""
    steps = max((curve[0] for curve in curves), key=lambda steps: steps[-1])
    errors = np.ma.masked_invalid([np.interp(steps, curve[0], curve[1], right=np.nan) for curve in curves])
    least, median, greatest = (positive(f(errors, axis=0).filled(np.nan)) for f in (np.ma.min, np.ma.median, np.ma.max))
    axes.fill_between(steps, least, greatest, color=colour, alpha=0.18, linewidth=0)
    axes.plot(steps, median, color=colour, linewidth=1.0)


def draw_fit(axes: Axes, steps: np.ndarray, errors: np.ndarray, rate: float, **style: Any) -> None:
    """The dashed line of slope -`rate` through the logarithms of a fall's errors."""
    if len(steps) > 1:
        height = np.average(np.log(errors) + rate * steps, weights=np.gradient(steps))
        ends = steps[[0, -1]]
        axes.plot(ends, np.exp(height - rate * ends), linestyle="--", **style)


def log_y(axes: Axes) -> None:
    """A log scale, unless there is nothing to show on it."""
    if any(np.isfinite(np.asarray(line.get_ydata(), dtype=float)).any() for line in axes.lines):
        axes.set_yscale("log")


def log_x(axes: Axes, values: Sequence[float]) -> None:
    """A log scale, with a tick at each of a few values."""
    axes.set_xscale("log")
    axes.xaxis.set_minor_formatter(NullFormatter())
    if len(values) <= 7:
        axes.set_xticks(values, [f"{value:.3g}" for value in values])
    elif max(values) < 100 * min(values):
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")


def log_slope(x: Any, y: Any) -> float:
    """The power k in the least-squares fit of y = c x^k, or NaN without two usable values of x."""
    x, y = positive(x), positive(y)
    usable = np.isfinite(x) & np.isfinite(y)
    if len(set(x[usable])) < 2:
        return float("nan")
    return float(np.polyfit(np.log(x[usable]), np.log(y[usable]), 1)[0])
