"""Starting a worker process, giving it work, and ending it."""

from __future__ import annotations

import contextlib
import itertools
import multiprocessing
import multiprocessing.resource_tracker
import os
import signal
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future, wait
from typing import Any

import loky
from loky.backend import get_context

from market_abm.processes import child

_MOST_STARTS = 3
# Each worker has one core, and threads of its own would only fight the others for theirs.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")


def core_count() -> int:
    """The cores that this process may use."""
    return loky.cpu_count()


def shared_lock() -> Any:
    """A lock that several processes can be given, as part of their `prepare`."""
    return get_context("loky").Lock()


class WorkerProcess:
    """One process, which does one call at a time. It leaves Ctrl-C to its parent, and never outlives it.

    It starts at once, and calls `prepare` in the background, as does any process that takes its place. After
    `idle_seconds` without work it exits, until the next call. Each has an executor to itself, so that its death costs
    only its own call. Unlike `multiprocessing`, loky does not run the user's script again in the new process.
    """

    def __init__(self, prepare: Callable[[], None], idle_seconds: float | None = None) -> None:
        self._prepare, self._idle_seconds = prepare, idle_seconds
        self._lock = threading.Lock()
        self._dismissed = False
        self._call_numbers = itertools.count(1)
        self._start()

    def _start(self) -> None:
        self._child_end, self._unwanted_calls = multiprocessing.Pipe(duplex=False)
        self._executor = loky.ProcessPoolExecutor(
            1,
            timeout=self._idle_seconds,
            context=get_context("loky"),
            initializer=child.begin,
            initargs=(os.getpid(), self._child_end, self._prepare),
            env=_ONE_THREAD,
        )
        self._submit(_nothing)

    @property
    def busy(self) -> bool:
        return not self._latest.done()

    def loads(self, more: Callable[[], None] | None = None) -> bool:
        """Wait until the process is prepared, and has called `more`. False if it dies, and so do those in its place."""
        for _ in range(_MOST_STARTS):
            with contextlib.suppress(BrokenExecutor):
                self.call(more or _nothing)
                return True
        return False

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """The function's result. If the process dies, another takes its place and `BrokenExecutor` is raised."""
        with self._replaced_if_it_dies():
            with self._lock:
                answer = self._submit(function, *arguments)
            return answer.result()

    def call_unless(
        self, is_unwanted: Callable[[], bool], seconds: float, function: Callable[..., Any], *arguments: Any
    ) -> Any:
        """The same, but the call ends in `Interrupted` once it is unwanted or has had `seconds` of processor time.

        The function need not look out for either, and the process stays loaded for the next call.
        """
        number = next(self._call_numbers)
        with self._replaced_if_it_dies():
            with self._lock:
                answer = self._submit(child.call_interruptibly, number, seconds, function, arguments)
            while not wait([answer], child.LOOK_SECONDS).done:
                if is_unwanted():
                    self._unwanted_calls.send(number)
                    break
            return answer.result()

    def dismiss(self) -> None:
        """Kill the process. A call that is under way, and any later one, raises `RuntimeError`."""
        with self._lock, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # without psutil, loky warns that it cannot look for grandchildren
            self._dismissed = True
            self._executor.shutdown(kill_workers=True)

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        with _deaf_to_ctrl_c():  # any call starts a process, if there is none
            self._latest: Future[Any] = self._executor.submit(function, *arguments)
        return self._latest

    @contextlib.contextmanager
    def _replaced_if_it_dies(self) -> Iterator[None]:
        try:
            yield
        except BrokenExecutor:
            with self._lock:
                if not self._dismissed:
                    self._start()
            raise


@contextlib.contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """A process started in here inherits the blocked signal, so even an early Ctrl-C is left to its parent."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    multiprocessing.resource_tracker.ensure_running()  # loky would start it in here, and that unblocks the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _nothing() -> None:
    """A call that returns as soon as the process is prepared."""
