"""Numba compilation with a cache on disk. Importing this module imports Numba, so do it only when needed.

Numba's own cache overlooks changes in other files, and trusts what it finds. So each compiled function is given a
folder named KERNEL-SOURCES-SIGNATURE, three digests that cover all that its machine code depends on. The folder is used
only while it matches the checksum that was written last. Any trouble with it means compiling again.
"""

from __future__ import annotations

import contextlib
import functools
import gc
import hashlib
import inspect
import logging
import os
import secrets
import shutil
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from market_abm import cache_folders

_PACKAGE = Path(__file__).parent
_CHECKSUM = "checksum"
# This module is imported late. `logging` comes with SciPy, before any of our kernels' sources, and notes when.
_STARTED = time.time() - logging.makeLogRecord({}).relativeCreated / 1000


def can_compile() -> bool:
    """False under NUMBA_DISABLE_JIT=1. `compiled` then returns functions as they are, and intrinsics cannot run."""
    return not numba.config.DISABLE_JIT


def compiled(function: Callable[..., Any] | None = None, *, uses: tuple[str, ...] = (), **options: Any) -> Any:
    """Decorator: compile on first call, with IEEE arithmetic, and keep the result for later processes.

    The kept code is renewed when the function's own file changes. `uses` names the other subpackages or modules that
    are compiled into it, such as "rules" or "record.history".
    """
    if function is None:
        return functools.partial(compiled, uses=uses, **options)
    if not can_compile():
        return function
    dispatcher = numba.njit(error_model="numpy", nogil=True, no_cfunc_wrapper=True, **options)(function)
    dispatcher.compile = functools.partial(_uncollected, dispatcher.compile)
    if sources := _sources(function, uses):
        kernel = _digest(_PACKAGE, inspect.getfile(function), function.__qualname__, options, _toolchain())
        # Numba calls `compile` for each new signature, also from within other compiled functions.
        dispatcher.compile = functools.partial(_load_or_compile, dispatcher, dispatcher.compile, kernel, sources)
    return dispatcher


def _uncollected(build: Callable[[Any], Any], signature: Any) -> Any:
    """`build(signature)` without the garbage collector, which would spend a tenth of the time finding little."""
    with global_compiler_lock:
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return build(signature)
        finally:
            if was_collecting:
                gc.enable()


def _digest(*facts: object) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:12]  # short, since Windows limits a path's length


def _sources(function: Callable[..., Any], uses: tuple[str, ...]) -> str | None:
    """A digest of the source files, or None if they may not be what this process imported."""
    files = {Path(__file__), Path(inspect.getfile(function))}
    for name in uses:
        stem = name.replace(".", "/")
        files.update(_PACKAGE.glob(f"{stem}.py"), _PACKAGE.glob(f"{stem}/**/[!.]*.py"))
    try:
        texts = [file.read_bytes() for file in sorted(files)]
        edited = any(_STARTED < file.stat().st_mtime <= time.time() for file in files)
    except OSError:
        return None
    return None if edited else _digest(texts)


@functools.cache
def _toolchain() -> list[object]:
    """The versions, processor and compiler settings that machine code is made for."""
    facts: list[object] = [sys.version, numba.__version__, llvmlite.__version__, np.__version__]
    facts += [llvmlite.binding.get_process_triple(), llvmlite.binding.get_host_cpu_name()]
    with contextlib.suppress(RuntimeError):  # LLVM cannot list them on every system
        facts.append(llvmlite.binding.get_host_cpu_features().flatten())
    return facts + [getattr(numba.config, name) for name in ("CPU_NAME", "CPU_FEATURES", "BOUNDSCHECK", "OPT")]


def _load_or_compile(dispatcher: Any, build: Callable[[Any], Any], kernel: str, sources: str, signature: Any) -> Any:
    """`build(signature)`, which is Numba's own `compile`, with its cache in a folder that can be trusted."""
    with global_compiler_lock:
        if signature in dispatcher.signatures:
            return build(signature)
        entry = _open_entry(dispatcher, f"{kernel}-{sources}-{_digest(str(signature))}")
        try:
            code = build(signature)
        except numba.NumbaError:  # a fault in the function itself
            raise
        except Exception:
            # After a failed write the code is in memory. After a failed read it is compiled, and a write may fail.
            if entry:
                shutil.rmtree(entry, ignore_errors=True)
            with contextlib.suppress(OSError):
                build(signature)
            return build(signature)
        if entry:
            with contextlib.suppress(OSError):
                _seal(entry)
                _prune(entry.parent, kernel, sources)
        return code


def _open_entry(dispatcher: Any, name: str) -> Path | None:
    """Point Numba at the folder `name`, whole or empty, in the first home that can be written to."""
    for home in cache_folders.homes(_PACKAGE):
        entry, configured = home / name, numba.config.CACHE_DIR
        try:
            if entry.exists() and not _is_whole(entry):
                shutil.rmtree(entry)
            # Numba's own test of a folder, with `TemporaryFile`, takes hours to fail on Windows.
            probe = entry / secrets.token_hex(6)
            probe.mkdir(parents=True)
            probe.rmdir()
            numba.config.CACHE_DIR = str(entry)
            # Numba would silently take another folder, where stale code may lie, so a stand-in goes first.
            if Path(numba.njit(cache=True)(dispatcher.py_func).stats.cache_path).is_relative_to(entry):
                dispatcher.enable_caching()
                return entry
        except (OSError, RuntimeError):
            continue
        finally:
            numba.config.CACHE_DIR = configured
    return None


def _checksum(entry: Path) -> bytes:
    return hashlib.sha256(b"".join(file.read_bytes() for file in sorted(entry.glob("*/*.nb[ic]")))).digest()


def _is_whole(entry: Path) -> bool:
    try:
        return (entry / _CHECKSUM).read_bytes() == _checksum(entry)
    except OSError:
        return False


def _seal(entry: Path) -> None:
    if not _is_whole(entry):
        (entry / _CHECKSUM).write_bytes(_checksum(entry))
    os.utime(entry)


def _prune(home: Path, kernel: str, sources: str) -> None:
    """Delete this kernel's code for other sources, and any code that has long been unused."""
    for entry in home.glob("-".join(["[0-9a-f]" * 12] * 3)):
        its_kernel, its_sources, _ = entry.name.split("-")
        is_unused = entry.stat().st_mtime < time.time() - cache_folders.UNUSED_SECONDS
        if is_unused or (its_kernel == kernel and its_sources != sources):
            shutil.rmtree(entry, ignore_errors=True)


class _Announcer(event.Listener):
    """Says, once for each subpackage, why the program is about to pause."""

    def __init__(self) -> None:
        self.told: set[str] = set()

    def on_start(self, happening: Any) -> None:
        if threading.current_thread().daemon:  # work in the background keeps nobody waiting
            return
        module = (happening.data["dispatcher"].py_func.__module__ or "").split(".")
        if module[0] == "market_abm" and module[1] not in self.told and module[1] in ("engine", "equilibrium"):
            self.told.add(module[1])
            what = "simulation loop" if module[1] == "engine" else "equilibrium solver"
            print(f"Compiling the {what}. This takes some seconds and is cached for next time.", file=sys.stderr)

    def on_end(self, happening: Any) -> None:
        """Nothing to add."""


event.register("numba:compile", _Announcer())
