"""Running the parts, judging their claims, and writing the figures and the page."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from market_abm.errors import InputError, one_of, printable
from market_abm.paper.evidence import NOT_RUN, SCALE, Finding, evidence
from market_abm.paper.page import print_plate, write_page
from market_abm.paper.parts import PARTS, Part
from market_abm.scenario.bundled import bundled_files
from market_abm.scenario.markets import RATINGS_SOURCE
from market_abm.storage import folders
from market_abm.storage.views import writing_with_views
from market_abm.sweeps import running
from market_abm.sweeps.grid import Grid, load_grid
from market_abm.sweeps.identity import fingerprint
from market_abm.sweeps.measures import FAILED

KIND = "reproduce"
PAGE, SUMMARY = "report.html", "summary.json"
NO_RATINGS = f"The movie market is skipped: it needs a ratings file. Download {RATINGS_SOURCE}, and add --ratings FILE."


@dataclass(frozen=True)
class Done:
    """A part's runs, and the folder of its sweep within the reproduction's."""

    runs: pd.DataFrame
    folder: str


class Reproduction:
    """One call of `reproduce`: `play` each of `grids`, then `save`."""

    def __init__(self, folder: Path, names: Sequence[str], quick: bool, ratings: Path | None) -> None:
        known = [part.name for part in PARTS]
        wanted = [one_of(name, known, "PART") for name in names] or known
        if ratings is not None and not ratings.is_file():
            raise InputError(f"--ratings: {printable(ratings)} is not a file. Download {RATINGS_SOURCE}.")
        self.folder, self.quick = folder, quick
        self.grids: dict[str, Grid] = {}
        self.skipped: dict[str, str] = {}
        self.done: dict[str, Done] = {}
        for part in PARTS:
            if part.name not in wanted and part.comes_with not in wanted:
                continue
            if part.needs_ratings and ratings is None:
                self.skipped[part.name] = NO_RATINGS
                continue
            settings = (part.quick if quick else {}) | ({"market.file": str(ratings)} if part.needs_ratings else {})
            self.grids[part.name] = grid = load_grid(bundled_files()[f"paper-{part.name}"], settings)
            _ = grid.base.market  # a bad ratings file is refused now, not after the other parts
        folders.check_writable(folder, KIND, (PAGE, SUMMARY))

    def play(self, name: str, player: running.Player, progress: running.Progress | None = None) -> None:
        """Run a part's sweep, or as much of it as an earlier call left undone."""
        grid = self.grids[name]
        place = f"sweeps/{name}-{fingerprint(grid)[:8]}"
        with running.opened(grid, self.folder / place, plots=False) as results:
            running.finish(results, player, progress)
            results.save()
            runs = evidence(results.to_frame(), results.journal.curve)
        if len(failed := runs[runs.status == FAILED]):
            raise InputError(f"A run of the part {name} failed, so it cannot be judged. {failed.message.iloc[0]}")
        if annotate := next(part.annotate for part in PARTS if part.name == name):
            runs = annotate(runs, grid)
        self.done[name] = Done(runs, place)

    def _claims(self, part: Part) -> list[dict[str, Any]]:
        done = self.done.get(part.name)
        return [
            {"part": part.name, "name": claim.name, "claim": claim.claim, "test": claim.test}
            | asdict(claim.judge(done.runs) if done else Finding(NOT_RUN, ""))
            for claim in part.claims
        ]

    def summary(self) -> dict[str, Any]:
        """Each part that was asked for, and the verdicts on its claims."""
        parts, claims = [], []
        for part in PARTS:
            if done := self.done.get(part.name):
                facts = {"status": "completed", "runs": len(done.runs), "results": f"{done.folder}/results.csv"}
                market = self.grids[part.name].base.market
                size = f"{market.n_buyers:,} raters and {market.n_goods:,} movies; the paper has 691 and 632."
                facts["note"] = size * part.needs_ratings
            elif part.name in self.skipped:
                facts = {"status": "skipped", "runs": 0, "results": None, "note": self.skipped[part.name]}
            else:
                continue
            parts.append({"name": part.name, "title": part.title} | facts)
            claims += self._claims(part)
        return {"quick": self.quick, "scale": SCALE, "parts": parts, "claims": claims}

    def save(self, plots: bool, detail: Callable[[str], None] = lambda _: None) -> dict[str, Any]:
        """Write the summary and return it; with `plots`, write the figures and the page too."""
        summary = self.summary()

        def draw(place: Path) -> None:
            shown: dict[str, list[Any]] = {name: [] for name in self.done}
            for part in (part for part in PARTS if part.name in self.done):
                for plate in part.plates(self.done[part.name].runs, self.grids[part.name].base):
                    detail(plate.name)
                    shown[part.name].append(print_plate(plate, place))
            write_page(place / PAGE, summary, shown)

        with writing_with_views(self.folder, KIND, {"the figures and the page": draw} if plots else {}) as place:
            folders.write_json(place / SUMMARY, summary)
        return summary
