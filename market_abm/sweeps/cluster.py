"""A sweep on a Dask cluster. Jobs carry their markets and outcomes come back, so no disk is shared."""

from __future__ import annotations

import contextlib
import importlib.metadata
import queue
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from typing import Any

from market_abm.errors import InputError, printable, quoted
from market_abm.pasting import install_command
from market_abm.sweeps.backlog import Backlog
from market_abm.sweeps.jobs import Job
from market_abm.sweeps.worker import pack, play_packed
from market_abm.version import __version__

_CONNECT_SECONDS = 5
_LOOK_SECONDS = 1.0


@contextlib.contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client of the scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(f"A cluster needs Dask. Install it with: {install_command('dask[distributed]')}") from None
    cure = "Start one with `dask scheduler`, and give the address that it prints, such as tcp://127.0.0.1:8786."
    if not address.strip():
        raise InputError(f"The scheduler's address is empty. {cure}")
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        reason = printable(str(error)[:200]).rstrip(".")
        raise InputError(f"Cannot reach a Dask scheduler at {quoted(address)}: {reason}. {cure}") from None
    with client:
        _check_versions(client)
        yield client


def _check_versions(client: Any) -> None:
    for worker, version in client.run(importlib.metadata.version, "market-abm", on_error="return").items():
        if isinstance(version, ImportError) or (isinstance(version, str) and version != __version__):
            found = f"market-abm {version}" if isinstance(version, str) else "no market-abm"
            raise InputError(f"The Dask worker at {worker} has {found}. Install version {__version__} there.")


def play_on_cluster(backlog: Backlog, client: Any, note: Callable[[str], None]) -> None:
    """Play the whole backlog. Workers may come and go: Dask gives the work of a lost one to another."""
    from distributed import KilledWorker

    out: dict[Any, list[Job]] = {}
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def submit(batch: list[Job]) -> None:
        with warnings.catch_warnings():
            # Scattering a large market instead, as Dask advises, would lose it with the worker that holds it.
            warnings.filterwarnings("ignore", "Sending large graph")
            future = client.submit(play_packed, pack(batch), pure=False)
        out[future] = batch
        future.add_done_callback(finished.put)

    threads, look_at = -1, 0.0
    try:
        while not backlog.over.is_set():
            if client.status != "running":
                raise ConnectionError
            if time.monotonic() >= look_at:
                before, threads, look_at = threads, sum(client.nthreads().values()), time.monotonic() + _LOOK_SECONDS
                if before and not threads:
                    note("The scheduler has no workers. Waiting for one: start it with `dask worker ADDRESS`.")
            while len(out) < 2 * threads and (batch := backlog.take(backlog.batch_size(threads))):
                submit(batch)
            with contextlib.suppress(queue.Empty):
                future = finished.get(timeout=0.2)
                batch = out.pop(future)
                try:
                    backlog.settle(batch, *future.result())
                except KilledWorker:
                    for single in backlog.after_loss(batch):
                        submit(single)
    except (OSError, CancelledError, RuntimeError):
        raise InputError(
            "The connection to the Dask scheduler was lost. Finished runs are saved: start the cluster, and give "
            "the same command again."
        ) from None
    except ImportError as error:
        raise InputError(f"A Dask worker cannot load the runs: {error}. Install that on every worker.") from None
