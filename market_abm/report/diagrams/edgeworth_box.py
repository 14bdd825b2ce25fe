"""The Edgeworth box of two agents and two goods. A point is the first agent's bundle; the second has the rest.

The work is done in shares of each good's supply, so that the box is the unit square. Prices go by their *tilt*: the log
of what the whole supply of the first good is worth, over what that of the second is.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from market_abm.equilibrium import equilibria_of
from market_abm.market import Market
from market_abm.report.diagrams.base import Point, shortened, traced
from market_abm.report.diagrams.budget_line import BudgetLine
from market_abm.report.replay import Round
from market_abm.report.selection import Cast
from market_abm.run import Run

_FREE = 200.0  # beyond this tilt, either way, one good is taken to be free
_TILTS = (-_FREE, -12, -4, -1, 0, 1, 4, 12, _FREE)
_NUDGE = 1e-6  # of tilt, to either side of a jump
_FAR = 1e3  # boxes
_STRIDE = 0.04
_MOST_EPOCHS = 25
_NOWHERE = np.empty((0, 2))  # a curve without points


class EdgeworthBox(BudgetLine):
    """Both agents' own diagrams, one of them upside down, with what they have in common."""

    def __init__(self, run: Run, cast: Cast, picked: str = "", everyone: bool = False) -> None:
        super().__init__(run, cast, everyone=True)
        self.windows = dict.fromkeys(self.windows, tuple(run.market.supplies.tolist()))

    @staticmethod
    def suits(run: Run) -> bool:
        market = run.market
        if not market.is_exchange or (market.n_buyers, market.n_goods) != (2, 2) or len(run.epochs) > _MOST_EPOCHS:
            return False
        return all(e.market.all_goods_active and e.market.valuations.sum(axis=1).all() for e in run.epochs)

    def at(self, told: Round) -> dict[Any, Any]:
        """`price_line` runs through the endowment, to well outside the box."""
        market = told.market
        worth = told.prices.astype(float) * market.supplies
        along = 2 * worth[::-1] / worth.max() * (1, -1) * market.supplies
        return super().at(told) | {"priceLine": market.endowments[[0]].sum(axis=0) + np.array([-along, along])}

    def fixed(self) -> dict[str, Any]:
        return super().fixed() | {"epochs": [box_of(epoch.market) for epoch in self.run.epochs]}


def box_of(market: Market) -> dict[str, Any]:
    """All in the box that does not depend on the prices of a round, in units of the goods."""
    first, second = agents = Trader(market, 0), Trader(market, 1)
    size, known = market.supplies, equilibria_of(market)
    line, areas = contract_curve(first, second) if all(agent.is_homothetic for agent in agents) else (_NOWHERE, [])
    return {
        "size": size,
        "endowment": first.owns * size,
        "offers": [shortened(first.offer_curve() * size), shortened((1 - second.offer_curve()) * size)],
        "contract": shortened(line * size),
        "contractAreas": [shortened(area * size) for area in areas],
        "equilibria": [found.allocation[[0]].sum(axis=0) for found in known],
        "isolated": known.isolated,
    }


class Trader:
    """One agent, seen from its own corner of the unit square."""

    def __init__(self, market: Market, buyer: int) -> None:
        self.wants, self.supplies = market.preferences(buyer), market.supplies
        self.owns = market.endowments[[buyer]].sum(axis=0) / market.supplies

    def bundle(self, tilt: float, owns: Point) -> Point:
        """What it would trade `owns` for. At a tie it is one of the best bundles."""
        worth = math.exp(tilt / 2), math.exp(-tilt / 2)
        prices, income, money = worth / self.supplies, worth[0] * owns[0] + worth[1] * owns[1], np.zeros(2)
        if self.wants.has_ties:
            money[self.wants.best_options(prices, 0)[0]] = income
        else:
            money[self.wants.goods] = self.wants.spending(prices, income)
        return money.item(0) / worth[0], money.item(1) / worth[1]

    def utility(self, bundle: np.ndarray) -> float:
        return float(self.wants.utility((bundle * self.supplies)[self.wants.goods]))

    def mix(self, tilt: float, wealth: float = 0.5) -> float:
        """How much of its bundle is the second good, which rises with the tilt. Of a free good it takes any amount."""
        if abs(tilt) > _FREE:
            return float(tilt > 0)
        first, second = self.bundle(tilt, (wealth, wealth))
        return second / (first + second)

    @property
    def is_homothetic(self) -> bool:
        """Whether its mix is the same at any income."""
        return all(math.isclose(self.mix(tilt, 0.05), self.mix(tilt, 1), abs_tol=1e-6) for tilt in (-1, 0, 1))

    def even_tilt(self) -> float:
        """The tilt at which its bundle crosses the diagonal of the box."""
        low, high = -_FREE - 1, _FREE + 1
        while high - low > _NUDGE / 10:
            middle = (low + high) / 2
            low, high = (middle, high) if self.mix(middle) < 0.5 - 1e-12 else (low, middle)
        return high

    def offer_curve(self) -> np.ndarray:
        """Its bundle at every price, from a free first good to a free second. One who owns nothing has no curve."""
        if not self.owns.any():
            return _NOWHERE
        owns = tuple(self.owns.tolist())
        points = np.minimum(traced(lambda tilt: self.bundle(tilt, owns), _TILTS, _STRIDE), _FAR)
        return np.vstack([(_FAR, points[0, 1]), points, (points[-1, 0], _FAR)])


def contract_curve(first: Trader, second: Trader) -> tuple[np.ndarray, list[np.ndarray]]:
    """The allocations that no trade can improve for both: a line, and the polygons where it has corners or is thick.

    An allocation is one of them if some prices make both agents want their own part. Each wants a mix, which is a ray
    from its corner. The rays meet in the box only at tilts between those at which each mix is even, and a mix can jump
    only at those two ends. Every mix within a jump is wanted too.
    """
    tilts = first.even_tilt(), second.even_tilt()
    low, high = sorted(tilts)
    apart = high - low > 2 * _NUDGE
    sides = [tilts[0] > tilts[1]] if apart else [True, False]  # whether the first agent is below the diagonal

    def mixes(tilt: float, below: bool) -> Point:
        limits = (min, max) if below else (max, min)
        return limits[0](first.mix(tilt), 0.5), limits[1](second.mix(tilt), 0.5)

    areas = []
    for tilt, below in ((tilt, below) for tilt in ((low, high) if apart else (low,)) for below in sides):
        (a, b), (c, d) = mixes(tilt - 3 * _NUDGE, below), mixes(tilt + 3 * _NUDGE, below)
        area = np.round([point for pair in ((a, b), (c, b), (c, d), (a, d)) for point in _meeting(*pair)], 12)
        if np.ptp(area, axis=0).max() > 1e-3 and not _wastes_a_free_good(first, second, tilt, area.mean(axis=0)):
            areas.append(area)
    if not apart:
        return _NOWHERE, areas
    knots = np.linspace(low + _NUDGE, high - _NUDGE, 5).tolist()
    return traced(lambda tilt: _meeting(*mixes(tilt, sides[0]))[0], knots, _STRIDE), areas


def _meeting(first: float, second: float) -> list[Point]:
    """Where the rays of two mixes meet. If both run along the diagonal, its two ends."""
    if abs(second - first) < 1e-11:
        return [(0.0, 0.0), (1.0, 1.0)]
    size = (2 * second - 1) / (second - first)
    return [(size * (1 - first), size * first)]


def _wastes_a_free_good(first: Trader, second: Trader, tilt: float, point: np.ndarray) -> bool:
    """Whether one agent holds a surplus of a free good that the other could use."""
    if abs(tilt) < _FREE - 1:
        return False
    more = np.array([tilt < 0, tilt > 0]) * 0.001
    parts = (first, point), (second, 1 - point)
    return any(agent.utility(part + more) > agent.utility(part) * (1 + 1e-9) for agent, part in parts)
