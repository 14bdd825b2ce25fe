"""A good's demand curve: the units that buyers would ask for at each price of it, with all other prices as they are."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from market_abm.equilibrium import equilibria_of
from market_abm.market import Market
from market_abm.report.diagrams.base import MOST_WORK, Diagram, Point, as_drawn, axis_end, fitted, places, traced
from market_abm.report.phrases import good_name
from market_abm.report.replay import Round, demand_work
from market_abm.report.selection import Cast
from market_abm.run import Run

_FEWEST_ROUNDS = 8  # a diagram that could not draw so many is not offered
_MOST_JUMPS = 50
_STRIDE = 0.06
_MOST_WIDENED = 4
# Prices, as shares of the axis.
_KNOTS, _GRID, _FINE_GRID = (np.linspace(0.01**0.5, 1, count) ** 2 for count in (7, 28, 100))


def _work(market: Market) -> float:
    """Roughly what one curve costs."""
    smooth = sum(not kind.has_ties for kind in market.kinds)
    return 150 + 10 * market.n_buyers + 30 * demand_work(market) * smooth + market.n_values * (0.5 if smooth else 0.01)


class DemandCurve(Diagram):
    """For each good that is drawn, by its place in the cast. A point is a quantity and a price."""

    def __init__(self, run: Run, cast: Cast, picked: str = "", everyone: bool = False) -> None:
        super().__init__(run, cast)
        self._each = _work(run.market)
        everyone &= self._each * len(cast.goods) * _FEWEST_ROUNDS <= MOST_WORK
        drawn = places([good_name(run.market, good) for good in cast.goods], picked, everyone)
        samples = [prices for _, prices in self.sampled_steps()]
        self.windows = {place: self._window(cast.goods[place], samples) for place in drawn}
        self._widths = {place: window[0] for place, window in self.windows.items()}

    @staticmethod
    def suits(run: Run) -> bool:
        """Bidders do not answer prices, so what they ask for lies on no demand curve."""
        return not run.settings.price_rule.by_bids and _work(run.market) * _FEWEST_ROUNDS <= MOST_WORK

    def _window(self, good: int, samples: list[np.ndarray]) -> Point:
        """Room for the good's prices, its equilibrium price, its floor, and a ceiling that is not far above these."""
        rule, markets = self.run.settings.price_rule, [epoch.market for epoch in self.run.epochs]
        known = [found for market in markets if not market.is_exchange for found in equilibria_of(market)]
        top = max(axis_end([prices[good] for prices in samples]), *(found.prices[good] for found in known), 0)
        top = max(top, float(rule.price_floor or 0))
        top = max(top, float(rule.price_ceiling)) if (rule.price_ceiling or np.inf) < 3 * top else top
        return 2.5 * max(market.supplies[good] for market in markets), 1.5 * top

    def fixed(self) -> dict[str, Any]:
        """`width` is the least that the axis of quantities shows, so that it stays still while demand swings."""
        rule = self.run.settings.price_rule
        limits = {"floor": rule.price_floor, "ceiling": rule.price_ceiling}
        return {
            "axes": {place: {"width": width} for place, width in self._widths.items()},
            "limits": {name: float(limit) for name, limit in limits.items() if limit},
            "curves": self.curves,
        }

    def at(self, told: Round) -> dict[int, Any]:
        prices, found = told.prices.astype(float), {}
        spending: Any = told.spending
        for place, (width, height) in self.windows.items():
            good = self.cast.goods[place]
            units = float(spending[good] + told.undecided[good]) / prices[good]
            window = fitted(width, max(width, 1.05 * units)), fitted(height, 1.1 * prices[good])
            if window[0] <= _MOST_WIDENED * width:
                self._widths[place] = max(self._widths[place], window[0])
            key = told.epoch, good, window, as_drawn(np.delete(prices, good))
            curve = self.curve(key, partial(self._trace, told, prices, good, window))
            found[place] = {"curve": curve, "window": window}
        return found

    def _trace(self, told: Round, prices: np.ndarray, good: int, window: Point) -> np.ndarray:
        market, smooth, jumpy = told.market, [], []
        self.work += self._each
        owned = market.endowments[:, [good]].sum(axis=1) if market.is_exchange else np.zeros(market.n_buyers)
        for buyer in np.flatnonzero(market.active_buyers).tolist():
            wants = self.preferences(told.epoch, buyer)
            place = int(wants.goods.searchsorted(good))
            if place < len(wants.goods) and wants.goods[place] == good:
                # At a price q of this good, its income is `other_income + q * owned`.
                other_income = max(market.income(buyer, prices) - prices[good] * owned[buyer], 0.0)
                if wants.has_ties:
                    jumpy.append((_most_paid(wants, prices, place), other_income, owned[buyer]))
                else:
                    smooth.append((wants, place, other_income, owned[buyer]))
        grid, money = _smooth_spending(smooth, prices, good, window)
        most_paid, other_income, units = np.array(sorted(jumpy)).reshape(-1, 3).T
        jumps = most_paid[most_paid < window[1]]
        extra = (
            _FINE_GRID * window[1] if len(jumps) > _MOST_JUMPS else np.append(jumps * (1 - 1e-9), jumps * (1 + 1e-9))
        )
        price = np.sort(np.concatenate([grid, extra]))
        # Those who would pay more than a price put their whole income on the good.
        first = most_paid.searchsorted(price)
        fixed, sold = (np.append(part[::-1].cumsum()[::-1], 0)[first] for part in (other_income, units))
        return np.column_stack([(np.interp(price, grid, money) + fixed) / price + sold, price])


def _most_paid(wants: Any, prices: np.ndarray, place: int) -> float:
    """The price at which a good's bang-per-buck falls to that of the buyer's best other option."""
    rates = wants.rates(prices)
    own, rates[place] = rates[place], 0
    return prices[wants.goods[place]] * own / rates.max()


def _smooth_spending(buyers: list[Any], prices: np.ndarray, good: int, window: Point) -> tuple[np.ndarray, np.ndarray]:
    """Prices of a good, and the money that buyers without ties put on it at each."""
    if not buyers:
        return _GRID * window[1], np.zeros(len(_GRID))
    changed = prices.copy()

    def point(share: float) -> Point:
        changed[good] = price = share * window[1]
        money = sum(wants.spending(changed, rest + price * owned)[place] for wants, place, rest, owned in buyers)
        return money / price / window[0], share

    units, price = (traced(point, _KNOTS.tolist(), _STRIDE) * window).T
    return price, units * price
