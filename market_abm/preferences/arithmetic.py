"""How buyers work with floats. The compiled loop does the same operations in the same order, and gets the same bits."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np

LANES = 8
"""How many floats the compiled loop handles at once."""

LEAST = 1e-140
"""Buyers read a smaller price or bid as this much.

A free good's price under a multiplicative rule, and a losing bid, shrink for ever. Near 1e-308 floats lose their
digits, so that demand turns to noise, and many processors slow down a hundredfold. Read in this way, they come to rest
far above that, and can rise again after a shock. No price that a user may give comes within 80 decades of it.
"""


def as_read(amounts: Any) -> Any:
    """Prices or bids, as buyers read them."""
    return np.maximum(amounts, LEAST)


def is_wide(count: int, n_goods: int) -> bool:
    """Whether a row has so many numbers that the compiled loop is quicker with its zeros filled in."""
    return 4 * count >= n_goods


def lanes_of(goods: np.ndarray, n_goods: int) -> np.ndarray:
    """The lane that each number of a row is added in. A narrow row uses only one."""
    if len(goods) == n_goods and goods[-1] == n_goods - 1:
        return _lanes_of_all(n_goods)
    return goods.astype(np.intp) % (LANES if is_wide(len(goods), n_goods) else 1)


@lru_cache(maxsize=4)
def _lanes_of_all(n_goods: int) -> np.ndarray:
    """Shared by the buyers who value every good."""
    return np.arange(n_goods) % LANES


def ordered_sum(terms: np.ndarray, lanes: np.ndarray) -> float:
    """Add up each lane from left to right, and then the lanes in pairs."""
    a, b, c, d, e, f, g, h = np.bincount(lanes, terms, LANES).tolist()
    return ((a + e) + (c + g)) + ((b + f) + (d + h))
