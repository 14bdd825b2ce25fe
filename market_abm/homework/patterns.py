"""What a teacher's market passes on to its variants, and which markets can be worked by hand."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import networkx as nx

from market_abm.equilibrium import equilibria_of
from market_abm.errors import InputError, listed
from market_abm.market import Market

RHO = Fraction(1, 2)  # of CES buyers, whose demand then needs nothing but squares
# For each utility that homework knows, the most buyers and goods in a Fisher market, and in an exchange economy.
_LARGEST = {
    "linear": ((4, 4), (3, 3)),
    "quasi-linear": ((4, 4), (0, 0)),
    "cobb-douglas": ((4, 4), (3, 3)),
    "leontief": ((3, 3), (3, 3)),
    "ces": ((3, 3), (2, 2)),
}
Goods = tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class Pattern:
    """What all variants share with the teacher's market, so that they are about equally hard.

    Attributes:
        wanted: For each buyer, the goods that it values at all.
        bought: For each buyer, the goods that it buys in equilibrium.
        keeps_money: For each buyer, whether it has money left in equilibrium.
        owned: In an exchange economy, the goods of which each buyer owns some.
        numeraire: In an exchange economy, the good whose price is always 1.
    """

    utility: str
    buyers: tuple[str, ...]
    goods: tuple[str, ...]
    wanted: Goods
    bought: Goods
    keeps_money: tuple[bool, ...]
    owned: Goods | None
    numeraire: int | None


def pattern_of(market: Market, numeraire: str | int | None = None) -> Pattern:
    """Who wants, owns and buys what, in a market fit for work by hand. The default numeraire is the last good."""
    _check_workable(market)
    wanted = _goods_in(market.valuations)
    options = _purchases(market) if market.has_ties else [set(goods) for goods in wanted]
    held = market.n_goods - 1 if numeraire is None else market.good_index(numeraire, "numeraire")
    return Pattern(
        utility=str(market.utility),
        buyers=market.buyers,
        goods=market.goods,
        wanted=wanted,
        bought=tuple(tuple(sorted(chosen - {market.keep})) for chosen in options),
        keeps_money=tuple(market.keep in chosen for chosen in options),
        owned=_goods_in(market.endowments) if market.is_exchange else None,
        numeraire=held if market.is_exchange else None,
    )


def _goods_in(table: Any) -> Goods:
    """For each buyer, the goods that have a number other than 0 in a table, which may be sparse."""
    buyers, goods = table.nonzero()
    return tuple(tuple(sorted(goods[buyers == buyer].tolist())) for buyer in range(table.shape[0]))


def _purchases(market: Market) -> list[set[int]]:
    """The options that each linear buyer takes in equilibrium, keeping money included."""
    found = next((one for one in equilibria_of(market) if one.prices.all()), None)
    if found is None:
        raise InputError(
            "No equilibrium with positive prices is known in this market, so students could not find one. "
            "`market-abm solve` says why. Change the valuations or the endowments."
        )
    buyers = range(market.n_buyers)
    purchases = nx.Graph((("buyer", int(i)), int(j)) for i, j in zip(*found.allocation.nonzero(), strict=True))
    purchases.add_edges_from((("buyer", i), market.keep) for i in buyers if market.keeps_money and found.leftover[i])
    forest = nx.minimum_spanning_tree(purchases)  # with no cycle to trade around, only one set of bundles is right
    return [set(forest["buyer", buyer]) for buyer in buyers]


def _check_workable(market: Market) -> None:
    if market.formulas:
        raise InputError(
            "Homework draws new weights for each student, and a formula has none to draw. Give valuations, and one of "
            f"the utilities {listed(_LARGEST)}. The sheets show them as formulas."
        )
    if not isinstance(market.utility, str) or market.utility not in _LARGEST:
        raise InputError(
            f"This market ({market.describe()}) cannot be worked by hand. Give all buyers the same utility, "
            f"one of {listed(_LARGEST)}."
        )
    if market.rho and set(market.rho) != {RHO}:
        raise InputError(f"CES demand can be worked by hand only with rho = {RHO}. Add --set market.rho=0.5")
    buyers, goods = _LARGEST[market.utility][market.is_exchange]
    if market.n_buyers > buyers or market.n_goods > goods:
        raise InputError(
            f"This market ({market.describe()}) is too large to work by hand. Give one of its kind with at most "
            f"{buyers} buyers and {goods} goods."
        )
    if market.is_exchange and min(market.n_buyers, market.n_goods) < 2:
        raise InputError("Nothing can be traded in this exchange economy. Give it at least two buyers and two goods.")
    if market.utility == "leontief" and market.n_buyers != market.n_goods:
        raise InputError(
            "A Leontief equilibrium can be found by hand only with as many buyers as goods, and this market has "
            f"{market.n_buyers} and {market.n_goods}. Add or remove a buyer or a good."
        )
    if not (market.active_buyers.all() and market.active_goods.all()):
        raise InputError(
            f"In homework every buyer and good must take part. {' '.join(market.notices)} "
            "Remove those, or give them a budget and a value."
        )
