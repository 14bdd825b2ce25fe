"""Keeping the record from within a compiled loop, as `record/history.py` does for the agents."""

from __future__ import annotations

import numpy as np

from market_abm.engine.arrays import Goods, Output
from market_abm.engine.lanes import store
from market_abm.engine.shortlist import helper, inlined
from market_abm.record.history import LANES


@helper
def close_band(goods: Goods, out: Output, band: int) -> None:
    """Fold the lows and highs since the last call into a band of the record."""
    low, high = out.low[band], out.high[band]
    for good in range(len(low)):
        low[good], high[good] = min(low[good], goods.low[good]), max(high[good], goods.high[good])
    for at in range(0, len(goods.low), LANES):
        store(goods.low, at, np.inf)
        store(goods.high, at, -np.inf)


@inlined
def mark(goods: Goods, out: Output, side: int, price: float, step: int) -> None:
    """Keep the prices that hold a new lowest (side 0) or highest (side 1) price."""
    out.extremes[side], out.marked_steps[side] = price, step
    copy(goods.prices, out.marked_rows[side])


@helper
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for good in range(len(target)):
        target[good] = source[good]


@helper
def count_up_to(steps: np.ndarray, step: int) -> int:
    """How many of the sorted `steps` are at most `step`."""
    low, high = 0, len(steps)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if steps[middle] <= step else (low, middle)
    return low
