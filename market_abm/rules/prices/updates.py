"""How the auctioneer moves prices. The functions take numbers, arrays, or the compiled loop's vectors alike."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

ADDITIVE, MULTIPLICATIVE, ENTROPIC = range(3)
UPDATE_RULES = {
    "additive": ADDITIVE,
    "multiplicative": MULTIPLICATIVE,
    "entropic": ENTROPIC,
    "extragradient": ADDITIVE,  # taken twice; see `Round.next_prices`
    "proportional-response": MULTIPLICATIVE,  # with a step of 1, which gives spending / supply
}
"""Each rule's name, and the formula that it moves a price by."""


def additive(price: Any, excess: Any, step: Any) -> Any:
    return price + step * excess


def multiplicative(price: Any, excess: Any, supply: Any, step: Any) -> Any:
    return price * (1 + step * excess / supply)


def entropic(price: Any, excess: Any, supply: Any, step: Any) -> Any:
    return price * exponential(step * excess / supply)


def exponential(powers: Any) -> Any:
    """The C library's exp for each element, as in compiled code. NumPy's own can differ in the last bit."""
    return np.array([math.inf if power > 709.782712893384 else math.exp(power) for power in powers.tolist()])


def next_price(rule: int, price: Any, excess: Any, supply: Any, step: Any, cap: Any, floor: Any, ceiling: Any) -> Any:
    """One update: cap the excess demand, move the price, then keep it between floor and ceiling."""
    if cap < math.inf:
        excess = np.minimum(excess, cap * supply)
    if rule == ADDITIVE:
        moved = additive(price, excess, step)
    elif rule == MULTIPLICATIVE:
        moved = multiplicative(price, excess, supply, step)
    else:
        moved = entropic(price, excess, supply, step)
    if floor > 0:
        moved = np.maximum(floor, moved)
    if ceiling < math.inf:
        moved = np.minimum(ceiling, moved)
    return moved
