"""The equilibrium of a small market in fractions."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from market_abm import limits
from market_abm.equilibrium.pivoting import pivot
from market_abm.equilibrium.problem import Problem
from market_abm.market import Market
from market_abm.numeric import digits

MAX_VALUES = 2_500  # buyers times goods
_ROUNDS = 30  # the answer in floats is off only where two options differ by less than rounding error


@dataclass(frozen=True)
class ExactEquilibrium:
    """An equilibrium with no rounding. The attributes are those of `Equilibrium`, as tuples of `Fraction`."""

    prices: tuple[Fraction, ...]
    allocation: tuple[tuple[Fraction, ...], ...]
    utilities: tuple[Fraction, ...]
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
    spent = allocation @ prices
    tastes = (market.preferences(buyer, exact=True) for buyer in range(market.n_buyers))
    utilities = [Fraction(w.payoff(x[w.goods], paid)) for w, x, paid in zip(tastes, allocation, spent, strict=True)]
    numbers = (*prices, *utilities, *spent, *allocation[allocation != 0])
    if max(map(digits, numbers)) > limits.MAX_EXACT_DIGITS or not is_equilibrium(market, prices, allocation):
        return None
    return ExactEquilibrium(tuple(prices), tuple(map(tuple, allocation)), tuple(utilities), tuple(budgets - spent))


def is_equilibrium(market: Market, prices: np.ndarray, allocation: np.ndarray) -> bool:
    """Whether goods clear and every buyer gets the most that its budget can buy, with no tolerance."""
    _, budgets, supplies = market.quantities(exact=True)
    sold, priced = allocation.sum(axis=0), prices > 0
    if (prices < 0).any() or (allocation < 0).any() or (sold > supplies).any() or (sold != supplies)[priced].any():
        return False
    for buyer, (bundle, budget) in enumerate(zip(allocation, budgets, strict=True)):
        wants, kept = market.preferences(buyer, exact=True), budget - bundle @ prices
        mine = bundle[wants.goods]
        if kept < 0 or mine @ prices[wants.goods] + kept != budget:  # overspent, or paid for what it does not want
            return False
        if market.active_buyers[buyer] and (not priced[wants.goods].all() or wants.waste(prices, mine, kept)):
            return False
    return True
