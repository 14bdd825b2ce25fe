"""Check the definition of an equilibrium. Nothing here is shared with the solvers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from market_abm.errors import InputError, quoted
from market_abm.market import Market
from market_abm.numeric import amount

TOLERANCE = 1e-10


@dataclass(frozen=True)
class Certificate:
    """How far prices and an allocation are from an equilibrium. Each figure is that of the worst buyer or good.

    Attributes:
        budgets: Money overspent, or left unspent by a linear buyer, as a share of the buyer's budget.
        clearing: Units oversold, or left unsold at a positive price, as a share of the good's supply.
        mbb: The shortfall from the best bang-per-buck, as a share of it, averaged over one buyer's money or over
            one good's supply.
        tolerance: The largest residual that passes.
    """

    budgets: float
    clearing: float
    mbb: float
    tolerance: float

    @property
    def residual(self) -> float:
        """The largest of the three figures."""
        return _worst(np.array([self.budgets, self.clearing, self.mbb]))

    @property
    def certified(self) -> bool:
        return self.residual <= self.tolerance


def certify(market: Market, prices: Any, allocation: Any, tolerance: float = TOLERANCE) -> Certificate:
    """Check `prices` (per unit) and `allocation` (units, a row for each buyer, dense or sparse) against `market`.

    A number that is negative or not finite gives an infinite residual.
    """
    tolerance = float(amount(tolerance, "tolerance", zero=True))
    prices = checked(prices, (market.n_goods,), "prices")
    buyers, goods, units = entries(checked(allocation, market.valuations.shape, "allocation"))
    if not all(np.isfinite(numbers).all() and (numbers >= 0).all() for numbers in (prices, units)):
        return Certificate(np.inf, np.inf, np.inf, tolerance)

    def by_buyer(numbers: np.ndarray) -> np.ndarray:
        return np.bincount(buyers, numbers, market.n_buyers)

    def by_good(numbers: np.ndarray) -> np.ndarray:
        return np.bincount(goods, numbers, market.n_goods)

    with np.errstate(all="ignore"):
        paid = units * prices[goods]
        unspent = market.budgets - by_buyer(paid)
        kept = np.maximum(unspent, 0)
        must_spend = market.active_buyers & (market.keep_rates == 0)
        budgets = _share(np.where(must_spend, abs(unspent), kept - unspent), market.budgets)

        oversold = by_good(units) - market.supplies
        clearing = np.where(prices > 0, abs(oversold), np.maximum(oversold, 0)) / market.supplies

        best = _best_bang_per_buck(market, prices)
        values = market.valuations[buyers, goods] if len(units) else units
        shortfall = np.where(paid > 0, 1 - _share(values / prices[goods], best[buyers]), 0)
        wasted = by_buyer(paid * shortfall) + np.where(market.keep_rates > 0, kept * (1 - market.keep_rates / best), 0)
        mbb = max(_worst(_share(wasted, market.budgets)), _worst(by_good(units * shortfall) / market.supplies))
    # A buyer with money has no best bundle when a good that it wants is free.
    unbounded = np.isinf(best[market.active_buyers]).any()
    return Certificate(_worst(budgets), _worst(clearing), np.inf if unbounded else mbb, tolerance)


def checked(given: Any, shape: tuple[int, ...], name: str) -> Any:
    """`given` as floats of the right shape: an array, or a sparse matrix if it is one."""
    cure = "Give a number for each good." if len(shape) == 1 else "Give a row for each buyer, a column for each good."
    try:
        numbers = given if sparse.issparse(given) and len(shape) == 2 else np.asarray(given, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name}: expected numbers of shape {shape}. {cure}") from None
    if numbers.shape != shape:
        raise InputError(f"{name}: expected shape {shape} and found {numbers.shape}. {cure}")
    return numbers


def positive_prices(market: Market, given: Any, name: str = "prices") -> np.ndarray:
    """A float for each good, from as many or from one for all. Only a good that sits out may be free."""
    if np.isscalar(given):
        given = float(amount(given, name)) * market.active_goods
    prices = checked(given, (market.n_goods,), name)
    for good in np.flatnonzero(~np.isfinite(prices) | (prices < 0) | (market.active_goods & (prices == 0))):
        raise InputError(f"{name}: {quoted(market.goods[good])} costs {prices[good]:g}. Give it a positive price.")
    return prices


def entries(matrix: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Row, column and number of each entry that is not 0, row by row."""
    if not sparse.issparse(matrix):
        rows, columns = np.nonzero(matrix)
        return rows, columns, matrix[rows, columns]
    if not (matrix.format == "csr" and matrix.has_canonical_format):
        matrix = sparse.csr_array(matrix, copy=True)
        matrix.sum_duplicates()
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    filled = matrix.data != 0
    return rows[filled], matrix.indices[filled], matrix.data[filled].astype(float)


def _best_bang_per_buck(market: Market, prices: np.ndarray) -> np.ndarray:
    if not market.is_sparse:
        return np.fmax(np.fmax.reduce(market.valuations / abs(prices), axis=1), market.keep_rates)  # fmax skips 0 / 0
    buyers, goods, values = entries(market.valuations)
    best = market.keep_rates.copy()
    np.maximum.at(best, buyers, values / abs(prices)[goods])
    return best


def _share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return np.where(part == 0, 0, part / whole)


def _worst(errors: np.ndarray) -> float:
    return np.inf if np.isnan(errors).any() else float(errors.max(initial=0))
