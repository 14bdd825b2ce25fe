"""What a given accuracy takes: the step size and the number of steps, and what prices that close are worth.

Each result here, as the paper states it, fails on some markets. docs/theory.md has the examples and the corrections.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from market_abm.equilibrium import equilibrium_of
from market_abm.equilibrium.certificate import positive_prices
from market_abm.errors import InputError, quoted
from market_abm.market import Market
from market_abm.numeric import Number, amount, whole
from market_abm.rules.demand import best_rates
from market_abm.theory.bounds import excess_demand_bound, growth_modulus, price_upper_bounds, step_limit, total_budget
from market_abm.theory.scope import for_linear_fisher

_MOST_STEPS = 10**100
_ROUNDING = 1e-9


@for_linear_fisher
def corollary_step_size(market: Market, epsilon: Number) -> float:
    """min(min_j p~_j / (4m), 2 eps min_j p*_j / (9 B^2 G^2)), which brings the squared error to eps (Corollary 1)."""
    eps, spread = float(amount(epsilon, "epsilon")), 3 * total_budget(market) * _half_limit_excess(market)
    cheapest = float(equilibrium_of(market).prices[market.active_goods].min())
    return min(step_limit(market) / 2, 2 * eps * cheapest / spread**2)


@for_linear_fisher
def corollary_iterations(market: Market, epsilon: Number) -> int:
    """How many steps of `corollary_step_size` bring the squared error to eps, from prices above p~ that sum to B.

    The paper's count is log(8 B^2 / eps) / (2 eta alpha). But alpha holds only below the price upper bounds, and a
    quasi-linear price may start above its bound. Nobody buys that good, so we add the steps it takes to fall there.
    """
    eta, budget = corollary_step_size(market, epsilon), total_budget(market)
    distance = math.log(8 * budget**2 / float(amount(epsilon, "epsilon")))
    if distance <= 0:
        return 0
    too_dear = max(0.0, budget - price_upper_bounds(market, eta)[market.active_goods].min())
    return math.ceil(too_dear / eta) + math.ceil(distance / (2 * eta * growth_modulus(market, eta)))


@for_linear_fisher
def last_iterate_gap_bound(market: Market, steps: int, step_size: Number | None = None) -> float:
    """A bound on phi(p^T) - phi(p*) after T steps, from prices above p~ that sum to B.

    It is eta G^2 (1 + log(T) / 4) + R^2 / (4 eta T) with R = 2B (Zamani and Glineur), for a step size of at most half
    the limit. The step size is the paper's 1 / sqrt(T) unless given. At that step the paper's own figure,
    G R (5 + log T) / (4 sqrt T), is returned where it is the larger, which is where it is proven.
    """
    steps = whole(steps, "steps", least=1, most=_MOST_STEPS)
    excess, radius, largest = _half_limit_excess(market), 2 * total_budget(market), step_limit(market) / 2
    if step_size is None:
        if steps < (fewest := largest**-2):
            raise InputError(f"steps: the result covers {fewest:.3g} steps or more on this market. Use more.")
        papers = excess * radius / math.sqrt(steps) * (5 + math.log(steps)) / 4
        return max(papers, _gap_bound(excess, radius, steps, 1 / math.sqrt(steps)))
    eta = float(amount(step_size, "step_size"))
    if eta > largest:
        raise InputError(f"step_size: the result covers values up to {largest:.3g} on this market. Use a smaller one.")
    return _gap_bound(excess, radius, steps, eta)


@for_linear_fisher
def last_iterate_steps(market: Market, epsilon: Number) -> int:
    """A number of steps T, each of size 1 / sqrt(T), that makes `last_iterate_gap_bound` at most eps.

    It is the paper's (G R / eps)^2 log^2(G R / eps) where that is enough, and otherwise within 1% of the fewest.
    """
    excess, radius = _half_limit_excess(market), 2 * total_budget(market)
    scale = excess * radius
    most = scale * min(math.exp(-4), 2 * step_limit(market))
    eps = float(amount(epsilon, "epsilon"))
    if eps > most:
        raise InputError(f"epsilon: the result covers values up to {most:.3g} on this market. Use a smaller one.")
    root = scale / eps * math.log(scale / eps)
    while root * root <= _MOST_STEPS:
        steps = math.ceil(root**2)
        shortfall = _gap_bound(excess, radius, steps, 1 / math.sqrt(steps)) / eps
        if shortfall <= 1:
            return steps
        root *= 1.001 * shortfall  # the bound falls a little more slowly than 1 / sqrt(T)
    raise InputError(f"epsilon: {eps:.3g} takes more than {_MOST_STEPS:.0e} steps on this market. Use a larger one.")


def _gap_bound(excess: float, radius: float, steps: int, eta: float) -> float:
    return eta * excess * excess * (1 + math.log(steps) / 4) + radius * radius / (4 * eta * steps)


def _half_limit_excess(market: Market) -> float:
    """G = 2B / min_j p~_j + m."""
    return excess_demand_bound(market, Fraction(step_limit(market)) / 2)


class ApproximateEquilibrium(NamedTuple):
    """Prices with an allocation that is affordable, and clears and is optimal to within a factor 1 - epsilon."""

    epsilon: float
    prices: np.ndarray
    allocation: Any


@for_linear_fisher
def approximate_equilibrium(market: Market, prices: Any) -> ApproximateEquilibrium:
    """epsilon = |p - p*| / min_j p*_j, and the equilibrium allocation cut by that share wherever p_j > p*_j.

    The paper proves this for linear buyers only. In a quasi-linear market the answer is checked, and refused if wrong.
    """
    prices, equilibrium = positive_prices(market, prices), equilibrium_of(market)
    epsilon = float(np.linalg.norm(prices - equilibrium.prices) / equilibrium.prices[market.active_goods].min())
    if not epsilon < 1:
        raise InputError(f"These prices give epsilon = {epsilon:.3g}, and it must be under 1. Use closer prices.")
    cut = sparse.diags_array(np.where(prices > equilibrium.prices, 1 - epsilon, 1.0))
    found = ApproximateEquilibrium(epsilon, prices, equilibrium.allocation @ cut)
    if market.quasi_linear:
        _check_gains(market, found)
    return found


def _check_gains(market: Market, found: ApproximateEquilibrium) -> None:
    """Each buyer's value less cost must be 1 - epsilon times the best that 1 - epsilon of its budget could give."""
    epsilon, prices, allocation = found
    rates = best_rates(market, prices)
    gains = sparse.csr_array(allocation).multiply(market.valuations).sum(axis=1) - allocation @ prices
    best = market.budgets * (rates - 1)
    for buyer in np.flatnonzero(gains < (1 - epsilon) ** 2 * best - _ROUNDING * market.budgets * rates):
        raise InputError(
            f"These prices give no approximate equilibrium: {quoted(market.buyers[buyer])} would gain "
            f"{gains[buyer]:.3g} where it could gain {best[buyer]:.3g}. The paper proves this result for linear "
            "buyers only. For a quasi-linear market, use the distance from the equilibrium prices."
        )
