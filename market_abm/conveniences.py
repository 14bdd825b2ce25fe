"""The only imports that point up: what `run.plot()`, `run.save()`, `run.animate()` and notebook display call.

Each loads its part of the package when it is called, so the model never depends on how results are shown.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any


def plot(run: Any, kind: str) -> Any:
    from market_abm.figures.runs import figure

    return figure(run, kind)


def save(run: Any, folder: Path, plots: bool) -> Path:
    from market_abm.report.saving import save_with_views

    return save_with_views(run, folder, plots)


def animate(run: Any, path: Path, frames: int) -> Path:
    from market_abm.figures.animation import save_animation

    return save_animation(run, path, frames)


def in_notebook(thing: Any) -> str:
    """The HTML of a market, an equilibrium or a run."""
    from market_abm.report.notebook import html

    return html(thing)
