"""The equilibrium of a small market in fractions."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from market_abm import limits
from market_abm.equilibrium.pivoting import pivot
from market_abm.equilibrium.problem import Problem
from market_abm.market import Market
from market_abm.numeric import digits
from market_abm.preferences import Preferences

MAX_VALUES = 2_500  # buyers times goods
_LARGEST_DENOMINATOR = 10**6  # twelve correct digits tell such fractions apart
_MOST_ELIMINATED = 20  # goods
_ROUNDS = 30  # the answer in floats is off only where two options differ by less than rounding error


@dataclass(frozen=True)
class ExactEquilibrium:
    """An equilibrium with no rounding. The attributes are those of `Equilibrium`, as tuples of `Fraction`.

    A utility that takes a root, as Cobb-Douglas does, is a float.
    """

    prices: tuple[Fraction, ...]
    allocation: tuple[tuple[Fraction, ...], ...]
    utilities: tuple[Fraction | float, ...]
    leftover: tuple[Fraction, ...]


def exact_equilibrium(
    market: Market, buyers: np.ndarray, goods: np.ndarray, money: np.ndarray
) -> ExactEquilibrium | None:
    """Pivot in fractions from the purchases found in floats. None if the market or its fractions are too long."""
    if market.n_buyers * market.n_goods > MAX_VALUES:
        return None
    values, budgets, supplies = market.quantities(exact=True)
    # A price is a product of values along a path, which meets each buyer and each good at most once.
    lengths = np.frompyfunc(digits, 1, 1)
    longest = 2 * min(values.shape) * lengths(values).max() + lengths(budgets).sum() + lengths(supplies).sum()
    if longest > 2 * limits.MAX_EXACT_DIGITS:
        return None

    problem = Problem.of(market, exact=True)
    rows, columns = np.flatnonzero(market.active_buyers), np.flatnonzero(market.active_goods)
    spending = np.zeros((market.n_buyers, market.n_goods + 1))
    spending[buyers, goods] = money
    spending[:, -1] = market.budgets - spending.sum(axis=1)
    start = spending[np.ix_(rows, np.append(columns, -1) if market.keeps_money else columns)]
    used = (start > 0) & (problem.table.values > 0)
    if not (used.any(axis=1).all() and used.any(axis=0)[: len(columns)].all()):
        return None
    amounts = np.frompyfunc(Fraction, 1, 1)(start[used])
    totals, edges, amounts = pivot(problem, problem.table.select(used), amounts, slack=0, rounds=_ROUNDS)

    prices, allocation = np.full(market.n_goods, Fraction(0)), np.full(values.shape, Fraction(0))
    prices[columns] = totals[: len(columns)] / supplies[columns]
    for buyer, option, amount in zip(edges.buyers, edges.options, amounts, strict=True):
        if option < len(columns):
            allocation[rows[buyer], columns[option]] = amount / prices[columns[option]]
    return _verified(market, prices, allocation)


def recognised(market: Market, prices: np.ndarray, allocation: Any) -> ExactEquilibrium | None:
    """The fractions that an equilibrium in floats stands for, in any market whose demand is rational."""
    if market.n_buyers * market.n_goods > MAX_VALUES:
        return None
    tastes = {buyer: market.preferences(buyer, exact=True) for buyer in np.flatnonzero(market.active_buyers).tolist()}
    if not all(wants.is_rational for wants in tastes.values()):
        return None
    units = allocation.toarray() if market.is_sparse else allocation
    numeraire = np.flatnonzero((prices == 1) & market.is_exchange)[:1]
    for guess in _guesses(market, prices / prices.sum() if market.is_exchange else prices, tastes):
        with suppress(ZeroDivisionError):  # a price too small to recognise was taken for 0
            scaled = guess / guess[numeraire] if len(numeraire) else guess
            if np.allclose(scaled.astype(float), prices, rtol=1e-6, atol=0) and (
                answer := _verified(market, scaled, _bundles(market, scaled, tastes, units))
            ):
                return answer
    return None


def _bundles(market: Market, prices: np.ndarray, tastes: dict[int, Preferences], units: np.ndarray) -> np.ndarray:
    """Each buyer's demand. One with ties gets the fractions nearest its `units`."""
    bundles = np.full(units.shape, Fraction(0))
    for buyer, wants in tastes.items():
        own, income, bundle = wants.goods, market.income(buyer, prices), bundles[buyer]
        if income and not wants.has_ties:
            bundle[own] = wants.demand(prices[own], income)
        elif income:
            bundle[own] = _simple(units[buyer, own])
    return bundles


def _guesses(market: Market, prices: np.ndarray, tastes: dict[int, Preferences]) -> Iterator[np.ndarray]:
    """Simple fractions near the prices; then the prices that clear if buyers spend fixed shares (Cobb-Douglas)."""
    yield _simple(prices)
    ratios = _simple(prices / prices.max())
    supplies, budgets = market.quantities(exact=True).supplies, market.quantities(exact=True).budgets
    yield ratios / ratios.sum() if market.is_exchange else ratios * budgets[list(tastes)].sum() / (ratios @ supplies)
    if market.has_ties or (market.is_exchange and market.n_goods > _MOST_ELIMINATED):
        return
    basis = np.eye(market.n_goods, dtype=int) * Fraction(1)
    shares = np.full((len(tastes), market.n_goods), Fraction(0))
    for row, wants in zip(shares, tastes.values(), strict=True):
        row[wants.goods] = wants.spending(basis.sum(axis=0), Fraction(1))
    if market.is_exchange:
        owned = np.array([[market.income(buyer, good) for good in basis] for buyer in tastes])
        yield _summing_to_one(shares.T @ owned - basis * supplies)
    else:
        yield budgets[list(tastes)] @ shares / supplies


def _simple(numbers: np.ndarray) -> np.ndarray:
    return np.array([Fraction(number).limit_denominator(_LARGEST_DENOMINATOR) for number in numbers.tolist()])


def _summing_to_one(matrix: np.ndarray) -> np.ndarray:
    """The x with matrix @ x = 0 that sums to 1, by Gauss-Jordan elimination. Zeros if there is no single one."""
    size = len(matrix)
    rows = np.block([[matrix, np.full((size, 1), Fraction(0))], [np.full((1, size + 1), Fraction(1))]])
    for column in range(size):
        if not len(usable := column + np.flatnonzero(rows[column:, column])):
            return np.full(size, Fraction(0))
        rows[[column, usable[0]]] = rows[[usable[0], column]]
        chosen = rows[column] / rows[column, column]
        rows -= np.outer(rows[:, column], chosen)
        rows[column] = chosen
    return rows[:size, -1]


def _verified(market: Market, prices: np.ndarray, allocation: np.ndarray) -> ExactEquilibrium | None:
    spent = allocation @ prices
    tastes = (market.preferences(buyer, exact=True) for buyer in range(market.n_buyers))
    payoffs = (
        w.payoff(x[w.goods], paid if w.keep_rate else 0) for w, x, paid in zip(tastes, allocation, spent, strict=True)
    )
    utilities = [payoff if isinstance(payoff, float) else Fraction(payoff) for payoff in payoffs]
    numbers = (
        *prices,
        *(utility for utility in utilities if isinstance(utility, Fraction)),
        *spent,
        *allocation[allocation != 0],
    )
    if max(map(digits, numbers)) > limits.MAX_EXACT_DIGITS or not is_equilibrium(market, prices, allocation):
        return None
    kept = (market.income(buyer, prices) - paid for buyer, paid in enumerate(spent))
    return ExactEquilibrium(tuple(prices), tuple(map(tuple, allocation)), tuple(utilities), tuple(kept))


def is_equilibrium(market: Market, prices: np.ndarray, allocation: np.ndarray) -> bool:
    """Whether goods clear and every buyer gets the most that its budget can buy, with no tolerance."""
    supplies = market.quantities(exact=True).supplies
    sold, priced = allocation.sum(axis=0), prices > 0
    if (prices < 0).any() or (allocation < 0).any() or (sold > supplies).any() or (sold != supplies)[priced].any():
        return False
    for buyer, bundle in enumerate(allocation):
        wants, budget = market.preferences(buyer, exact=True), market.income(buyer, prices)
        mine, kept = bundle[wants.goods], budget - bundle @ prices
        if kept < 0 or mine @ prices[wants.goods] + kept != budget:  # overspent, or paid for what it does not want
            return False
        if not market.active_buyers[buyer]:
            continue
        gift = np.where(priced, 0, supplies)[wants.goods]
        if gift.any() and wants.utility(mine + gift) > wants.utility(mine):  # it would take more of a free good
            return False
        if budget and wants.waste(prices, mine, kept):
            return False
    return True
