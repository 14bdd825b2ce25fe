"""The paper's formulas, for linear and quasi-linear markets. B is the total budget and m the number of goods.

The paper assumes unit supplies. Its lower bound is proved good by good, so it carries over to any supplies by taking
a good's whole supply as its unit; the functions that rest on more than that refuse other supplies.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from market_abm.equilibrium import equilibrium_of
from market_abm.equilibrium.certificate import positive_prices
from market_abm.errors import InputError
from market_abm.market import Market
from market_abm.market.value_blocks import value_blocks
from market_abm.numeric import Number, amount, round_down
from market_abm.preferences.linear import bang_per_buck
from market_abm.rules.demand import best_rates
from market_abm.theory.scope import for_linear_fisher


@for_linear_fisher
def reference_prices(market: Market, exact: bool = False) -> np.ndarray:
    """p~_j = B_min / (4m) * max_i v_ij / |v_i|_inf (Lemma 1).

    In a quasi-linear market (Theorem 2) the factor in front is at most v_min / 2, where v_min is the least value of a
    good to the first buyer who attains its maximum.
    """
    key = f"reference prices, exact={exact}"
    if key not in market._memo:
        _, budgets, supplies = market.quantities(exact)
        relative, worth = supplies * 0, supplies * 0
        for block in value_blocks(market, exact):
            values = block.values * supplies[block.goods]
            ratios = values / block.best_of_buyer(values)
            before = relative[block.goods]
            np.maximum.at(relative, block.goods, ratios)
            keenest = np.flatnonzero((ratios > before) & (ratios == relative[block.goods]))
            goods, firsts = np.unique(block.goods[keenest], return_index=True)
            worth[goods] = values[keenest[firsts]]
        factor = budgets[market.active_buyers].min() / (4 * traded_goods(market))
        if market.quasi_linear:
            factor = min(factor, worth[market.active_goods].min() / 2)
        market._memo[key] = factor * relative / supplies
    return market._memo[key].copy()


@for_linear_fisher
def step_limit(market: Market, exact: bool = False) -> Any:
    """min_j p~_j / (2m). The results hold for step sizes strictly below it."""
    per_unit = reference_prices(market, exact) / market.quantities(exact).supplies
    limit = per_unit[market.active_goods].min() / (2 * traded_goods(market))
    return limit if exact else float(limit)


@for_linear_fisher
def safe_step_size(market: Market, initial_prices: Any = None) -> Fraction:
    """A round step size, at most half the limit, at which plain additive prices provably stay positive.

    Lemma 1's proof holds for any smaller multiple of p~, which covers initial prices below p~.
    """
    scale = 1.0
    if initial_prices is not None:
        active, start = market.active_goods, positive_prices(market, initial_prices, "initial_prices")
        scale = min(1.0, (start[active] / reference_prices(market)[active]).min())
    return round_down(scale * step_limit(market) / 2)


@for_linear_fisher
def price_lower_bounds(market: Market, step_size: Number, exact: bool = False) -> np.ndarray:
    """p~_j - 2m eta (Lemma 1, i)."""
    eta = amount(step_size, "step_size")
    fall = 2 * traded_goods(market) * (eta if exact else float(eta)) * market.quantities(exact).supplies
    return (reference_prices(market, exact) - fall) * market.active_goods.astype(int)


@for_linear_fisher
def excess_demand_bound(market: Market, step_size: Number) -> float:
    """G = B / (min_j p~_j - 2m eta) + m bounds |z| (Lemma 1, ii)."""
    return total_budget(market) / float(_positive_lower_bounds(market, step_size).min()) + traded_goods(market)


@for_linear_fisher
def price_upper_bounds(market: Market, step_size: Number) -> np.ndarray:
    """B + eta B / (p~_j - 2m eta) (Lemma 1, iii). In a quasi-linear market the first B is at most max_i v_ij.

    It holds only from initial prices that are under it too, a hypothesis that the paper leaves out.
    """
    budget, active = total_budget(market), market.active_goods
    bounds = np.zeros(market.n_goods)
    bounds[active] = float(amount(step_size, "step_size")) * budget / _positive_lower_bounds(market, step_size)
    if not market.quasi_linear:
        return bounds + budget * active
    top = market.valuations[market.active_buyers].max(axis=0)
    return bounds + np.minimum(top.toarray().ravel() if market.is_sparse else top, budget)


@for_linear_fisher
def dual_objective(market: Market, prices: Any) -> float:
    """phi(p) = sum_j s_j p_j + sum_i B_i log(buyer i's maximum bang-per-buck). Equilibrium prices minimise it."""
    prices = positive_prices(market, prices)
    return float(market.supplies @ prices + market.budgets @ np.log(best_rates(market, prices)))


@for_linear_fisher
def dual_objectives(market: Market, prices: np.ndarray) -> np.ndarray:
    """`dual_objective` at every row of `prices`, for the contours of a market of few goods."""
    heights = prices @ market.supplies
    values = market.valuations[market.active_buyers]
    for row, budget in zip(
        values.toarray() if market.is_sparse else values, market.budgets[market.active_buyers], strict=True
    ):
        best = np.maximum.reduce([bang_per_buck(value, column) for value, column in zip(row, prices.T, strict=True)])
        heights += budget * np.log(np.maximum(best, market.keep_rates[0]))
    return heights


@for_linear_fisher
def growth_modulus(market: Market, step_size: Number) -> float:
    """alpha = min_j p*_j / (2 upper_j^2), with phi(p) - phi(p*) >= alpha |p - p*|^2 below the upper bounds."""
    active = market.active_goods
    upper = price_upper_bounds(market, step_size)[active]
    return float((equilibrium_of(market).prices[active] / (2 * upper**2)).min())


@dataclass(frozen=True)
class Envelope:
    """The bound (1 - 2 eta alpha)^t |p^0 - p*|^2 + e on the squared error. Call it with steps t."""

    initial_error: float
    rate: float  # -log(1 - 2 eta alpha): the first term falls as exp(-rate * t)
    radius: float  # e = eta G^2 / (2 alpha)

    def __call__(self, steps: Any) -> Any:
        return self.initial_error * np.exp(-self.rate * np.asarray(steps)) + self.radius

    @property
    def informative(self) -> bool:
        """Whether it promises to end closer to equilibrium than the run starts."""
        return self.radius < self.initial_error


@for_linear_fisher
def convergence_envelope(market: Market, step_size: Number, initial_prices: Any) -> Envelope:
    """The bound of Theorems 1 and 2. It is proven for initial prices between p~ and `price_upper_bounds`."""
    eta, alpha = float(amount(step_size, "step_size")), growth_modulus(market, step_size)
    miss = positive_prices(market, initial_prices, "initial_prices") - equilibrium_of(market).prices
    excess = excess_demand_bound(market, step_size)
    return Envelope(float(miss @ miss), -math.log1p(-2 * eta * alpha), eta * excess * excess / (2 * alpha))


def has_unit_supplies(market: Market) -> bool:
    return bool((market.supplies[market.active_goods] == 1).all())


def traded_goods(market: Market) -> int:
    """m."""
    return int(market.active_goods.sum())


def total_budget(market: Market) -> float:
    """B."""
    return float(market.budgets[market.active_buyers].sum())


def check_step_and_supplies(market: Market, step_size: Number) -> None:
    """Refuse supplies other than 1, and a step size that is not under the limit."""
    if not has_unit_supplies(market):
        raise InputError("The paper proves this for unit supplies. Give values for the whole supply of each good.")
    if price_lower_bounds(market, step_size)[market.active_goods].min() <= 0:
        raise InputError(f"The paper proves this for step sizes under {step_limit(market):.3g}. Use a smaller one.")


def _positive_lower_bounds(market: Market, step_size: Number) -> np.ndarray:
    check_step_and_supplies(market, step_size)
    return price_lower_bounds(market, step_size)[market.active_goods]
