"""How many processes help with a local sweep, and those that wait for the next one.

This module is light, so that they can start before anything loads.
"""

from __future__ import annotations

from market_abm.numeric import whole
from market_abm.processes import WorkerProcess, core_count

MAX_WORKERS = 1_024
_IDLE_SECONDS = 120
_idle: list[WorkerProcess] = []


def worker_count(given: int | None) -> int:
    """The number asked for, or else the cores that this process may use."""
    return core_count() if given is None else whole(given, "workers", 1, MAX_WORKERS)


def hire(count: int) -> list[WorkerProcess]:
    """Processes left from an earlier sweep, and new ones as needed. They load in the background."""
    return [_idle.pop() if _idle else WorkerProcess(_load, _IDLE_SECONDS) for _ in range(count)]


def release(processes: list[WorkerProcess]) -> None:
    """Keep processes for the next sweep. They exit by themselves when idle for two minutes."""
    _idle.extend(processes)


def dismiss_idle() -> None:
    while _idle:
        _idle.pop().dismiss()


def _load() -> None:
    import market_abm.sweeps.worker  # noqa: F401
