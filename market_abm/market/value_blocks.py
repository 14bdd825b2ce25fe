"""A market's positive values, a few thousand buyers at a time: quicker than a row at a time, and small in memory."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from market_abm.market.market import Market

_BLOCK_VALUES = 50_000  # which fit in the processor's cache


class ValueBlock(NamedTuple):
    """The values of some active buyers, one buyer after another.

    Attributes:
        counts: How many values each of `buyers` has, which is at least one.
        goods: The good of each of `values`.
    """

    buyers: np.ndarray
    counts: np.ndarray
    goods: np.ndarray
    values: np.ndarray

    def best_of_buyer(self, numbers: np.ndarray) -> np.ndarray:
        """Given a number for each value, the largest that its buyer has."""
        return np.repeat(np.maximum.reduceat(numbers, np.cumsum(self.counts) - self.counts), self.counts)


def value_blocks(market: Market, exact: bool = False) -> Iterator[ValueBlock]:
    """All active buyers, in order."""
    table, active = market.quantities(exact).valuations, np.flatnonzero(market.active_buyers)
    size = max(1, _BLOCK_VALUES * market.n_buyers // market.n_values)
    for start in range(0, len(active), size):
        buyers = active[start : start + size]
        rows = table[buyers]
        if isinstance(rows, np.ndarray):
            owners, goods = np.nonzero(rows)
            yield ValueBlock(buyers, np.bincount(owners), goods, rows[owners, goods])
        else:
            yield ValueBlock(buyers, np.diff(rows.indptr), rows.indices.astype(np.intp), rows.data)
