"""The paper's formulas, for linear and quasi-linear markets. B is the total budget and m the number of goods.

The paper assumes unit supplies. Its lower bound is proved good by good, so it carries over to any supplies by taking
a good's whole supply as its unit; the functions that rest on more than that refuse other supplies.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from market_abm.equilibrium import equilibrium_of
from market_abm.equilibrium.certificate import positive_prices
from market_abm.errors import InputError
from market_abm.market import Market
from market_abm.numeric import Number, amount, round_down, whole
from market_abm.rules.demand import KEEP_RATE, bang_per_buck, best_rates


def reference_prices(market: Market, exact: bool = False) -> np.ndarray:
    """p~_j = B_min / (4m) * max_i v_ij / |v_i|_inf (Lemma 1).

    In a quasi-linear market (Theorem 2) the factor in front is at most v_min / 2, where v_min is the least value of a
    good to the first buyer who attains its maximum.
    """
    key = f"reference prices, exact={exact}"
    if key not in market._memo:
        _, budgets, supplies = market.quantities(exact)
        relative, worth = supplies * 0, supplies * 0
        for buyer in np.flatnonzero(market.active_buyers).tolist():
            goods, values = market.row(buyer, exact)
            values = values * supplies[goods]
            ratios = values / values.max()
            keener = ratios > relative[goods]
            relative[goods[keener]], worth[goods[keener]] = ratios[keener], values[keener]
        factor = budgets[market.active_buyers].min() / (4 * _goods(market))
        if market.quasi_linear:
            factor = min(factor, worth[market.active_goods].min() / 2)
        market._memo[key] = factor * relative / supplies
    return market._memo[key].copy()


def step_limit(market: Market, exact: bool = False) -> Any:
    """min_j p~_j / (2m). The results hold for step sizes strictly below it."""
    per_unit = reference_prices(market, exact) / market.quantities(exact).supplies
    limit = per_unit[market.active_goods].min() / (2 * _goods(market))
    return limit if exact else float(limit)


def safe_step_size(market: Market, initial_prices: Any = None) -> Fraction:
    """A round step size, at most half the limit, at which plain additive prices provably stay positive.

    Lemma 1's proof holds for any smaller multiple of p~, which covers initial prices below p~.
    """
    scale = 1.0
    if initial_prices is not None:
        active, start = market.active_goods, positive_prices(market, initial_prices, "initial_prices")
        scale = min(1.0, (start[active] / reference_prices(market)[active]).min())
    return round_down(scale * step_limit(market) / 2)


def price_lower_bounds(market: Market, step_size: Number, exact: bool = False) -> np.ndarray:
    """p~_j - 2m eta (Lemma 1, i)."""
    eta = amount(step_size, "step_size")
    fall = 2 * _goods(market) * (eta if exact else float(eta)) * market.quantities(exact).supplies
    return (reference_prices(market, exact) - fall) * market.active_goods.astype(int)


def excess_demand_bound(market: Market, step_size: Number) -> float:
    """G = B / (min_j p~_j - 2m eta) + m bounds |z| (Lemma 1, ii)."""
    return _budget(market) / float(_positive_lower_bounds(market, step_size).min()) + _goods(market)


def price_upper_bounds(market: Market, step_size: Number) -> np.ndarray:
    """B + eta B / (p~_j - 2m eta) (Lemma 1, iii). In a quasi-linear market the first B is at most max_i v_ij.

    It holds only from initial prices that are under it too, a hypothesis that the paper leaves out.
    """
    budget, active = _budget(market), market.active_goods
    bounds = np.zeros(market.n_goods)
    bounds[active] = float(amount(step_size, "step_size")) * budget / _positive_lower_bounds(market, step_size)
    if not market.quasi_linear:
        return bounds + budget * active
    top = market.valuations[market.active_buyers].max(axis=0)
    return bounds + np.minimum(top.toarray().ravel() if market.is_sparse else top, budget)


def dual_objective(market: Market, prices: Any) -> float:
    """phi(p) = sum_j s_j p_j + sum_i B_i log(buyer i's maximum bang-per-buck). Equilibrium prices minimise it."""
    prices = positive_prices(market, prices)
    return float(market.supplies @ prices + market.budgets @ np.log(best_rates(market, prices)))


def dual_objectives(market: Market, prices: np.ndarray) -> np.ndarray:
    """`dual_objective` at every row of `prices`, for the contours of a market of few goods."""
    heights = prices @ market.supplies
    values = market.valuations[market.active_buyers]
    for row, budget in zip(
        values.toarray() if market.is_sparse else values, market.budgets[market.active_buyers], strict=True
    ):
        best = np.maximum.reduce([bang_per_buck(value, column) for value, column in zip(row, prices.T, strict=True)])
        heights += budget * np.log(np.maximum(best, KEEP_RATE) if market.quasi_linear else best)
    return heights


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


def convergence_envelope(market: Market, step_size: Number, initial_prices: Any) -> Envelope:
    """The bound of Theorems 1 and 2."""
    eta, alpha = float(amount(step_size, "step_size")), growth_modulus(market, step_size)
    miss = positive_prices(market, initial_prices, "initial_prices") - equilibrium_of(market).prices
    excess = excess_demand_bound(market, step_size)
    return Envelope(float(miss @ miss), -math.log1p(-2 * eta * alpha), eta * excess * excess / (2 * alpha))


def corollary_step_size(market: Market, epsilon: Number) -> float:
    """min(min_j p~_j / (4m), 2 eps min_j p*_j / (9 B^2 G^2)), which brings the squared error to eps (Corollary 1)."""
    eps = float(amount(epsilon, "epsilon"))
    cheapest = float(equilibrium_of(market).prices[market.active_goods].min())
    return min(step_limit(market) / 2, 2 * eps * cheapest / (3 * _budget(market) * _half_limit_excess(market)) ** 2)


def corollary_iterations(market: Market, epsilon: Number) -> int:
    """log(8 B^2 / eps) / (2 eta alpha) steps of `corollary_step_size`, from prices above p~ that sum to B."""
    eta = corollary_step_size(market, epsilon)
    distance = math.log(8 * _budget(market) ** 2 / float(amount(epsilon, "epsilon")))
    return max(0, math.ceil(distance / (2 * eta * growth_modulus(market, eta))))


def last_iterate_gap_bound(market: Market, steps: int) -> float:
    """G R / sqrt(T) * (5 + log T) / 4 with R = 2B: the paper's bound on phi(p^T) - phi(p*) at step size 1 / sqrt(T).

    It asks for prices above p~ that sum to B, and for a step size of at most half the limit.
    """
    steps = whole(steps, "steps", least=1, most=10**100)
    if steps < (fewest := (2 / step_limit(market)) ** 2):
        raise InputError(f"steps: the result covers {fewest:.3g} steps or more on this market. Use more.")
    return _half_limit_excess(market) * 2 * _budget(market) / math.sqrt(steps) * (5 + math.log(steps)) / 4


def last_iterate_steps(market: Market, epsilon: Number) -> int:
    """T = (G R / eps)^2 log^2(G R / eps), which makes `last_iterate_gap_bound` at most eps."""
    scale = _half_limit_excess(market) * 2 * _budget(market)
    most = scale * min(math.exp(-4), 2 * step_limit(market))
    eps = float(amount(epsilon, "epsilon"))
    if eps > most:
        raise InputError(f"epsilon: the result covers values up to {most:.3g} on this market. Use a smaller one.")
    return math.ceil((scale / eps * math.log(scale / eps)) ** 2)


class ApproximateEquilibrium(NamedTuple):
    """Prices with an allocation that is affordable, and clears and is optimal to within a factor 1 - epsilon."""

    epsilon: float
    prices: np.ndarray
    allocation: Any


def approximate_equilibrium(market: Market, prices: Any) -> ApproximateEquilibrium:
    """epsilon = |p - p*| / min_j p*_j, and the equilibrium allocation cut by that share wherever p_j > p*_j."""
    prices, equilibrium = positive_prices(market, prices), equilibrium_of(market)
    epsilon = float(np.linalg.norm(prices - equilibrium.prices) / equilibrium.prices[market.active_goods].min())
    if not epsilon < 1:
        raise InputError(f"These prices give epsilon = {epsilon:.3g}, and it must be under 1. Use closer prices.")
    cut = sparse.diags_array(np.where(prices > equilibrium.prices, 1 - epsilon, 1.0))
    return ApproximateEquilibrium(epsilon, prices, equilibrium.allocation @ cut)


def has_unit_supplies(market: Market) -> bool:
    return bool((market.supplies[market.active_goods] == 1).all())


def _goods(market: Market) -> int:
    return int(market.active_goods.sum())


def _budget(market: Market) -> float:
    return float(market.budgets[market.active_buyers].sum())


def _half_limit_excess(market: Market) -> float:
    """G = 2B / min_j p~_j + m."""
    return excess_demand_bound(market, Fraction(step_limit(market)) / 2)


def _positive_lower_bounds(market: Market, step_size: Number) -> np.ndarray:
    if not has_unit_supplies(market):
        raise InputError("The paper proves this for unit supplies. Give values for the whole supply of each good.")
    bounds = price_lower_bounds(market, step_size)[market.active_goods]
    if bounds.min() <= 0:
        raise InputError(f"The paper proves this for step sizes under {step_limit(market):.3g}. Use a smaller one.")
    return bounds
