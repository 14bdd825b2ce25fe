"""The figure of the paper's motivation: CES buyers on their way to being linear."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes

from market_abm.figures.error_curves import positive
from market_abm.figures.style import COLOURS, INK, MUTED, Figure, dress, legend, new_figure, own_settings
from market_abm.paper.near_linear import AT_REST, FIXED_STEP, at_fixed_step, largest_steps, with_elasticity

_BEYOND = 5  # linear buyers are drawn at this many times the highest finite elasticity


@own_settings()
def towards_linear(runs: pd.DataFrame) -> Figure:
    """Which steps converge for each rho; and for one step, the error over time and where it ends."""
    page = new_figure(13, 4.8, "As buyers become linear, no fixed step converges")
    steps, curves, floors = page.subplots(1, 3, width_ratios=[1.2, 1, 1.2])
    fixed = at_fixed_step(runs)
    linear_at = _BEYOND * fixed.elasticity.iloc[-2]
    places = np.minimum(fixed.elasticity.to_numpy(), linear_at)
    _draw_steps(steps, runs, linear_at)
    colours = [*colormaps["viridis"](np.linspace(0.9, 0.15, len(fixed) - 1)), COLOURS[1]]
    for run, place, colour in zip(fixed.itertuples(), places, colours, strict=True):
        curves.plot(run.curve[0, 1:], positive(run.curve[1, 1:]), color=colour, linewidth=1, label=run.market)
        floors.plot(
            place, AT_REST if run.converged else run.floor, "v" if run.converged else "o", color=colour, markersize=8
        )
    dress(curves, f"The error at a step size of {FIXED_STEP}", "step", "squared error").set_xscale("log")
    legend(curves, loc="lower left")
    floors.axhline(
        fixed.floor.iloc[-1], color=COLOURS[1], linestyle="--", linewidth=1, label="the linear market's floor"
    )
    floors.plot([], [], "v", color=MUTED, label="converged")
    legend(dress(floors, "Where that error ends", "ρ", "squared error, late in the run"), loc="center left")
    for axes in (curves, floors):
        axes.set_yscale("log")
        axes.set_ylim(AT_REST / 3, 1)
    for axes in (steps, floors):
        axes.set_xscale("log")
        axes.set_xticks(places, [name.removeprefix("ρ = ") for name in fixed.market], size=9)
        axes.set_xticks([], minor=True)
    return page


def _draw_steps(axes: Axes, runs: pd.DataFrame, linear_at: float) -> None:
    largest, runs = largest_steps(runs), with_elasticity(runs)
    for converged, marker, colour, name in ((True, "o", COLOURS[0], "converged"), (False, "x", MUTED, "did not")):
        chosen = runs[runs.converged == converged]
        places = np.minimum(chosen.elasticity, linear_at)
        axes.plot(places, chosen.step_size, marker, markersize=3.5, color=colour, label=name)
    axes.plot(largest[largest > 0], color=COLOURS[0], linewidth=2)
    axes.axhline(FIXED_STEP, color=INK, linestyle=":", linewidth=1)
    dress(axes, "The largest step that converges", "ρ", "step size").set_yscale("log")
    axes.set_ylim(top=runs.step_size.max() * 3)
    legend(axes, loc="upper right", ncols=2)
