"""When a large market gets a second thread for its relay, and when a busy machine takes it away."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

import numba
import numpy as np
from threadpoolctl import threadpool_info

from market_abm.engine.economy.arrays import BLOCK, BLOCK_SIZE, ENDED, FINISHED, SIGNALS, STALLED, Relay, Tastes
from market_abm.processes.parent import core_count

Result = TypeVar("Result")

_LEAST_WEIGHTS = 200_000  # fewer stay in one core's cache
_LEG_WEIGHTS = 24_000  # two legs fit in a core's cache
_LONGEST_REST = 256  # bursts


def may_use_two_threads() -> bool:
    """Whether there is a second core, and neither Numba nor NumPy is held to one thread, as they are in a sweep."""
    limits = [pool["num_threads"] for pool in threadpool_info()]
    return min(core_count(), numba.config.NUMBA_NUM_THREADS, *limits) > 1


class SecondThread:
    """Joins in bursts of the loop. After a burst that stalls it rests, four times as long each time."""

    def __init__(self, tastes: Tastes) -> None:
        buyers, width = _buyers_in_blocks(tastes), tastes.table.width
        leg_size = BLOCK_SIZE * max(1, _LEG_WEIGHTS // (BLOCK_SIZE * width))
        self._alone = Relay(_signals(FINISHED), buyers, leg_size, -(-buyers // leg_size))
        self._executor: ThreadPoolExecutor | None = None  # its thread ends when this is dropped
        self._latest: Future[Any] | None = None
        self._rest, self._next_rest = 1, 1  # the first burst may have to compile the loop
        if buyers * width >= max(_LEAST_WEIGHTS, len(tastes.table.numbers) / 2) and may_use_two_threads():
            self._executor = ThreadPoolExecutor(1, "market-abm-relay")

    def share(self, burst: Callable[[Relay, bool], Result]) -> Result:
        """Call `burst(relay, is_second_thread)` here and, if that is likely to pay, in the second thread too."""
        self._rest -= 1
        if not self._executor or self._rest >= 0 or (self._latest and not self._latest.done()):
            return burst(self._alone, False)
        relay = self._alone._replace(signals=_signals(0))
        try:
            self._latest = self._executor.submit(burst, relay, True)
            return burst(relay, False)
        finally:
            has_stalled, relay.signals[ENDED] = relay.signals[ENDED] == STALLED, FINISHED
            if has_stalled:
                self._rest, self._next_rest = self._next_rest, min(4 * self._next_rest, _LONGEST_REST)
            else:
                self._next_rest = max(1, self._next_rest // 2)


def _signals(ended: int) -> np.ndarray:
    signals = np.zeros(SIGNALS, dtype=np.int64)
    signals[ENDED] = ended
    return signals


def _buyers_in_blocks(tastes: Tastes) -> int:
    """How many buyers come in whole blocks from the first on."""
    return BLOCK_SIZE * int(np.append(tastes.ways[::BLOCK_SIZE] == BLOCK, False).argmin())
