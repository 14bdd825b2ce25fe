"""Worker processes, for sweeps and the lab. This package is light, so that they can start before anything loads."""

from market_abm.processes.child import Interrupted
from market_abm.processes.parent import WorkerProcess, core_count, shared_lock

__all__ = ["Interrupted", "WorkerProcess", "core_count", "shared_lock"]
