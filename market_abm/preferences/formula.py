"""A utility of two goods that is typed as a formula, such as ln(x) + y.

A formula that ranks bundles as a built-in utility does is played by that utility; see `formula_shape.Twin`.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from market_abm.preferences.base import Preferences
from market_abm.preferences.formula_shape import Shape

_NEGLIGIBLE = -45.0  # the log of a share of the budget, or of an amount, that counts as none
_LEAST_LOG = -700.0
_CLEAR_OF_NEEDS = 1 + 1e-14  # so that rounding never takes x - 1 below 0
_TIE = 1e-12  # relative, between price ratios


class Formula(Preferences):
    """Buys what it needs to subsist, and divides the rest so that both goods have the same marginal bang-per-buck."""

    name = "formula"
    motive = "buys the bundle on the budget line that reaches the highest indifference curve"
    parameters = ("formula",)
    effort = 10

    def __init__(self, goods: np.ndarray, values: np.ndarray, keep: int, formula: Shape) -> None:
        super().__init__(goods, values, keep)
        self.shape, self.elasticity = formula, formula.elasticity

    def utility(self, bundle: np.ndarray) -> float:
        return self.shape.utility(self.goods, bundle)

    def demand(self, prices: np.ndarray, income: Any) -> np.ndarray:
        """A buyer who cannot afford its needs buys as large a part of them as it can."""
        if len(self.goods) == 1:
            return income / prices
        needs = np.array(self.shape.needs)
        if (spare := income - needs @ prices) <= 0:
            return needs * (income and income / (needs @ prices))
        most = spare / prices
        if not 0 < most.min() <= most.max() < math.inf:
            return np.full(2, np.nan)
        return needs + most * _shares(self._best_odds(*most.tolist()))

    def _best_odds(self, most_x: float, most_y: float) -> float:
        """The log of the spare money put on x over that put on y, which is infinite at a corner.

        Preferences are convex, so along the budget line utility rises to its peak and then falls.
        """
        from scipy.optimize import brentq  # slow to import

        (needs_x, needs_y), log_rate = self.shape.needs, self.shape.expression.log_rate
        log_price_ratio = math.log(most_y) - math.log(most_x)

        def pull(odds: float) -> float:
            """Positive where the last unit of money does more good on x."""
            on_x, on_y = _shares(odds)
            x, y = needs_x * _CLEAR_OF_NEEDS + on_x * most_x, needs_y * _CLEAR_OF_NEEDS + on_y * most_y
            gap = log_rate(x or math.ulp(0), y or math.ulp(0)) - log_price_ratio
            return 0.0 if math.isnan(gap) else min(max(gap, -1e3), 1e3)

        if not (at_even := pull(0)):
            return 0
        side = math.copysign(1, at_even)
        corner = -max(_NEGLIGIBLE - max(math.log(most_y if side > 0 else most_x), 0), _LEAST_LOG)
        near, far = 0.0, 2.0
        while pull(side * far) * side > 0:
            if far == corner:
                return side * math.inf
            near, far = far, min(4 * far, corner)
        return brentq(pull, side * near, side * far, xtol=1e-15, rtol=1e-15, maxiter=200, disp=False)

    def nearest_demand(self, prices: np.ndarray, income: Any, bundle: np.ndarray) -> np.ndarray:
        """Where the budget line lies along a straight piece of an indifference curve, all of that piece is best."""
        if len(self.goods) == 1:
            return self.demand(prices, income)
        ends = [self.demand(prices * (1 + tilt, 1 - tilt), income) for tilt in (_TIE, -_TIE)]
        return np.clip(bundle, np.minimum(*ends), np.maximum(*ends))


def _shares(odds: float) -> tuple[float, float]:
    small = math.exp(-abs(odds))
    shares = 1 / (1 + small), small / (1 + small)
    return shares if odds > 0 else shares[::-1]
