"""The bang-per-buck of a whole market at once: quick ways to what each linear buyer's preferences would answer."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from market_abm.errors import InputError
from market_abm.market import Market
from market_abm.numeric import amount
from market_abm.preferences.linear import bang_per_buck

DEFAULT_TOLERANCE = 1e-12
UNSURE = -1
"""Stands in a list of winners for a buyer who must be asked."""


def checked_tolerance(given: Any) -> Fraction:
    """The share by which an option may fall short of the best and still be tied with it."""
    tolerance = amount(given, "tolerance", zero=True)
    if float(tolerance) >= 1:
        raise InputError(f"tolerance: {given} would make every good a tie. Use a share under 1, such as 0.05.")
    return tolerance


def best_options(market: Market, prices: Any, tolerance: Any = DEFAULT_TOLERANCE) -> Iterator[tuple[int, ...]]:
    """Each buyer's MBB options; none for a buyer who sits out. Prices that are fractions are judged exactly."""
    prices = np.asarray(prices)
    for buyer, active in enumerate(market.active_buyers):
        yield market.preferences(buyer, prices.dtype == object).best_options(prices, tolerance) if active else ()


def best_rates(market: Market, prices: np.ndarray) -> np.ndarray:
    """Each buyer's maximum bang-per-buck, as floats; 1 for a buyer who sits out."""
    prices = np.where(market.active_goods, np.asarray(prices, dtype=float), np.inf)
    values = market.valuations
    if market.is_sparse:
        rates = np.append(bang_per_buck(values.data, prices[values.indices]), 0.0)
        best = np.maximum.reduceat(rates, values.indptr[:-1])
    else:
        best = np.concatenate([bang_per_buck(values[rows], prices).max(axis=1) for rows in row_blocks(market)])
    return np.where(market.active_buyers, np.maximum(best, market.keep_rates), 1.0)


def row_blocks(market: Market) -> list[slice]:
    """Runs of rows that fit in the processor's cache."""
    rows = max(1, 30_000 // market.n_goods)
    return [slice(start, start + rows) for start in range(0, market.n_buyers, rows)]
