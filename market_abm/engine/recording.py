"""Keeping the record from within a compiled loop, as `record/history.py` does for the agents."""

from __future__ import annotations

import numpy as np

from market_abm.engine.arrays import OPTION_ROOM, OPTIONS_LOGGED, TIE_ROOM, TIES_LOGGED, Goods, Output
from market_abm.engine.inlining import helper, inlined
from market_abm.engine.lanes import store
from market_abm.preferences.arithmetic import LANES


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
def keep_prices(goods: Goods, out: Output, row: int, step: int, lowest: float, highest: float) -> int:
    """Keep a step's prices if `row` is for them, or if they hold a new extreme. Returns the next row."""
    if lowest < out.extremes[0]:
        _mark(goods, out, 0, lowest, step)
    if highest > out.extremes[1]:
        _mark(goods, out, 1, highest, step)
    if row < len(out.row_steps) and out.row_steps[row] == step:
        copy(goods.prices, out.rows[row])
        return row + 1
    return row


@inlined
def _mark(goods: Goods, out: Output, side: int, price: float, step: int) -> None:
    out.extremes[side], out.marked_steps[side] = price, step
    copy(goods.prices, out.marked_rows[side])


@inlined
def is_logging(out: Output) -> bool:
    """Whether the tie log has room for another tie."""
    counts = out.tie_counts
    return counts[TIES_LOGGED] < counts[TIE_ROOM] and counts[OPTIONS_LOGGED] < counts[OPTION_ROOM]


@inlined
def log_tie(out: Output, step: int, buyer: int, choice: int, options: np.ndarray) -> int:
    """Add a tie to the log, and return where its options went."""
    counts = out.tie_counts
    entry, start = out.ties[counts[TIES_LOGGED]], counts[OPTIONS_LOGGED]
    entry[0], entry[1], entry[2], entry[3] = step, buyer, choice, len(options)
    for slot in range(len(options)):
        out.tie_options[start + slot] = options[slot]
    counts[TIES_LOGGED] += 1
    counts[OPTIONS_LOGGED] += len(options)
    return start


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
