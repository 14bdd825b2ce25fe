"""Step sizes and run lengths that users give by name or leave out."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np

from market_abm import limits, theory
from market_abm.equilibrium import equilibria_of
from market_abm.equilibrium.certificate import incomes_at, tied_buyers
from market_abm.errors import InputError, one_of
from market_abm.market import Market
from market_abm.numeric import round_down
from market_abm.rules.prices import PRICE_UPDATES, PriceRule

NAMED_STEP_SIZES = ("auto", "safe")
Heading = Callable[[Market, np.ndarray], np.ndarray]  # where prices are going, from where they start


def named_step_size(name: str, markets: Sequence[Market], start: np.ndarray, rule: str, schedule: str) -> Fraction:
    """The step size that "auto" or "safe" stands for. `markets` are the first market and those after each shock."""
    first, additive = markets[0], not PRICE_UPDATES[rule].in_shares
    if one_of(name, NAMED_STEP_SIZES, "step_size") == "safe":
        if rule != "multiplicative" and (rule != "additive" or not first.is_linear_fisher):
            what = "this market" if rule == "additive" else f"the {rule} rule"
            raise InputError(f'step_size: no step size is proven safe for {what}. Use "auto" or a number.')
        return proven_step_size(first, start, rule)
    step = _auto_step_size(markets, start, additive, schedule, destination)
    if step <= limits.SMALLEST_NUMBER / 2:  # some good is all but free in equilibrium, which gives no scale to step by
        step = _auto_step_size(markets, start, additive, schedule, _where_they_are)
    return step


def _auto_step_size(
    markets: Sequence[Market], start: np.ndarray, additive: bool, schedule: str, heading: Heading
) -> Fraction:
    first = markets[0]
    step = min(_practical_step_size(market, start, additive, heading(market, start)) for market in markets)
    if not step:
        return Fraction(0)
    if not first.has_ties:
        return round_down(step)
    # Where goods differ so much that prices could not arrive in time, some accuracy is given up for speed.
    target = heading(first, start)
    haste = _steps_to_settle(first, additive, step, start.astype(float), target) / most_steps(first)
    step *= min(max(2 * haste, 1), 10) if schedule == "constant" else 25  # a step that shrinks can start bolder
    return round_down(min(step, _survivable_step_size(first, start, target)) if additive else step)


def proven_step_size(market: Market, start: np.ndarray, rule: str) -> Fraction:
    """A step size that keeps prices positive. Multiplicative ones lose at most the share eta in a round."""
    return Fraction(1, 2) if rule == "multiplicative" else theory.safe_step_size(market, start)


def destination(market: Market, start: np.ndarray) -> np.ndarray:
    """Roughly where prices are headed: to equilibrium, at their own level. Where that says nothing, they stay."""
    found, start = equilibria_of(market), start.astype(float)
    if market.is_linear_fisher:
        return found[0].prices
    level = start.sum() if market.is_exchange else 1
    prices = min((level * one.prices for one in found), key=lambda prices: np.abs(prices - start).sum(), default=start)
    return np.where(prices > 0, prices, np.where(start > 0, start, prices.max()))


def _where_they_are(market: Market, start: np.ndarray) -> np.ndarray:
    return np.where(start > 0, start, start.max()).astype(float)


def lumpiness(market: Market) -> np.ndarray:
    """For each traded good, the largest budget of a buyer with ties who buys it in equilibrium, over its revenue."""
    budgets, revenues = _largest_budgets(market, destination(market, np.ones(market.n_goods)))
    return budgets / revenues


def _largest_budgets(market: Market, prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each traded good, the largest sum that can land on it at once, and its revenue at `prices`."""
    found, largest = equilibria_of(market), np.zeros(market.n_goods)
    buyers, goods = (found[0].spending if found else market.valuations).nonzero()
    np.maximum.at(largest, goods, (incomes_at(market, prices) * tied_buyers(market))[buyers])
    return largest[market.active_goods], (prices * market.supplies)[market.active_goods]


def _elasticities(market: Market) -> list[float]:
    """Those of the buyers without ties, and 1 for the effect of a price on what a given sum buys."""
    tastes = map(market.preferences, market.representatives)
    return [1.0, *(wants.elasticity for wants in tastes if not wants.has_ties)]


def steady_share(market: Market) -> float:
    """A multiplicative step that smooth demand follows without overshooting. Moving incomes call for more care."""
    return (0.1 if market.is_exchange else 0.25) / max(_elasticities(market))


def _practical_step_size(market: Market, start: np.ndarray, additive: bool, target: np.ndarray) -> float:
    """Where buyers jump between goods, an unsold good's price falls at most 0.2% a round near equilibrium, and one
    purchase lifts it at most 2%.
    """
    start, active = start.astype(float), market.active_goods
    prices = np.minimum(target, np.where(start > 0, start, np.inf))
    share = steady_share(market)
    if market.has_ties:
        budgets, worth = _largest_budgets(market, np.where(active, prices, 0))
        share = np.minimum(share, 0.002 / np.maximum(1, 0.1 * budgets / worth))
    return float(np.min(share * prices[active] / market.supplies[active] if additive else share))


def _survivable_step_size(market: Market, start: np.ndarray, target: np.ndarray) -> float:
    """While one good is far too cheap, the others go unsold until they are as cheap. No step may jump past that."""
    active = market.active_goods
    target = target[active]
    return float(0.75 * (start[active].astype(float) / target).min() * (target / market.supplies[active]).min())


def suggested_steps(market: Market, rule: PriceRule, start: np.ndarray, compiled: bool) -> int:
    """Enough steps to settle, within about half a minute of work; 20 in exact arithmetic."""
    if start.dtype == object:
        return 20
    if rule.by_bids:
        needed = 5_000 if market.has_ties else 25 * max(_elasticities(market))
    else:
        needed = _steps_to_settle(market, not rule.update.in_shares, rule.step_size, start, destination(market, start))
        needed *= (1 if rule.schedule == "constant" else 25) * (1 if rule.updates == "all" else market.n_goods)
        needed /= max(min(_elasticities(market)), 0.1)  # the less demand answers a price, the slower prices learn
    return int(float(f"{max(min(needed, most_steps(market, rule) / (1 if compiled else 100)), 200):.1e}"))


def _steps_to_settle(market: Market, additive: bool, step_size: float, start: np.ndarray, target: np.ndarray) -> float:
    """An unsold good's price falls by eta * supply a round, or by the share eta. The last stretch is exponential."""
    active = market.active_goods
    target, start = target[active], start[active]
    if additive:
        return float(((np.maximum(start - target, 0) + 12 * target) / market.supplies[active]).max() / step_size)
    return float((np.log(np.maximum(start / target, 1)).max() + 12) / step_size)


def most_steps(market: Market, rule: PriceRule | None = None) -> float:
    """What the compiled loop plays in about half a minute. Only the paper's model is spared a look at every value."""
    if market.is_linear_fisher and (rule is None or rule.is_plain):
        return min(2e7, 4e9 / (market.n_buyers + market.n_goods))
    elasticities, by_bids = _elasticities(market), rule is not None and rule.by_bids
    per_value = 3 if market.is_sparse or market.nests else 1 if market.has_ties else 0.4  # nanoseconds
    if len(elasticities) > 64 or (by_bids and len(elasticities) > 1):  # a power of every value
        per_value += 15 if market.is_sparse or market.nests else 2
    if max(elasticities) > 20 or not all(kind.has_compiled_twin() for kind in market.distinct_kinds):  # logs, or worse
        per_value += 15
    nanoseconds = (10 + 50 * len(market.nests)) * market.n_buyers + 10 * market.n_goods + per_value * market.n_values
    nanoseconds += market.endowments.size if market.is_exchange else 0
    return min(2e7, 3e10 / nanoseconds / (2 if rule and rule.tries_first else 1))
