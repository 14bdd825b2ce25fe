"""Small markets with whole numbers, built backwards from their equilibrium.

Prices and bundles are drawn first. Supplies are then the sums of the bundles, budgets are their costs, and values are
drawn so that each buyer wants its bundle. Drawing the market first would almost always give prices like 1200/23.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from random import Random

import networkx as nx

from market_abm.equilibrium import solve
from market_abm.errors import InputError
from market_abm.market import Market

UTILITIES = ("linear", "quasi-linear")
MOST_BUYERS = MOST_GOODS = 4
MOST_VALUE = 24
PRICES, UNITS = range(2, 13), range(1, 7)
# A budget with many divisors buys a simple amount at many prices.
BUDGETS = tuple(money for money in range(1, 101) if sum(money % price == 0 for price in range(1, 21)) >= 5)


@dataclass(frozen=True)
class Pattern:
    """What all variants share with the teacher's market, so that they are about equally hard.

    Attributes:
        wanted: For each buyer, the goods that it values at all.
        bought: For each buyer, the goods that it buys in equilibrium.
        keeps_money: For each buyer, whether it has money left in equilibrium.
    """

    utility: str
    buyers: tuple[str, ...]
    goods: tuple[str, ...]
    wanted: tuple[tuple[int, ...], ...]
    bought: tuple[tuple[int, ...], ...]
    keeps_money: tuple[bool, ...]


def pattern_of(market: Market) -> Pattern:
    """Who wants what and who buys what, in a market that is fit for work by hand."""
    _check_workable(market)
    buyers, found = range(market.n_buyers), solve(market)
    purchases = nx.Graph((("buyer", int(i)), int(j)) for i, j in zip(*found.allocation.nonzero(), strict=True))
    purchases.add_edges_from((("buyer", buyer), market.keep) for buyer in buyers if found.leftover[buyer])
    forest = nx.minimum_spanning_tree(purchases)  # with no cycle to trade around, only one set of bundles is right
    options = [set(forest["buyer", buyer]) for buyer in buyers]
    return Pattern(
        utility=str(market.utility),
        buyers=market.buyers,
        goods=market.goods,
        wanted=tuple(tuple(market.row(buyer)[0].tolist()) for buyer in buyers),
        bought=tuple(tuple(sorted(chosen - {market.keep})) for chosen in options),
        keeps_money=tuple(market.keep in chosen for chosen in options),
    )


def _check_workable(market: Market) -> None:
    if not market.is_linear_fisher:
        raise InputError(
            f"Homework needs an equilibrium in whole numbers, which it can build only for {' or '.join(UTILITIES)} "
            "buyers. Choose a market of those, such as textbook."
        )
    if market.n_buyers > MOST_BUYERS or market.n_goods > MOST_GOODS:
        raise InputError(
            f"This market ({market.describe()}) is too large to work by hand. Give one with at most {MOST_BUYERS} "
            f"buyers and {MOST_GOODS} goods, such as textbook."
        )
    if not (market.active_buyers.all() and market.active_goods.all()):
        raise InputError(
            f"In homework every buyer and good must take part. {' '.join(market.notices)} "
            "Remove those, or give them a budget and a value."
        )


def draw_market(pattern: Pattern, random: Random) -> tuple[Market, list[int]] | None:
    """A market with this pattern and its equilibrium prices, or None if the prices drawn do not suit the pattern."""
    prices = [random.choice(PRICES) for _ in pattern.goods]
    valuations, budgets, bundles = [], [], []
    for buyer in range(len(pattern.buyers)):
        values, purchase = _draw_values(pattern, buyer, prices, random), _draw_purchase(pattern, buyer, prices, random)
        if values is None or purchase is None:
            return None
        valuations.append(values)
        budgets.append(purchase[0])
        bundles.append(purchase[1])
    supplies = [sum(units) for units in zip(*bundles, strict=True)]
    return Market(valuations, budgets, supplies, pattern.utility, pattern.goods, pattern.buyers), prices


def _draw_purchase(pattern: Pattern, buyer: int, prices: list[int], random: Random) -> tuple[int, list[int]] | None:
    """A budget, and the bundle that it buys."""
    for _ in range(20):
        bundle = [random.choice(UNITS) if good in pattern.bought[buyer] else 0 for good in range(len(prices))]
        cost = sum(units * price for units, price in zip(bundle, prices, strict=True))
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
