"""Small markets with whole numbers, built backwards from their equilibrium.

Prices and bundles are drawn first. Supplies are then the sums of the bundles, budgets are their costs, and values are
drawn so that each buyer wants its bundle. Drawing the market first would almost always give prices like 1200/23.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from random import Random
from typing import Any, NamedTuple

import numpy as np

from market_abm.homework.patterns import RHO, Pattern
from market_abm.market import Market

MOST_VALUE, MOST_WEIGHT, MOST_BUDGET = 24, 12, 100  # a weight is the value of a buyer without ties
PRICES, EXCHANGE_PRICES, UNITS = range(2, 13), range(2, 7), range(1, 7)
# A budget with many divisors buys a simple amount at many prices.
BUDGETS = tuple(money for money in range(1, MOST_BUDGET + 1) if sum(money % p == 0 for p in range(1, 21)) >= 5)
_TRADES_TRIED = 30

# Up to a common factor, the value of a good at which a buyer without ties demands so many units at its price.
_WEIGHTS: dict[str, Callable[[int, int], float]] = {
    "cobb-douglas": lambda price, units: price * units,
    "leontief": lambda price, units: units,
    "ces": lambda price, units: price * math.sqrt(units),
}


@dataclass(frozen=True)
class Answer:
    """An equilibrium in whole numbers: a price for each good, and for each buyer its bundle and the money it keeps."""

    prices: tuple[int, ...]
    allocation: tuple[tuple[int, ...], ...]
    leftover: tuple[int, ...]


class _Buyer(NamedTuple):
    values: list[int]
    income: int
    bundle: list[int]


def draw_market(pattern: Pattern, random: Random) -> tuple[Market, Answer] | None:
    """A market with this pattern and its one equilibrium, or None if the prices drawn do not suit the pattern."""
    choices = PRICES if pattern.owned is None else EXCHANGE_PRICES
    prices = [1 if good == pattern.numeraire else random.choice(choices) for good in range(len(pattern.goods))]
    # Few bundles can be paid for with whole endowments, so an exchange economy gets several tries at these prices.
    for _ in range(1 if pattern.owned is None else _TRADES_TRIED):
        drawn = [_draw_buyer(pattern, buyer, prices, random) for buyer in range(len(pattern.buyers))]
        if len(buyers := [buyer for buyer in drawn if buyer]) < len(drawn):
            return None
        if market := _market(pattern, buyers, prices, random):
            leftover = tuple(buyer.income - _cost(buyer.bundle, prices) for buyer in buyers)
            return market, Answer(tuple(prices), tuple(tuple(buyer.bundle) for buyer in buyers), leftover)
    return None


def _market(pattern: Pattern, buyers: list[_Buyer], prices: list[int], random: Random) -> Market | None:
    """The market in which these bundles are the only equilibrium, if there is one."""
    valuations, incomes, bundles = map(list, zip(*buyers, strict=True))
    supplies = [sum(units) for units in zip(*bundles, strict=True)]
    if pattern.utility in _WEIGHTS and len(prices) > 1 and len(set(map(tuple, valuations))) < len(buyers):
        return None  # buyers who are alike would make one student's work easier than another's
    means: dict[str, Any] = {"budgets": incomes, "supplies": supplies}
    if pattern.owned is not None:
        endowments = _draw_endowments(pattern.owned, incomes, supplies, prices, random)
        if endowments is None or not _trade_fixes_prices(pattern, np.subtract(bundles, endowments), prices):
            return None
        means = {"endowments": endowments}
    if pattern.utility == "leontief" and np.linalg.matrix_rank(valuations) < len(prices):
        return None  # other prices would give every basket the same cost
    rho = RHO if pattern.utility == "ces" else None
    return Market(valuations, utility=pattern.utility, goods=pattern.goods, buyers=pattern.buyers, rho=rho, **means)


def _cost(bundle: Sequence[int], prices: Sequence[int]) -> int:
    return sum(units * price for units, price in zip(bundle, prices, strict=True))


def _draw_endowments(
    owned: Sequence[Sequence[int]], incomes: list[int], supplies: list[int], prices: list[int], random: Random
) -> list[list[int]] | None:
    """A division of the supplies among their owners that is worth each buyer's income. The last gets what is left."""
    left, endowments = supplies, []
    for buyer, (goods, income) in enumerate(zip(owned, incomes, strict=True)):
        later = {good for others in owned[buyer + 1 :] for good in others}
        amounts = [
            [0] if good not in goods else range(1, units) if good in later else [units]
            for good, units in enumerate(left)
        ]
        if not (fitting := [shares for shares in itertools.product(*amounts) if _cost(shares, prices) == income]):
            return None
        endowments.append(list(random.choice(fitting)))
        left = [units - taken for units, taken in zip(left, endowments[-1], strict=True)]
    return endowments


def _trade_fixes_prices(pattern: Pattern, trades: np.ndarray, prices: list[int]) -> bool:
    """Whether every buyer trades, and only one set of relative prices fits the trades.

    Each buyer's trade must balance. One who can substitute also fixes the ratio of the prices of any goods it buys.
    """
    scaled = np.diag(np.reciprocal(prices, dtype=float))
    pairs = [pair for goods in pattern.bought for pair in itertools.pairwise(goods) if pattern.utility != "leontief"]
    equations = [*trades, *(scaled[one] - scaled[other] for one, other in pairs)]
    return bool(trades.any(axis=1).all() and np.linalg.matrix_rank(np.array(equations)) == len(prices) - 1)


def _draw_buyer(pattern: Pattern, buyer: int, prices: list[int], random: Random) -> _Buyer | None:
    if pattern.utility not in _WEIGHTS:
        values, purchase = _draw_values(pattern, buyer, prices, random), _draw_purchase(pattern, buyer, prices, random)
        return _Buyer(values, *purchase) if values and purchase else None
    fitting = _buyers_without_ties(pattern.utility, pattern.wanted[buyer], tuple(prices))
    return random.choice(fitting) if fitting else None


@functools.lru_cache(maxsize=2048)
def _buyers_without_ties(utility: str, wanted: tuple[int, ...], prices: tuple[int, ...]) -> list[_Buyer]:
    """Every small bundle of the wanted goods that small, whole values make the best at these prices."""
    # Fewer goods need more units to give a class enough variants, and so do the squares that CES bundles must be.
    most = {3: 9, 4: 6}.get(len(wanted), 50 if utility == "ces" else 18)
    buyers = []
    for bundle in itertools.product(*(range(1, most + 1) if good in wanted else [0] for good in range(len(prices)))):
        divisor, income = math.gcd(*bundle), _cost(bundle, prices)
        weights = [_WEIGHTS[utility](price, units // divisor) for price, units in zip(prices, bundle, strict=True)]
        # With as much of one good as of every other, the values would spell out the prices.
        tells = utility != "leontief" and len(wanted) > 1 and max(bundle) == divisor
        if income <= MOST_BUDGET and not tells and not any(weight % 1 for weight in weights):
            factor = math.gcd(*map(int, weights))
            if max(weights) <= MOST_WEIGHT * factor:
                buyers.append(_Buyer([int(weight) // factor for weight in weights], income, list(bundle)))
    return buyers


def _draw_purchase(pattern: Pattern, buyer: int, prices: list[int], random: Random) -> tuple[int, list[int]] | None:
    """A linear buyer's income, and the bundle that it buys."""
    for _ in range(20):
        bundle = [random.choice(UNITS) if good in pattern.bought[buyer] else 0 for good in range(len(prices))]
        cost = _cost(bundle, prices)
        if pattern.owned is not None:
            return cost, bundle
        kept = range(1, 31) if pattern.keeps_money[buyer] else [0]
        if fitting := [cost + money for money in kept if cost + money in BUDGETS]:
            return random.choice(fitting), bundle
    return None


def _draw_values(pattern: Pattern, buyer: int, prices: list[int], random: Random) -> list[int] | None:
    """Values that give the goods bought one bang-per-buck, and every other good less."""
    bought = pattern.bought[buyer]
    if pattern.keeps_money[buyer]:
        rates = [Fraction(1)]
    else:
        divisor, dearest = math.gcd(*(prices[good] for good in bought)), max(prices[good] for good in bought)
        rates = [Fraction(k, divisor) for k in range(1, MOST_VALUE * divisor // dearest + 1)]
        # At 1 the values would spell out the prices, and below 1 a quasi-linear buyer would rather keep its money.
        rates = [rate for rate in rates if rate > 1 or (rate < 1 and pattern.utility == "linear")]
    rate, values = random.choice(rates), [0] * len(prices)
    for good in pattern.wanted[buyer]:
        break_even = rate * prices[good]
        if good in bought:
            values[good] = int(break_even)
        elif break_even > 1:
            values[good] = random.randint(1, min(math.ceil(break_even) - 1, MOST_VALUE))
        else:
            return None
    return values
