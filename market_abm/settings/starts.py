"""Initial prices, as users give them or name them."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from market_abm import theory
from market_abm.equilibrium import equilibrium_of
from market_abm.equilibrium.solver import starting_prices
from market_abm.errors import InputError, counted, one_of, quoted
from market_abm.market import Market
from market_abm.market.inputs import in_order
from market_abm.numeric import amount, to_fraction

NAMED_STARTS = ("budget-share", "uniform", "lower-bound", "equilibrium")
_WITH_ETA = re.compile(r"(.*?[0-9.])\s*([+-])\s*(?:([0-9./]+)\s*\*?\s*)?eta\s*", re.IGNORECASE)


def is_word(given: Any) -> bool:
    return isinstance(given, str) and given.strip()[:1].isalpha()


def initial_prices(market: Market, given: Any, step_size: Fraction, exact: bool) -> np.ndarray:
    """Prices at step 0, from a name, a number, or one number for each good. A number may be like "1/2 + eta"."""
    active = market.active_goods
    if is_word(given):
        prices = _named_start(market, one_of(given, NAMED_STARTS, "initial_prices"), exact)
        traded = np.broadcast_to(prices, active.shape)[active]
        if not traded.min():
            raise InputError(
                "initial_prices: a good is free in equilibrium, and a run needs positive prices. Give numbers."
            )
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
        return starting_prices(market)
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
