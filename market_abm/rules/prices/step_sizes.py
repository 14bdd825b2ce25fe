"""How the step size eta changes over time."""

from __future__ import annotations

import math
from typing import Any

SCHEDULES = ("constant", "1/t", "1/sqrt(t)", "geometric", "polyak")
CONSTANT, INVERSE, INVERSE_ROOT, GEOMETRIC, POLYAK = range(5)
RATIONAL_SCHEDULES = ("constant", "1/t", "geometric")  # those that exact arithmetic can have


def scheduled(schedule: int, first_step: Any, stage: int, decay: Any) -> Any:
    """The step size in a stage, counting stages from 0."""
    if schedule == INVERSE:
        return first_step / (stage + 1)
    if schedule == INVERSE_ROOT:
        return first_step / math.sqrt(stage + 1)
    if schedule == GEOMETRIC:
        return _decayed(first_step, decay, stage)
    return first_step


def _decayed(step: Any, decay: Any, times: int) -> Any:
    # Repeated squaring, because Python's and Numba's ** round differently.
    while times:
        if times & 1:
            step = step * decay
        decay = decay * decay
        times >>= 1
    return step


def dual_gap(prices: Any, rates: Any, supplies: Any, budgets: Any, best_prices: Any, best_rates: Any) -> float:
    """phi(p) - phi(p*), from each buyer's maximum bang-per-buck at p and at p*.

    Taking the differences term by term keeps the gap accurate when it is tiny.
    """
    gap = 0.0
    for good in range(len(supplies)):
        gap += supplies[good] * (prices[good] - best_prices[good])
    for buyer in range(len(budgets)):
        gap += budgets[buyer] * math.log(rates[buyer] / best_rates[buyer])
    return gap


def polyak(gap: float, excess: Any, most: float) -> float:
    """Polyak's step, gap / |z|^2, but no more than `most`, since a full step can take a price below zero."""
    length = 0.0
    for good in range(len(excess)):
        length += excess[good] * excess[good]
    return min(gap / length, most) if gap > 0 and length > 0 else 0.0
