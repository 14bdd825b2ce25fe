"""The files that a scenario names, as paths that hold from any folder."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from market_abm.scenario.documents import Document


def is_path_key(key: Any) -> bool:
    """Whether a key, dotted or not, names a file."""
    return isinstance(key, str) and (key == "file" or key.endswith((".file", "_file")))


def with_absolute_paths(document: Document, folder: Path) -> Document:
    """A copy in which the market's files are found from anywhere."""

    def fixed(table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        return {key: absolute(value, folder) if is_path_key(key) else value for key, value in table.items()}

    market = fixed(document.get("market"))
    if isinstance(market, dict):
        market |= {key: fixed(market[key]) for key in ("read", "endowments_read") if key in market}
    return document if market is None else document | {"market": market}


def with_absolute_sweep_paths(document: Document, folder: Path) -> Document:
    """The same for the files that [sweep] lists."""

    def fixed(key: str, value: Any) -> Any:
        if isinstance(value, dict):
            return {inner: fixed(inner, item) for inner, item in value.items()}
        if isinstance(value, list):
            return [fixed(key, item) for item in value]
        return absolute(value, folder) if is_path_key(key.lower()) else value

    return document | {"sweep": fixed("sweep", document["sweep"])} if "sweep" in document else document


def absolute(path: Any, folder: Path) -> Any:
    """`path` as seen from `folder`. Backslashes, as typed on Windows, work everywhere."""
    if not isinstance(path, str | Path):
        return path
    text = str(path).replace("\\", "/")
    return str(folder / (Path.home() / text[2:] if text.startswith("~/") else text))
