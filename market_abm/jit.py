"""Numba compilation with a cache on disk. Importing this module imports Numba, so do it only when needed."""

from __future__ import annotations

import contextlib
import functools
import getpass
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import event

_PACKAGE = Path(__file__).parent


def compiled(function: Callable[..., Any] | None = None, *, uses: tuple[str, ...] = (), **options: Any) -> Any:
    """Decorator: compile on first call, with IEEE arithmetic, and keep the result for later processes.

    Numba notices changes to the function's own file only. `uses` names the other subpackages compiled into it.
    """
    if function is None:
        return functools.partial(compiled, uses=uses, **options)
    dispatcher = numba.njit(error_model="numpy", nogil=True, **options)(function)
    if not numba.config.DISABLE_JIT and _enable_caching(dispatcher) and uses:
        index = dispatcher._cache._cache_file
        index._source_stamp = (index._source_stamp, _digest(uses))
    return dispatcher


def _enable_caching(dispatcher: Any) -> bool:
    """Numba tries the install folder, then the user's cache folder. A private temporary folder is the last resort."""
    with contextlib.suppress(RuntimeError):
        dispatcher.enable_caching()
        return True
    configured = numba.config.CACHE_DIR
    try:
        folder = Path(tempfile.gettempdir(), f"market-abm-cache-{getpass.getuser()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        # The cache holds code, so a folder that someone else could have filled is not used.
        if hasattr(os, "getuid") and (folder.lstat().st_uid != os.getuid() or folder.lstat().st_mode & 0o077):
            return False
        numba.config.CACHE_DIR = str(folder)
        dispatcher.enable_caching()
    except (RuntimeError, OSError, KeyError):
        return False
    finally:
        numba.config.CACHE_DIR = configured
    return True


@functools.cache
def _digest(subpackages: tuple[str, ...]) -> str:
    files = sorted(file for name in subpackages for file in (_PACKAGE / name).glob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


class _Announcer(event.Listener):
    """Says, once for each subpackage, why the program is about to pause."""

    def __init__(self) -> None:
        self.told: set[str] = set()

    def on_start(self, happening: Any) -> None:
        module = (happening.data["dispatcher"].py_func.__module__ or "").split(".")
        if module[0] == "market_abm" and module[1] not in self.told and module[1] in ("engine", "equilibrium"):
            self.told.add(module[1])
            what = "simulation loop" if module[1] == "engine" else "equilibrium solver"
            print(f"Compiling the {what}. This takes some seconds and is cached for next time.", file=sys.stderr)

    def on_end(self, happening: Any) -> None:
        """Nothing to add."""


event.register("numba:compile", _Announcer())
