"""The Edgeworth box of two agents and two goods. A point is the first agent's bundle; the second has the rest.

The work is done in shares of each good's supply, so that the box is the unit square. Prices go by their *tilt*: the log
of what the whole supply of the first good is worth, over what that of the second is.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from market_abm.equilibrium import Equilibrium, equilibria_of
from market_abm.market import Market
from market_abm.report.diagrams import gains
from market_abm.report.diagrams.base import Point, shortened, traced
from market_abm.report.diagrams.budget_line import BudgetLine
from market_abm.report.diagrams.indifference import has_constant_returns
from market_abm.report.phrases import DUST
from market_abm.report.replay import Round
from market_abm.report.selection import Cast
from market_abm.run import Run

_FREE = 200.0  # beyond this tilt, either way, one good is taken to be free
_TILTS = (-_FREE, -12, -4, -1, 0, 1, 4, 12, _FREE)
_FAR = 1e3  # boxes
_STRIDE = 0.04
_MOST_EPOCHS = 25
_NOWHERE = np.empty((0, 2))  # a curve without points


class EdgeworthBox(BudgetLine):
    """Both agents' own diagrams, one of them upside down, with what they have in common."""

    def __init__(self, run: Run, cast: Cast, picked: str = "", everyone: bool = False) -> None:
        super().__init__(run, cast, everyone=True)

    def window(self, told: Round, place: int, line: Point, bundle: Point) -> Point:
        width, height = told.market.supplies.tolist()
        return width, height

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
        along = 4 * worth[::-1] / worth.max() * (1, -1) * market.supplies
        return super().at(told) | {"priceLine": market.endowments[[0]].sum(axis=0) + np.array([-along, along])}

    def fixed(self) -> dict[str, Any]:
        return super().fixed() | {"epochs": [box_of(epoch.market) for epoch in self.run.epochs]}


@np.errstate(all="ignore")
def box_of(market: Market) -> dict[str, Any]:
    """All in the box that does not depend on the prices of a round, in units of the goods."""
    first, second = Trader(market, 0), Trader(market, 1)
    size, known, agents = market.supplies, equilibria_of(market), (first.agent, second.agent)
    curves, core = [gains.endowment_curve(agent) for agent in agents], gains.core(*agents)
    is_efficient = gains.is_efficient(first.agent.owns, core)
    return {
        "size": size,
        "endowment": first.owns * size,
        "endowmentCurves": [shortened(curves[0] * size), shortened((1 - curves[1]) * size)],
        "lens": _NOWHERE if is_efficient else shortened(gains.lens(*curves) * size),
        "contract": shortened(gains.contract_curve(*agents) * size),
        "core": shortened(core * size),
        "isEfficient": is_efficient,
        "offers": [shortened(first.offer_curve() * size), shortened((1 - second.offer_curve()) * size)],
        "equilibria": [found.allocation[[0]].sum(axis=0) for found in known],
        "leftOver": [_left_over(found) for found in known],
        "isolated": known.isolated,
    }


def _left_over(found: Equilibrium) -> np.ndarray:
    """The units of each free good that neither agent takes."""
    spare = 1 - found.allocation.sum(axis=0) / found.market.supplies
    return np.where((found.prices == 0) & (spare > DUST), spare, 0) * found.market.supplies


class Trader:
    """One agent, seen from its own corner of the unit square."""

    def __init__(self, market: Market, buyer: int) -> None:
        self.wants, self.supplies = market.preferences(buyer), market.supplies
        self.owns = market.endowments[[buyer]].sum(axis=0) / market.supplies
        self.agent = gains.Agent(self.utility, has_constant_returns(self.wants), tuple(self.owns.tolist()))

    def bundle(self, tilt: float) -> Point:
        """What it would trade its endowment for. At a tie it is one of the best bundles."""
        owns = self.agent.owns
        worth = math.exp(tilt / 2), math.exp(-tilt / 2)
        prices, income, money = worth / self.supplies, worth[0] * owns[0] + worth[1] * owns[1], np.zeros(2)
        if self.wants.has_ties:
            money[self.wants.best_options(prices, 0)[0]] = income
        else:
            money[self.wants.goods] = self.wants.spending(prices, income)
        return money.item(0) / worth[0], money.item(1) / worth[1]

    def utility(self, first: float, second: float) -> float:
        """Where it has no value, it is the worst of all."""
        found = float(self.wants.utility((self.supplies * (first, second))[self.wants.goods]))
        return -math.inf if math.isnan(found) else found

    def offer_curve(self) -> np.ndarray:
        """Its bundle at every price, from a free first good to a free second. One who owns nothing has no curve."""
        if not self.owns.any():
            return _NOWHERE
        points = np.minimum(traced(self.bundle, _TILTS, _STRIDE), _FAR)
        return np.vstack([(_FAR, points[0, 1]), points, (points[-1, 0], _FAR)])
