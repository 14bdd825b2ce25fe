"""The figures of a sweep, chosen to suit its grid."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from market_abm.figures.error_curves import draw_band, draw_curve, log_slope, log_x, log_y, positive
from market_abm.figures.style import COLOURS, INK, MUTED, Figure, dress, label, legend, new_figure, own_settings

DRAWN = (
    *("status", "step_size", "final_error", "floor", "settled", "period"),
    *("measured_by", "equilibria", "equilibrium_reached", "prices_reached"),
)
"""The measures of each run that the figures need."""
_STEP = "auctioneer.step_size"
_MIXED = "Some runs are measured by excess demand, and others by distance: see measured_by in results.csv."
_MOST_PANELS, _MOST_TICKS, _MOST_IN_A_BAND, _MOST_FITS = 12, 20, 100, 200


class SweepView:
    """A sweep's runs, ready to draw.

    Args:
        title: The scenario's title.
        labels: For each swept key, its values in words.
        runs: The run's number, the position of its value for each key, and the measures in `DRAWN`.
        curve: Gives a run's error curve from its number.
    """

    def __init__(
        self, title: str, labels: dict[str, list[str]], runs: pd.DataFrame, curve: Callable[[int], np.ndarray]
    ) -> None:
        self.title, self.labels, self.curve = title, labels, curve
        # Seeds are not drawn apart: they make the bands.
        self.keys = sorted((key for key in labels if key != "seed" and len(labels[key]) > 1), key=_STEP.__ne__)
        self.played = runs[runs.status != "failed"]
        self.completed = runs[runs.status == "completed"]
        by_excess = self.played.measured_by == "excess-demand"
        self.error = "squared excess demand" if by_excess.all() else "squared error"
        self.notes = [_MIXED] * bool(by_excess.any() and not by_excess.all())

    def figures(self) -> Iterator[tuple[str, Figure]]:
        """Each figure that has something to show, with its name."""
        if len(self.played):
            yield "errors", self.errors()
        if (self.played.equilibria.astype(float) > 1).any():
            yield "basins", self.basins()
        if len(self.completed):
            if _STEP in self.keys and self.completed.step_size.notna().any():
                yield "floor", self.floors()
            if len(self.keys) > 1:
                yield "heatmap", self.heat_map()
            elif self.keys != [_STEP]:
                yield "final", self.final_errors()

    def _groups(self, runs: pd.DataFrame, keys: Sequence[str]) -> list[tuple[str, pd.DataFrame]]:
        if not keys:
            return [("", runs)]
        return [(self._named(keys, places), group) for places, group in runs.groupby(list(keys))]

    def _named(self, keys: Sequence[str], places: Sequence[int]) -> str:
        values = [self.labels[key][place] for key, place in zip(keys, places, strict=True)]
        # A word explains itself, and a number needs its key.
        named = (
            value if value[:1].isalpha() and value != "none" else f"{_short(key)} {value}"
            for key, value in zip(keys, values, strict=True)
        )
        return ", ".join(named)

    @own_settings()
    def errors(self) -> Figure:
        """Curves overlaid for the first key, with a panel for each combination of the others."""
        everything = self._groups(self.played, self.keys[1:])
        panels = _spread(everything, _MOST_PANELS)
        columns = len(panels) if len(panels) <= 3 else 2 if len(panels) == 4 else 3
        rows = math.ceil(len(panels) / columns)
        page = new_figure(4.5 + 3.5 * columns, 1.5 + 3 * rows, self.title)
        grid = page.subplots(rows, columns, squeeze=False, sharey=True).ravel()
        key = self.keys[0] if self.keys else None
        places = _spread(sorted(set(self.played[key])), len(COLOURS)) if key else [0]
        banded = False
        for axes, (name, panel) in zip(grid, panels, strict=False):
            for place, colour in zip(places, COLOURS, strict=False):
                runs = panel[panel[key] == place] if key else panel
                curves = [self.curve(run) for run in _spread(list(runs.run), _MOST_IN_A_BAND)]
                if len(curves) > 1:
                    banded = True
                    draw_band(axes, curves, colour)
                elif curves:
                    draw_curve(axes, curves[0], colour)
                for ended in map(self.curve, runs.run[runs.status == "diverged"][:_MOST_IN_A_BAND]):
                    axes.plot(ended[0, -1], positive(ended[1, -1]), "x", color=colour)
            log_y(dress(axes, label(name, 150 // columns), "step", self.error * (axes in grid[::columns])))
        for axes in grid[len(panels) :]:
            axes.set_visible(False)
        host = grid[columns - 1]
        if key:
            for place, colour in zip(places, COLOURS, strict=False):
                host.plot([], [], color=colour, label=label(self.labels[key][place]))
            if (self.played.status == "diverged").any():
                host.plot([], [], "x", color=MUTED, label="diverged")
            legend(host, loc="upper left", bbox_to_anchor=(1, 1), title=label(_short(key)), alignment="left")
        notes = self.notes + ["Lines are medians over seeds, and shades span the seeds."] * banded
        if key and len(places) < len(self.labels[key]):
            notes.append(f"{len(places)} of {len(self.labels[key]):,} values are shown.")
        if len(panels) < len(everything):
            notes.append(f"{len(panels)} of {len(everything):,} panels are shown.")
        return _noted(page, notes)

    @own_settings()
    def floors(self) -> Figure:
        """The floor against the step size, with the power law that fits the runs that settled."""
        page = new_figure(8, 4.8, self.title)
        stepped = self.completed[self.completed.step_size.notna()]
        # What is left of the error of prices at rest is rounding, which is no floor.
        stepped = stepped.assign(settled=stepped.settled.astype(bool) & (stepped.period != 1))
        axes, groups = page.subplots(), _spread(self._groups(stepped, self.keys[1:]), _MOST_FITS)
        few, slopes = len(groups) <= len(COLOURS), []
        for number, (name, runs) in enumerate(groups):
            colour, settled = COLOURS[number if few else 0], runs.settled
            steps, floors = runs.step_size.to_numpy(float), positive(runs.floor)
            axes.plot(steps[~settled], floors[~settled], "o", color=colour, markersize=4, markerfacecolor="none")
            steps, floors = steps[settled & np.isfinite(floors)], floors[settled & np.isfinite(floors)]
            fitted = label(name, 40)
            if not math.isnan(slope := log_slope(steps, floors)):
                slopes.append(slope)
                fitted += f"{': ' * bool(name)}slope {slope:.2f}"
                ends, scale = np.array([steps.min(), steps.max()]), np.exp(np.log(floors / steps**slope).mean())
                axes.plot(ends, scale * ends**slope, color=colour, linewidth=1, alpha=1 if few else 0.3)
            axes.plot(steps, floors, "o", color=colour, markersize=4, label=fitted * few)
        if slopes and not few:
            axes.plot([], [], color=COLOURS[0], label=f"{len(slopes)} fits: median slope {np.median(slopes):.2f}")
        if not stepped.settled.all():
            axes.plot([], [], "o", color=MUTED, markersize=4, markerfacecolor="none", label="no floor, not fitted")
        log_y(dress(axes, "The error floor against the step size", "step size", f"{self.error}, late in the run"))
        log_x(axes, sorted(set(stepped.step_size)))
        legend(axes, loc="best" if len(self.completed) < 1000 else "upper left")
        return _noted(page, self.notes)

    @own_settings()
    def heat_map(self) -> Figure:
        """The final error for the first two keys."""
        across, down = self.keys[:2]
        table = np.full((len(self.labels[down]), len(self.labels[across])), np.nan)
        for place, error in self.completed.groupby([down, across]).final_error.median().items():
            table[place] = error
        page = new_figure(min(5 + 0.7 * table.shape[1], 12), min(2.6 + 0.45 * table.shape[0], 9), self.title)
        axes, shown = page.subplots(), positive(table)
        usable = shown[np.isfinite(shown)]
        scale = LogNorm(usable.min() / 1.01, usable.max() * 1.01) if len(usable) else LogNorm(1, 10)
        image = axes.imshow(shown, colormaps["viridis"].with_extremes(bad="#f1f3f5"), scale, aspect="auto")
        if table.shape[0] <= 14 and table.shape[1] <= 10:
            for (row, column), error in np.ndenumerate(table):
                dark = np.isfinite(shown[row, column]) and scale(error) < 0.6
                text = "–" if np.isnan(error) else f"{error:.2g}"
                axes.text(column, row, text, ha="center", va="center", size=9, color="white" if dark else INK)
        dress(axes, f"Final {self.error}", label(_short(across)), label(_short(down))).grid(False)
        _ticks(axes, self.labels[across], "x")
        _ticks(axes, self.labels[down], "y")
        page.colorbar(image, ax=axes).outline.set_visible(False)
        others = [_short(key) for key in self.keys[2:]]
        others += ["seeds"] * bool(self.completed.duplicated(self.keys).any())
        notes = [label(f"A cell is the median over {', '.join(others)}.", 90)] * bool(others)
        return _noted(page, self.notes + notes + ["Grey: no run completed."] * bool(np.isnan(table).any()))

    @own_settings()
    def final_errors(self) -> Figure:
        """A dot for each run, by the value of the one key, or else by seed."""
        page = new_figure(8, 4.5, self.title)
        axes, runs = page.subplots(), self.completed
        key = self.keys[0] if self.keys else "run"
        axes.plot(runs[key], positive(runs.final_error), "o", color=COLOURS[0], markersize=5, alpha=0.6)
        log_y(dress(axes, "Each run's final error", label(_short(key)), self.error))
        if self.keys:
            _ticks(axes, self.labels[key], "x")
            axes.set_xlim(-0.5, len(self.labels[key]) - 0.5)
        else:
            axes.locator_params(axis="x", integer=True)
        return _noted(page, self.notes)

    @own_settings()
    def basins(self) -> Figure:
        """Which equilibrium each run reached: along the one key, or as a map over two."""
        runs = self.played.assign(reached=self.played.equilibrium_reached.astype(float).fillna(0).astype(int))
        across, down = [*self.keys, None, None][:2]
        page = new_figure(9, min(3 + 0.3 * len(self.labels[down]), 9) if down else 4, self.title)
        axes = dress(page.subplots(), "The equilibrium that each run reaches", label(_short(across or "run")))
        for number, (reached, group) in enumerate(runs.groupby("reached")):
            prices = set(group.prices_reached)
            name = f"equilibrium {reached}" if reached else "none reached"
            name += f": prices {label(only, 40)}" if len(prices) == 1 and isinstance(only := prices.pop(), str) else ""
            style: dict[str, Any] = {
                "marker": "osD^v"[(reached - 1) % 5],
                "color": COLOURS[(reached - 1) % len(COLOURS)],
            }
            style = style if reached else {"marker": "x", "color": MUTED}
            heights = group[down] if down else np.full(len(group), number)
            axes.plot(group[across or "run"], heights, linestyle="", markersize=8, label=name, **style)
        if across:
            _ticks(axes, self.labels[across], "x")
        if down:
            _ticks(axes, self.labels[down], "y")
            axes.set_ylabel(label(_short(down)))
            legend(axes, loc="upper left", bbox_to_anchor=(1, 1))
        else:
            axes.set_yticks(range(len(axes.lines)), [str(line.get_label()).replace(": ", "\n") for line in axes.lines])
            axes.set_ylim(-0.5, len(axes.lines) - 0.5)
        overlaid = len(self.keys) > 2 or (self.keys and runs.duplicated(self.keys).any())
        return _noted(
            page, ["Runs that differ only in a seed or in another key are drawn in one place."] * bool(overlaid)
        )


def _short(key: str) -> str:
    return (
        key.removeprefix("auctioneer.")
        .removeprefix("cases.")
        .replace("_", " ")
        .removeprefix("market.")
        .replace(".", " ")
    )


def _spread(items: list[Any], most: int) -> list[Any]:
    """At most `most` of the items, from the first to the last."""
    return items if len(items) <= most else [items[round(at)] for at in np.linspace(0, len(items) - 1, most)]


def _ticks(axes: Axes, names: list[str], which: str) -> None:
    places = _spread(list(range(len(names))), _MOST_TICKS)
    texts = [label(names[place]) for place in places]
    crowded = which == "x" and len(texts) * max(map(len, texts)) > 70
    getattr(axes, f"set_{which}ticks")(places, texts, **({"rotation": 40, "ha": "right"} if crowded else {}))


def _noted(page: Figure, notes: list[str]) -> Figure:
    if notes:
        page.supxlabel(" ".join(notes), x=0.01, ha="left", size=9, color=MUTED)
    return page
