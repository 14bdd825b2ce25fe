"""What runs inside a worker process: it ends with its parent, and gives up calls that are unwanted or too long."""

from __future__ import annotations

import _thread
import contextlib
import contextvars
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection
from types import FrameType
from typing import Any

LOOK_SECONDS = 0.05
# An import or a compilation that is broken off can spoil the process for later calls.
_NEVER_INTERRUPTED = ("importlib", "numba", "llvmlite")
_unwanted_call = 0


class Interrupted(BaseException):
    """A call was given up. Like Ctrl-C, this passes through `except Exception`."""


def begin(parent: int, unwanted_calls: Connection, prepare: Callable[[], None]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()
    threading.Thread(target=_listen, args=(unwanted_calls,), daemon=True).start()
    prepare()


def _exit_with(parent: int) -> None:
    """Never outlive a parent that was killed."""
    if sys.platform == "win32":
        import _winapi

        _winapi.WaitForSingleObject(_winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent), _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(0.2)
    os._exit(1)


def _listen(unwanted_calls: Connection) -> None:
    """Calls have numbers, so that word which comes too late for one cannot stop the next."""
    global _unwanted_call
    with contextlib.suppress(EOFError, OSError):
        while True:
            _unwanted_call = unwanted_calls.recv()


def call_interruptibly(number: int, seconds: float, function: Callable[..., Any], arguments: Sequence[Any]) -> Any:
    """Call a function, while a signal handler looks in every `LOOK_SECONDS` to see whether it should go on."""
    deadline = time.thread_time() + seconds
    is_over = threading.Event()

    def look_in(_: int, frame: FrameType | None) -> None:
        if (number == _unwanted_call or time.thread_time() > deadline) and _can_be_interrupted(frame):
            # What is left half made, such as a workbook, would print a traceback whenever it is collected.
            sys.unraisablehook = lambda _: None
            raise Interrupted

    def keep_looking() -> None:
        while not is_over.wait(LOOK_SECONDS):
            _thread.interrupt_main()  # which, unlike a real signal, also works on Windows

    signal.signal(signal.SIGINT, look_in)
    threading.Thread(target=keep_looking, daemon=True).start()
    try:
        return _call(function, arguments)
    finally:
        is_over.set()


def _call(function: Callable[..., Any], arguments: Sequence[Any]) -> Any:
    """In a context of its own, so that an interruption leaves no setting behind, such as NumPy's `errstate`."""
    return contextvars.copy_context().run(function, *arguments)


def _can_be_interrupted(frame: FrameType | None) -> bool:
    """Only the function itself can be, and not the code that fetches it and sends back its result."""
    for caller, _ in traceback.walk_stack(frame):
        if caller.f_globals.get("__name__", "").startswith(_NEVER_INTERRUPTED):
            return False
        if caller.f_code is _call.__code__:
            return True
    return False
