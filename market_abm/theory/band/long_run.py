"""The band in which prices end, from any start that lets them stay positive."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from market_abm.errors import InputError
from market_abm.market import Market
from market_abm.numeric import Number, amount, round_down, round_up
from market_abm.rules.demand import checked_tolerance
from market_abm.theory.band.levels import Levels, NotProved, Proof
from market_abm.theory.band.parts import Anchor, Box, Part, anchor_of
from market_abm.theory.scope import require_market

MARGIN = 0.01
"""Levels only approach their limits. The band's are this share further from 1, to be reached at a known step."""
LINEAR_BUYERS = "buyers with fixed budgets who are all linear or all quasi-linear"
_MOST_STAGES = 12
_WORTH_A_STAGE = 0.999
_PRECISION = 1.0001
_LEAST_TOLERANCE = 1e-12
_TOO_UNEQUAL = "Its equilibrium prices are too unequal, or not known well enough, for any step size."


class Stage(NamedTuple):
    """Each part's proof with the levels that it reaches, and the box that prices then stay in for ever."""

    goals: list[tuple[Proof, Levels]]
    box: Box


def price_band(
    market: Market, step_size: Number, tolerance: Number = 0, rule: str = "additive"
) -> tuple[np.ndarray, np.ndarray]:
    """For each good, the prices (low, high) between which it stays in the long run, whatever tied buyers do.

    The bound is ours, and has not been peer-reviewed. It holds for every run with a constant step size, under the plain
    "additive" or "multiplicative" rule, that does not diverge or go so high that rounding swallows its steps. That is
    sure from equilibrium prices, but not from a start far below them. A run's `theory.band` says whether it is sure of
    that run, and by which step prices are in the band.
    """
    anchor = _checked_anchor(market, rule, "price_band")
    step, slack = float(amount(step_size, "step_size")), float(checked_tolerance(tolerance))
    try:
        return in_prices(anchor, stages(anchor, step, slack)[-1].box)
    except NotProved:
        cure = _cure(anchor, step, slack)
        raise InputError(f"step_size: no price band is proved for {step:g} on this market. {cure}") from None


def step_size_within(market: Market, accuracy: Number, tolerance: Number = 0, rule: str = "additive") -> float:
    """The largest step size whose `price_band` is within the share `accuracy` of every equilibrium price.

    The step suits a start at equilibrium prices, and need not suit one far below them: see `price_band`.
    """
    anchor = _checked_anchor(market, rule, "step_size_within")
    share, slack = float(amount(accuracy, "accuracy")), float(checked_tolerance(tolerance))
    if share >= 1:
        raise InputError(f"accuracy: {share:g} would allow a price of 0. Use a share under 1, such as 0.05 for 5%.")
    best = 1.0
    for too_large, step in itertools.pairwise(_round_steps(anchor, np.inf)):
        best = min(best, _accuracy(anchor, step, slack))
        if best <= share:
            while too_large > _PRECISION * step:
                middle = (step * too_large) ** 0.5
                step, too_large = (middle, too_large) if _accuracy(anchor, middle, slack) <= share else (step, middle)
            return step
    cure = f"Ask for {round_up(best):g} or more." if best < 1 else _tolerance_cure(anchor, slack, share)
    raise InputError(f"accuracy: no step size is proved to keep prices within {share:g} of equilibrium. {cure}")


def first_stage(anchor: Anchor, step: float, tolerance: float) -> Stage:
    """The market as one part. It decides whether there is a band at all, and its cost does not grow with the buyers."""
    return _stage(anchor, [anchor.whole], step, tolerance)


def stages(anchor: Anchor, step: float, tolerance: float) -> list[Stage]:
    """Narrower and narrower boxes. In each, buyers have fewer goods to choose from, which proves the next."""
    found = [first_stage(anchor, step, tolerance)]
    while anchor.can_split and len(found) < _MOST_STAGES:
        last = found[-1].box
        goals, box = _stage(anchor, anchor.split(last, tolerance), step, tolerance)
        box = Box(np.maximum(box.low, last.low), np.minimum(box.high, last.high))
        if np.all(box.high - box.low >= _WORTH_A_STAGE * (last.high - last.low)):
            break
        found.append(Stage(goals, box))
    return found


def in_prices(anchor: Anchor, box: Box) -> tuple[np.ndarray, np.ndarray]:
    """A box as prices of all goods. One that sits out has 0."""
    low, high = np.zeros((2, anchor.market.n_goods))
    active = anchor.market.active_goods
    low[active], high[active] = box.low * anchor.prices, box.high * anchor.prices
    return low, high


def nearest_step(anchor: Anchor, step: float, works: Callable[[float], object]) -> float | None:
    """This step if it works, or else the largest round one below it that does, or else the least round one above."""
    larger = [other for other in _round_steps(anchor, np.inf) if other > step]
    return next(filter(works, [step, *_round_steps(anchor, step), *reversed(larger)]), None)


def nearest_with_band(anchor: Anchor, step: float, tolerance: float) -> tuple[float, float] | None:
    """The nearest step size and tolerance that have a band. The tolerance changes only if no step size suits it."""
    if found := nearest_step(anchor, step, lambda other: _has_band(anchor, other, tolerance)):
        return found, tolerance
    if found := nearest_step(anchor, step, lambda other: _has_band(anchor, other, 0.0)):
        smaller = _round_numbers(tolerance, _LEAST_TOLERANCE)
        return found, next((other for other in smaller if _has_band(anchor, found, other)), 0.0)
    return None


def _checked_anchor(market: Market, rule: str, function: str) -> Anchor:
    require_market(market, function)
    if not market.is_linear_fisher:
        raise InputError(f"{function}: the price band does not cover this market. It needs {LINEAR_BUYERS}.")
    return anchor_of(market, rule)


def _has_band(anchor: Anchor, step: float, tolerance: float) -> bool:
    try:
        first_stage(anchor, step, tolerance)
    except NotProved:
        return False
    return True


def _round_steps(anchor: Anchor, under: float) -> Iterator[float]:
    """Round step sizes, from one that is surely too large down to where rounding swamps the step."""
    return _round_numbers(min(under, 3 / anchor.whole.most_pull), 1e-13 / anchor.whole.least_pull)


def _round_numbers(number: float, least: float) -> Iterator[float]:
    """1, 2 and 5 times the powers of ten, from below `number` down to about `least`."""
    while number > least:
        number = float(round_down(0.999 * number))
        yield number


def _stage(anchor: Anchor, parts: list[Part], step: float, tolerance: float) -> Stage:
    goals, (low, high) = [], np.empty((2, len(anchor.prices)))
    for part in parts:
        proof = Proof(anchor, part, step, tolerance)
        lower, upper = proof.tightened(proof.lower_side().limit, dearest=0.0)
        levels = Levels(lower - MARGIN * (1 - lower), upper + MARGIN * (upper - 1))
        if not (levels.lower > 0 and proof.ratios(levels)[1] < 2):
            raise NotProved
        goals.append((proof, levels))
        low[part.goods], high[part.goods] = proof.box(levels)
    return Stage(goals, Box(low, high))


def _accuracy(anchor: Anchor, step: float, tolerance: float) -> float:
    try:
        return stages(anchor, step, tolerance)[-1].box.accuracy
    except NotProved:
        return np.inf


def _cure(anchor: Anchor, step: float, tolerance: float) -> str:
    """What to use instead of a step size and tolerance that have no band."""
    nearest = nearest_with_band(anchor, step, tolerance)
    if not nearest:
        return _TOO_UNEQUAL
    other_step, other_tolerance = nearest
    if other_tolerance < tolerance:
        cure = f"Use a tolerance of {other_tolerance:g} with a step size of {other_step:g}."
        return f"A tolerance of {tolerance:g} is too wide at any step size. {cure}"
    if other_step > step:
        return f"Rounding could swamp so small a step. Use a step size of at least {other_step:g}."
    return f"Use a step size of {other_step:g}."


def _tolerance_cure(anchor: Anchor, tolerance: float, accuracy: float) -> str:
    """What to use instead of a tolerance at which no step size has a band."""
    steps = list(_round_steps(anchor, np.inf))
    best = min((_accuracy(anchor, step, 0.0) for step in steps), default=np.inf)
    if best >= 1:
        return _TOO_UNEQUAL
    if best > accuracy:
        return f"Use a tolerance of 0, and ask for {round_up(best):g} or more."
    for smaller in _round_numbers(tolerance, _LEAST_TOLERANCE):
        if any(_accuracy(anchor, step, smaller) <= accuracy for step in steps):
            return f"A tolerance of {tolerance:g} is too wide at any step size. Use a tolerance of {smaller:g}."
    return "Use a tolerance of 0."
