"""A market as a system of equations: log(demand / supply) = 0 for each good that is not free."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from market_abm.equilibrium.general.slopes import Slopes, table
from market_abm.equilibrium.general.spending import CES_FAMILY, CESBuyers, LinearBuyers, OtherBuyers, Spending, joined
from market_abm.equilibrium.result import Equilibrium
from market_abm.market import Market

FLOOR = -620.0
"""The least log revenue. A good that is in surplus even there is free."""

_DUST = 1e-14  # of both the buyer's income and the good's revenue: what smoothing leaves on a good that is not bought
_NEARLY_FREE = 1e-9


class Economy:
    """The buyers and goods that take part. The unknowns are log revenues: log(price * supply / all the money).

    Attributes:
        goods: The positions in the market of the goods that take part.
        ownership: Each buyer's share of each good, or None if budgets are fixed.
        elasticities: Those of all choices of the CES family.
        has_ties, has_others: Whether there are linear buyers, and buyers known only by their demand.
    """

    def __init__(self, market: Market, tolerance: float) -> None:
        self.market, self.tolerance = market, tolerance
        self.goods = np.flatnonzero(market.active_goods)
        self.supplies = market.supplies[self.goods]
        self.money = 1.0 if market.is_exchange else float(market.budgets @ market.active_buyers)
        self.to_log_prices = np.append(np.log(self.money / self.supplies), 0)
        self.values = _columns(market.valuations, market.active_goods)
        self.ownership = None
        if market.is_exchange:
            owned = _columns(market.endowments, market.active_goods)
            self.ownership = table(
                owned.data / self.supplies[owned.indices], owned.indices, owned.indptr, self.size + 1
            )

        tied = market.active_buyers & [kind.has_ties for kind in market.kinds]
        known = market.active_buyers & [kind in CES_FAMILY for kind in market.kinds]
        others = market.active_buyers & ~tied & ~known
        self.has_ties, self.has_others = bool(tied.any()), bool(others.any())
        self.groups: list[Any] = []
        self.elasticities = np.zeros(0)
        if self.has_ties:
            self.groups.append(LinearBuyers(market, *self._part(tied)))
        if known.any():
            self.groups.append(family := CESBuyers(market, *self._part(known), self.goods))
            self.elasticities = np.concatenate([choices.elasticities for choices in family.depths])
        if self.has_others:
            self.groups.append(OtherBuyers(market, *self._part(others), self.money))

    def _part(self, chosen: np.ndarray) -> tuple[np.ndarray, Any]:
        return np.flatnonzero(chosen), self.values if chosen.all() else self.values[chosen]

    @property
    def size(self) -> int:
        return len(self.goods)

    @cached_property
    def even(self) -> np.ndarray:
        """The log revenues at which every good takes the same money."""
        return np.full(self.size, -np.log(self.size))

    @property
    def may_have_free_goods(self) -> bool:
        """Whether some buyer can have enough of a good."""
        return self.has_others or bool((self.elasticities == 0).any())

    def at(self, logs: np.ndarray, sharpness: float = np.inf) -> Point:
        """The market at log revenues `logs`, with no buyer's elasticity above `sharpness`."""
        return Point(self, np.maximum(logs, FLOOR), np.zeros(self.size), sharpness)


@dataclass(frozen=True, eq=False)
class Point:
    """An economy at log revenues `anchor` + `offset`, which are kept apart to hold more digits than one float."""

    economy: Economy
    anchor: np.ndarray
    offset: np.ndarray
    sharpness: float

    def moved(self, step: np.ndarray) -> Point:
        return Point(self.economy, self.anchor, np.maximum(self.offset + step, FLOOR - self.anchor), self.sharpness)

    @cached_property
    def logs(self) -> np.ndarray:
        return self.anchor + self.offset

    @cached_property
    def at_floor(self) -> np.ndarray:
        return self.logs <= FLOOR + 1e-9

    @cached_property
    def revenues(self) -> np.ndarray:
        return np.exp(self.logs)

    @cached_property
    def incomes(self) -> np.ndarray:
        """Shares of all the money. With endowments they too sum to 1, which settles the level of prices."""
        economy = self.economy
        if economy.ownership is None:
            return economy.market.budgets / economy.money
        return economy.ownership @ np.append(self.revenues / self.revenues.sum(), 0)

    @cached_property
    def spending(self) -> list[Spending]:
        anchor, offset = np.append(self.anchor, 0) + self.economy.to_log_prices, np.append(self.offset, 0)
        return [group.spending(anchor, offset, self.incomes, self.sharpness) for group in self.economy.groups]

    @cached_property
    def takings(self) -> np.ndarray:
        """The money spent on each option, never quite 0."""
        least = np.full(self.economy.size + 1, 1e-305)
        return sum((np.bincount(part.options, part.money, len(least)) for part in self.spending), least)

    @cached_property
    def excess(self) -> np.ndarray:
        """log(demand / supply) for each good."""
        return np.log(self.takings[:-1] / self.revenues)

    def slopes(self, ties: bool = True) -> Slopes:
        """`takings` times d `excess` / d `logs`. Without `ties`, linear buyers keep to their present shares."""
        economy, total = self.economy, Slopes(-self.takings, [])
        shares = np.append(self.revenues / self.revenues.sum(), 0)
        from_level = np.zeros(economy.size + 1)
        for group, part in zip(economy.groups, self.spending, strict=True):
            by_price, by_income = part.slopes()
            if ties or not isinstance(group, LinearBuyers):
                total += by_price
            if economy.ownership is not None:
                owned = economy.ownership[group.members]
                earnings = table(owned.data * shares[owned.indices], owned.indices, owned.indptr, len(shares))
                total.products.append((by_income, earnings))
                from_level -= self.incomes[group.members] @ by_income
        if economy.ownership is not None:
            whole_row = np.arange(len(shares)), np.array([0, len(shares)]), len(shares)
            total.products.append((table(from_level, *whole_row), table(shares, *whole_row)))
        return total

    def equilibrium(self) -> Equilibrium:
        """These prices and purchases in the user's units, with their certificate, which may fail."""
        if self.economy.may_have_free_goods and (self.at_floor != (cheap := self.revenues < _NEARLY_FREE)).any():
            # A good that sells out exactly at price 0 is only ever approached.
            answer = self.moved(np.where(cheap, 2 * FLOOR, 0))._in_users_terms()
            if answer.certified:
                return answer
        return self._in_users_terms()

    def _in_users_terms(self) -> Equilibrium:
        economy, market = self.economy, self.economy.market
        prices = np.zeros(market.n_goods)
        prices[economy.goods] = np.where(self.at_floor, 0, self.revenues) * economy.money / economy.supplies
        buyers, options, money = (joined([part[k] for part in self.spending]) for k in range(3))
        units = money / self.revenues.take(options, mode="clip") * economy.supplies.take(options, mode="clip")
        bought = (options < economy.size) & (units != 0)
        if economy.has_ties:
            tied = slice(len(self.spending[0].money))
            bought[tied] &= money[tied] > _DUST * np.minimum(self.incomes[buyers[tied]], self.takings[options[tied]])
        if market.is_exchange:
            prices /= prices.sum()
            bought &= (market.endowments @ prices > 0)[buyers]
        if not bought.all():
            buyers, options, units = buyers[bought], options[bought], units[bought]
        if len(self.spending) > 1 or market.nests:
            order = np.lexsort((options, buyers))
            buyers, options, units = buyers[order], options[order], units[order]
        purchases = buyers, economy.goods[options], units
        return Equilibrium.from_purchases(market, prices, purchases, "auto", economy.tolerance)


def _columns(matrix: Any, chosen: np.ndarray) -> Any:
    matrix = matrix if chosen.all() else matrix[:, chosen]
    if sparse.issparse(matrix):
        return matrix
    filled = matrix > 0  # several times as quick as SciPy's own conversion
    places, (height, width) = np.flatnonzero(filled), matrix.shape
    starts = np.searchsorted(places, width * np.arange(height + 1))
    return table(matrix[filled], places - np.repeat(width * np.arange(height), np.diff(starts)), starts, width)
