"""How CES, Cobb-Douglas and Leontief buyers divide their money, in floats.

Each spends on good j in proportion to a *term*, w_j p_j^e, with fixed weights w and the exponent e = 1 - elasticity.
What a unit of utility costs is in proportion to the *price index*, the mean (sum of w_j p_j^e / sum of w_j)^(1/e).

The weights are worked out once, and all buyers with one exponent need the same powers, so a round is little more than
two matrix-vector products. Where those numbers would leave the range of floats, as when rho nears 1, logs are used.
"""

from __future__ import annotations

import math
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from market_abm.preferences.arithmetic import ordered_sum
from market_abm.preferences.powers import power, series_power

_LEAST_LOG_WEIGHT = math.log(1e-100)
_NEGLIGIBLE_LOG = -600.0


class Terms(NamedTuple):
    """The terms at some prices, and their total. `log_scale` is None unless they came from `terms_by_logs`."""

    each: np.ndarray
    total: float
    log_scale: float | None

    def divide(self, money: float) -> np.ndarray:
        return self.each * (money / self.total)


class PriceIndex:
    """The weights w_j = v_j^`value_power`, scaled so that the largest is 1.

    A part that is itself a nest is priced by its own index, and brings the `log_cost` of that among `log_costs`.

    Attributes:
        weights: All 0 if any is too small to be used outside logs.
        mass: The sum of the weights.
    """

    def __init__(
        self,
        values: np.ndarray,
        value_power: float,
        exponent: float,
        lanes: np.ndarray,
        by_series: bool = False,
        log_costs: Any = 0.0,
    ) -> None:
        largest = values.item(values.argmax())
        logs = value_power * np.log(values / largest) + exponent * log_costs
        top = logs.item(logs.argmax())
        self.exponent, self.lanes, self.by_series, self.log_weights = exponent, lanes, by_series, logs - top
        self._log_unit, self._log_costs = top + value_power * math.log(largest), log_costs
        self.is_direct = logs.item(logs.argmin()) - top > _LEAST_LOG_WEIGHT
        self.weights = np.exp(self.log_weights) if self.is_direct else np.zeros(len(logs))

    @cached_property
    def mass(self) -> float:
        return float(np.exp(self.log_weights).sum())

    @property
    def log_cost(self) -> float:
        """The log of what a unit of utility costs when every price is 1."""
        log_mass = math.log(self.mass)
        if self.exponent:
            return (self._log_unit + log_mass) / self.exponent
        log_shares = self.log_weights - log_mass
        return float(np.exp(log_shares) @ (self._log_costs - log_shares))

    def terms(self, prices: np.ndarray) -> Terms:
        if self.is_direct:
            each = self.weights * _powers(prices.astype(float, copy=False).tobytes(), self.exponent, self.by_series)
            if is_in_range(total := ordered_sum(each, self.lanes)):
                return Terms(each, total, None)
        found = [0.0] * len(prices)
        total, log_scale = terms_by_logs(self.log_weights.tolist(), prices.tolist(), self.exponent, found)
        return Terms(np.array(found), total, log_scale)

    def level(self, prices: np.ndarray, terms: Terms) -> float:
        """The index at the prices that gave these terms."""
        if not self.exponent:
            return geometric_mean(self.log_weights.tolist(), prices.tolist(), self.mass)
        if terms.log_scale is None:
            return direct_mean(terms.total, self.mass, self.exponent)
        return mean_by_logs(terms.total, terms.log_scale, self.mass, self.exponent, prices.item(0))


@lru_cache(maxsize=32)
def _powers(prices: bytes, exponent: float, by_series: bool) -> np.ndarray:
    """Remembered, since in a round many buyers ask for the same."""
    with np.errstate(over="ignore"):
        return (series_power if by_series else power)(np.frombuffer(prices), exponent)


def is_in_range(total: float) -> bool:
    """Whether a total shows that no term overflowed, and that none that matters underflowed."""
    return (total > 1e-150) & (total < 1e150)


def terms_by_logs(log_weights: Any, prices: Any, exponent: float, terms: Any) -> tuple[float, float]:
    """Fill `terms`, scaled so that the largest is 1. Returns their total, and the log of that scale.

    Prices are taken relative to the first, so that their own scale costs no digits.
    """
    log_scale, total = -math.inf, 0.0
    for part in range(len(log_weights)):
        terms[part] = log_weights[part] + exponent * math.log(min(max(prices[part] / prices[0], 1e-300), 1e300))
        log_scale = max(log_scale, terms[part])
    for part in range(len(log_weights)):
        log_term = terms[part] - log_scale
        terms[part] = 0.0 if log_term < _NEGLIGIBLE_LOG else math.exp(log_term)
        total += terms[part]
    return total, log_scale


def direct_mean(total: float, mass: float, exponent: float) -> float:
    return power(total / mass, 1 / exponent)


def mean_by_logs(total: float, log_scale: float, mass: float, exponent: float, first_price: float) -> float:
    return first_price * math.exp((log_scale + math.log(total / mass)) / exponent)


def geometric_mean(log_weights: Any, prices: Any, mass: float) -> float:
    """The index's limit at the exponent 0."""
    log_mean = 0.0
    for part in range(len(log_weights)):
        log_mean += math.exp(log_weights[part]) * math.log(prices[part])
    return math.exp(min(log_mean / mass, 709.0))
