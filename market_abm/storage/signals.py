"""Putting off Ctrl-C until work that must not be torn is done."""

from __future__ import annotations

import contextlib
import signal
import threading
from collections.abc import Iterator

# Ctrl-C, `kill`, and a terminal that is closed. Windows lacks the last.
_ENDINGS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """A request to stop that arrives in here takes effect at the end. Calls may be nested."""
    if threading.current_thread() is not threading.main_thread():  # only that thread handles signals
        yield
        return
    arrived: set[int] = set()

    def pass_on() -> None:
        for number in sorted(arrived, reverse=True):  # SIGTERM before SIGINT, whose exception would end this loop
            signal.raise_signal(number)

    with contextlib.ExitStack() as afterwards:
        afterwards.callback(pass_on)
        for ending in _ENDINGS:
            if (handler := signal.getsignal(ending)) is not None:  # None was set outside Python, and cannot be put back
                afterwards.callback(signal.signal, ending, handler)
                signal.signal(ending, lambda number, _: arrived.add(number))
        yield
