"""The scenarios that ship with the package. Listing them imports nothing heavy."""

from __future__ import annotations

import re
import tomllib
from pathlib import Path
from typing import NamedTuple

from market_abm.errors import InputError, listed, quoted

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the folder inside the package; a checkout has it at the top.
FOLDER = _PACKAGE / "scenarios" if (_PACKAGE / "scenarios").is_dir() else _PACKAGE.parent / "scenarios"


class Bundled(NamedTuple):
    name: str
    group: str
    title: str
    description: str


def bundled_files() -> dict[str, Path]:
    """Each scenario's file by name, those at the top of the folder first."""
    files = sorted(FOLDER.rglob("*.toml"), key=lambda file: (file.parent.parts, in_counting_order(file.stem)))
    return {file.stem: file for file in files}


def in_counting_order(name: str) -> str:
    """A key that sorts "week 2" before "week 10"."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(9), name.lower())


def completed(start: str) -> str | None:
    """The one bundled name that begins so, or None if none does. Whole words count first: lesson-1 is not lesson-10."""
    names, start = list(bundled_files()), start.lower()
    for ending in ("$", "-", ""):
        matches = [name for name in names if start and re.match(re.escape(start) + ending, name)]
        if len(matches) > 1:
            raise InputError(f"{quoted(start)} could be {listed(matches, most=12)}. Type more of the name.")
        if matches:
            return matches[0]
    return None


def catalogue() -> list[Bundled]:
    """What `market-abm list` shows. A scenario's group is its subfolder."""
    entries = []
    for name, file in bundled_files().items():
        document = tomllib.loads(file.read_text(encoding="utf-8"))
        group = "basics" if file.parent == FOLDER else file.parent.name
        entries.append(Bundled(name, group, document["title"], " ".join(document["description"].split())))
    return entries
