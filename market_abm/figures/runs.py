"""The figures of a run."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from market_abm.errors import InputError, one_of
from market_abm.figures.error_curves import draw_fit
from market_abm.figures.price_path import draw_phase, draw_triangle
from market_abm.figures.spending_graph import draw_spending
from market_abm.figures.style import (
    COLOURS,
    DRAWABLE,
    INK,
    MUTED,
    Figure,
    drawable,
    dress,
    label,
    legend,
    line_style,
    new_figure,
    own_settings,
)
from market_abm.run import Run


def figure_kinds(run: Run) -> list[str]:
    """The figures that suit a run."""
    return ["prices", "error", *["phase"] * _has_phase_plot(run), *["spending"] * bool(run.equilibrium)]


@own_settings()
def figure(run: Run, kind: str = "overview") -> Figure:
    """One of `figure_kinds`, or "overview" for prices beside the error."""
    kind = one_of(kind, ("overview", "prices", "error", "phase", "spending"), "kind")
    if kind == "phase" and not _has_phase_plot(run):
        raise InputError('The phase plot needs two traded goods, or three in an exchange economy. Use "prices".')
    if kind == "spending" and not run.equilibrium:
        raise InputError('The spending graph shows an equilibrium, and none is known of this market. Use "prices".')
    if kind == "spending":
        page = new_figure(8, min(3 + 0.25 * max(run.market.n_buyers, run.market.n_goods), 8), run.title)
        numeraire = run.settings.price_rule.numeraire
        draw_spending(page.subplots(), run.equilibrium if numeraire is None else run.equilibrium.in_terms_of(numeraire))
        return page
    many = run.market.n_goods > len(COLOURS)
    prices: list[Callable[[Axes, Run], None]] = [draw_prices]
    if many and np.isfinite(run.equilibrium_prices).all():
        prices = [draw_price_ratios, draw_final_prices]
    panels: dict[str, list[Callable[[Axes, Run], None]]] = {
        "overview": [prices[0], draw_error],
        "prices": prices,
        "error": [draw_error],
        "phase": [draw_phase if run.market.n_goods == 2 else draw_triangle],
    }
    drawers = panels[kind]
    width, height = (6.5, 6) if kind == "phase" else (4 + 4 * len(drawers), 4.5)
    page = new_figure(width, height, run.title)
    for axes, draw in zip(page.subplots(1, len(drawers), squeeze=False)[0], drawers, strict=True):
        draw(axes, run)
    return page


def _has_phase_plot(run: Run) -> bool:
    return 2 <= run.market.n_goods <= 2 + run.market.is_exchange and all(
        epoch.market.all_goods_active for epoch in run.epochs
    )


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


def _draw_price_band(axes: Axes, bands: np.ndarray, colours: Sequence[str]) -> None:
    """A low and a high edge for each colour. A band so wide that it would flatten the lines runs off the axes."""
    bottom, top = axes.get_ylim()
    edge: dict[str, Any] = {"linestyle": ":", "linewidth": 0.7}
    for (low, high), colour in zip(bands, colours, strict=False):
        axes.axhspan(low, high, facecolor=(colour, 0.09), edgecolor=colour, zorder=0.9, **edge)
    axes.fill_between([], [], facecolor=(MUTED, 0.09), edgecolor=MUTED, label="where prices must end", **edge)
    lowest, highest = axes.get_ylim()
    room = (top - bottom) / 4
    axes.set_ylim(max(lowest, bottom - room), min(highest, top + room))


def draw_prices(axes: Axes, run: Run) -> None:
    """Each good's price, its equilibrium price dashed, and any band in which it must end."""
    steps = run.recorded_steps if run.steps else np.array([0, 1])
    targets = drawable(run.equilibrium_at(steps))
    # The line breaks where the equilibrium changes: at a shock, or where another becomes the nearest.
    jumps = np.flatnonzero((abs(np.diff(targets / targets.sum(axis=1, keepdims=True), axis=0)) > 1e-9).any(axis=1))
    jumps = np.union1d(jumps + 1, np.searchsorted(steps, [epoch.start for epoch in run.epochs[1:]], side="right"))
    steps, targets = (np.insert(part.astype(float), jumps.astype(int), np.nan, axis=0) for part in (steps, targets))
    for good, (name, colour) in enumerate(zip(run.market.goods, COLOURS, strict=False)):
        if _is_thinned(run):
            _shade(axes, run, run.record.low[:, good], run.record.high[:, good], color=colour)
        prices = drawable(run.float_prices[:, good])
        axes.plot(run.recorded_steps, prices, color=colour, label=label(name), **line_style(run.steps))
        axes.plot(steps, targets[:, good], color=colour, linestyle="--", linewidth=1, zorder=3)
    if known := np.isfinite(targets).any():
        name = "nearest equilibrium" if len(run.equilibria) > 1 else "equilibrium"
        axes.plot([], [], color=MUTED, linestyle="--", linewidth=1, label=name)
    if (band := run.theory.band) and band.covered:
        _draw_price_band(axes, np.array([band.low, band.high]).T, COLOURS)
    if run.status == "diverged":
        axes.axhline(0, color=INK, linewidth=0.8)
    _mark_events(axes, run)
    some = f" (the first {len(COLOURS)} goods)" * (run.market.n_goods > len(COLOURS))
    dress(axes, f"Prices{' against equilibrium' * bool(known)}{some}", "step", "price per unit")
    legend(axes, loc="upper left", bbox_to_anchor=(1, 1))


def draw_price_ratios(axes: Axes, run: Run) -> None:
    """The spread of price / equilibrium price over many goods."""
    rows = np.unique(np.linspace(0, len(run.recorded_steps) - 1, 1501).astype(int))
    steps = run.recorded_steps[rows]
    targets = run.equilibrium_at(steps)
    traded = (targets > 0).all(axis=0)
    if traded.any():
        with np.errstate(over="ignore"):
            ratios = np.clip(run.float_prices[rows][:, traded] / targets[:, traded], -DRAWABLE, DRAWABLE)
        lowest, low, median, high, highest = np.percentile(ratios, [0, 10, 50, 90, 100], axis=1)
        style: dict[str, Any] = {"color": COLOURS[0], "linewidth": 0}
        axes.fill_between(steps, lowest, highest, alpha=0.2, label=f"all {traded.sum():,} goods", **style)
        axes.fill_between(steps, low, high, alpha=0.45, label="the middle 80%", **style)
        axes.plot(steps, median, color=COLOURS[0], linewidth=1.2, label="median")
        if lowest.min() > 0 and highest.max() > 20 * lowest.min():
            axes.set_yscale("log")
    axes.axhline(1, color=INK, linestyle="--", linewidth=1, label="equilibrium")
    if (band := run.theory.band) and band.covered:
        edges = np.array([band.low, band.high])[:, traded] / targets[0, traded]
        _draw_price_band(axes, np.array([[edges.min(), edges.max()]]), [MUTED])
    _mark_events(axes, run)
    dress(axes, "Prices against equilibrium", "step", "price / equilibrium price")
    legend(axes, loc="upper right" if sum(axes.get_ylim()) > 2 else "lower right")


def draw_final_prices(axes: Axes, run: Run) -> None:
    """A dot for each good: first and last price against its equilibrium price."""
    target = run.equilibrium_prices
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
    axes.plot(steps, errors, color=COLOURS[0], label="squared error", **line_style(run.steps))
    if observed.rate and observed.fall_steps and 2 * run.steps * observed.rate > np.log(10):
        fall = (steps <= observed.fall_steps) & (steps > run.epochs[-1].start) & (errors > 0)
        name = f"fit: tenfold fall every {np.log(10) / observed.rate:,.0f} steps"
        draw_fit(axes, steps[fall], errors[fall], observed.rate, color=COLOURS[1], label=name)
    if observed.settled and observed.floor and run.outcome != "spiralled out":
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
    by_distance = run.measure == "distance"
    title = "Distance from equilibrium" if by_distance else "Distance from clearing every good"
    dress(axes, title, "step", "squared error" if by_distance else "squared excess demand")
    legend(axes, loc="best" if len(steps) < 2000 else "upper right")
