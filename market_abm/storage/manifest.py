"""`manifest.json`, which lists our files in a folder with their digests, and so tells them from anyone else's."""

from __future__ import annotations

import hashlib
import json
import os
import re
from pathlib import Path, PurePosixPath
from typing import Any

from market_abm.errors import InputError, listed

FORMAT = 1
MANIFEST = "manifest.json"
_PART = r"[^./\\:\0][^/\\:\0]*"
_INSIDE = re.compile(f"{_PART}(/{_PART})*")  # a relative path that stays inside its folder on every system
_TEXT = (".csv", ".json", ".toml", ".html")


def read_manifest(folder: Path) -> dict[str, Any]:
    """The manifest, or nothing if there is none of ours."""
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_bytes()) if path.is_file() and path.stat().st_size < 2**24 else {}
        # Version 1.0 listed the hidden files of macOS along with its own.
        manifest["files"] = {name: digest for name, digest in manifest["files"].items() if not is_hidden(name)}
        sound = type(manifest["format"]) is int and isinstance(manifest["kind"], str)
        return manifest if sound and all(map(_INSIDE.fullmatch, manifest["files"])) else {}
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return {}


def is_hidden(name: str) -> bool:
    """Hidden files are never results. macOS puts a `._prices.csv` beside `prices.csv` on USB sticks and shares."""
    return PurePosixPath(name).name.startswith(".")


def is_as_saved(path: Path, digest: str | None) -> bool:
    """Whether a file is the one with this digest, but for its line ends, which Git and some editors change."""
    if not digest or not path.is_file():
        return False
    if file_digest(path) == digest:
        return True
    if path.suffix not in _TEXT:
        return False
    unix, windows = hashlib.sha256(), hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(2**20) + file.readline(2**20):  # up to a line's end, so that none is cut in two
            block = block.replace(b"\r\n", b"\n")
            unix.update(block)
            windows.update(block.replace(b"\n", b"\r\n"))
    return digest in (unix.hexdigest(), windows.hexdigest())


def file_digests(draft: Path) -> dict[str, str]:
    """The files that were written, each safely on the disk."""
    names = sorted(path.relative_to(draft).as_posix() for path in draft.rglob("*") if path.is_file())
    names = [name for name in names if not is_hidden(name)]
    if unfit := [name for name in names if not _INSIDE.fullmatch(name)]:
        raise InputError(f"Nothing was saved, because not every system allows the file name {listed(unfit)}.")
    return {name: file_digest(draft / name, sync=True) for name in names}


def file_digest(path: Path, *, sync: bool = False) -> str:
    """SHA-256 of a file, or "" if it is not one. `sync` also waits until the file is on the disk."""
    if not path.is_file():
        return ""
    if sync:
        with path.open("rb+") as written:
            os.fsync(written.fileno())
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
