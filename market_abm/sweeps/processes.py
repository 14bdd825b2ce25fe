"""The processes that help with a local sweep. This module is light, so that they can start before anything loads."""

from __future__ import annotations

import contextlib
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import Any

import loky
from loky.backend import get_context

from market_abm.numeric import whole

MAX_WORKERS = 1_024
_IDLE_SECONDS = 120
# Each worker has one core, and threads of its own would only fight the others for theirs.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")


def worker_count(given: int | None) -> int:
    """The number asked for, or else the cores that this process may use."""
    return loky.cpu_count() if given is None else whole(given, "workers", 1, MAX_WORKERS)


class WorkerProcess:
    """One process. Each has an executor to itself, so that its death costs only its own batch.

    Unlike `multiprocessing`, loky does not run the user's script again in the new process.
    """

    def __init__(self) -> None:
        self._lock, self._dismissed = threading.Lock(), False
        self._start()

    def _start(self) -> None:
        self._executor = loky.ProcessPoolExecutor(
            1,
            timeout=_IDLE_SECONDS,
            context=get_context("loky"),
            initializer=_begin,
            initargs=(os.getpid(),),
            env=_ONE_THREAD,
        )
        with _deaf_to_ctrl_c():
            self._latest: Future[Any] = self._executor.submit(_load)

    @property
    def busy(self) -> bool:
        return not self._latest.done()

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """The function's result. If the process dies, another takes its place and `BrokenExecutor` is raised."""
        try:
            with self._lock:
                self._latest = self._executor.submit(function, *arguments)
            return self._latest.result()
        except loky.BrokenProcessPool:
            with self._lock:
                if not self._dismissed:
                    self._start()
            raise

    def dismiss(self) -> None:
        with self._lock, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # without psutil, loky warns that it cannot look for grandchildren
            self._dismissed = True
            self._executor.shutdown(kill_workers=True)


_idle: list[WorkerProcess] = []


def hire(count: int) -> list[WorkerProcess]:
    """Processes left from an earlier sweep, and new ones as needed. They load in the background."""
    return [_idle.pop() if _idle else WorkerProcess() for _ in range(count)]


def release(processes: list[WorkerProcess]) -> None:
    """Keep processes for the next sweep. They exit by themselves when idle for two minutes."""
    _idle.extend(processes)


def dismiss_idle() -> None:
    while _idle:
        _idle.pop().dismiss()


@contextlib.contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """A process started in here inherits the blocked signal, so even an early Ctrl-C is left to its parent."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _begin(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _exit_with(parent: int) -> None:
    """Never outlive a parent that was killed."""
    if sys.platform == "win32":
        import _winapi

        _winapi.WaitForSingleObject(_winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent), _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(0.2)
    os._exit(1)


def _load() -> None:
    import market_abm.sweeps.worker  # noqa: F401
