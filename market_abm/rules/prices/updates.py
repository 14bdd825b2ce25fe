"""How the auctioneer moves a price. The functions take numbers, arrays, or the compiled loop's vectors alike."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

ADDITIVE, MULTIPLICATIVE, ENTROPIC = range(3)


def additive(price: Any, excess: Any, supply: Any, step: Any) -> Any:
    return price + step * excess


def multiplicative(price: Any, excess: Any, supply: Any, step: Any) -> Any:
    return price * (1 + step * excess / supply)


def entropic(price: Any, excess: Any, supply: Any, step: Any) -> Any:
    return price * exponential(step * excess / supply)


class PriceUpdate(NamedTuple):
    """A way to move prices.

    Attributes:
        formula: The next prices, from arrays of prices, excess demands and supplies, and the step size.
        words: The formula as the report says it, with {0} for the step size.
        in_shares: Whether the step size is a share of the price, as opposed to money for each unit of excess demand.
        is_rational: Whether fractions give fractions, which exact arithmetic needs.
        code: Its case in `next_price`, if the compiled loops have one. Without one, the agents play.
    """

    formula: Callable[[Any, Any, Any, Any], Any]
    words: str
    in_shares: bool = False
    is_rational: bool = False
    code: int | None = None


PRICE_UPDATES = {
    "additive": PriceUpdate(additive, "New price = price + {0} × excess demand", is_rational=True, code=ADDITIVE),
    "multiplicative": PriceUpdate(
        multiplicative,
        "New price = price × (1 + {0} × excess demand / supply)",
        in_shares=True,
        is_rational=True,
        code=MULTIPLICATIVE,
    ),
    "entropic": PriceUpdate(
        entropic, "New price = price × exp({0} × excess demand / supply)", in_shares=True, code=ENTROPIC
    ),
    # Taken twice; see `Round.next_prices`.
    "extragradient": PriceUpdate(
        additive,
        "Trial price = price + {0} × excess demand. New price = price + {0} × excess demand in the trial",
        is_rational=True,
        code=ADDITIVE,
    ),
    # With a step of 1, which gives spending / supply.
    "proportional-response": PriceUpdate(
        multiplicative, "New price = bids / supply", in_shares=True, is_rational=True, code=MULTIPLICATIVE
    ),
}
"""Each price rule, by the name that a scenario gives."""

UPDATE_RULES = {name: update.code for name, update in PRICE_UPDATES.items() if update.code is not None}
"""The rules that the compiled loops play, with their cases in `next_price`."""


def exponential(powers: Any) -> Any:
    """The C library's exp for each element, as in compiled code. NumPy's own can differ in the last bit."""
    return np.array([math.inf if power > 709.782712893384 else math.exp(power) for power in powers.tolist()])


def capped(excess: Any, supply: Any, cap: Any) -> Any:
    """Excess demand, counted as at most `cap` times the supply."""
    if cap < math.inf:
        excess = np.minimum(excess, cap * supply)
    return excess


def bounded(price: Any, floor: Any, ceiling: Any) -> Any:
    """A price, kept between floor and ceiling."""
    if floor > 0:
        price = np.maximum(floor, price)
    if ceiling < math.inf:
        price = np.minimum(ceiling, price)
    return price


def next_price(rule: int, price: Any, excess: Any, supply: Any, step: Any, cap: Any, floor: Any, ceiling: Any) -> Any:
    """`PriceRule.move` for compiled code, which knows an update by its code."""
    excess = capped(excess, supply, cap)
    if rule == ADDITIVE:
        moved = additive(price, excess, supply, step)
    elif rule == MULTIPLICATIVE:
        moved = multiplicative(price, excess, supply, step)
    else:
        moved = entropic(price, excess, supply, step)
    return bounded(moved, floor, ceiling)
