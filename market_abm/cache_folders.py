"""Where compiled code is kept. This needs no Numba, so a run can look there before it decides to load that."""

from __future__ import annotations

import contextlib
import getpass
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import platformdirs

UNUSED_SECONDS = 30 * 24 * 3600
"""After this long, code for other versions, processors and checkouts is deleted."""


def homes(package: Path) -> Iterator[Path]:
    """NUMBA_CACHE_DIR, the install folder, the user's cache folder and, as a last resort, a private temporary one."""
    config = sys.modules.get("numba.core.config")
    if configured := getattr(config, "CACHE_DIR", os.environ.get("NUMBA_CACHE_DIR")):
        yield Path(configured, "market-abm")
    yield package / "__pycache__" / "compiled"
    with contextlib.suppress(OSError, KeyError, RuntimeError):
        yield platformdirs.user_cache_path("market-abm", appauthor=False) / "compiled"
    with contextlib.suppress(OSError, KeyError):
        folder = Path(tempfile.gettempdir(), f"market-abm-cache-{getpass.getuser()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        # The cache holds code, so a folder that someone else could have filled is not used.
        if not hasattr(os, "getuid") or (folder.lstat().st_uid == os.getuid() and not folder.lstat().st_mode & 0o077):
            yield folder
