"""A sweep's results: as a table, and as the files of its folder."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

import pandas as pd

from market_abm.storage import folders
from market_abm.storage.journal import Journal
from market_abm.storage.tables import write_csv
from market_abm.storage.views import writing_with_views
from market_abm.sweeps.grid import Grid
from market_abm.sweeps.measures import COLUMNS, FAILED

KIND = "sweep"
DATA_FILES = ("results.csv", "summary.json")
VIEW_FILES = ("curves.csv", "errors.png", "floor.png", "heatmap.png", "final.png", "basins.png")


class Results:
    """The runs of a grid that its journal holds."""

    def __init__(self, grid: Grid, journal: Journal) -> None:
        self.grid, self.journal, self.folder = grid, journal, journal.folder
        self.reused = sum(journal.statuses().values())

    def columns(self) -> list[str]:
        return list(self.grid.cells(self.grid.point(1)) | COLUMNS)

    def headline_columns(self) -> tuple[str, ...]:
        """The few measures that say the most about this sweep, for a table that must fit a terminal."""
        if any((row.get("equilibria") or 0) > 1 for _, row in self.journal.rows()):
            return ("outcome", "equilibrium_reached", "prices_reached")
        covered = all(row.get("step_limit") or row["status"] == FAILED for _, row in self.journal.rows())
        return ("status" if covered else "outcome", "final_error", "rate", "floor")

    def rows(self) -> Iterator[dict[str, Any]]:
        """A row for each finished run, in the grid's order. What a run cannot show is None."""
        blank = dict.fromkeys(self.columns())
        for run, measures in self.journal.rows():
            yield blank | measures | self.grid.cells(self.grid.point(run))

    def to_frame(self) -> pd.DataFrame:
        frame = pd.DataFrame((list(row.values()) for row in self.rows()), columns=self.columns())
        return frame.astype({name: kind for name, kind in COLUMNS.items() if kind and name not in self.grid.keys})

    def summary(self) -> dict[str, Any]:
        """The counts. `failed` is every run that did not complete, and `statuses` says how they ended."""
        statuses = self.journal.statuses()
        finished, completed = sum(statuses.values()), statuses.get("completed", 0)
        return {
            "title": self.grid.base.title,
            "status": "completed" if finished == self.grid.size else "interrupted",
            "runs": self.grid.size,
            "completed": completed,
            "failed": finished - completed,
            "remaining": self.grid.size - finished,
            "reused": self.reused,
            "statuses": statuses,
            "keys": self.grid.keys,
            "replications": self.grid.replications,
        }

    def replications_agree(self) -> bool:
        """Whether there are replications, and the seed changed none of them."""
        count = self.grid.replications
        groups = groupby(self.journal.rows(), key=lambda row: (row[0] - 1) // count)
        return count > 1 and all(len({repr(measures) for _, measures in group}) == 1 for _, group in groups)

    def save(self, plots: bool = False) -> None:
        """Write the table and the summary; with `plots`, the figures and their curves too."""
        views = {"the figures": self._draw} if plots else {}
        with writing_with_views(self.folder, KIND, views, update=bool(self.reused)) as place:
            write_csv(place / "results.csv", self.columns(), (list(row.values()) for row in self.rows()))
            folders.write_json(place / "summary.json", self.summary())
            if plots:
                self.write_curves(place / "curves.csv")

    def write_curves(self, path: Path) -> None:
        curves = ((run, self.journal.curve(run).T.tolist()) for run in sorted(self.journal.done()))
        rows = ((run, int(step), *errors) for run, curve in curves for step, *errors in curve)
        write_csv(path, ["run", "step", "error", "least_error", "greatest_error"], rows)

    def _draw(self, place: Path) -> None:
        from market_abm.figures.style import save_figure
        from market_abm.figures.sweeps import DRAWN, SweepView

        grid = self.grid
        rows = ([run, *grid.point(run).choices, *map(row.get, DRAWN)] for run, row in self.journal.rows())
        runs = pd.DataFrame(rows, columns=["run", *grid.labels(), *DRAWN])
        view = SweepView(grid.base.title, grid.labels(), runs, self.journal.curve)
        for name, figure in view.figures():
            save_figure(figure, place / f"{name}.png")
