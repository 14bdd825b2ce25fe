"""Atomic writing of a folder of results.

Files are first written to a hidden folder. A new folder of results is that folder, renamed. For one that exists, the
hidden folder is renamed to `_PENDING`, which is the moment of commitment, and its files then move into place; if that
is cut short, whoever opens the folder next finishes it. Readers and writers take turns, so a hidden folder that one of
them finds inside is abandoned. `manifest.json` lists our files with their digests, so that any other file, or one of
ours that was edited, is never overwritten.
"""

from __future__ import annotations

import contextlib
import errno
import hashlib
import itertools
import json
import os
import re
import secrets
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from market_abm.errors import InputError, listed, printable
from market_abm.storage.locks import locked
from market_abm.version import __version__

FORMAT = 1
MANIFEST = "manifest.json"
_PENDING, _DRAFT = ".market-abm-pending", ".market-abm-draft-"
_SAFE_NAME = re.compile(r"\w[\w.+ -]*(/\w[\w.+ -]*)*")


@contextlib.contextmanager
def destination(out: Path | None, name: str, kind: str, files: Iterable[str]) -> Iterator[Path]:
    """The folder for a command's `files`: `out`, or else runs/NAME, or runs/NAME-2 and so on if that is taken.

    A folder under runs/ is made at once, so that a command that starts meanwhile takes the next name.
    """
    if out:
        check_writable(out, kind, files)
        yield out
        return
    stem = re.sub(r"[^\w.+-]+", "-", name)[:80].strip("-.") or "run"
    home, is_first = Path("runs"), not os.path.lexists("runs")
    with os_errors_explained(home):
        home.mkdir(exist_ok=True)
        for number in itertools.count(1):
            folder = home / (stem if number == 1 else f"{stem}-{number}")
            with contextlib.suppress(FileExistsError):
                folder.mkdir()
                break
    try:
        yield folder
    finally:
        with contextlib.suppress(OSError):  # only an empty folder can be removed
            folder.rmdir()
            if is_first:
                home.rmdir()


@contextlib.contextmanager
def os_errors_explained(folder: Path) -> Iterator[None]:
    """Turn a full disk or a read-only folder into an `InputError`."""
    try:
        yield
    except OSError as error:
        cure = "Check its permissions" if error.errno in (errno.EACCES, errno.EPERM, errno.EROFS) else "Free some space"
        raise InputError(
            f"Cannot write to {printable(str(folder))}: {error.strerror or error}. Earlier results are unharmed. "
            f"{cure}, or choose another folder with --out."
        ) from None


def check_writable(folder: Path, kind: str, names: Iterable[str] = ()) -> dict[str, str]:
    """Refuse, before the work is done, a folder that cannot take these files. Returns our files that are there."""
    with os_errors_explained(folder), locked(folder):
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"{printable(str(nearest))} is a file, not a folder. Choose another folder with --out.")
        tempfile.TemporaryFile(dir=nearest).close()
        _finish(folder)
        manifest = _parse_manifest(folder)
        if manifest and (manifest["kind"], manifest["format"]) != (kind, FORMAT):
            raise InputError(
                f"{printable(str(folder))} holds the results of `{printable(manifest['kind'])}` in format "
                f"{manifest['format']}. Choose another folder with --out."
            )
        ours = {
            name: digest for name, digest in manifest.get("files", {}).items() if file_digest(folder / name) == digest
        }
        wanted = [*names] if manifest else [*names, MANIFEST]
        if taken := [name for name in wanted if name not in ours and _is_taken(folder, name)]:
            raise InputError(
                f"{printable(str(folder))} already has {listed(taken)}, which market-abm did not write or which "
                "changed since. Nothing was overwritten. Move that away, or choose another folder with --out."
            )
    return ours


def _is_taken(folder: Path, name: str) -> bool:
    inside = [folder / parent for parent in Path(name).parents[:-1]]
    return (folder / name).exists() or any(path.is_symlink() or path.is_file() for path in (folder / name, *inside))


@contextlib.contextmanager
def writing(folder: Path, kind: str, *, update: bool = False) -> Iterator[Path]:
    """Yield a place to write files, which all appear in `folder` at the end, or none do.

    Earlier results of the same `kind` are replaced. With `update`, those not written again stay.
    """
    check_writable(folder, kind)
    with os_errors_explained(folder), locked(folder):
        fresh = not folder.exists()
        home = folder.absolute().parent if fresh else folder
        home.mkdir(parents=True, exist_ok=True)
        for abandoned in () if fresh else folder.glob(f"{_DRAFT}*"):
            shutil.rmtree(abandoned, ignore_errors=True)
        draft = home / f"{_DRAFT}{secrets.token_hex(6)}"
        draft.mkdir()
        try:
            yield draft
            written = sorted(path for path in draft.rglob("*") if path.is_file())
            files = {path.relative_to(draft).as_posix(): file_digest(path, sync=True) for path in written}
            _commit(draft, folder, kind, files, update)
        finally:
            shutil.rmtree(draft, ignore_errors=True)


def _commit(draft: Path, folder: Path, kind: str, files: dict[str, str], update: bool) -> None:
    with locked(folder):  # another writer may have made it since the draft was begun
        check_writable(folder, kind, files)
        kept = _parse_manifest(folder).get("files", {}) if update else {}
        manifest = {"format": FORMAT, "kind": kind, "written_by": __version__, "files": kept | files}
        write_json(draft / MANIFEST, manifest)
        file_digest(draft / MANIFEST, sync=True)
        draft.rename(folder / _PENDING if folder.exists() else folder)
        _finish(folder)


def _finish(folder: Path) -> None:
    pending = folder / _PENDING
    if not pending.is_dir() or pending.is_symlink():
        return
    if new := _parse_manifest(pending):
        for name, digest in _parse_manifest(folder).get("files", {}).items():
            if name not in new["files"] and file_digest(folder / name) == digest:
                (folder / name).unlink()
        for name in (*new["files"], MANIFEST):
            if (pending / name).is_file():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (pending / name).replace(folder / name)
    shutil.rmtree(pending)


def check_intact(folder: Path, kind: str, optional: Iterable[str] = ()) -> list[str]:
    """Refuse a folder that is not whole results of this kind, bar files with `optional` suffixes. Lists its files.

    Hold the folder `locked` from this call until its files are read.
    """
    shown = printable(str(folder))
    with os_errors_explained(folder):
        _finish(folder)
        manifest = _parse_manifest(folder)
    if not manifest:
        fault = f"its {MANIFEST} is missing or damaged" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{shown} is not a {kind} folder: {fault}. Give a folder that `market-abm {kind}` wrote.")
    if manifest["format"] > FORMAT:
        raise InputError(
            f"{shown} is in format {manifest['format']}, past this version's {FORMAT}. Upgrade market-abm."
        )
    if manifest["kind"] != kind:
        raise InputError(f"{shown} holds the results of `{printable(manifest['kind'])}`. Give a {kind} folder.")
    for name, digest in manifest["files"].items():
        if not name.endswith(tuple(optional)) and file_digest(folder / name) != digest:
            raise damaged(folder, f"{name} is missing or has changed since it was saved")
    return list(manifest["files"])


def damaged(folder: Path, fault: str) -> InputError:
    return InputError(
        f"{printable(str(folder))} is damaged: {printable(fault[:300])}. Restore it from a copy, or run its "
        "scenario.toml again into a new folder."
    )


def _parse_manifest(folder: Path) -> dict[str, Any]:
    """The manifest, or nothing if there is none of ours."""
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_bytes()) if path.is_file() and path.stat().st_size < 2**24 else {}
        sound = type(manifest["format"]) is int and isinstance(manifest["kind"], str)
        return manifest if sound and all(map(_SAFE_NAME.fullmatch, manifest["files"].keys())) else {}
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return {}


def file_digest(path: Path, *, sync: bool = False) -> str:
    """SHA-256 of a file, or "" if it is not one. `sync` also waits until the file is on the disk."""
    if not path.is_file():
        return ""
    if sync:
        with path.open("rb+") as written:
            os.fsync(written.fileno())
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def write_json(path: Path, data: Any) -> None:
    path.write_text(json.dumps(data, indent=2, allow_nan=False) + "\n", encoding="utf-8", newline="\n")
