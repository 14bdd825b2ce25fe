"""The sweep command."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING, Annotated, Any

import typer

from market_abm.cli import console
from market_abm.cli.console import AsJson, Assignments, NoPlots, Out, Printer, Source
from market_abm.cli.plugins import Plugins
from market_abm.errors import counted

if TYPE_CHECKING:
    from market_abm.sweeps.results import Results

Workers = Annotated[
    int | None, typer.Option(metavar="N", help="How many processes play at once. Default: one for each core.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Play on the workers of this Dask scheduler instead.")
]
_MOST_ROWS = 12


def sweep(
    source: Source,
    assignments: Assignments = None,
    plugins: Plugins = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Out = None,
    as_json: AsJson = False,
    no_plots: NoPlots = False,
) -> None:
    """Run the grid in a scenario's [sweep] table. After a stop, the same command does only the rest."""
    with local_workers(None if scheduler else workers):
        from market_abm.scenario.syntax import parse_assignments
        from market_abm.sweeps import running
        from market_abm.sweeps.grid import load_grid

        grid, printer = load_grid(source, parse_assignments(assignments or ())), Printer(as_json)
        if not any(key.startswith(("market", "ties", "auctioneer.schedule")) for key in grid.keys):
            with console.working("Reading the market"):
                notices = [*grid.base.notices, *grid.base.market.notices]
            console.note(*notices)
        with (
            running.player(workers, scheduler, console.note) as play,
            running.opened(grid, out or running.default_folder(grid), not no_plots) as results,
        ):
            if results.reused:
                console.note(f"Resuming: {results.reused:,} of {counted(grid.size, 'run')} already done.")
            if warning := running.cannot_resume(grid):
                console.note(warning)
            try:
                with console.progress_bar("Runs", grid.size) as show:
                    running.finish(results, play, lambda done, _: show(done))
                with console.working("Saving"):
                    results.save(plots=not no_plots)
            except KeyboardInterrupt:
                printer.result(results.summary() | {"folder": str(results.folder)})
                rest = "the sweep cannot be resumed" if warning else "the same command does the rest"
                console.note(f"Interrupted. Finished runs are in {results.folder}; {rest}.")
                raise typer.Exit(console.EXIT_INTERRUPTED) from None
            _describe(printer, results)


@contextlib.contextmanager
def local_workers(asked_for: int | None) -> Iterator[None]:
    """Let workers that were asked for load while this process does, and leave none behind."""
    from market_abm.sweeps import processes

    try:
        if asked_for is not None:
            processes.release(processes.hire(min(processes.worker_count(asked_for), processes.worker_count(None)) - 1))
        yield
    finally:
        processes.dismiss_idle()


def _describe(printer: Printer, results: Results) -> None:
    grid, summary = results.grid, results.summary()
    columns = [*grid.keys, *["seed"] * (grid.replications > 1 and "seed" not in grid.keys), *results.headline_columns()]
    header = [name.removeprefix("auctioneer.").removeprefix("market.").removeprefix("random.") for name in columns]
    rows = ([_shown(row[name]) for name in columns] for row in islice(results.rows(), _MOST_ROWS))
    printer.line(summary["title"], "bold")
    printer.table(header, rows, f"The first {_MOST_ROWS} of {grid.size:,} runs." * (grid.size > _MOST_ROWS))
    facts = [("Runs", ", ".join(f"{count:,} {status}" for status, count in summary["statuses"].items()))]
    stopped: dict[str, Any] = {}  # the first run of each status
    for row in results.rows():
        if row["status"] != "completed":
            stopped.setdefault(row["status"], row)
    facts += [(f"Run {row['run']} {status}", row["message"]) for status, row in stopped.items()]
    printer.facts([*facts, ("Results", str(results.folder / "results.csv"))])
    printer.result(summary | {"folder": str(results.folder)})
    if any(row["certified"] is False for row in results.rows()):
        console.note('Some equilibria are NOT certified, so their errors may be off. See the column "certified".')
    if summary["completed"] and results.replications_agree():
        console.note(
            "All replications gave the same result, because nothing here depends on the seed. "
            'Use a random market, or ties.rule = "random" in a market that has ties.'
        )
    if stopped and list(summary["statuses"]) == ["failed"]:
        console.complain(f"Every run failed. {stopped['failed']['message']}")
        raise typer.Exit(console.EXIT_BAD_INPUT)


def _shown(value: object) -> object:
    return f"{value:.3g}" if isinstance(value, float) else "" if value is None else str(value)[:40]
