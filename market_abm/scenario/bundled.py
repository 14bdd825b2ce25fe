"""The scenarios that ship with the package. Listing them imports nothing heavy."""

from __future__ import annotations

import tomllib
from pathlib import Path
from typing import NamedTuple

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
    files = sorted(FOLDER.rglob("*.toml"), key=lambda file: (file.parent.parts, file.stem))
    return {file.stem: file for file in files}


def catalogue() -> list[Bundled]:
    """What `market-abm list` shows. A scenario's group is its subfolder."""
    entries = []
    for name, file in bundled_files().items():
        document = tomllib.loads(file.read_text(encoding="utf-8"))
        group = "basics" if file.parent == FOLDER else file.parent.name
        entries.append(Bundled(name, group, document["title"], " ".join(document["description"].split())))
    return entries
