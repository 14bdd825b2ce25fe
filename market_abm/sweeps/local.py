"""A sweep on this machine. The calling process is one of the workers, so a short sweep never waits for others."""

from __future__ import annotations

import threading
from concurrent.futures import BrokenExecutor

from market_abm.processes import WorkerProcess
from market_abm.sweeps import processes
from market_abm.sweeps.backlog import Backlog
from market_abm.sweeps.worker import load_engine, pack, play, play_packed

_PAUSE_SECONDS = 0.05


def play_locally(backlog: Backlog, workers: int, compiled: bool) -> None:
    """Play the whole backlog. `compiled` says that the runs will use the compiled loop."""
    hired = processes.hire(min(workers, backlog.remaining) - 1)
    try:
        if compiled:
            load_engine()  # here first, so that the loop is compiled once and the others find it in the cache
        for process in hired:
            threading.Thread(target=_attend, args=(process, backlog, workers, compiled), daemon=True).start()
        while not backlog.over.is_set():
            if batch := backlog.take(1):
                backlog.keep([play(batch[0])])
            else:
                backlog.over.wait(_PAUSE_SECONDS)
    finally:
        backlog.stop()
        for process in hired:
            if backlog.remaining or process.busy:
                process.dismiss()
            else:
                processes.release([process])
    if backlog.error:
        raise backlog.error


def _attend(process: WorkerProcess, backlog: Backlog, workers: int, compiled: bool) -> None:
    """Keep one process in work. It gets none until it has loaded, and if it never does, the others do its share."""
    try:
        if not process.loads(load_engine if compiled else None):
            return
        while not backlog.over.is_set():
            batch = backlog.take(backlog.batch_size(workers))
            batches = [batch] if batch else []
            while batches and not backlog.over.is_set():
                batch = batches.pop()
                try:
                    backlog.settle(batch, *process.call(play_packed, pack(batch)))
                except BrokenExecutor:
                    batches += backlog.after_loss(batch)
            if not batch:
                backlog.over.wait(_PAUSE_SECONDS)
    except BaseException as error:
        backlog.stop(error)
