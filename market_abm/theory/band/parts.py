"""What the proof needs to know about a market: a few numbers for each part of it that no money enters or leaves."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from market_abm.equilibrium import equilibrium_of
from market_abm.errors import one_of
from market_abm.market import Market
from market_abm.preferences.linear import bang_per_buck
from market_abm.rules.demand import best_rates
from market_abm.rules.ties import SHARES_ROUNDING
from market_abm.theory.bounds import total_budget

POWERS = {"additive": 2, "multiplicative": 1}
"""The rules that the proof treats. Under each, a round adds the money spent to this power of the price."""
ROUNDING = 2.0**-50
"""More than the relative error of a few operations in floats."""
_MOST_CELLS = 100_000
_LEAST_WEIGHT = 1e-100  # keeps quotients finite; a market with so cheap a good has no band anyway


class Box(NamedTuple):
    """The least and the greatest p_j / p*_j, for each traded good or for all alike."""

    low: np.ndarray | float
    high: np.ndarray | float

    @property
    def accuracy(self) -> float:
        """The largest share by which a price in the box differs from its equilibrium price."""
        return float(max(1 - np.min(self.low), np.max(self.high) - 1))


@dataclass(frozen=True, eq=False)
class Part:
    """Goods whose buyers buy no others. A good's pull, h q_j / w_j, is given for a step size of 1.

    Attributes:
        goods: Their positions among the traded goods.
        weights: w_j.
        total: W.
        depth: D, which lies between W and 2W.
        lightest_pair: The least w_j + w_k of two different goods.
        crowding: The greatest h m_ij / (w_i w_j), where m_ij is the money that may leave good i for good j.
        least_pull, most_pull: The range of the pulls.
        rush: The greatest h M_j / w_j, where M_j is the money of all who may buy good j.
        flood: The same with all the part's money for M_j, if a buyer may keep its money. Otherwise 0.
    """

    goods: np.ndarray
    weights: np.ndarray
    total: float
    depth: float
    lightest_pair: float
    crowding: float
    least_pull: float
    most_pull: float
    rush: float
    flood: float


class Anchor:
    """A market's computed equilibrium, which the band is proved around, and how far it is from an exact one."""

    def __init__(self, market: Market, rule: str) -> None:
        equilibrium, active = equilibrium_of(market), market.active_goods
        self.market, self.power = market, POWERS[rule]
        self.prices = equilibrium.prices[active]
        self.revenues = self.prices * market.supplies[active]
        if rule == "additive":
            weights, self.pulls = self.prices**2, 2 * market.supplies[active] / self.prices
        else:
            weights, self.pulls = self.revenues, np.ones(len(self.prices))
        self.weights = np.maximum(weights / weights.max(), _LEAST_WEIGHT)
        # The share by which the money on a good may be off: in the solver's answer, a tie rule's shares or a sum.
        self.money_error = 4 * equilibrium.residual + 2 * SHARES_ROUNDING + ROUNDING * sum(market.valuations.shape)
        self.choice_error = _choice_error(market) + 2 * ROUNDING
        self._last_split: tuple[bytes, list[Part]] = b"", []

    def tie_ratio(self, tolerance: float) -> float:
        """A buyer leaves good k for good j only if p_k / p*_k is at least this share of p_j / p*_j."""
        return (1 - tolerance) * (1 - self.choice_error)

    @cached_property
    def whole(self) -> Part:
        """All the traded goods as one part, which is right at any prices: all money may go to any good."""
        money, weights = total_budget(self.market), self.weights
        lightest, second = _two_least(weights)
        crowding = self.pulls / np.where(np.arange(len(weights)) == weights.argmin(), second, lightest)
        return self._part(np.arange(len(weights)), crowding, money, money if self.market.keeps_money else 0.0)

    @property
    def can_split(self) -> bool:
        """Whether tables of buyers by goods, and of goods by goods, cost next to nothing."""
        return sum(self.market.valuations.shape) * self.market.n_goods <= _MOST_CELLS

    def split(self, box: Box, tolerance: float) -> list[Part]:
        """The parts into which the market falls while its prices stay in the box."""
        rates, keep_rates = self._tables[0], self.market.keep_rates[self.market.active_buyers]
        least_accepted = self.tie_ratio(tolerance) * np.maximum((rates / box.high).max(axis=1), keep_rates)
        links, may_keep = rates / box.low >= least_accepted[:, None], keep_rates >= least_accepted
        # The last two boxes of a band have the same links, and so have those of many runs in a sweep.
        key, (last_key, parts) = links.tobytes() + may_keep.tobytes(), self._last_split
        if key != last_key:
            parts = self._linked_parts(links.astype(float), may_keep)
            self._last_split = key, parts
        return parts

    def _linked_parts(self, links: np.ndarray, may_keep: np.ndarray) -> list[Part]:
        """`links` is 1 where a buyer might buy a good."""
        spending, budgets = self._tables[1], self.market.budgets[self.market.active_buyers]
        # Entry (i, j): the share of good i's revenue whose buyers may leave it for good j.
        movable = spending @ links / self.revenues[:, None]
        np.fill_diagonal(movable, 0)
        crowding, at_stake = self.pulls * (movable / self.weights).max(axis=1), budgets @ links
        count, labels = connected_components(sparse.csr_array(links.T) @ links, directed=False)
        parts = []
        for goods in (np.flatnonzero(labels == label) for label in range(count)):
            buyers = links[:, goods].any(axis=1)
            loose_money = float(budgets[buyers].sum()) if may_keep[buyers].any() else 0.0
            parts.append(self._part(goods, crowding[goods], at_stake[goods], loose_money))
        return parts

    @cached_property
    def _tables(self) -> tuple[np.ndarray, Any]:
        """In equilibrium, each buyer's bang-per-buck and each good's money by buyer, of those that take part."""
        market = self.market
        tables = (market.valuations, equilibrium_of(market).spending)
        traded = np.ix_(market.active_buyers, market.active_goods)
        values, spending = ((table.toarray() if market.is_sparse else table)[traded] for table in tables)
        return bang_per_buck(values, self.prices), sparse.csr_array(spending.T)

    @np.errstate(over="ignore")  # the proof refuses an infinite constant
    def _part(self, goods: np.ndarray, crowding: np.ndarray, at_stake: np.ndarray | float, loose_money: float) -> Part:
        weights, pulls = self.weights[goods], self.pulls[goods]
        per_money, order = pulls / self.revenues[goods], np.argsort(pulls)
        places = 2 * np.cumsum(weights[order]) - weights[order]
        return Part(
            goods=goods,
            weights=weights,
            total=float(weights.sum()),
            depth=float((weights * pulls)[order] @ places / (weights @ pulls)),
            lightest_pair=float(_two_least(weights).sum()),
            crowding=float(crowding.max()),
            least_pull=float(pulls.min()),
            most_pull=float(pulls.max()),
            rush=float((per_money * at_stake).max()),
            flood=float(per_money.max() * loose_money),
        )


def _two_least(weights: np.ndarray) -> np.ndarray:
    """The second is infinite if there is only one good."""
    return np.sort(np.append(weights, np.inf))[:2]


def anchor_of(market: Market, rule: str) -> Anchor:
    """The `Anchor`, worked out once and kept with the market."""
    rule = one_of(rule, POWERS, "rule")
    key = f"anchor of the price band, {rule}"
    if key not in market._memo:
        market._memo[key] = Anchor(market, rule)
    return market._memo[key]


def _choice_error(market: Market) -> float:
    """The largest share by which anything chosen in the computed equilibrium falls short of the buyer's best."""
    equilibrium = equilibrium_of(market)
    best, (buyers, goods, _) = best_rates(market, equilibrium.prices), equilibrium._purchases
    chosen = bang_per_buck(market.valuations[buyers, goods], equilibrium.prices[goods]) / best[buyers]
    kept = 1 / best[market.active_buyers & (market.keep_rates > 0) & (equilibrium.leftover > 0)]
    return float(1 - min(chosen.min(), kept.min(initial=1)))
