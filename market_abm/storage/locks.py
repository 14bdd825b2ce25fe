"""Taking turns at a folder, among threads and processes."""

from __future__ import annotations

import contextlib
import hashlib
import os
import secrets
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path

import filelock

_LOCK = ".market-abm-lock"
_held: set[tuple[int, str]] = set()  # thread and folder


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[bool]:
    """Wait until no other thread or process holds `folder`, and hold it. Calls may be nested.

    The lock ends with its process. If none can be had, or there is no such folder, this yields False and goes ahead.
    """
    path = os.path.realpath(folder)
    if (holder := (threading.get_ident(), path)) in _held:
        yield True
        return
    lock = _acquire(path) if os.path.isdir(path) else None  # noqa: PTH112 (this one never raises)
    if lock is None:
        yield False
        return
    _held.add(holder)
    try:
        yield True
    finally:
        _held.remove(holder)
        # On Windows filelock deletes the file. Elsewhere that is safe while it is held: a waiter then starts again.
        if isinstance(lock, filelock.UnixFileLock):
            with contextlib.suppress(OSError):
                Path(lock.lock_file).unlink()
        lock.release()


def _acquire(folder: str) -> filelock.BaseFileLock | None:
    """Lock a file in the folder. Some network drives have no locks: a local file then serves this computer."""
    digest = hashlib.sha256(os.fsencode(folder)).hexdigest()[:16]
    for local in (False, True):
        with contextlib.suppress(OSError, NotImplementedError):
            file = Path(tempfile.gettempdir(), f"{_LOCK}-{digest}") if local else Path(folder, _LOCK)
            try_writing(file.parent)  # on Windows, filelock cannot always tell a refusal from a wait
            # A soft lock, which is a file's mere presence, could outlive a process that was killed.
            lock = filelock.FileLock(file, mode=0o666, poll_interval=0.01, fallback_to_soft=False)
            lock.acquire()
            return lock
    return None


def try_writing(folder: Path) -> None:
    """Raise `OSError` if no file can be made in `folder`. `TemporaryFile` would go on trying for hours on Windows."""
    probe = folder / f".market-abm-probe-{secrets.token_hex(6)}"
    probe.touch(exist_ok=False)
    with contextlib.suppress(OSError):
        probe.unlink()
