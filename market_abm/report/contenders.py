"""A large sparse market without the values that never mattered, so that a run's rounds are quick to work out again."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from market_abm.market import Market
from market_abm.market.value_blocks import value_blocks
from market_abm.preferences.linear import bang_per_buck, cutoff


def contenders(market: Market, low: np.ndarray, high: np.ndarray, tolerance: float) -> Market:
    """A linear market whose buyers have the same best options as in `market` at all prices from `low` to `high`.

    A good is left out if at its cheapest it falls short of another at its dearest. Rounding keeps the order of
    quotients, so this holds to the last bit.
    """
    parts = []
    for block in value_blocks(market):
        assured = block.best_of_buyer(bang_per_buck(block.values, high[block.goods]))
        kept = np.flatnonzero(bang_per_buck(block.values, low[block.goods]) >= cutoff(assured, tolerance))
        parts.append((block.values[kept], np.repeat(block.buyers, block.counts)[kept], block.goods[kept]))
    values, buyers, goods = map(np.concatenate, zip(*parts, strict=True))
    return market.replace(valuations=sparse.csr_array((values, (buyers, goods)), shape=market.valuations.shape))
