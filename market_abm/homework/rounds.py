"""First rounds of tâtonnement that can be played on paper."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from random import Random
from typing import Any

from market_abm.market import Market
from market_abm.model import MarketModel

RULES = ("additive", "multiplicative")
STEP_SIZES = tuple(Fraction(1, k) for k in (1, 2, 4, 5, 10))
ROUNDS = 2
_STARTS_TRIED = 12
_LEAST_MOVE = Fraction(1, 20)  # of some price in each round, so that rounding does not hide the work
_NEAR_TIE = Fraction(1, 50)  # a student's rounding could turn a closer choice the other way


@dataclass(frozen=True)
class Round:
    """One round, to two decimal places. `bundles` has a row for each buyer, and all else a number for each good."""

    prices: tuple[Fraction, ...]
    bundles: tuple[tuple[Fraction, ...], ...]
    excess_demand: tuple[Fraction, ...]
    next_prices: tuple[Fraction, ...]


def needs_rounding(market: Market) -> bool:
    """Whether the rounds call for a calculator. Elsewhere, starts can be found from which every division comes out."""
    return not market.is_linear_fisher


def draw_rounds(
    market: Market, equilibrium: Sequence[int], rule: str, numeraire: int | None, random: Random
) -> tuple[Fraction, list[Round]] | None:
    """A step size, and simple rounds from whole prices. None if a few tries find none for this market."""
    moving = [(price, int(market.supplies[good])) for good, price in enumerate(equilibrium) if good != numeraire]
    step_sizes = [size for size in STEP_SIZES if _is_gentle(size, rule, moving)][:2]
    starts = [[1] if good == numeraire else _starts_around(price, market) for good, price in enumerate(equilibrium)]
    settings: dict[str, Any] = {"rule": rule, "numeraire": numeraire, "tolerance": _NEAR_TIE * needs_rounding(market)}
    settings["measure"] = "excess-demand"  # the answer is known, so no solver need look for it
    for _ in range(_STARTS_TRIED if step_sizes else 0):
        step_size, start = random.choice(step_sizes), [random.choice(prices) for prices in starts]
        model = MarketModel(market, step_size, initial_prices=start, arithmetic="exact", rng=0, **settings)
        if rounds := _play(model, equilibrium):
            return step_size, rounds
    return None


def _is_gentle(step_size: Fraction, rule: str, goods: Sequence[tuple[int, int]]) -> bool:
    """Whether each good, given as its equilibrium price and supply, loses at most half that price if it goes unsold."""
    if rule == "multiplicative":
        return 2 * step_size <= 1
    return all(2 * step_size * supply <= price for price, supply in goods)


def _starts_around(price: int, market: Market) -> list[int]:
    """Whole prices near the answer, but not the answer, that go into the most budgets without a remainder."""
    near = (start for start in range(max(2, price // 2), 2 * price + 1) if start != price)
    remainders = {start: sum(budget % start > 0 for budget in market.budgets) for start in near}
    return sorted(remainders, key=lambda start: (remainders[start], abs(start - price)))[:4]


def _play(model: MarketModel, equilibrium: Sequence[int]) -> list[Round] | None:
    """The rounds, unless one has a tie, no demand, an awkward number, or a price far from equilibrium."""
    rounds = []
    for _ in range(ROUNDS):
        prices = tuple(model.prices)
        model.step()
        bundles, excess = [buyer.demand for buyer in model.buyers], model.auctioneer.excess_demand
        has_tie = model.market.has_ties and any(len(buyer.options) > 1 for buyer in model.buyers)
        is_near = all(goal <= 3 * price <= 9 * goal for price, goal in zip(model.prices, equilibrium, strict=True))
        if needs_rounding(model.market):
            is_clear = abs(model.prices - prices).max() >= _LEAST_MOVE
        else:
            is_clear = all(_is_simple(number) for row in (*bundles, model.prices) for number in row)
        if has_tie or not (any(map(any, bundles)) and is_clear and is_near):
            return None
        rounds.append(Round(_rounded(prices), tuple(map(_rounded, bundles)), _rounded(excess), _rounded(model.prices)))
    return rounds


def _rounded(numbers: Iterable[Fraction]) -> tuple[Fraction, ...]:
    """To two decimal places, with a half rounded away from 0 as at school. Python's `round` goes to the even digit."""
    return tuple(Fraction(math.floor(100 * abs(x) + Fraction(1, 2)), 100 if x > 0 else -100) for x in numbers)


def _is_simple(number: Fraction) -> bool:
    """Whole, or in halves, quarters or tenths: a decimal that nobody has to round."""
    return number.denominator in (1, 2, 4, 5, 10)
