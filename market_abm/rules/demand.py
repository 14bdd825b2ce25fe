"""The bang-per-buck of a whole market at once: quick ways to what each linear buyer's preferences would answer."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from market_abm.errors import InputError
from market_abm.market import Market
from market_abm.numeric import amount
from market_abm.preferences.linear import bang_per_buck, cutoff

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
        best = np.concatenate([bang_per_buck(values[rows], prices).max(axis=1) for rows in _blocks(market)])
    return np.where(market.active_buyers, np.maximum(best, market.keep_rates), 1.0)


class Screen:
    """Finds at one stroke the buyers who have a single best option, which is nearly all of them."""

    def __init__(self, market: Market) -> None:
        self.market = market
        parts = (
            [] if market.is_sparse else [(market.valuations[rows], market.keep_rates[rows]) for rows in _blocks(market)]
        )
        self.blocks = [(values, keep, np.arange(0, values.size, market.n_goods)) for values, keep in parts]
        self.idle = np.flatnonzero(~market.active_buyers).tolist()

    def winners(self, prices: np.ndarray, tolerance: float) -> list[int]:
        """Each buyer's only MBB option, or `UNSURE` if it has a tie or sits out."""
        market, found = self.market, []
        if not market.all_goods_active:
            prices = np.where(market.active_goods, prices, np.inf)
        if not self.blocks:
            return _sparse_winners(market, prices, tolerance).tolist()
        for values, keep_rates, row_starts in self.blocks:
            rates = bang_per_buck(values, prices)
            leaders, flat = rates.argmax(axis=1), rates.ravel()
            places = row_starts + leaders
            best, flat[places] = flat[places], 0
            second = flat[row_starts + rates.argmax(axis=1)]
            if market.keeps_money:
                leaders[best <= keep_rates] = market.keep
                best, second = np.maximum(best, keep_rates), np.maximum(second, np.minimum(best, keep_rates))
            leaders[second >= cutoff(best, tolerance)] = UNSURE
            found += leaders.tolist()
        for buyer in self.idle:
            found[buyer] = UNSURE
        return found


def _sparse_winners(market: Market, prices: np.ndarray, tolerance: float) -> np.ndarray:
    values, bars = market.valuations, cutoff(best_rates(market, prices), tolerance)
    rates = bang_per_buck(values.data, prices[values.indices])
    entries = np.flatnonzero(rates >= np.repeat(bars, np.diff(values.indptr)))
    buyers = np.searchsorted(values.indptr, entries, side="right") - 1
    counts = np.bincount(buyers, minlength=market.n_buyers) + (bars <= market.keep_rates)
    options = np.full(market.n_buyers, market.keep)
    options[buyers] = values.indices[entries]
    return np.where((counts == 1) & market.active_buyers, options, UNSURE)


def _blocks(market: Market) -> list[slice]:
    """Runs of rows that fit in the processor's cache."""
    rows = max(1, 30_000 // market.n_goods)
    return [slice(start, start + rows) for start in range(0, market.n_buyers, rows)]
