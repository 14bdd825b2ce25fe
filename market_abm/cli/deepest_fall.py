"""The deepest-fall command."""

from __future__ import annotations

from typing import Annotated

import typer

from market_abm import pasting
from market_abm.cli import console
from market_abm.cli.console import AsJson, NoPlots, Out, Printer
from market_abm.errors import counted


def deepest_fall(
    goods: Annotated[int, typer.Argument(metavar="M", help="The number of goods.")],
    buyers: Annotated[int, typer.Option(metavar="N", help="The most buyers that a market may have.")] = 2,
    trials: Annotated[
        int | None, typer.Option(metavar="N", help="How many random trials. Default: 5,000, or 100 past 30 goods.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same result.")] = 1,
    out: Out = None,
    as_json: AsJson = False,
    no_plots: NoPlots = False,
) -> None:
    """Find how far a price can fall below its reference price."""
    from market_abm.adversary.falls import search

    if trials is None:  # with many goods a trial is slow, and the staircase wins anyway
        trials = 5_000 if goods <= 30 else 100
    files = [*search.DATA_FILES, *search.FIGURES * (not no_plots)]
    with (
        console.saving(out, f"deepest-fall-{goods}", search.KIND, files) as folder,
        console.progress_bar("Trials", trials) as show,
    ):
        found = search.deepest_fall(goods, buyers=buyers, trials=trials, seed=seed, progress=show)
        found.save(folder, plots=not no_plots)
    printer, summary, witness = Printer(as_json), found.summary(), folder / search.DATA_FILES[0]
    verdict = "deeper than" if summary["beats_example"] else "the same as"
    built = f"the staircase construction; {counted(trials, 'random trial')} reached {summary['searched']:.6g}"
    printer.facts(
        [
            ("Fall", f"{summary['value']:.6g} eta at step {summary['step']}, verified in fractions"),
            ("Paper", f"{verdict} its example, m - 1 = {goods - 1}; its bound is 2m = {2 * goods}"),
            ("Sharper", f"the bound 31m/30 = {summary['our_bound']:.4g} is {summary['our_bound_note']}"),
            ("Found by", counted(trials, "random trial") if found.method == "search" else built),
        ]
    )
    printer.to_paste("Replay", pasting.command("run", witness))
    printer.result(summary | {"witness": str(witness)})
