"""What whole groups of buyers spend at given log prices, and how that changes with the prices.

The columns of every table are the goods, and then keeping money, whose log price is 0.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import entr

from market_abm.equilibrium.general.slopes import Slopes, table
from market_abm.market import Market
from market_abm.preferences import CES, CobbDouglas, Leontief, NestedCES, Preferences
from market_abm.preferences.nested_ces import NEST_KINDS, Nest

CES_FAMILY = (CES, CobbDouglas, Leontief, NestedCES)
"""The kinds whose demand is known here in closed form. A subclass may have changed it, and is asked like any other."""
SHARPEST = 1e12
"""The elasticity at which a CES buyer cannot be told from a linear one by the certificate."""

_LEAST_LOG = -690.0  # smaller powers of e are subnormal numbers, which are slow
_NUDGE = 1e-6  # in log price, for central differences


class Spending(NamedTuple):
    """A group's purchases. `slopes` gives d spending / d log price, and each of `members`' d spending / d income."""

    buyers: np.ndarray
    options: np.ndarray
    money: np.ndarray
    slopes: Callable[[], tuple[Slopes, Any]]


@dataclass(frozen=True)
class Choices:
    """Many CES choices, a row for each. Shares are in proportion to weight * (quality / price)^(s - 1)."""

    buyers: np.ndarray  # of each row
    elasticities: np.ndarray
    starts: np.ndarray
    columns: np.ndarray  # of each entry
    log_weights: np.ndarray
    log_qualities: np.ndarray

    @classmethod
    def among(cls, buyers: np.ndarray, elasticities: np.ndarray, starts: Any, columns: Any, values: Any) -> Choices:
        """The choices of buyers who have these `values`. To a Leontief buyer they are weights alone."""
        logs = np.log(values)
        qualities = logs if elasticities.all() else logs * np.repeat(elasticities > 0, np.diff(starts))
        return cls(buyers, elasticities, starts, columns, logs, qualities)

    @cached_property
    def lengths(self) -> np.ndarray:
        return self.starts[1:] - self.starts[:-1]

    def each(self, numbers: np.ndarray) -> np.ndarray:
        """For each entry, the number of its row among `numbers`."""
        return numbers.repeat(self.lengths)

    def less_best(self, numbers: np.ndarray) -> np.ndarray:
        return numbers - self.each(np.maximum.reduceat(numbers, self.starts[:-1]))

    def sums(self, numbers: np.ndarray) -> np.ndarray:
        return np.add.reduceat(numbers, self.starts[:-1])

    def shares(self, log_appeal: np.ndarray, elasticities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each entry's share of its row, given log(quality / price), and the log of each row's total weight."""
        logs = self.log_weights + self.each(elasticities - 1) * log_appeal
        largest = np.maximum.reduceat(logs, self.starts[:-1])
        logs -= self.each(largest)
        weights = np.exp(logs, out=np.zeros(len(logs)), where=~(logs < _LEAST_LOG))
        totals = self.sums(weights)
        return weights / self.each(totals), largest + np.log(totals)

    def slopes(self, money: np.ndarray, elasticities: np.ndarray, width: int) -> np.ndarray:
        """The part of d spending / d log price that comes from an entry's own price."""
        return np.bincount(self.columns, money * self.each(1 - elasticities), width)[:width]


class LinearBuyers:
    """Buyers with ties, as CES buyers of elasticity `sharpness`, so that their spending is smooth."""

    def __init__(self, market: Market, members: np.ndarray, values: Any) -> None:
        values = sparse.hstack([values, sparse.csr_array(market.keep_rates[members, None])], format="csr")
        self.members, self.width = members, values.shape[1]
        logs = np.log(values.data)
        self.choices = Choices(members, np.ones(len(members)), values.indptr, values.indices, 0 * logs, logs)

    def spending(self, anchor: np.ndarray, offset: np.ndarray, incomes: np.ndarray, sharpness: float) -> Spending:
        """Log prices come in two parts, since at great sharpness a change in their last digit would move money."""
        choices = self.choices
        elasticities = choices.elasticities * min(sharpness, SHARPEST)
        appeal = choices.less_best(choices.log_qualities - anchor[choices.columns]) - offset[choices.columns]
        shares, _ = choices.shares(appeal, elasticities)
        buyers = choices.each(self.members)
        money = shares * incomes[buyers]

        def slopes() -> tuple[Slopes, Any]:
            parts = (shares, money * choices.each(elasticities - 1))
            by_share, by_money = (table(part, choices.columns, choices.starts, self.width) for part in parts)
            return Slopes(choices.slopes(money, elasticities, self.width), [(by_money, by_share)]), by_share

        return Spending(buyers, choices.columns, money, slopes)


class CESBuyers:
    """Buyers of `CES_FAMILY`, with one `Choices` for each depth of nesting.

    A row is one buyer's choice within one nest. A column past the options stands for a row of the next depth.
    """

    def __init__(self, market: Market, members: np.ndarray, values: Any, goods: np.ndarray) -> None:
        self.members, self.width = members, len(goods) + 1
        top = np.array([_elasticity(market.kinds[k], market.rho and market.rho[k]) for k in members.tolist()])
        if market.nests:
            self.depths = _by_depth(market, members, values, goods, top)
        else:
            self.depths = [Choices.among(members, top, values.indptr, values.indices, values.data)]
        columns = joined([choices.columns for choices in self.depths])
        self._are_goods = columns < self.width if market.nests else slice(None)
        self._buyers = joined([choices.each(choices.buyers) for choices in self.depths])[self._are_goods]
        self._goods = columns[self._are_goods]

    def spending(self, anchor: np.ndarray, offset: np.ndarray, incomes: np.ndarray, sharpness: float) -> Spending:
        """Unit costs are found from the innermost nests outwards, and then money is divided from the top inwards."""
        log_prices, log_costs = anchor + offset, np.zeros(0)
        elasticities = [np.minimum(choices.elasticities, sharpness) for choices in self.depths]
        shares: list[np.ndarray] = []
        for choices, s in zip(self.depths[::-1], elasticities[::-1], strict=True):
            logs = np.append(log_prices, log_costs)[choices.columns]
            share, log_totals = choices.shares(choices.log_qualities - logs, s)
            shares.insert(0, share)
            if choices is not self.depths[0]:
                log_costs = np.where(s == 1, choices.sums(share * logs + entr(share)), log_totals / (1 - s + (s == 1)))
        funds, money = [incomes[self.members]], []
        for choices, share in zip(self.depths, shares, strict=True):
            money.append(share * choices.each(funds[-1]))
            if choices is not self.depths[-1]:
                funds.append(np.bincount(choices.columns, money[-1])[self.width :])
        paid = joined(money)[self._are_goods]
        return Spending(self._buyers, self._goods, paid, lambda: self._slopes(elasticities, shares, funds, money))

    def _slopes(self, elasticities: list, shares: list, funds: list, money: list) -> tuple[Slopes, Any]:
        """Each nest adds (its elasticity - that of the nest above) * its money * (its shares)(its shares)^T."""
        total, inner = Slopes(np.zeros(self.width), []), None
        for depth in range(len(self.depths) - 1, -1, -1):
            choices, s = self.depths[depth], elasticities[depth]
            extra = 0 if inner is None else inner.shape[0]
            split = table(shares[depth], choices.columns, choices.starts, self.width + extra)
            inner = split if inner is None else split[:, : self.width] + split[:, self.width :] @ inner
            outer: Any = 1
            if depth:
                above = self.depths[depth - 1]
                outer = np.bincount(above.columns, above.each(elasticities[depth - 1]))[self.width :]
            factors = np.repeat((s - outer) * funds[depth], np.diff(inner.indptr))
            scaled = table(inner.data * factors, inner.indices, inner.indptr, self.width)
            total += Slopes(choices.slopes(money[depth], s, self.width), [(scaled, inner)])
        return total, inner


class OtherBuyers:
    """Buyers known only by their `demand`, which is asked in the user's units: `money` is the unit of incomes here."""

    def __init__(self, market: Market, members: np.ndarray, values: Any, money: float) -> None:
        self.members, self.values, self.money = members, values, money
        self.tastes = [market.preferences(buyer) for buyer in members.tolist()]
        self.columns = np.split(values.indices, values.indptr[1:-1])

    def _ask(self, wants: Preferences, prices: np.ndarray, income: float) -> np.ndarray:
        try:
            return wants.demand(prices.copy(), income * self.money) * prices / self.money
        except ArithmeticError:  # a search tries extreme prices, and then turns back
            return prices * np.nan

    def spending(self, anchor: np.ndarray, offset: np.ndarray, incomes: np.ndarray, sharpness: float) -> Spending:
        prices, width = np.exp(anchor + offset), len(anchor)
        cases = list(zip(self.tastes, (prices[own] for own in self.columns), incomes[self.members], strict=True))

        def slopes() -> tuple[Slopes, Any]:
            up, down, by_price, by_income = np.exp(_NUDGE), np.exp(-_NUDGE), [], []
            for wants, cost, income in cases:
                for nudged in np.eye(len(cost), dtype=bool):
                    more, less = (self._ask(wants, np.where(nudged, cost * by, cost), income) for by in (up, down))
                    by_price.append(more - less)
                more, less = (self._ask(wants, cost, income * by) for by in (up, down))
                by_income.append((more - less) / (income or 1))
            causes = np.concatenate([np.repeat(own, len(own)) for own in self.columns])
            effects = np.concatenate([np.tile(own, len(own)) for own in self.columns])
            matrix = sparse.csr_array((np.concatenate(by_price) / (2 * _NUDGE), (effects, causes)), (width, width))
            margins = table(np.concatenate(by_income) / (2 * _NUDGE), self.values.indices, self.values.indptr, width)
            return Slopes(np.zeros(width), [(sparse.eye_array(width, format="csr"), matrix)]), margins

        buyers = np.repeat(self.members, np.diff(self.values.indptr))
        return Spending(buyers, self.values.indices, np.concatenate([self._ask(*case) for case in cases]), slopes)


def joined(parts: list[Any]) -> np.ndarray:
    """The arrays end to end, without a copy if there is only one."""
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _by_depth(market: Market, members: np.ndarray, values: Any, goods: np.ndarray, top: np.ndarray) -> list[Choices]:
    """The choices at each depth of nesting, outermost first. `top` has each member's elasticity at that depth."""
    nests = list(_flattened(market.nests))
    homes = np.zeros(market.n_goods, int)
    for number, (nest, _, _) in enumerate(nests, start=1):
        homes[list(nest.goods)] = number
    # Nest 0 is the top of each buyer's tree.
    parents, depths = (np.array([0, *(place[k] for place in nests)]) for k in (1, 2))
    weights = np.array([1.0, *(float(nest.weight) for nest, _, _ in nests)])
    inner = np.array([1.0, *(_elasticity(NEST_KINDS[nest.utility], nest.rho) for nest, _, _ in nests)])
    is_nested = np.array([kind is NestedCES for kind in market.kinds])

    buyers, columns, numbers = np.repeat(members, np.diff(values.indptr)), values.indices, values.data
    within = homes[goods][columns] * is_nested[buyers]
    found: list[Choices] = []
    for depth in range(depths[within].max(), -1, -1):
        here = depths[within] == depth
        keys = buyers[here] * len(depths) + within[here]
        order = np.argsort(keys, kind="stable")
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1, append=-1))
        choosers, chosen = np.divmod(keys[order[starts[:-1]]], len(depths))
        elasticities = inner[chosen] if depth else top[np.searchsorted(members, choosers)]
        found.insert(0, Choices.among(choosers, elasticities, starts, columns[here][order], numbers[here][order]))
        above = (choosers, len(goods) + 1 + np.arange(len(chosen)), weights[chosen], parents[chosen])
        rest = zip((buyers, columns, numbers, within), above, strict=True)
        buyers, columns, numbers, within = (np.concatenate((old[~here], new)) for old, new in rest)
    return found


def _elasticity(kind: type[Preferences], rho: Any) -> float:
    return kind.elasticity if rho is None else rho.denominator / (rho.denominator - rho.numerator)


def _flattened(nests: Sequence[Nest]) -> Iterator[tuple[Nest, int, int]]:
    """Each nest with the number of the nest above it and its depth. Nests are numbered from 1, in this order."""
    queue = [(nest, 0, 1) for nest in nests]
    for number, (nest, parent, depth) in enumerate(queue, start=1):
        queue += [(inner, number, depth + 1) for inner in nest.nests]
        yield nest, parent, depth
