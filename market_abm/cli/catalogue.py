"""Commands for finding and starting scenarios: list, init and schema."""

from __future__ import annotations

import json
from itertools import groupby
from pathlib import Path
from typing import Annotated

import typer
from rich.table import Table

from market_abm import pasting
from market_abm.cli.console import AsJson, Printer
from market_abm.errors import InputError, one_of, printable
from market_abm.scenario.bundled import Bundled, bundled_files, catalogue, completed

_FAMILIES = {
    "lesson": "A course, from bang-per-buck onwards",
    "random": "Random markets by the paper's recipe",
    "paper": "The paper's experiments, for `reproduce`",
    "deepest-fall": "Witnesses of the deepest fall of a price",
    "movies": "The movie market, from a ratings file of yours",
}
_GROUPS = {"agents": "Kinds of agent", "ties": "Tie-breaking", "economies": "Other buyers, and exchange"}


def list_scenarios(
    everything: Annotated[bool, typer.Option("--all", help="List every scenario, with its description.")] = False,
    as_json: AsJson = False,
) -> None:
    """List the bundled scenarios."""
    printer, entries = Printer(as_json), catalogue()
    printer.result({"scenarios": [entry._asdict() for entry in entries]})
    if as_json:
        return
    if everything:
        for group, members in groupby(entries, key=lambda entry: entry.group):
            printer.line(group.capitalize(), "bold")
            _print(printer, [(one.name, f"{one.title}. {one.description}".replace("?.", "?")) for one in members])
    else:
        _print_briefly(printer, entries)
    printer.line("The start of a name will do, such as lesson-1.")
    printer.to_paste("Run one", pasting.command("run", "textbook"))
    printer.to_paste("Copy one", pasting.command("init", "mine.toml", "--from", "textbook"))
    if not everything:
        printer.to_paste("Describe all", pasting.command("list", "--all"))


def _print_briefly(printer: Printer, entries: list[Bundled]) -> None:
    """A line for each basic scenario and each family, and the names alone of the rest."""
    basics = sorted((entry for entry in entries if entry.group == "basics"), key=lambda entry: entry.name != "textbook")
    rows, rest = [(entry.name, entry.title) for entry in basics], [entry for entry in entries if entry not in basics]
    for start, about in _FAMILIES.items():
        members = [entry for entry in rest if entry.name.startswith(start)]
        rows.append((f"{start}... ({len(members)})", about))
        rest = [entry for entry in rest if entry not in members]
    _print(printer, rows)
    for group, others in groupby(rest, key=lambda entry: entry.group):
        printer.line(f"{_GROUPS.get(group, group.capitalize())}: {', '.join(entry.name for entry in others)}")
    printer.line()


def _print(printer: Printer, rows: list[tuple[str, str]]) -> None:
    grid = Table.grid(padding=(0, 2))
    grid.add_column(style="cyan", no_wrap=True)
    for name, text in rows:
        grid.add_row(f"  {name}", text)
    printer.console.print(grid, "", sep="\n")


def init(
    file: Annotated[Path, typer.Argument(help="The scenario file to create.")] = Path("scenario.toml"),
    template: Annotated[str, typer.Option("--from", metavar="NAME", help="The bundled scenario to copy.")] = "textbook",
) -> None:
    """Write a commented scenario file to edit."""
    bundled = bundled_files()
    text = bundled[completed(template) or one_of(template, bundled, "--from")].read_bytes()
    created = False
    try:
        if file.is_dir():
            file /= "scenario.toml"
        elif file.suffix.lower() != ".toml":
            file = file.with_name(f"{file.name}.toml")
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("xb") as stream:
            created = True
            stream.write(text)
    except OSError as error:
        if created:
            file.unlink()
        raise InputError(f"Cannot create {file}: {error.strerror}. Give another name or folder.") from None
    print(printable(f"Wrote {file}. Edit it, then: {pasting.command('run', file)}"))


def schema() -> None:
    """Print the JSON Schema of scenario files, for editors."""
    from market_abm.scenario.schema import json_schema

    print(json.dumps(json_schema(), indent=2))
