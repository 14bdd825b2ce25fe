"""Commands for finding and starting scenarios: list, init and schema."""

from __future__ import annotations

import json
from itertools import groupby
from pathlib import Path
from typing import Annotated

import typer
from rich.table import Table

from market_abm.cli.console import AsJson, Printer
from market_abm.errors import InputError, one_of, printable
from market_abm.scenario.bundled import bundled_files, catalogue


def list_scenarios(as_json: AsJson = False) -> None:
    """List the bundled scenarios."""
    printer, entries = Printer(as_json), catalogue()
    printer.result({"scenarios": [entry._asdict() for entry in entries]})
    if as_json:
        return
    for group, members in groupby(entries, key=lambda entry: entry.group):
        printer.line(group.capitalize(), "bold")
        grid = Table.grid(padding=(0, 2))
        grid.add_column(style="cyan", no_wrap=True, min_width=max(len(entry.name) for entry in entries) + 2)
        for entry in members:
            grid.add_row(f"  {entry.name}", f"{entry.title}. {entry.description}".replace("?.", "?"))
        printer.console.print(grid, "", sep="\n")
    printer.line("Try `market-abm run textbook`, or copy one to edit with `market-abm init mine.toml --from NAME`.")


def init(
    file: Annotated[Path, typer.Argument(help="The scenario file to create.")] = Path("scenario.toml"),
    template: Annotated[str, typer.Option("--from", metavar="NAME", help="The bundled scenario to copy.")] = "textbook",
) -> None:
    """Write a commented scenario file to edit."""
    bundled = bundled_files()
    text = bundled[one_of(template, bundled, "--from")].read_bytes()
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
    print(printable(f"Wrote {file}. Edit it, then: market-abm run {file}"))


def schema() -> None:
    """Print the JSON Schema of scenario files, for editors."""
    from market_abm.scenario.schema import json_schema

    print(json.dumps(json_schema(), indent=2))
