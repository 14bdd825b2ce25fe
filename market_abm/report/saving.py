"""Saving a run together with its figures and report."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from market_abm.run import Run
from market_abm.storage import folders, runs
from market_abm.storage.views import Views, writing_with_views

_VIEW_FILES = ("prices.png", "error.png", "phase.png", "spending.png", "report.html")


def run_files(plots: bool) -> tuple[str, ...]:
    """The names that saving a run needs."""
    return runs.DATA_FILES + (_VIEW_FILES if plots else ())


def views_of(run: Run) -> Views:
    """A run's figures and its report."""
    return {"the figures": partial(_write_figures, run), "the report": partial(_write_report, run)}


def _write_figures(run: Run, place: Path) -> None:
    from market_abm.figures.runs import figure, figure_kinds
    from market_abm.figures.style import save_figure

    for kind in figure_kinds(run):
        save_figure(figure(run, kind), place / f"{kind}.png")


def _write_report(run: Run, place: Path) -> None:
    from market_abm.report.pages import report_html

    (place / "report.html").write_text(report_html(run), encoding="utf-8", errors="replace", newline="\n")


def save_with_views(run: Run, folder: Path, plots: bool, rescue: bool = False) -> Path:
    """Write a run's record whole or not at all, and then its views. `rescue` is as in `folders.writing`."""
    if not rescue:  # or a file in the way of a view would be found only after the earlier results had gone
        folders.check_writable(folder, runs.KIND, run_files(plots))
    views = views_of(run) if plots else {}
    with writing_with_views(folder, runs.KIND, views, rescue=rescue, redraw="report") as place:
        runs.write_run(run, place)
    return folder
