"""Taking turns at a folder, among threads and processes."""

from __future__ import annotations

import contextlib
import os
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

_held: set[tuple[int, int, int]] = set()  # thread, device and inode


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait until no other thread or process holds `folder`, and hold it. Calls may be nested.

    The lock is on the folder itself, so it leaves no file, needs no right to write, and ends with its process. Where
    there is no such lock (Windows, some network drives) or no such folder, the work goes ahead without one.
    """
    with contextlib.ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with contextlib.suppress(OSError):
                descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
                stack.callback(os.close, descriptor)
                status = os.fstat(descriptor)
                if (holder := (threading.get_ident(), status.st_dev, status.st_ino)) not in _held:
                    fcntl.flock(descriptor, fcntl.LOCK_EX)
                    _held.add(holder)
                    stack.callback(_held.remove, holder)
        yield
