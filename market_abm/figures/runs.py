"""The figures of a run."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from market_abm.errors import InputError, one_of
from market_abm.figures.error_curves import draw_fit
from market_abm.figures.spending_graph import draw_spending
from market_abm.figures.style import COLOURS, DRAWABLE, INK, MUTED, Figure, drawable, dress, label, legend, new_figure
from market_abm.theory.bounds import dual_objectives

if TYPE_CHECKING:
    from market_abm.run import Run


def figure_kinds(run: Run) -> list[str]:
    """The figures that suit a run."""
    return ["prices", "error", *["phase"] * _has_two_goods(run), "spending"]


def figure(run: Run, kind: str = "overview") -> Figure:
    """One of `figure_kinds`, or "overview" for prices beside the error."""
    kind = one_of(kind, ("overview", "prices", "error", "phase", "spending"), "kind")
    if kind == "phase" and not _has_two_goods(run):
        raise InputError('The phase plot needs a market of two traded goods. Use "prices" for this one.')
    if kind == "spending":
        page = new_figure(8, min(3 + 0.25 * max(run.market.n_buyers, run.market.n_goods), 8), run.title)
        draw_spending(page.subplots(), run.equilibrium)
        return page
    many = run.market.n_goods > len(COLOURS)
    prices: list[Callable[[Axes, Run], None]] = [draw_price_ratios, draw_final_prices] if many else [draw_prices]
    panels: dict[str, list[Callable[[Axes, Run], None]]] = {
        "overview": [prices[0], draw_error],
        "prices": prices,
        "error": [draw_error],
        "phase": [draw_phase],
    }
    drawers = panels[kind]
    width, height = (6.5, 6) if kind == "phase" else (4 + 4 * len(drawers), 4.5)
    page = new_figure(width, height, run.title)
    for axes, draw in zip(page.subplots(1, len(drawers), squeeze=False)[0], drawers, strict=True):
        draw(axes, run)
    return page


def _has_two_goods(run: Run) -> bool:
    return run.market.n_goods == 2 and all(epoch.market.all_goods_active for epoch in run.epochs)


def _is_thinned(run: Run) -> bool:
    return len(run.recorded_steps) <= run.steps


def _shade(axes: Axes, run: Run, low: np.ndarray, high: np.ndarray, **style: Any) -> None:
    """Fill between the extremes of each band of steps."""
    edges = np.append(run.record.band_steps, run.steps)
    low, high = (drawable(np.append(side, side[-1])) for side in (low, high))
    axes.fill_between(edges, low, high, step="post", linewidth=0, alpha=0.2, **style)


def _mark_events(axes: Axes, run: Run) -> None:
    for number, epoch in enumerate(run.epochs[1:]):
        axes.axvline(epoch.start, color=MUTED, linewidth=1, linestyle=":", label="" if number else "shock")
    if run.status == "diverged":
        axes.axvline(run.steps, color=COLOURS[1], linewidth=1, linestyle=":", label=f"diverged at step {run.steps:,}")


def _line_style(run: Run) -> dict[str, Any]:
    return {"marker": "o", "markersize": 3.5, "linewidth": 1.4} if run.steps <= 60 else {"linewidth": 1.1}


def draw_prices(axes: Axes, run: Run) -> None:
    """Each good's price, and its equilibrium price dashed."""
    edges = np.array([*(epoch.start for epoch in run.epochs), max(run.steps, 1)])
    targets = np.array([epoch.equilibrium.prices for epoch in run.epochs])
    for good, (name, colour) in enumerate(zip(run.market.goods, COLOURS, strict=False)):
        if _is_thinned(run):
            _shade(axes, run, run.record.low[:, good], run.record.high[:, good], color=colour)
        prices = drawable(run.float_prices[:, good])
        axes.plot(run.recorded_steps, prices, color=colour, label=label(name), **_line_style(run))
        axes.hlines(targets[:, good], edges[:-1], edges[1:], color=colour, linestyle="--", linewidth=1, zorder=3)
    axes.plot([], [], color=MUTED, linestyle="--", linewidth=1, label="equilibrium")
    if run.status == "diverged":
        axes.axhline(0, color=INK, linewidth=0.8)
    _mark_events(axes, run)
    dress(axes, "Prices against equilibrium", "step", "price per unit")
    legend(axes, loc="upper left", bbox_to_anchor=(1, 1))


def draw_price_ratios(axes: Axes, run: Run) -> None:
    """The spread of price / equilibrium price over many goods."""
    rows = np.unique(np.linspace(0, len(run.recorded_steps) - 1, 1501).astype(int))
    steps = run.recorded_steps[rows]
    traded = np.all([epoch.market.active_goods for epoch in run.epochs], axis=0)
    if traded.any():
        with np.errstate(over="ignore"):
            ratios = np.clip(
                run.float_prices[rows][:, traded] / run.equilibrium_at(steps)[:, traded], -DRAWABLE, DRAWABLE
            )
        lowest, low, median, high, highest = np.percentile(ratios, [0, 10, 50, 90, 100], axis=1)
        style: dict[str, Any] = {"color": COLOURS[0], "linewidth": 0}
        axes.fill_between(steps, lowest, highest, alpha=0.2, label=f"all {traded.sum():,} goods", **style)
        axes.fill_between(steps, low, high, alpha=0.45, label="the middle 80%", **style)
        axes.plot(steps, median, color=COLOURS[0], linewidth=1.2, label="median")
        if lowest.min() > 0 and highest.max() > 20 * lowest.min():
            axes.set_yscale("log")
    axes.axhline(1, color=INK, linestyle="--", linewidth=1, label="equilibrium")
    _mark_events(axes, run)
    dress(axes, "Prices against equilibrium", "step", "price / equilibrium price")
    legend(axes, loc="upper right" if sum(axes.get_ylim()) > 2 else "lower right")


def draw_final_prices(axes: Axes, run: Run) -> None:
    """A dot for each good: first and last price against its equilibrium price."""
    target = run.equilibrium.prices
    traded = target > 0
    size = 20 if len(target) < 200 else 6
    for row, name, colour in ((0, "step 0", "#b8c1cc"), (-1, f"step {run.steps:,}", COLOURS[0])):
        axes.scatter(target[traded], drawable(run.float_prices[row, traded]), size, colour, linewidths=0, label=name)
    ends = [target[traded].min(), target.max()]
    axes.plot(ends, ends, color=INK, linestyle="--", linewidth=0.8, label="equilibrium")
    if run.status != "diverged" and ends[1] > 50 * ends[0]:
        axes.set(xscale="log", yscale="log")
    else:
        axes.locator_params(nbins=5)
    dress(axes, "Each good, first and last", "equilibrium price", "price")
    legend(axes, loc="upper left")


def draw_error(axes: Axes, run: Run) -> None:
    """The squared distance to equilibrium, with the fitted rate, the floor, and the proven envelope."""
    steps, errors, observed = run.recorded_steps, drawable(run.errors), run.observed
    positive = errors[errors > 0]
    if _is_thinned(run) and len(positive):
        low = np.maximum(run.record.error_low, positive.min() / 100)
        _shade(axes, run, low, np.maximum(run.record.error_high, low), color=COLOURS[0], label="range over all steps")
    axes.plot(steps, errors, color=COLOURS[0], label="squared error", **_line_style(run))
    if observed.rate and observed.rate > 0 and observed.fall_steps:
        fall = (steps <= observed.fall_steps) & (steps > run.epochs[-1].start) & (errors > 0)
        name = f"fit: tenfold fall every {np.log(10) / observed.rate:,.0f} steps"
        draw_fit(axes, steps[fall], errors[fall], observed.rate, color=COLOURS[1], label=name)
    if observed.settled and observed.floor:
        axes.axhline(observed.floor, color=INK, linestyle="--", linewidth=1, label=f"floor {observed.floor:.2g}")
    envelope = run.theory.envelope if run.theory.applies else None
    if envelope and envelope.informative:
        axes.plot(steps, envelope(steps), color=COLOURS[2], label="proven envelope")
    elif envelope:
        axes.plot([], [], " ", label=f"proven envelope: above {envelope.radius:.2g}")
    if len(positive):
        if positive.max() < 10 * positive.min() and not (envelope and envelope.informative):
            axes.set_ylim(positive.min() / 5, positive.max() * 5)
        axes.set_yscale("log")
    _mark_events(axes, run)
    dress(axes, "Distance from equilibrium", "step", "squared error")
    legend(axes, loc="best" if len(steps) < 2000 else "upper right")


def draw_phase(axes: Axes, run: Run) -> None:
    """The path of two prices over contours of the dual objective, which tâtonnement descends."""
    path, target, market = drawable(run.float_prices), run.equilibrium.prices, run.epochs[-1].market
    points = np.vstack([path, target])
    low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
    margin = np.maximum(0.25 * (high - low), 0.002 * target)
    x, y = (np.linspace(max(a, 0.05 * p), b, 70) for a, b, p in zip(low - margin, high + margin, target, strict=True))
    if market.n_buyers <= 5_000:
        heights = dual_objectives(market, np.dstack(np.meshgrid(x, y)).reshape(-1, 2)).reshape(len(y), len(x))
        levels = np.unique(np.quantile(heights, np.linspace(0.08, 0.96, 10)))
        axes.contour(x, y, heights, levels, colors="#b8c1cc", linewidths=0.8, linestyles="solid")
    axes.plot(*path.T, color=COLOURS[0], label="path", **_line_style(run))
    axes.plot(*path[0], "s", color=COLOURS[2], markersize=9, label="start")
    axes.plot(*path[-1], "o", color=COLOURS[1], markersize=6, label="end")
    axes.plot(*target, "*", color=INK, markersize=14, label="equilibrium")
    names = [f"price of {label(name)}" for name in market.goods]
    dress(axes, "The path over contours of the dual objective", *names).grid(False)
    legend(axes, loc="upper right")
