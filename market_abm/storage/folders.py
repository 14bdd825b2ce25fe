"""Folders of results: choosing one, writing it whole or not at all, and checking it before it is read.

Files are first written to a hidden draft. A new folder of results is that draft, renamed; `replacing` deals with one
that exists. Readers and writers take turns, so a draft that one of them finds inside is abandoned.
"""

from __future__ import annotations

import contextlib
import errno
import itertools
import json
import os
import re
import secrets
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from market_abm.errors import InputError, listed, printable
from market_abm.storage import replacing
from market_abm.storage.locks import locked, try_writing
from market_abm.storage.manifest import FORMAT, MANIFEST, file_digest, file_digests, is_as_saved, read_manifest
from market_abm.storage.replacing import FileInTheWay, FileInUse, use_another_folder
from market_abm.storage.signals import uninterrupted
from market_abm.version import __version__

_DRAFT = ".market-abm-draft-"
_LATEST = "latest-results"  # inside a folder, what could not be put in the folder itself
_RECORD = (".json", ".toml", ".npz")  # tables, figures and pages are made from these, and never read back
_DEVICE = re.compile(r"(CON|PRN|AUX|NUL|(COM|LPT)[0-9¹²³])(?= *(\.|$))", re.IGNORECASE)  # names that Windows reserves
_saves: ContextVar[list[Path]] = ContextVar("saves")


def portable_name(text: str) -> str:
    """`text` as a name that a file or folder can have on every system. It is empty if nothing of `text` can stay."""
    name = re.sub(r"[^\w.+-]+", "-", text)[:80].encode()[:200].decode(errors="ignore").strip("-.")
    return _DEVICE.sub(r"\1_", name, count=1) if _DEVICE.match(name) else name


@contextlib.contextmanager
def destination(out: Path | None, name: str, kind: str, files: Iterable[str]) -> Iterator[Path]:
    """The folder for a command's `files`: `out`, or else runs/NAME, or runs/NAME-2 and so on if that is taken.

    A folder under runs/ is made at once, so that a command that starts meanwhile takes the next name.
    """
    if out:
        check_writable(out, kind, files)
        yield out
        return
    stem = portable_name(name) or "run"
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
            f"Cannot write to {printable(folder)}: {error.strerror or error}. Earlier results are unharmed. "
            f"{cure}, or {use_another_folder()}."
        ) from None


def check_writable(folder: Path, kind: str, names: Iterable[str] = ()) -> None:
    """Refuse, before the work is done, a folder that cannot take these files."""
    if sys.platform == "win32" and (reserved := [part for part in folder.parts if _DEVICE.match(part)]):
        raise InputError(f"Windows reserves the name {listed(reserved)}, so {use_another_folder()}.")
    with os_errors_explained(folder), locked(folder):
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"{printable(nearest)} is a file, not a folder, so {use_another_folder()}.")
        try_writing(nearest)
        replacing.finish_replacing(folder)
        manifest = read_manifest(folder)
        if manifest and (manifest["kind"], manifest["format"]) != (kind, FORMAT):
            raise InputError(
                f"{printable(folder)} holds the results of `{printable(manifest['kind'])}` in format "
                f"{manifest['format']}, so {use_another_folder()}."
            )
        with contextlib.suppress(FileInUse):  # it may be closed by the time the work is done
            replacing.refuse_others_files(folder, [*names] if manifest else [*names, MANIFEST])


@contextlib.contextmanager
def noting_saves() -> Iterator[list[Path]]:
    """Yield a list that gains a folder at the moment of each save, so that a message after Ctrl-C can be sure."""
    token = _saves.set([])
    try:
        yield _saves.get()
    finally:
        _saves.reset(token)


@contextlib.contextmanager
def writing(
    folder: Path, kind: str, *, update: bool = False, rescue: bool = False, then: Callable[[Path], None] | None = None
) -> Iterator[Path]:
    """Yield a place to write files, which all appear in `folder` at the end, or none do.

    Earlier results of the same `kind` are replaced. With `update`, those not written again stay.

    A file that is open in another program raises `FileInUse`. Whole new results are then kept in a subfolder, until
    a later save succeeds. With `rescue`, they are kept too when a file in the way is not ours, or was edited.

    `then` is called with the folder that took the files, while it is held and still has them.
    """

    def follow_up(saved_in: Path) -> None:
        with locked(saved_in):  # a new folder could not be held until now, and another writer may have been there
            if then and files.items() <= read_manifest(saved_in).get("files", {}).items():
                then(saved_in)

    check_writable(folder, kind)
    with os_errors_explained(folder), locked(folder) as alone:
        home = folder if folder.exists() else folder.absolute().parent
        home.mkdir(parents=True, exist_ok=True)
        for abandoned in folder.glob(f"{_DRAFT}*") if alone else ():
            shutil.rmtree(abandoned, ignore_errors=True)
        draft = home / f"{_DRAFT}{secrets.token_hex(6)}"
        draft.mkdir()
        try:
            yield draft
            files = file_digests(draft)
            try:
                _commit(draft, folder, kind, files, update)
            except FileInTheWay as obstacle:
                if not (rescue or isinstance(obstacle, FileInUse)):
                    raise
                if update:
                    raise type(obstacle)(f"{obstacle} Then give the same command again.") from None
                saved_in = _keep_aside(draft, folder, kind, files)
                follow_up(saved_in)
                raise type(obstacle)(f"{obstacle} The new results are in {printable(saved_in)}.", saved_in) from None
            for aside, its_files in _set_aside(folder, kind):
                if not update or its_files <= files.keys():
                    with contextlib.suppress(OSError):  # they may be open in their turn
                        replacing.remove_results(aside)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        follow_up(folder)


def _commit(draft: Path, folder: Path, kind: str, files: dict[str, str], update: bool) -> None:
    def list_files() -> None:
        kept = read_manifest(folder).get("files", {}) if update else {}
        manifest = {"format": FORMAT, "kind": kind, "written_by": __version__, "files": kept | files}
        write_json(draft / MANIFEST, manifest)
        file_digest(draft / MANIFEST, sync=True)

    if not folder.exists():
        list_files()
        try:
            with uninterrupted():
                replacing.patiently(draft.rename, folder)
                _saves.get([]).append(folder)
            return
        except OSError:
            if not folder.exists():  # or else another writer has just made it
                raise
    with locked(folder):
        check_writable(folder, kind)
        list_files()
        with uninterrupted():
            replacing.replace_results(folder, draft)
            _saves.get([]).append(folder)
        if lost := [name for name, digest in files.items() if file_digest(folder / name) != digest]:
            raise InputError(
                f"The save to {printable(folder)} failed: another program changed or removed {listed(lost)}. "
                f"Try again, or {use_another_folder()}."
            )


def _keep_aside(draft: Path, folder: Path, kind: str, files: dict[str, str]) -> Path:
    """Save the draft in a subfolder, and return that."""
    for number in itertools.count(1):
        aside = folder / (_LATEST if number == 1 else f"{_LATEST}-{number}")
        try:
            _commit(draft, aside, kind, files, update=False)
            break
        except InputError:  # in the way there too
            if not draft.exists() or not os.path.lexists(aside):
                raise
    return aside


def _set_aside(folder: Path, kind: str) -> Iterator[tuple[Path, set[str]]]:
    """The subfolders that `_keep_aside` wrote, and their files."""
    for aside in sorted(folder.glob(f"{_LATEST}*")):
        is_ours = re.fullmatch(rf"{_LATEST}(-\d+)?", aside.name) and not aside.is_symlink()
        if is_ours and (manifest := read_manifest(aside)).get("kind") == kind:
            yield aside, set(manifest["files"])


def check_intact(folder: Path, kind: str) -> tuple[list[str], list[str]]:
    """Refuse a folder that is not whole results of this kind. Returns its files, and notices about changed ones.

    Hold the folder `locked` from this call until its files are read.
    """
    shown = printable(folder)
    with os_errors_explained(folder):
        replacing.finish_replacing(folder)
        manifest = read_manifest(folder)
    if not manifest:
        fault = f"its {MANIFEST} is missing or damaged" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{shown} is not a {kind} folder: {fault}. Give a folder that `market-abm {kind}` wrote.")
    if manifest["format"] > FORMAT:
        raise InputError(
            f"{shown} is in format {manifest['format']}, past this version's {FORMAT}. Upgrade market-abm."
        )
    if manifest["kind"] != kind:
        raise InputError(f"{shown} holds the results of `{printable(manifest['kind'])}`. Give a {kind} folder.")
    later = [f"A later save was set aside in {printable(aside)}." for aside, _ in _set_aside(folder, kind)]
    return list(manifest["files"]), [*_changes(folder, manifest["files"]), *later]


def _changes(folder: Path, files: dict[str, str]) -> list[str]:
    """Notices about files that differ from their digests. A change to the record itself is refused."""
    line_ends, edited = [], []
    for name, digest in files.items():
        path, is_record = folder / name, name.endswith(_RECORD)
        try:
            if not (is_record or name.endswith(".csv")) or file_digest(path) == digest:
                continue
            if is_as_saved(path, digest):
                line_ends.append(name)
            elif is_record:
                raise damaged(folder, f"{name} is missing or has changed since it was saved")
            else:
                edited.append(name)
        except OSError as error:
            if is_record:
                raise InputError(
                    f"Cannot read {printable(path)}: {error.strerror or error}. Check its permissions, and close "
                    "any program that has it open."
                ) from None
    changes = {"changed or removed": edited, "given other line ends, as Git does": line_ends}
    return [
        f"In {printable(folder)}, {listed(names)} {'was' if len(names) == 1 else 'were'} {change}. The record is "
        "whole, so the results open as they were saved."
        for change, names in changes.items()
        if names
    ]


def damaged(folder: Path, fault: str) -> InputError:
    return InputError(
        f"{printable(folder)} is damaged: {printable(fault[:300])}. Restore it from a copy, or run its "
        "scenario.toml again into a new folder."
    )


def write_json(path: Path, data: Any) -> None:
    path.write_text(json.dumps(data, indent=2, allow_nan=False) + "\n", encoding="utf-8", newline="\n")
