"""Replacing the results in a folder that exists: all of the files, or none.

The new files wait, whole, in a hidden folder. Renaming that to `_PENDING` is the moment of commitment. They then move
into place. Ctrl-C waits for that, and after a crash whoever opens the folder next finishes it. Hold the folder `locked`
throughout.
"""

from __future__ import annotations

import contextlib
import errno
import shutil
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from market_abm import pasting
from market_abm.errors import InputError, listed, printable
from market_abm.storage.manifest import MANIFEST, is_as_saved, is_hidden, read_manifest
from market_abm.storage.signals import uninterrupted

_PENDING, _EARLIER = ".market-abm-pending", ".earlier"
_PATIENCE_SECONDS = (0.05, 0.25)


class FileInTheWay(InputError):
    """A file cannot be replaced, because it is not ours or is in use. `saved_in` has the results instead, if any."""

    def __init__(self, message: str, saved_in: Path | None = None) -> None:
        super().__init__(message)
        self.saved_in = saved_in


class FileInUse(FileInTheWay):
    """Another program holds a file. Windows cannot then move or replace it."""


def use_another_folder() -> str:
    """The cure for a folder that cannot be written to, in the words that fit the command in progress."""
    if pasting.has_flag("--out"):
        return "choose another folder with --out"
    return "work on a copy of the folder" if pasting.in_command() else "choose another folder"


@contextlib.contextmanager
def _explained_if_in_use(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if not isinstance(error, PermissionError) and error.errno != errno.EBUSY:
            raise
        raise FileInUse(
            f"{printable(path)} cannot be replaced: it is open in another program, such as Excel, or is "
            "protected. Please close it."
        ) from None


def refuse_others_files(folder: Path, names: Iterable[str]) -> None:
    """Refuse if writing these files would overwrite one that is not ours, or that was edited."""
    ours = read_manifest(folder).get("files", {})
    if taken := [name for name in names if _is_taken(folder, name) and not _is_ours(folder / name, ours.get(name))]:
        raise FileInTheWay(
            f"{printable(folder)} already has {listed(taken)}, which market-abm did not write or which "
            f"changed since. Nothing was overwritten. Move that away, or {use_another_folder()}."
        )


def _is_taken(folder: Path, name: str) -> bool:
    inside = [folder / parent for parent in Path(name).parents[:-1]]
    return (folder / name).exists() or any(path.is_symlink() or path.is_file() for path in (folder / name, *inside))


def _is_ours(path: Path, digest: str | None) -> bool:
    with _explained_if_in_use(path):
        return is_as_saved(path, digest)


def replace_results(folder: Path, draft: Path) -> None:
    """Move a draft's files into `folder`. After `FileInTheWay`, both are as they were."""
    pending = patiently(draft.rename, folder / _PENDING)
    try:
        finish_replacing(folder)
    except FileInTheWay:
        shutil.rmtree(pending / _EARLIER, ignore_errors=True)  # empty again
        pending.rename(draft)
        raise


def finish_replacing(folder: Path) -> None:
    """Move the files of a committed save into place, if there is one."""
    pending = folder / _PENDING
    if not pending.is_dir() or pending.is_symlink():
        return
    contents = (path for path in pending.rglob("*") if not path.is_relative_to(pending / _EARLIER))
    if new := read_manifest(pending):
        with uninterrupted():
            _move_in(pending, folder, new["files"])
    elif any(path.is_file() and not is_hidden(path.name) for path in contents):
        raise InputError(
            f"{printable(pending)} holds the files of an unfinished save, whose {MANIFEST} cannot be read. They "
            "were left as they are. Move that hidden folder away, and try again."
        )
    shutil.rmtree(pending, ignore_errors=True)


def _move_in(pending: Path, folder: Path, new: dict[str, str]) -> None:
    """The earlier files step aside first, so that one in use is found while every move can still be taken back."""
    waiting = [name for name in new if (pending / name).is_file()]
    refuse_others_files(folder, waiting)
    leaving = [
        name
        for name, digest in read_manifest(folder).get("files", {}).items()
        if (name in waiting and (folder / name).exists()) or (name not in new and _is_ours(folder / name, digest))
    ]
    moves = [(name, folder, pending / _EARLIER) for name in leaving]
    moves += [(name, pending, folder) for name in (*waiting, MANIFEST)]
    for count, (name, source, target) in enumerate(moves):
        try:
            with _explained_if_in_use(folder / name):
                (target / name).parent.mkdir(parents=True, exist_ok=True)
                patiently((source / name).replace, target / name)
        except (FileInUse, OSError):
            for name, source, target in reversed(moves[:count]):
                (target / name).rename(source / name)
            raise


def patiently(move: Callable[[Path], Path], target: Path) -> Path:
    """`move(target)`, tried a few times. Virus scanners and search indexers hold a new file for a moment."""
    for seconds in _PATIENCE_SECONDS:
        with contextlib.suppress(PermissionError):
            return move(target)
        time.sleep(seconds)
    return move(target)


def remove_results(folder: Path) -> None:
    """Delete our unedited files, and the folder if nothing else is in it."""
    for name, digest in read_manifest(folder)["files"].items():
        if is_as_saved(folder / name, digest):
            (folder / name).unlink()
    (folder / MANIFEST).unlink()
    for path in (*sorted(folder.rglob("*"), reverse=True), folder):
        with contextlib.suppress(OSError):
            path.rmdir()
