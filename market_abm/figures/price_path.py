"""The path of two prices in the plane, or of three relative prices in a triangle."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from market_abm.figures.style import COLOURS, INK, MUTED, drawable, dress, label, legend, line_style
from market_abm.run import Run
from market_abm.theory.bounds import dual_objectives

_CORNERS = np.array([[0, 0], [1, 0], [0.5, np.sqrt(3) / 2]])
_STABILITY = {True: "stable equilibrium", False: "unstable equilibrium", None: "equilibrium"}


def draw_phase(axes: Axes, run: Run) -> None:
    """Two prices against each other. In the paper's market, over contours of the function that tâtonnement descends."""
    path, market, title = drawable(run.float_prices), run.epochs[-1].market, "The path of prices"
    if market.is_linear_fisher and market.n_buyers <= 5_000:
        _draw_contours(axes, run, path)
        title = "The path over contours of the dual objective"
    _draw_path(axes, run, path)
    for found in run.equilibria:
        if market.is_exchange:  # any multiple of the prices is an equilibrium too
            stable = found.stable
            line: dict[str, Any] = {"color": INK, "linewidth": 1, "linestyle": ":" if stable is False else "--"}
            reach = 1.15 * np.nanmax(path) * found.prices / found.prices.max()
            axes.plot([0, reach[0]], [0, reach[1]], label=_STABILITY[stable], **line)
        else:
            axes.plot(*found.prices, "*", color=INK, markersize=14, label="equilibrium")
    dress(axes, title, *(f"price of {label(name)}" for name in market.goods)).grid(False)
    _legend_once(axes)


def draw_triangle(axes: Axes, run: Run) -> None:
    """Each price's share of the sum of three. At a corner, one good has all of it."""
    prices = drawable(run.float_prices[:-1] if run.status == "diverged" else run.float_prices)
    axes.fill(*_CORNERS.T, facecolor="none", edgecolor=MUTED)
    _draw_path(axes, run, prices / prices.sum(axis=1, keepdims=True) @ _CORNERS)
    for found in run.equilibria:
        name = _STABILITY[found.stable]
        axes.plot(*found.prices @ _CORNERS, "*", color=INK, markersize=14, label=name)
    for name, corner, side in zip(run.market.goods, _CORNERS, ("top", "top", "bottom"), strict=True):
        lift = 0.02 if side == "bottom" else -0.02
        axes.text(corner[0], corner[1] + lift, f"{label(name, 18)} is dear", ha="center", va=side, color=INK)
    dress(axes, "The path of relative prices", "", "").set(aspect="equal", xlim=(-0.15, 1.15), ylim=(-0.1, 1))
    axes.set_axis_off()
    _legend_once(axes)


def _draw_path(axes: Axes, run: Run, path: np.ndarray) -> None:
    axes.plot(*path.T, color=COLOURS[0], label="path", **line_style(run.steps))
    axes.plot(*path[0], "s", color=COLOURS[2], markersize=9, label="start")
    axes.plot(*path[-1], "o", color=COLOURS[1], markersize=6, label="end")


def _draw_contours(axes: Axes, run: Run, path: np.ndarray) -> None:
    target = run.equilibrium_prices
    points = np.vstack([path, target])
    low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
    margin = np.maximum(0.25 * (high - low), 0.002 * target)
    x, y = (np.linspace(max(a, 0.05 * p), b, 70) for a, b, p in zip(low - margin, high + margin, target, strict=True))
    heights = dual_objectives(run.epochs[-1].market, np.dstack(np.meshgrid(x, y)).reshape(-1, 2)).reshape(len(y), -1)
    levels = np.unique(np.quantile(heights, np.linspace(0.08, 0.96, 10)))
    axes.contour(x, y, heights, levels, colors="#b8c1cc", linewidths=0.8, linestyles="solid")


def _legend_once(axes: Axes) -> None:
    """Several equilibria of one kind share a line of the legend."""
    seen = set()
    for line in axes.lines:
        if (name := line.get_label()) in seen:
            line.set_label("")
        seen.add(name)
    legend(axes, loc="upper center", bbox_to_anchor=(0.5, -0.12 * axes.axison), ncols=3)
