"""The band in which prices end, from any start that lets them stay positive."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from market_abm.errors import InputError
from market_abm.market import Market
from market_abm.numeric import Number, amount, round_down, round_up
from market_abm.rules.demand import checked_tolerance
from market_abm.theory.band.levels import Levels, NotProved, Proof
from market_abm.theory.band.parts import Anchor, Box, Part, anchor_of
from market_abm.theory.scope import for_linear_fisher

MARGIN = 0.01
"""Levels only approach their limits. The band is wider by this share, so that prices enter it at a known step."""
_MOST_STAGES = 12
_WORTH_A_STAGE = 0.999
_PRECISION = 1.0001


class Stage(NamedTuple):
    """Each part's proof with the levels that it reaches, and the box that prices then stay in for ever."""

    goals: list[tuple[Proof, Levels]]
    box: Box


@for_linear_fisher
def price_band(
    market: Market, step_size: Number, tolerance: Number = 0, rule: str = "additive"
) -> tuple[np.ndarray, np.ndarray]:
    """For each good, the prices (low, high) between which it stays in the long run, whatever tied buyers do.

    The bound is ours, and has not been peer-reviewed. It holds for every run with a constant step size that does not
    diverge, under the plain "additive" or "multiplicative" rule. A run's `theory.band` also says whether its start is
    sure not to diverge, and by which step it is in the band.
    """
    step, slack = float(amount(step_size, "step_size")), float(checked_tolerance(tolerance))
    anchor = anchor_of(market, rule)
    try:
        return in_prices(anchor, stages(anchor, step, slack)[-1].box)
    except NotProved:
        smaller = largest_round_step(anchor, step, lambda other: first_stage(anchor, other, slack))
        cure = f"Use a step size of {smaller:g}." if smaller else _no_step_would(anchor, slack)
        raise InputError(f"step_size: no price band is proved for {step:g} on this market. {cure}") from None


@for_linear_fisher
def step_size_within(market: Market, accuracy: Number, tolerance: Number = 0, rule: str = "additive") -> float:
    """The largest step size whose `price_band` is within the share `accuracy` of every equilibrium price."""
    share, slack = float(amount(accuracy, "accuracy")), float(checked_tolerance(tolerance))
    if share >= 1:
        raise InputError(f"accuracy: {share:g} would allow a price of 0. Use a share under 1, such as 0.05 for 5%.")
    anchor, best = anchor_of(market, rule), 1.0
    for too_large, step in itertools.pairwise(_round_steps(anchor, np.inf)):
        best = min(best, _accuracy(anchor, step, slack))
        if best <= share:
            while too_large > _PRECISION * step:
                middle = (step * too_large) ** 0.5
                step, too_large = (middle, too_large) if _accuracy(anchor, middle, slack) <= share else (step, middle)
            return step
    cure = f"Ask for {round_up(best):g} or more." if best < 1 else _no_step_would(anchor, slack)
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


def largest_round_step(anchor: Anchor, under: float, prove: Callable[[float], object]) -> float | None:
    """The largest of 1, 2 and 5 times a power of ten, under a given step, for which `prove` finds no fault."""
    for step in _round_steps(anchor, under):
        with suppress(NotProved):
            prove(step)
            return step
    return None


def _round_steps(anchor: Anchor, under: float) -> Iterator[float]:
    """Round step sizes, from one that is surely too large down to where rounding swamps the step."""
    step = min(under, 3 / anchor.whole.most_pull)
    while step * anchor.whole.least_pull > 1e-13:
        step = float(round_down(0.999 * step))
        yield step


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


def _no_step_would(anchor: Anchor, tolerance: float) -> str:
    """The cure, where no smaller step has a band."""
    if larger := largest_round_step(anchor, np.inf, lambda step: first_stage(anchor, step, tolerance)):
        return f"Rounding could swamp so small a step. Use a larger one, such as {larger:g}."
    if largest_round_step(anchor, np.inf, lambda step: first_stage(anchor, step, 0.0)):
        return f"A tolerance of {tolerance:g} is too wide at any step size. Use a smaller tolerance."
    return "Its equilibrium prices are too unequal, or not known well enough, for any step size."
