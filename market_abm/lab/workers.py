"""Sharing one computer among a class: quick requests go to worker processes, and long ones wait their turn apart."""

from __future__ import annotations

import asyncio
import gc
import multiprocessing.connection
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future
from typing import Any

import loky
from starlette.concurrency import run_in_threadpool

from market_abm.errors import InputError
from market_abm.lab import limits, replies, scenarios

_QUICK_SECONDS = 0.5
_LONG_AT_ONCE = 2
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Workers:
    """Does jobs without letting a long one hold up the rest.

    A worker gives up a job that outlasts `_QUICK_SECONDS`. It is then done afresh in a thread of the server, as is
    every job while there are no workers: before `start`, while they load, and if they are killed.
    """

    def __init__(self) -> None:
        self._pool: Any = None
        self._loaded: Future[None] = Future()
        self._turns = asyncio.Semaphore(_LONG_AT_ONCE)

    def start(self) -> None:
        # Workers end when this pipe closes, which it does however the server ends.
        lifeline, self._held = multiprocessing.Pipe(duplex=False)
        count = max(2, min(4, loky.cpu_count()))
        self._pool = loky.ProcessPoolExecutor(count, initializer=_prepare, initargs=(lifeline,), env=_ONE_THREAD)
        # Workers inherit this. Ctrl-C is for the server, which then stops them, even while they are still loading.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            self._loaded = self._pool.submit(replies.warm_up)
        finally:
            signal.signal(signal.SIGINT, handler)

    def stop(self) -> None:
        if self._pool:
            self._pool.shutdown(kill_workers=True)

    @property
    def ready(self) -> bool:
        return self._loaded.done()

    async def do(self, job: Callable[..., bytes], *arguments: Any) -> bytes:
        if self.ready:
            try:
                return await asyncio.wrap_future(self._pool.submit(_in_worker, job, *arguments))
            except limits.NotQuick:
                pass
            except BrokenExecutor:
                if self.ready:  # the first to notice replaces them
                    self.start()
        async with self._turns:
            return await run_in_threadpool(job, *arguments)


def _prepare(lifeline: multiprocessing.connection.Connection) -> None:
    def end_with_server() -> None:
        multiprocessing.connection.wait([lifeline])
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Windows, where it is not inherited
    threading.Thread(target=end_with_server, daemon=True).start()
    replies.warm_up()
    gc.freeze()  # or now and then a redraw would wait while the collector looks through every library
    threading.Thread(target=scenarios.load_loop, daemon=True).start()


def _in_worker(job: Callable[..., bytes], *arguments: Any) -> bytes:
    try:
        with limits.only_if_quick(_QUICK_SECONDS):
            return job(*arguments)
    except InputError as error:  # as the one kind of error that is sure to survive the way back
        raise limits.FieldError(scenarios.field_of(error), str(error)) from None
