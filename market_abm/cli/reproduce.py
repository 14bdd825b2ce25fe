"""The reproduce command."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from market_abm.cli import console
from market_abm.cli.console import AsJson, NoPlots, Out, Printer
from market_abm.cli.sweep import Scheduler, Workers, local_workers

_STYLES = {"reproduced": "green", "mostly": "yellow", "partly": "yellow", "not reproduced": "red"}


def reproduce(
    parts: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[PART]...",
            help="From synthetic, rules, movies, cycling, tightness, adaptive, comparison, near-linear. Default: all.",
        ),
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Use fewer markets and steps.")] = False,
    ratings: Annotated[
        Path | None, typer.Option(metavar="FILE", help="MovieTweetings' ratings.dat. Without it, movies is skipped.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Out = None,
    as_json: AsJson = False,
    no_plots: NoPlots = False,
) -> None:
    """Redo the experiments of Nan, Gao and Kroer (AAAI 2025), and judge the paper's claims."""
    folder, printer = out or Path("runs", "reproduce-quick" if quick else "reproduce"), Printer(as_json)
    try:
        with local_workers(None if scheduler else workers):
            from market_abm.paper.reproduction import PAGE, SUMMARY, Reproduction
            from market_abm.sweeps.running import player

            with console.working("Reading the markets"):
                work = Reproduction(folder, parts or (), quick, ratings)
            console.note(*work.skipped.values())
            with player(workers, scheduler, console.note) as play:
                for name, grid in work.grids.items():
                    with console.progress_bar(f"Runs of {name}", grid.size) as show:
                        work.play(name, play, lambda done, _: show(done))
        with console.working("Drawing") as detail:
            summary = work.save(not no_plots, detail)
    except KeyboardInterrupt:
        printer.result({"status": "interrupted", "folder": str(folder)})
        console.note(f"Interrupted. Finished runs are in {folder}; the same command does the rest.")
        raise typer.Exit(console.EXIT_INTERRUPTED) from None
    _describe(printer, summary)
    printer.facts([("Open", str(folder / (PAGE if (folder / PAGE).exists() and not no_plots else SUMMARY)))])
    printer.result({"status": "completed", "folder": str(folder)} | summary)


def _describe(printer: Printer, summary: dict[str, Any]) -> None:
    for part in summary["parts"]:
        if part["runs"]:
            printer.line(f"{part['title']} ({part['runs']} runs)", "bold")
            for claim in (claim for claim in summary["claims"] if claim["part"] == part["name"]):
                printer.line(f"  {claim['verdict']:<16}{claim['claim']}", _STYLES.get(claim["verdict"], ""))
                printer.line(f"  {'':<16}{claim['measured']}", "dim")
            printer.line()
