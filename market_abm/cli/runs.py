"""Commands that make and reopen run folders: run, resume and report."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from market_abm.cli import console
from market_abm.cli.console import AsJson, Assignments, NoPlots, Out, Printer, Source
from market_abm.cli.summary import describe_run
from market_abm.errors import InputError

if TYPE_CHECKING:
    from market_abm.model import MarketModel
    from market_abm.run import Run

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A folder that `market-abm run` wrote.")]
_WORTH_A_CHECKPOINT_SECONDS = 3


def run(
    source: Source,
    assignments: Assignments = None,
    engine: Annotated[
        str, typer.Option(metavar="auto|agents|compiled", help="Both engines give the same prices, bit for bit.")
    ] = "auto",
    out: Out = None,
    as_json: AsJson = False,
    no_plots: NoPlots = False,
) -> None:
    """Run tâtonnement, and save prices, figures and a report."""
    from market_abm.equilibrium import equilibria_of
    from market_abm.report.saving import run_files
    from market_abm.storage import folders, runs

    scenario = console.open_scenario(source, assignments)
    if scenario.is_table and not scenario.spec.auctioneer.model_fields_set:
        scenario = scenario.with_settings({"auctioneer.rule": "auto"})
    with folders.destination(out, scenario.name, runs.KIND, run_files(not no_plots)) as folder:
        with console.working("Solving for the equilibrium") as detail:
            equilibria_of(scenario.market, detail)
            model = scenario.model()
        steps = model.suggested_steps() if scenario.steps is None else scenario.steps
        again = scenario._second_try if scenario.steps is None else None
        _play(model, steps, engine, scenario._titled, folder, Printer(as_json), not no_plots, again)


def resume(folder: Folder, as_json: AsJson = False, no_plots: NoPlots = False) -> None:
    """Finish a run that was interrupted or killed, with the same result as an unbroken one."""
    from market_abm.report.saving import run_files
    from market_abm.storage import folders, runs

    with console.working("Opening the run"):
        model, saved = runs.resume_model(folder, console.note)
    printer = Printer(as_json)
    if model.stop or saved.status != "interrupted":
        console.note(f"There is nothing to resume: the run ended at step {saved.steps:,}.")
        _finish(saved, folder, printer)
        return
    folders.check_writable(folder, runs.KIND, run_files(not no_plots))
    console.note(f"Resuming at step {saved.steps:,} of {saved.target:,}.")

    def titled(result: Run) -> Run:
        return replace(result, title=saved.title, description=saved.description, lesson=saved.lesson)

    _play(model, saved.target - saved.steps, saved.engine, titled, folder, printer, plots=not no_plots)


def report(
    folder: Folder,
    gif: Annotated[bool, typer.Option("--gif", help="Also write run.gif, an animation for slides.")] = False,
    as_json: AsJson = False,
) -> None:
    """Write report.html and the figures of a saved run."""
    from market_abm.report.saving import write_views
    from market_abm.storage import folders, runs
    from market_abm.storage.locks import locked

    printer = Printer(as_json)
    with locked(folder):  # or a run that is still going could finish, and then get the pictures of its checkpoint
        saved = runs.open_run(folder, console.note)
        with console.working("Drawing"), folders.writing(folder, runs.KIND, update=True) as place:
            write_views(saved, place)
            if gif:
                saved.animate(place / "run.gif")
    written = {"report": str(folder / "report.html")} | ({"gif": str(folder / "run.gif")} if gif else {})
    printer.line(f"Open {' and '.join(written.values())}")
    printer.result(written)


def _play(
    model: MarketModel,
    steps: int,
    engine: str,
    titled: Callable[[Run], Run],
    folder: Path,
    printer: Printer,
    plots: bool,
    again: Callable[[Run], MarketModel | None] | None = None,
) -> None:
    """Run with a progress bar and checkpoints, save, and describe. `again` may offer a model that does better."""
    checkpoint_at, troubles = 0.0, set[str]()
    reported_at, reported_round = time.monotonic(), model.round

    def on_progress(_: MarketModel) -> None:
        nonlocal checkpoint_at, reported_at, reported_round
        show(model.round)
        now = time.monotonic()
        seconds_left = (now - reported_at) * (model.target - model.round) / max(1, model.round - reported_round)
        if now >= checkpoint_at and seconds_left > _WORTH_A_CHECKPOINT_SECONDS:
            try:
                trouble = _save(titled(model.result()), folder, plots=False)[1]
            except InputError as error:  # such as a full disk, which may have room again by the end
                trouble = f"No checkpoint was saved. {error}"
            if trouble and trouble not in troubles:
                troubles.add(trouble)
                console.note(f"{trouble} The run goes on.")
            # Checkpoints take at most a twentieth of the time.
            checkpoint_at = time.monotonic() + max(5, 20 * (time.monotonic() - now))
        reported_at, reported_round = time.monotonic(), model.round

    try:
        while True:
            with console.progress_bar("Steps", model.round + steps) as show:
                result = titled(model.run(steps, engine=engine, progress=on_progress))
            if not (better := again(result) if again else None):
                break
            console.note(f"That did not reach equilibrium ({result.settings.price_rule.describe()}). Starting again.")
            model, steps = better, better.suggested_steps()
        with console.working("Saving"):
            saved_in, trouble = _save(result, folder, plots)
    except KeyboardInterrupt:
        result = titled(model.result())
        saved_in, trouble = _save(result, folder, plots=False)
        _finish(result, saved_in, printer, trouble, interrupted=True)
    _finish(result, saved_in, printer, trouble)


def _save(result: Run, folder: Path, plots: bool) -> tuple[Path, str]:
    """Save, and return where. If a file was in the way, that is a subfolder, and the text says why."""
    from market_abm.report.saving import save_with_views
    from market_abm.storage.replacing import FileInTheWay

    try:
        return save_with_views(result, folder, plots, rescue=True), ""
    except FileInTheWay as obstacle:
        if obstacle.saved_in is None:
            raise
        return obstacle.saved_in, str(obstacle)


def _finish(result: Run, folder: Path, printer: Printer, trouble: str = "", interrupted: bool = False) -> None:
    for notice in result.notices:
        console.note(notice)
    describe_run(printer, result, folder)
    printer.result(result.summary())
    if trouble:
        console.complain(trouble)
    if interrupted:
        command = "resume" if result.status == "interrupted" else "report"
        console.note(f"Interrupted and saved. Go on with: market-abm {command} {folder}")
        raise typer.Exit(console.EXIT_INTERRUPTED)
    if result.status != "completed":
        console.complain(result.message)
        raise typer.Exit(console.EXIT_DIVERGED if result.status == "diverged" else console.EXIT_BAD_INPUT)
    if trouble:  # a script would otherwise go on to read the earlier results
        raise typer.Exit(console.EXIT_BAD_INPUT)
