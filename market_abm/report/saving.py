"""Saving a run together with its figures and report."""

from __future__ import annotations

from pathlib import Path

from market_abm.run import Run
from market_abm.storage import folders, runs

_VIEW_FILES = ("prices.png", "error.png", "phase.png", "spending.png", "report.html")


def run_files(plots: bool) -> tuple[str, ...]:
    """The names that saving a run needs."""
    return runs.DATA_FILES + (_VIEW_FILES if plots else ())


def write_views(run: Run, place: Path) -> None:
    """Write the figures and the report into the place that `folders.writing` gave."""
    from market_abm.figures.runs import figure, figure_kinds
    from market_abm.figures.style import save_figure
    from market_abm.report.pages import report_html

    for kind in figure_kinds(run):
        save_figure(figure(run, kind), place / f"{kind}.png")
    (place / "report.html").write_text(report_html(run), encoding="utf-8", errors="replace", newline="\n")


def save_with_views(run: Run, folder: Path, plots: bool, rescue: bool = False) -> Path:
    """Write a whole run folder, or nothing. `rescue` is as in `folders.writing`."""
    with folders.writing(folder, runs.KIND, rescue=rescue) as place:
        runs.write_run(run, place)
        if plots:
            write_views(run, place)
    return folder
