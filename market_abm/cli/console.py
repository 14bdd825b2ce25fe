"""What all commands share: options, exit codes, the results' folder, and printing that treats users' text as text."""

from __future__ import annotations

import contextlib
import gc
import json
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from market_abm.errors import WARNING, ViewWarning, is_warning, printable
from market_abm.pasting import fitted

if TYPE_CHECKING:
    from market_abm.scenario.scenario import Scenario

EXIT_BAD_INPUT, EXIT_DIVERGED, EXIT_INTERRUPTED = 2, 3, 130
_LABEL_WIDTH = 12
_OBJECTS_BETWEEN_COLLECTIONS = 1_000_000

Source = Annotated[
    str, typer.Argument(metavar="SOURCE", help="A bundled scenario's name, a scenario file, or a table of valuations.")
]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a scenario key, such as auctioneer.step_size=0.01."),
]
Steps = Annotated[str | None, typer.Option(metavar="N", help="How many rounds to play. Short for --set steps=N.")]
StepSize = Annotated[
    str | None, typer.Option(metavar="ETA", help="The step size. Short for --set auctioneer.step_size=ETA.")
]
Seed = Annotated[str | None, typer.Option(metavar="N", help="The seed of all that is random. Short for --set seed=N.")]
Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="The folder for results. Default: under runs/.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object on stdout, and all else on stderr.")]
NoPlots = Annotated[bool, typer.Option("--no-plots", help="Skip figures and pages.")]


def _console(stderr: bool) -> Console:
    console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = max(console.width, 120)
    return console


def note(*messages: str) -> None:
    """Remarks on stderr. A warning stands out."""
    for message in messages:
        style = "bold yellow" if is_warning(message) else "dim"
        _console(stderr=True).print(Text(printable(fitted(message)), style=style), soft_wrap=True)


def complain(message: str) -> None:
    """An error on stderr."""
    text = Text.assemble(("Error: ", "bold red"), printable(fitted(message)))
    _console(stderr=True).print(text, soft_wrap=True)


@contextlib.contextmanager
def warnings_as_notes() -> Iterator[None]:
    """Print each `ViewWarning` once, as a plain remark."""
    show_others, shown = warnings.showwarning, set[str]()

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if not issubclass(category, ViewWarning):
            show_others(message, category, *place, **more)
        elif str(message) not in shown:
            shown.add(str(message))
            note(f"{WARNING}{message}")

    with warnings.catch_warnings(action="always", category=ViewWarning):
        warnings.showwarning = show
        yield


@contextlib.contextmanager
def rare_garbage_collection() -> Iterator[None]:
    """Libraries and agents live as long as a command. Searching them for garbage as usual takes a sixth of its time."""
    usual = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
        gc.unfreeze()


class Printer:
    """A command's results: for people on stdout, or with --json on stderr, beside one object on stdout."""

    def __init__(self, as_json: bool) -> None:
        self.as_json, self.console = as_json, _console(stderr=as_json)

    def line(self, text: str = "", style: str = "") -> None:
        self.console.print(Text(printable(text), style=style), soft_wrap=not self.console.is_terminal)

    def to_paste(self, name: str, command: str) -> None:
        """A labelled command. The terminal wraps it, so that no line break is copied with it."""
        self.console.print(Text.assemble((f"{name:<{_LABEL_WIDTH}} ", "bold"), command), soft_wrap=True)

    def facts(self, rows: Iterable[tuple[str, str]]) -> None:
        """Labelled lines."""
        grid = Table.grid(padding=(0, 1))
        grid.add_column(style="bold", no_wrap=True, min_width=_LABEL_WIDTH)
        grid.add_column(overflow="fold")
        for name, text in rows:
            if self.console.is_terminal:
                grid.add_row(name, Text(printable(text)))
            else:
                self.line(f"{name:<{_LABEL_WIDTH}} {text}")
        self.console.print(grid, end="")

    def table(self, header: Sequence[str], rows: Iterable[Sequence[Any]], caption: str = "") -> None:
        """A table whose first column is names and whose others are figures."""
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
        for position, name in enumerate(header):
            table.add_column(Text(printable(name)), justify="right" if position else "left", overflow="fold")
        for row in rows:
            table.add_row(*(Text(f"{cell:.6g}" if isinstance(cell, float) else printable(cell)) for cell in row))
        self.console.print("", table, sep="\n")
        if caption:
            self.line(caption, "dim")
        self.line()

    def result(self, data: dict[str, Any]) -> None:
        """The object that --json asks for."""
        if self.as_json:
            print(json.dumps(data, allow_nan=False))


def with_shortcuts(
    assignments: list[str] | None, steps: str | None = None, step_size: str | None = None, seed: str | None = None
) -> list[str]:
    """The --set changes, with those that --steps, --step-size and --seed stand for."""
    given = {"steps": steps, "auctioneer.step_size": step_size, "seed": seed}
    return [*(assignments or ()), *(f"{key}={value}" for key, value in given.items() if value is not None)]


def open_scenario(source: str, assignments: list[str] | None) -> Scenario:
    """Load SOURCE with its --set changes, read its market, and say how."""
    from market_abm.readers.progress import reported_to
    from market_abm.scenario.scenario import load_scenario
    from market_abm.scenario.syntax import parse_assignments

    scenario = load_scenario(source, parse_assignments(assignments or ()))
    with working("Reading the market") as detail, reported_to(detail):
        notices = scenario.notices
    note(*notices)
    return scenario


@contextlib.contextmanager
def saving(out: Path | None, name: str, kind: str, files: list[str]) -> Iterator[Path]:
    """The folder for work that is saved only once it is whole."""
    from market_abm.storage import folders

    with folders.noting_saves() as saves:
        try:
            with folders.destination(out, name, kind, files) as folder:
                yield folder
        except KeyboardInterrupt:
            if not saves:
                note("Interrupted. Nothing was saved.")
            elif len(saves) == 1 and any(file.endswith(".png") for file in files):  # figures are a second save
                note(f"Interrupted. The results are saved in {saves[0]}, without their figures.")
            else:
                note(f"Interrupted, but the results were already whole. They are saved in {saves[0]}.")
            raise typer.Exit(EXIT_INTERRUPTED) from None


@contextlib.contextmanager
def working(what: str) -> Iterator[Callable[[str], None]]:
    """A spinner for work of unknown length. Yields a function that adds a detail, which a log gets now and then."""
    console = _console(stderr=True)
    if not console.is_terminal:
        yield _log(what)
        return
    with console.status(Text(what)) as status:
        yield lambda detail: status.update(Text(f"{what}: {detail}"))


@contextlib.contextmanager
def progress_bar(what: str, total: int) -> Iterator[Callable[..., None]]:
    """Yields a function to call with the count done, and the total if that has changed.

    A terminal gets a bar, and a log a line every few seconds.
    """
    console = _console(stderr=True)
    if console.is_terminal:
        columns = (TextColumn(what, markup=False), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
        with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(what, total=total)
            yield lambda done, total=total: bar.update(task, completed=done, total=total)
        return
    log = _log(what)
    yield lambda done, total=total: log(f"{done:,} of {total:,}")


def _log(what: str) -> Callable[[str], None]:
    """A function that prints a line on long work, if the last one was some seconds ago."""
    next_line = time.monotonic() + 5

    def log(detail: str) -> None:
        nonlocal next_line
        if time.monotonic() >= next_line:
            next_line = time.monotonic() + 10
            print(f"{what}: {printable(detail)}", file=sys.stderr, flush=True)

    return log
