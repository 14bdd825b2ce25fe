"""Check the definition of an equilibrium. Nothing here is shared with the solvers."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from market_abm.errors import InputError, quoted
from market_abm.market import Market
from market_abm.numeric import amount
from market_abm.preferences import CES, CobbDouglas
from market_abm.preferences.arithmetic import LEAST, as_read

TOLERANCE = 1e-10
Entries = tuple[np.ndarray, np.ndarray, np.ndarray]

_MOST_RHO = 0.99  # nearer to 1, a rounding error in bang-per-buck could hide a wrong bundle


@dataclass(frozen=True)
class Certificate:
    """How far prices and an allocation are from an equilibrium. Each figure is that of the worst buyer or good.

    Attributes:
        budgets: Money overspent, or left unspent by a buyer who has no use for it, as a share of the buyer's income.
        clearing: Units oversold, or left unsold at a positive price, as a share of the good's supply.
        mbb: The shortfall from the best bang-per-buck, as a share of it, averaged over one buyer's money or over
            one good's supply. For a buyer without ties, what its bundle lacks of its demand, as a share of either.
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
    tolerance, prices = checked_tolerance(tolerance), checked(prices, (market.n_goods,), "prices")
    purchases = entries(checked(allocation, market.valuations.shape, "allocation"))
    return certify_purchases(market, prices, purchases, tolerance)


def certify_purchases(market: Market, prices: np.ndarray, purchases: Entries, tolerance: float) -> Certificate:
    """`certify`, given the `entries` of the allocation."""
    buyers, goods, units = purchases
    if not all(numbers.min(initial=0) >= 0 and numbers.max(initial=0) < np.inf for numbers in (prices, units)):
        return Certificate(np.inf, np.inf, np.inf, tolerance)

    with np.errstate(all="ignore"):
        incomes = incomes_at(market, prices)
        spent = np.bincount(buyers, units * prices[goods], market.n_buyers)
        unspent = incomes - spent
        kept = np.maximum(unspent, 0)
        must_spend = market.active_buyers & (market.keep_rates == 0)
        budgets = _share(np.where(must_spend, abs(unspent), kept - unspent), incomes)

        oversold = np.bincount(goods, units, market.n_goods) - market.supplies
        clearing = np.where(prices > 0, abs(oversold), np.maximum(oversold, 0)) / market.supplies

        tied, mbb = tied_buyers(market), 0.0
        if tied.any():
            theirs = slice(None) if tied.all() else tied[buyers]
            mbb = _linear_shortfall(market, tied, prices, incomes, kept, buyers[theirs], goods[theirs], units[theirs])
        if not tied.all():
            bounds = _most_lacking(market, prices, incomes / spent, *purchases)
            bounds[~(bounds <= tolerance / 10)] = np.nan
            mbb = max(mbb, _demand_shortfall(market, ~tied, prices, incomes, bounds, *purchases))
    return Certificate(_worst(budgets), _worst(clearing), mbb, tolerance)


def tied_buyers(market: Market) -> np.ndarray:
    """True for each buyer who can have ties, and whose utility is therefore a sum over goods."""
    if len(market.distinct_kinds) == 1:
        return np.full(market.n_buyers, market.has_ties)
    return np.array([kind.has_ties for kind in market.kinds])


def incomes_at(market: Market, prices: np.ndarray) -> np.ndarray:
    """Each buyer's budget or, in an exchange economy, what its endowment is worth."""
    return market.endowments @ prices if market.is_exchange else market.budgets


def _linear_shortfall(
    market: Market, among: np.ndarray, prices: np.ndarray, incomes: np.ndarray, kept: np.ndarray, *purchases: np.ndarray
) -> float:
    """How far the buyers with ties are from spending only where bang-per-buck is best."""
    buyers, goods, units = purchases
    best = _best_bang_per_buck(market, prices)
    if np.isinf(best[market.active_buyers & among]).any():
        return np.inf  # there is no best bundle when a good that the buyer wants is free
    paid, values = units * prices[goods], market.valuations[buyers, goods] if len(units) else units
    shortfall = np.where(paid > 0, 1 - _share(values / prices[goods], best[buyers]), 0)
    wasted = np.where(among & (market.keep_rates > 0), kept * (1 - market.keep_rates / best), 0)
    wasted += np.bincount(buyers, paid * shortfall, market.n_buyers)
    misplaced = np.bincount(goods, units * shortfall, market.n_goods)
    return max(_worst(_share(wasted, incomes)), _worst(misplaced / market.supplies))


def _most_lacking(market: Market, prices: np.ndarray, slack: np.ndarray, *purchases: np.ndarray) -> np.ndarray:
    """For each CES or Cobb-Douglas buyer, a bound on the share by which its demand for any good exceeds its units.

    A bundle is best if the last unit of each good has the same bang-per-buck, v x^(rho - 1) / p. Where that varies by a
    factor f, no purchase need grow by more than f^(1 / (1 - rho)) times `slack`, the buyer's income over its spending.
    The bound is not finite for other buyers, or for one who wants a good that is free or of which it has none.
    """
    buyers, goods, units = purchases
    rho = np.array([0.0 if r is None else r.numerator / r.denominator for r in market.rho or [None] * market.n_buyers])
    rho[(rho > _MOST_RHO) | [kind not in (CES, CobbDouglas) for kind in market.kinds]] = np.nan
    if np.isnan(rho).all() or not len(units):
        return np.full(market.n_buyers, np.nan)
    starts = np.searchsorted(buyers, np.arange(market.n_buyers + 1))
    counts = starts[1:] - starts[:-1]
    logs = np.log(market.valuations[buyers, goods]) + np.repeat(rho - 1, counts) * np.log(units)
    logs -= np.log(np.where(prices < LEAST, 0, prices))[goods]
    spreads, firsts = np.full(market.n_buyers, np.nan), starts[:-1][counts > 0]
    spreads[counts > 0] = np.maximum.reduceat(logs, firsts) - np.minimum.reduceat(logs, firsts)
    spreads[counts != (market.valuations > 0).sum(axis=1)] = np.nan
    return np.maximum(np.exp(spreads / (1 - rho)) * slack - 1, 0)


def _demand_shortfall(
    market: Market, among: np.ndarray, prices: np.ndarray, incomes: np.ndarray, bounds: np.ndarray, *purchases: Any
) -> float:
    """How far the other buyers are from holding what they demand, and from having enough of all that is free.

    Asking a buyer for its demand is slow, so one who has a number in `bounds` is taken to lack that much.
    """
    buyers, goods, units = purchases
    unknown = np.isnan(bounds)
    bound, among = _worst(bounds[~unknown]), among & unknown & market.active_buyers
    if not among.any():
        return bound
    starts = np.searchsorted(buyers, np.arange(market.n_buyers + 1)).tolist()
    asked = as_read(prices)
    free = asked > prices  # at 0, or too cheap for `demand` to tell; `utility` judges these goods instead
    any_free, held, missing, errors = free.any(), np.zeros(market.n_goods), np.zeros(market.n_goods), []
    for buyer in np.flatnonzero(among).tolist():
        wants, own, income = market.preferences(buyer), slice(starts[buyer], starts[buyer + 1]), incomes.item(buyer)
        held[goods[own]] = units[own]
        bundle, cost = held[wants.goods], asked[wants.goods]
        held[goods[own]] = 0
        if income:
            lacking = np.maximum(wants.nearest_demand(cost, income, bundle) - bundle, 0)
            errors.append(lacking @ cost / income)
            missing[wants.goods] += lacking
        if any_free and (gift := (free * market.supplies)[wants.goods]).any():
            now, then = float(wants.utility(bundle)), float(wants.utility(bundle + gift))
            errors.append(0 if then <= now else (then - now) / max(abs(then), abs(now)))
    return bound + max(_worst(np.array(errors)), _worst((missing / market.supplies)[~free]))


def checked_tolerance(given: Any) -> float:
    """`given` as a float of at least 0. The default is not read again, which would be much of a small solve."""
    return given if given is TOLERANCE else float(amount(given, "tolerance", zero=True))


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


def entries(matrix: Any) -> Entries:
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
    worst = float(errors.max(initial=0))
    return np.inf if math.isnan(worst) else worst
