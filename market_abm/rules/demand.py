"""What a buyer wants at given prices. Other kinds of utility would join here, beside `LinearDemand`."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from market_abm.errors import InputError
from market_abm.market import Market
from market_abm.numeric import amount

KEEP_RATE = 1
"""The bang-per-buck of keeping money, for a quasi-linear buyer."""

DEFAULT_TOLERANCE = 1e-12


def bang_per_buck(value: Any, price: Any) -> Any:
    """Utility for one unit of money: v_ij / p_j."""
    return value / price


def cutoff(best: Any, tolerance: Any) -> Any:
    """The least bang-per-buck that still counts as the best."""
    return (1 - tolerance) * best


def checked_tolerance(given: Any) -> Fraction:
    """The share by which an option may fall short of the best and still be tied with it."""
    tolerance = amount(given, "tolerance", zero=True)
    if float(tolerance) >= 1:
        raise InputError(f"tolerance: {given} would make every good a tie. Use a share under 1, such as 0.05.")
    return tolerance


class LinearDemand:
    """One linear or quasi-linear buyer's view of the market."""

    __slots__ = ("goods", "keep", "values")

    def __init__(self, market: Market, buyer: int, exact: bool = False) -> None:
        self.keep = market.keep if market.quasi_linear else None
        self.goods: np.ndarray | None = None  # None stands for all goods, which saves a look-up in every round
        if exact or market.is_sparse or not market.all_goods_active:
            self.goods, self.values = market.row(buyer, exact)
        else:
            self.values = market.valuations[buyer]

    def options(self, prices: np.ndarray, tolerance: Any) -> tuple[int, ...]:
        """The maximum bang-per-buck (MBB) options in order: goods, then keeping the money."""
        goods = self.goods
        rates = bang_per_buck(self.values, prices if goods is None else prices[goods])
        leader = rates.argmax()
        best = rates.item(leader)
        bar = cutoff(best if self.keep is None or best > KEEP_RATE else KEEP_RATE, tolerance)
        keep = () if self.keep is None or bar > KEEP_RATE else (self.keep,)
        if best < bar:
            return keep
        # Most rounds have no tie, and a look at the runner-up is the quickest way to know.
        rates[leader] = 0
        if rates.item(rates.argmax()) < bar:
            return (int(leader) if goods is None else goods.item(leader), *keep)
        rates[leader] = best
        tied = np.flatnonzero(rates >= bar)
        return (*(tied if goods is None else goods[tied]).tolist(), *keep)


def best_options(market: Market, prices: Any, tolerance: Any = DEFAULT_TOLERANCE) -> Iterator[tuple[int, ...]]:
    """Each buyer's MBB options; none for a buyer who sits out. Prices that are fractions are judged exactly."""
    prices = np.asarray(prices)
    for buyer, active in enumerate(market.active_buyers):
        yield LinearDemand(market, buyer, prices.dtype == object).options(prices, tolerance) if active else ()


def best_rates(market: Market, prices: np.ndarray) -> np.ndarray:
    """Each buyer's maximum bang-per-buck, as floats; 1 for a buyer who sits out."""
    prices = np.where(market.active_goods, np.asarray(prices, dtype=float), np.inf)
    values = market.valuations
    if market.is_sparse:
        rates = np.append(bang_per_buck(values.data, prices[values.indices]), 0.0)
        best = np.maximum.reduceat(rates, values.indptr[:-1])
    else:
        best = np.concatenate([bang_per_buck(block, prices).max(axis=1) for block in _blocks(values)])
    return np.where(market.active_buyers, np.maximum(best, KEEP_RATE) if market.quasi_linear else best, 1.0)


class Screen:
    """Finds at one stroke the buyers of a dense market who have a single best option, which is nearly all of them."""

    def __init__(self, market: Market) -> None:
        self.keep = market.keep if market.quasi_linear else None
        self.blocks = [(block, np.arange(len(block)) * market.n_goods) for block in _blocks(market.valuations)]

    def winners(self, prices: np.ndarray, tolerance: float) -> list[int]:
        """Each buyer's only MBB option, or -1 where `LinearDemand.options` must look closer."""
        found = []
        for block, row_starts in self.blocks:
            rates = bang_per_buck(block, prices)
            leaders, flat = rates.argmax(axis=1), rates.ravel()
            places = row_starts + leaders
            best, flat[places] = flat[places], 0
            second = flat[row_starts + rates.argmax(axis=1)]
            if self.keep is not None:
                leaders[best <= KEEP_RATE] = self.keep
                best, second = np.maximum(best, KEEP_RATE), np.maximum(second, np.minimum(best, KEEP_RATE))
            leaders[second >= cutoff(best, tolerance)] = -1
            found += leaders.tolist()
        return found


def only_options(market: Market, prices: np.ndarray, tolerance: float) -> np.ndarray:
    """`Screen.winners` for any market: each buyer's one best option, or -1 if it has a tie or sits out."""
    prices, values = np.where(market.active_goods, prices, np.inf), market.valuations
    if not market.is_sparse:
        return np.where(market.active_buyers, Screen(market).winners(prices, tolerance), -1)
    bars = cutoff(best_rates(market, prices), tolerance)
    rates = bang_per_buck(values.data, prices[values.indices])
    entries = np.flatnonzero(rates >= np.repeat(bars, np.diff(values.indptr)))
    buyers = np.searchsorted(values.indptr, entries, side="right") - 1
    keeps = (bars <= KEEP_RATE) & market.quasi_linear
    counts, options = np.bincount(buyers, minlength=market.n_buyers) + keeps, np.full(market.n_buyers, market.keep)
    options[buyers] = values.indices[entries]
    return np.where((counts == 1) & market.active_buyers, options, -1)


def _blocks(values: np.ndarray) -> list[np.ndarray]:
    """Runs of rows that fit in the processor's cache."""
    rows = max(1, 30_000 // values.shape[1])
    return [values[start : start + rows] for start in range(0, len(values), rows)]
