"""Initial prices, step sizes and run lengths that users give by name or leave out."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from market_abm import theory
from market_abm.equilibrium import equilibrium_of
from market_abm.errors import InputError, counted, one_of, quoted
from market_abm.market import Market
from market_abm.market.inputs import in_order
from market_abm.numeric import amount, round_down, to_fraction
from market_abm.rules.prices import PriceRule

NAMED_STARTS = ("budget-share", "uniform", "lower-bound", "equilibrium")
NAMED_STEP_SIZES = ("auto", "safe")
_WITH_ETA = re.compile(r"(.*?[0-9.])\s*([+-])\s*(?:([0-9./]+)\s*\*?\s*)?eta\s*", re.IGNORECASE)


def is_word(given: Any) -> bool:
    return isinstance(given, str) and given.strip()[:1].isalpha()


def initial_prices(market: Market, given: Any, step_size: Fraction, exact: bool) -> np.ndarray:
    """Prices at step 0, from a name, a number, or one number for each good. A number may be like "1/2 + eta"."""
    active = market.active_goods
    if is_word(given):
        prices = _named_start(market, one_of(given, NAMED_STARTS, "initial_prices"), exact)
        traded = np.broadcast_to(prices, active.shape)[active]
        for extreme in (traded.min(), traded.max()):  # a saved scenario spells them out, so they must be in range
            amount(extreme, f"initial_prices, {quoted(given)}")
    else:
        if isinstance(given, Mapping) or hasattr(given, "to_numpy"):
            given = in_order(given, market.goods, "initial_prices", "good")
        if isinstance(given, str | set | frozenset) or not hasattr(given, "__len__"):
            prices = _typed_price(given, step_size, "initial_prices", zero=False)
        elif len(given) != market.n_goods:
            raise InputError(
                f"initial_prices: found {counted(len(given), 'number')} for {counted(market.n_goods, 'good')}. "
                "Give one for each good, or a single number for all."
            )
        else:
            prices = np.array(
                [
                    _typed_price(price, step_size, f"initial_prices, entry {k + 1} ({quoted(name)})", not active[k])
                    for k, (price, name) in enumerate(zip(given, market.goods, strict=True))
                ]
            )
    return np.where(active, prices, np.array(Fraction(0))).astype(object if exact else float)


def _typed_price(given: Any, step_size: Fraction, where: str, zero: bool) -> Fraction:
    if isinstance(given, str) and len(given) < 200 and (match := _WITH_ETA.fullmatch(given)):
        given = to_fraction(match[1], where) + to_fraction(match[2] + (match[3] or "1"), where) * step_size
    return amount(given, where, zero=zero)


def _named_start(market: Market, name: str, exact: bool) -> Any:
    if name == "budget-share":
        return budget_share(market, exact)
    if name == "uniform":
        return Fraction(1, int(market.active_goods.sum()))
    if name == "lower-bound":
        return theory.reference_prices(market, exact)
    if not exact:
        return equilibrium_of(market).prices
    if (fractions := equilibrium_of(market).exact) is None:
        raise InputError('initial_prices: this market\'s equilibrium has no exact form here. Use arithmetic = "float".')
    return np.array(fractions.prices, dtype=object)


def budget_share(market: Market, exact: bool) -> Any:
    """Total budget / total supply, of those who take part."""
    _, budgets, supplies = market.quantities(exact)
    total = sum if exact else math.fsum
    return total(budgets[market.active_buyers]) / total(supplies[market.active_goods])


def after_shock(prices: np.ndarray, market: Market) -> np.ndarray:
    """Prices in a changed market. A good that is newly wanted opens at the budget share; one that is not, sits out."""
    opened = np.where(prices == 0, budget_share(market, prices.dtype == object), prices)
    return np.where(market.active_goods, opened, prices * 0)


def named_step_size(name: str, markets: Sequence[Market], start: np.ndarray, rule: str, schedule: str) -> Fraction:
    """The step size that "auto" or "safe" stands for. `markets` are the first market and those after each shock."""
    if one_of(name, NAMED_STEP_SIZES, "step_size") == "auto":
        step = min(_practical_step_size(market, start, rule) for market in markets)
        # Where goods differ so much that prices could not arrive in time, some accuracy is given up for speed.
        haste = _steps_to_settle(markets[0], rule, step, start.astype(float)) / _most_steps(markets[0])
        step *= min(max(2 * haste, 1), 10) if schedule == "constant" else 25  # a step that shrinks can start bolder
        return round_down(min(step, _survivable_step_size(markets[0], start)) if rule == "additive" else step)
    if rule == "entropic":
        raise InputError('step_size: no step size is proven safe for the entropic rule. Use "auto" or a number.')
    return proven_step_size(markets[0], start, rule)


def proven_step_size(market: Market, start: np.ndarray, rule: str) -> Fraction:
    """A step size that keeps prices positive. Multiplicative ones lose at most the share eta in a round."""
    return Fraction(1, 2) if rule == "multiplicative" else theory.safe_step_size(market, start)


def _practical_step_size(market: Market, start: np.ndarray, rule: str) -> float:
    """Near equilibrium, an unsold good's price falls at most 0.2% a round, and one purchase lifts it at most 2%."""
    equilibrium, active = equilibrium_of(market), market.active_goods
    buyers, goods = equilibrium.spending.nonzero()
    largest_budget = np.zeros(market.n_goods)
    np.maximum.at(largest_budget, goods, market.budgets[buyers])
    start = start.astype(float)
    prices = np.minimum(equilibrium.prices, np.where(start > 0, start, np.inf))[active]
    worth = prices * market.supplies[active]
    share = 0.002 / np.maximum(1, 0.1 * largest_budget[active] / worth)
    return float((share * prices / market.supplies[active] if rule == "additive" else share).min())


def _survivable_step_size(market: Market, start: np.ndarray) -> float:
    """While one good is far too cheap, the others go unsold until they are as cheap. No step may jump past that."""
    active = market.active_goods
    target = equilibrium_of(market).prices[active]
    return float(0.75 * (start[active].astype(float) / target).min() * (target / market.supplies[active]).min())


def suggested_steps(market: Market, rule: PriceRule, start: np.ndarray, compiled: bool) -> int:
    """Enough steps to settle, within about half a minute of work; 20 in exact arithmetic."""
    if start.dtype == object:
        return 20
    needed = _steps_to_settle(market, rule.rule, rule.step_size, start) * (1 if rule.schedule == "constant" else 25)
    return int(float(f"{max(min(needed, _most_steps(market) / (1 if compiled else 100)), 200):.1e}"))


def _steps_to_settle(market: Market, rule: str, step_size: float, start: np.ndarray) -> float:
    """An unsold good's price falls by eta * supply a round, or by the share eta. The last stretch is exponential."""
    active = market.active_goods
    target, start = equilibrium_of(market).prices[active], start[active]
    if rule == "additive":
        return float(((np.maximum(start - target, 0) + 12 * target) / market.supplies[active]).max() / step_size)
    return float((np.log(np.maximum(start / target, 1)).max() + 12) / step_size)


def _most_steps(market: Market) -> float:
    return min(2e7, 4e9 / (market.n_buyers + market.n_goods))
