"""The folder of a command whose results are saved all at once."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import Path

import typer

from market_abm.cli import console


@contextlib.contextmanager
def saving(out: Path | None, name: str, kind: str, files: list[str]) -> Iterator[Path]:
    """The folder for work that is saved only once it is whole."""
    from market_abm.storage import folders

    try:
        with folders.destination(out, name, kind, files) as folder:
            yield folder
    except KeyboardInterrupt:
        console.note("Interrupted. Nothing was saved.")
        raise typer.Exit(console.EXIT_INTERRUPTED) from None
