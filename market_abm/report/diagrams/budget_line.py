"""A buyer's budget line, the bundle that it asks for, and the indifference curve through that bundle.

With two goods, they are the axes. Otherwise one axis is the buyer's favourite good, and the other is money for
everything else, spent in the mix that the buyer now chooses.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from market_abm.market import Market, formulas
from market_abm.report.diagrams.base import Diagram, Point, as_drawn, axis_end, doubled_to_hold, fitted, places
from market_abm.report.diagrams.indifference import IndifferenceCurve, has_constant_returns
from market_abm.report.phrases import buyer_name, good_name, without_dust
from market_abm.report.replay import Round, demand_work
from market_abm.report.selection import Cast
from market_abm.run import Run

_ROOM = 1.1  # times the longest budget line
_LIKE_A_CORNER = 1 / 20  # of the units that the whole budget buys
_CLOSE_UP = 5  # times such a bundle's units
_MOST_WRITTEN = 4  # goods in a utility that is written out


class BudgetLine(Diagram):
    """For each buyer that is drawn, by its place in the cast."""

    def __init__(self, run: Run, cast: Cast, picked: str = "", everyone: bool = False) -> None:
        super().__init__(run, cast)
        market, samples = run.market, list(self.sampled_steps())
        self.two_goods = (
            market.n_goods == 2 and not market.keeps_money and all(e.market.all_goods_active for e in run.epochs)
        )
        self.goods: dict[int, int] = {}  # the good that each buyer has across
        self.windows: dict[int, Point] = {}
        for place in places([buyer_name(market, buyer) for buyer in cast.buyers], picked, everyone):
            buyer = cast.buyers[place]
            good = self.goods[place] = 0 if self.two_goods else self._favourite(buyer, samples)
            ends = [self._intercepts(then.income(buyer, prices), prices, good) for then, prices in samples]
            self.windows[place] = _ROOM * axis_end([x for x, _ in ends]), _ROOM * axis_end([y for _, y in ends])
        self._levels: dict[int, float] = {}  # the utility on each curve
        self._scaling: dict[tuple[int, int], bool] = {}

    def _favourite(self, buyer: int, samples: list[Any]) -> int:
        """The good that draws a buyer most over the run."""
        pull = np.zeros(self.run.market.n_goods + 1)
        for market, prices in samples[::-3]:
            if market.active_buyers[buyer]:
                wants: Any = market.preferences(buyer)
                draw = wants.rates(prices) if wants.has_ties else wants.spending(prices, 1.0)
                pull[wants.options] += draw / draw.max()
        return int(pull[:-1].argmax())

    def _intercepts(self, budget: float, prices: np.ndarray, good: int) -> Point:
        return budget / prices[good], budget / prices[1] if self.two_goods else budget

    def fixed(self) -> dict[str, Any]:
        market = self.run.market
        up = good_name(market, 1) if self.two_goods else "money for everything else"
        axes = {
            place: {
                "names": [good_name(market, good), up],
                "twoGoods": self.two_goods,
                "utilities": [_utility_in_words(epoch.market, self.cast.buyers[place]) for epoch in self.run.epochs],
            }
            for place, good in self.goods.items()
        }
        return {"axes": axes, "curves": self.curves}

    def at(self, told: Round) -> dict[int, Any]:
        return {place: self._choice(told, place) for place in self.goods}

    def _choice(self, told: Round, place: int) -> dict[str, Any] | None:
        """None for a buyer who buys nothing. The curve is one of `curves`, with every point times `scale`."""
        buyer, good, prices = self.cast.buyers[place], self.goods[place], told.prices.astype(float)
        if buyer not in told.decisions or not prices[good]:
            return None
        options, known, budget, _ = told.decisions[buyer]
        shares = {option: float(share) for option, share in (known or {options[0]: 1}).items()}
        across, up = self._intercepts(float(budget), prices, good)
        share = shares.pop(good, 0.0)
        bundle = across * share, up * sum(shares.values())
        shown = without_dust(bundle[0], across), without_dust(bundle[1], up)
        window = self.window(told, place, (across, up), shown)
        choice: dict[str, Any] = {"line": (across, up), "bundle": shown if known else None, "window": window}
        choice["income"] = float(budget)
        if self.two_goods and told.market.is_exchange:
            choice["owns"] = told.market.endowments[[buyer]].sum(axis=0)
        wants = self.preferences(told.epoch, buyer)
        basket = np.append(wants.goods == 1, 0.0) if self.two_goods else _basket(wants, prices, good, shares)
        return choice | self._indifference(told.epoch, place, basket, bundle, window)

    def window(self, told: Round, place: int, line: Point, bundle: Point) -> Point:
        """The ends of the axes in a round. They hold the budget `line`, unless `bundle` would pass for a corner."""
        buyer, ends = self.cast.buyers[place], []
        is_smooth = not self.preferences(told.epoch, buyer).has_ties
        for usual, most, units in zip(self.windows[place], line, bundle, strict=True):
            if is_smooth and 0 < units < _LIKE_A_CORNER * most:
                ends.append(doubled_to_hold(usual, _CLOSE_UP * units))
            else:
                ends.append(fitted(usual, 1.02 * most))
        return ends[0], ends[1]

    def _indifference(self, epoch: int, place: int, basket: np.ndarray, bundle: Point, window: Point) -> dict[str, Any]:
        wants = self.preferences(epoch, self.cast.buyers[place])
        unit = wants.goods == self.goods[place]
        cost = (5 if wants.has_ties else demand_work(self.run.market) / wants.effort / 2) + 0.02 * len(unit)

        def utility(across: float, up: float) -> float:
            self.work += cost
            return float(wants.utility(across * unit + up * basket[:-1])) + wants.keep_rate * up * basket[-1]

        def trace() -> np.ndarray:
            width, height = window
            through = bundle[0] / width, bundle[1] / height
            return IndifferenceCurve(lambda x, y: utility(x * width, y * height), through, scales).points() * window

        if (epoch, place) not in self._scaling:
            self._scaling[epoch, place] = has_constant_returns(wants)
        scales = self._scaling[epoch, place]
        key = epoch, place, window, as_drawn(basket if scales else np.append(basket, bundle))
        curve = self.curve(key, trace)
        if curve is None or not scales:
            return {"curve": curve, "scale": 1}
        level = np.float64(utility(*bundle))
        return {"curve": curve, "scale": level / self._levels.setdefault(curve, level)}


def _utility_in_words(market: Market, buyer: int) -> str:
    if market.n_goods > _MOST_WRITTEN:
        return f"{market.kinds[buyer].name} utility"
    return f"u = {formulas.written_utility(market, buyer)}, where {formulas.legend(market)}"


def _basket(wants: Any, prices: np.ndarray, good: int, shares: Mapping[int, float]) -> np.ndarray:
    """What one unit of money for everything but `good` buys: units of each of the buyer's goods, then money kept."""
    money = np.array([shares.get(option, 0.0) for option in [*wants.goods.tolist(), wants.keep]])
    if not money.any() and (others := wants.options != good).any():  # then it is what the buyer would turn to
        if wants.has_ties:
            money[(wants.rates(prices) * others).argmax()] = 1
        else:
            money[:-1] = wants.spending(prices * np.where(np.arange(len(prices)) == good, 1e3, 1), 1.0) * others
    return money / (money.sum() or 1) / np.append(prices[wants.goods], 1)
