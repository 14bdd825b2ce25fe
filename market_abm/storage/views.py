"""Views of results: figures, pages and workbooks. They are added once the results are safe, so none can lose them."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from market_abm import pasting
from market_abm.errors import InputError, ViewWarning, printable
from market_abm.storage import folders

Views = Mapping[str, Callable[[Path], object]]
"""What messages call each view, such as "the figures", and a function that writes its files into a place."""


@contextlib.contextmanager
def writing_with_views(
    folder: Path, kind: str, views: Views, *, update: bool = False, rescue: bool = False, redraw: str = ""
) -> Iterator[Path]:
    """`folders.writing`, and then the views. One that fails is left out, with a `ViewWarning`.

    `redraw` names the command, if there is one, that draws the views of such a folder.
    """

    def add(saved_in: Path) -> None:
        cure = f" Try again with: {pasting.command(redraw, saved_in)}" if redraw else ""
        for fault in add_views(saved_in, kind, views).values():
            warnings.warn(f"{fault} The results themselves are saved.{cure}", ViewWarning, stacklevel=1)

    with folders.writing(folder, kind, update=update, rescue=rescue, then=add) as place:
        yield place


def add_views(folder: Path, kind: str, views: Views) -> dict[str, str]:
    """Add each view to saved results, whole or not at all. Returns what went wrong with those that failed."""
    faults = {}
    for name, write in views.items():
        try:
            with folders.writing(folder, kind, update=True) as place:
                write(place)
        except Exception as error:
            reason = str(error) if isinstance(error, InputError) else _in_brief(error)
            faults[name] = f"Could not write {name}. {reason}"
    return faults


def _in_brief(error: Exception) -> str:
    first_line = str(error).strip().partition("\n")[0]
    return printable(f"{type(error).__name__}: {first_line[:300]}").rstrip(".: ") + "."
