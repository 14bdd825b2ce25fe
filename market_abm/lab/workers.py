"""Sharing one computer among a class: worker processes do the requests, and long ones take turns."""

from __future__ import annotations

import asyncio
import contextlib
import functools
import gc
import math
import queue
import tempfile
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, InvalidStateError
from dataclasses import dataclass, field
from typing import Any

from market_abm.errors import InputError
from market_abm.processes import Interrupted, WorkerProcess, core_count, shared_lock

_QUICK_SECONDS = 0.5
_LONG_RUNS_AT_ONCE, _LONG_DOWNLOADS_AT_ONCE = 2, 1
_MOST_FOR_QUICK_JOBS = 3  # processes besides those that long jobs may take
_MOST_TRIES = 2
_LONGEST_COMPILING_SECONDS = 300


@dataclass(frozen=True)
class _Task:
    """A job and the processor time that it may have. Cancelling its answer stops it, whether it waits or runs."""

    job: Callable[..., bytes]
    arguments: tuple[Any, ...]
    seconds: float
    answer: Future[bytes] = field(default_factory=Future)


class Workers:
    """Does jobs without letting long ones hold up the rest. A job stops when the coroutine that awaits it is cancelled.

    A job that outlasts `_QUICK_SECONDS` is given up, and done afresh when its turn comes. There are fewer turns than
    processes, so some are always left for quick jobs. Without `start`, jobs are simply done in this process.
    """

    def __init__(self) -> None:
        self._processes: list[WorkerProcess] = []
        self._tasks: queue.SimpleQueue[_Task | None] = queue.SimpleQueue()
        self._run_turns = asyncio.Semaphore(_LONG_RUNS_AT_ONCE)
        self._download_turns = asyncio.Semaphore(_LONG_DOWNLOADS_AT_ONCE)
        self._hiring = threading.Lock()
        self._wanted = 0

    def start(self) -> None:
        """Start the first process. Each starts the next when it has loaded, so that the first answers come soon."""
        for_quick_jobs = max(1, min(core_count() - 1, _MOST_FOR_QUICK_JOBS))
        self._wanted = for_quick_jobs + _LONG_RUNS_AT_ONCE + _LONG_DOWNLOADS_AT_ONCE
        self._prepare = functools.partial(_prepare, shared_lock())
        self._hire()

    def stop(self) -> None:
        with self._hiring:
            self._wanted = 0
        for process in self._processes:
            process.dismiss()
            self._tasks.put(None)

    async def do(self, job: Callable[..., bytes], *arguments: Any, is_download: bool = False) -> bytes:
        """The job's result. Long downloads have turns of their own, so that no run waits for a workbook."""
        if not self._processes:
            return await asyncio.to_thread(job, *arguments)
        with contextlib.suppress(Interrupted):
            return await self._answer(_Task(job, arguments, _QUICK_SECONDS))
        async with self._download_turns if is_download else self._run_turns:
            return await self._answer(_Task(job, arguments, math.inf))

    async def _answer(self, task: _Task) -> bytes:
        self._tasks.put(task)
        return await asyncio.wrap_future(task.answer)

    def _hire(self) -> None:
        with self._hiring:
            if len(self._processes) < self._wanted:
                process = WorkerProcess(self._prepare)
                self._processes.append(process)
                threading.Thread(target=self._attend, args=(process,), daemon=True).start()

    def _attend(self, process: WorkerProcess) -> None:
        """Keep one process in work. It gets none while it loads."""
        _wait_until_loaded(process)
        self._hire()
        while task := self._tasks.get():
            with contextlib.suppress(InvalidStateError):  # nobody waits for the answer any more
                try:
                    task.answer.set_result(_result(task, process))
                except BaseException as error:
                    task.answer.set_exception(error)
            _wait_until_loaded(process)  # the task may have killed it


def _wait_until_loaded(process: WorkerProcess) -> None:
    with contextlib.suppress(RuntimeError):  # it may be dismissed before then
        if process.busy:
            process.loads()


def _result(task: _Task, process: WorkerProcess) -> bytes:
    # A job that is stopped cannot tidy up, and half a workbook fills tens of megabytes.
    with tempfile.TemporaryDirectory(prefix="market-abm-lab-", ignore_cleanup_errors=True) as scratch:
        for _ in range(_MOST_TRIES):
            if task.answer.cancelled():
                raise Interrupted
            with contextlib.suppress(BrokenExecutor):
                return process.call_unless(task.answer.cancelled, task.seconds, _do, scratch, task.job, task.arguments)
    raise InputError("Each process that tried this request died. It may need more memory: use fewer steps or buyers.")


# The rest runs in the workers. It imports late, so that the first of them can load while the server does.


def _prepare(compiling: Any) -> None:
    from market_abm.lab import replies

    replies.warm_up()
    gc.freeze()  # or now and then a redraw would wait while the collector looks through every library
    threading.Thread(target=_load_loop_in_turn, args=(compiling,), daemon=True).start()


def _load_loop_in_turn(compiling: Any) -> None:
    """The first time ever, one process compiles the loop and the others find it in the cache."""
    from market_abm.lab import scenarios

    has_turn = compiling.acquire(timeout=_LONGEST_COMPILING_SECONDS)  # its holder may have been killed
    try:
        scenarios.load_loop()
    finally:
        if has_turn:
            compiling.release()


def _do(scratch: str, job: Callable[..., bytes], arguments: tuple[Any, ...]) -> bytes:
    from market_abm.lab import limits, scenarios

    tempfile.tempdir = scratch
    try:
        return job(*arguments)
    except InputError as error:  # as the one kind of error that is sure to survive the way back
        raise limits.FieldError(scenarios.field_of(error), str(error)) from None
    finally:
        tempfile.tempdir = None
