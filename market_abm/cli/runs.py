"""Commands that make and reopen run folders: run, resume and report."""

from __future__ import annotations

import contextlib
import gc
import time
import webbrowser
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from market_abm import pasting
from market_abm.cli import console
from market_abm.cli.console import AsJson, Assignments, NoPlots, Out, Printer, Seed, Source, Steps, StepSize
from market_abm.cli.plugins import Plugins
from market_abm.cli.summary import describe_run
from market_abm.errors import InputError

if TYPE_CHECKING:
    from market_abm.model import MarketModel
    from market_abm.plan import Runner
    from market_abm.run import Run

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A folder that `market-abm run` wrote.")]
Theory = Annotated[bool, typer.Option("--theory", help="Show what the paper's theorem assumes and promises.")]
Open = Annotated[bool, typer.Option("--open", help="Open the report in a browser.")]
_WORTH_A_CHECKPOINT_SECONDS = 3


@dataclass(frozen=True)
class _Wanted:
    """What the user asked to be shown."""

    printer: Printer
    plots: bool
    theory: bool
    browser: bool

    def __post_init__(self) -> None:
        if self.browser and not self.plots:
            raise InputError("--open shows the report, which --no-plots leaves out. Drop one of the two.")


@console.rare_garbage_collection()
def run(
    source: Source,
    assignments: Assignments = None,
    engine: Annotated[
        str, typer.Option(metavar="auto|agents|compiled", help="Both engines give the same prices, bit for bit.")
    ] = "auto",
    out: Out = None,
    as_json: AsJson = False,
    no_plots: NoPlots = False,
    steps: Steps = None,
    step_size: StepSize = None,
    seed: Seed = None,
    theory: Theory = False,
    open_report: Open = False,
    plugins: Plugins = None,
) -> None:
    """Run tâtonnement, and save prices, figures and a report."""
    from market_abm.equilibrium import equilibria_of
    from market_abm.plan import Runner
    from market_abm.report.saving import run_files
    from market_abm.storage import folders, runs

    wanted = _Wanted(Printer(as_json), not no_plots, theory, open_report)
    scenario = console.open_scenario(source, console.with_shortcuts(assignments, steps, step_size, seed))
    if scenario.is_table and not scenario.spec.auctioneer.model_fields_set:
        scenario = scenario.with_settings({"auctioneer.rule": "auto"})
    with folders.destination(out, scenario.name, runs.KIND, run_files(not no_plots)) as folder:
        with console.working("Solving for the equilibrium") as detail:
            equilibria_of(scenario.market, detail)
        with console.working("Setting up the agents"):
            runner = Runner.of(scenario)
        _play(runner, engine, scenario._titled, folder, wanted)


@console.rare_garbage_collection()
def resume(
    folder: Folder,
    as_json: AsJson = False,
    no_plots: NoPlots = False,
    theory: Theory = False,
    open_report: Open = False,
    plugins: Plugins = None,
) -> None:
    """Finish a run that was interrupted or killed, with the same result as an unbroken one."""
    from market_abm.report.saving import run_files
    from market_abm.storage import folders, runs

    wanted = _Wanted(Printer(as_json), not no_plots, theory, open_report)
    with console.working("Opening the run"):
        runner, saved = runs.resume_run(folder, console.note)
    if not runner.has_more_to_do(saved):
        console.note(f"There is nothing to resume: the run ended at step {saved.steps:,}.")
        _finish(saved, folder, wanted)
        return
    folders.check_writable(folder, runs.KIND, run_files(not no_plots))
    console.note(f"Resuming at step {saved.steps:,} of {saved.target:,}.")

    def titled(result: Run) -> Run:
        return replace(result, title=saved.title, description=saved.description, lesson=saved.lesson)

    _play(runner, "compiled" if saved.engine == "compiled" else saved.plan.engine, titled, folder, wanted)


@console.rare_garbage_collection()
def report(
    folder: Folder,
    gif: Annotated[bool, typer.Option("--gif", help="Also write run.gif, an animation for slides.")] = False,
    as_json: AsJson = False,
    xlsx: Annotated[bool, typer.Option("--xlsx", help="Also write run.xlsx, an Excel workbook.")] = False,
    open_report: Open = False,
    plugins: Plugins = None,
) -> None:
    """Write report.html and the figures of a saved run."""
    from market_abm.report.saving import views_of
    from market_abm.report.workbook import workbook_bytes
    from market_abm.storage import runs
    from market_abm.storage.locks import locked
    from market_abm.storage.views import add_views

    printer = Printer(as_json)
    with locked(folder):  # or a run that is still going could finish, and then get the pictures of its checkpoint
        saved = runs.open_run(folder, console.note)
        views = dict(views_of(saved))
        if gif:
            views["the gif"] = lambda place: saved.animate(place / "run.gif")
        if xlsx:
            views["the workbook"] = lambda place: (place / "run.xlsx").write_bytes(workbook_bytes(saved))
        with console.working("Drawing"):
            faults = add_views(folder, runs.KIND, views)
    files = {"report": "report.html", "gif": "run.gif", "workbook": "run.xlsx"}
    written = {key: str(folder / file) for key, file in files.items() if f"the {key}" in views.keys() - faults.keys()}
    if written:
        printer.line(f"Open {' and '.join(written.values())}")
    printer.result(written)
    if open_report and "report" in written:
        _open(folder / "report.html")
    if faults:
        raise InputError(" ".join(faults.values()))


def _open(page: Path) -> None:
    if not page.exists():
        console.note(f"There is no report to open. Write it with: {pasting.command('report', page.parent)}")
    elif not webbrowser.open(page.absolute().as_uri()):
        console.note(f"No browser was found. Open {page} yourself.")


def _play(runner: Runner, engine: str, titled: Callable[[Run], Run], folder: Path, wanted: _Wanted) -> None:
    """Run with a progress bar and checkpoints, save, and describe."""
    from market_abm.storage.signals import uninterrupted

    gc.freeze()  # the agents stay to the end
    checkpoint_at, troubles = 0.0, set[str]()
    reported_at, reported_round = time.monotonic(), runner.model.round

    def on_progress(model: MarketModel) -> None:
        nonlocal checkpoint_at, reported_at, reported_round
        show(model.round, model.target)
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
            gc.collect()  # or cycles of references could keep each checkpoint's copy of the record
            # Checkpoints take at most a twentieth of the time.
            checkpoint_at = time.monotonic() + max(5, 20 * (time.monotonic() - now))
        reported_at, reported_round = time.monotonic(), model.round

    def on_restart(failed: Run) -> None:
        console.note(f"That did not reach equilibrium ({failed.settings.price_rule.describe()}). Starting again.")

    try:
        with console.progress_bar("Steps", runner.model.target) as show:
            result = titled(runner.play(engine, on_progress, on_restart))
        with console.working("Saving"):
            saved_in, trouble = _save(result, folder, wanted.plots)
    except KeyboardInterrupt:
        with contextlib.suppress(KeyboardInterrupt), uninterrupted():  # a second Ctrl-C must not lose the run
            result = titled(runner.model.result())
            saved_in, trouble = _save(result, folder, plots=False)
        _finish(result, saved_in, wanted, trouble, go_on_with="resume" if runner.has_more_to_do(result) else "report")
    _finish(result, saved_in, wanted, trouble)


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


def _finish(result: Run, folder: Path, wanted: _Wanted, trouble: str = "", go_on_with: str = "") -> None:
    """Describe a run. `go_on_with` is the command that finishes the work, if Ctrl-C has cut that short."""
    describe_run(wanted.printer, result, folder, wanted.theory)
    console.note(*result.notices)
    wanted.printer.result(result.summary())
    if wanted.browser and not go_on_with:
        _open(folder / "report.html")
    if trouble:
        console.complain(trouble)
    if go_on_with:
        console.note(f"Interrupted and saved. Go on with: {pasting.command(go_on_with, folder)}")
        raise typer.Exit(console.EXIT_INTERRUPTED)
    if result.status != "completed":
        console.complain(result.message)
        raise typer.Exit(console.EXIT_DIVERGED if result.status == "diverged" else console.EXIT_BAD_INPUT)
    if trouble:  # a script would otherwise go on to read the earlier results
        raise typer.Exit(console.EXIT_BAD_INPUT)
