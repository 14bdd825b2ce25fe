"""First rounds of tâtonnement that can be played on paper."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from random import Random

from market_abm.market import Market
from market_abm.model import MarketModel

RULES = ("additive", "multiplicative")
STEP_SIZES = tuple(Fraction(1, k) for k in (1, 2, 4, 5, 10))
ROUNDS = 2
_STARTS_TRIED = 12


@dataclass(frozen=True)
class Round:
    """One round, in fractions. `bundles` has a row for each buyer, and all else a number for each good."""

    prices: tuple[Fraction, ...]
    bundles: tuple[tuple[Fraction, ...], ...]
    excess_demand: tuple[Fraction, ...]
    next_prices: tuple[Fraction, ...]


def draw_rounds(
    market: Market, equilibrium: Sequence[int], rule: str, random: Random
) -> tuple[Fraction, list[Round]] | None:
    """A step size, and simple rounds from whole prices. None if a few tries find none for this market."""
    step_sizes = [size for size in STEP_SIZES if _is_gentle(size, rule, market, equilibrium)][:2]
    starts = [_starts_around(price, market) for price in equilibrium]
    for _ in range(_STARTS_TRIED if step_sizes else 0):
        step_size, start = random.choice(step_sizes), [random.choice(prices) for prices in starts]
        model = MarketModel(market, step_size, rule=rule, initial_prices=start, arithmetic="exact", rng=0)
        if rounds := _play(model, equilibrium):
            return step_size, rounds
    return None


def _is_gentle(step_size: Fraction, rule: str, market: Market, equilibrium: Sequence[int]) -> bool:
    """Whether a good that goes unsold at its equilibrium price loses at most half of that price."""
    if rule == "multiplicative":
        return 2 * step_size <= 1
    return all(2 * step_size * int(supply) <= price for supply, price in zip(market.supplies, equilibrium, strict=True))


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
        bundles = tuple(tuple(buyer.demand) for buyer in model.buyers)
        played = Round(prices, bundles, tuple(model.auctioneer.excess_demand), tuple(model.prices))
        has_tie = any(len(buyer.options) > 1 for buyer in model.buyers)
        is_near = all(goal <= 3 * price <= 9 * goal for price, goal in zip(model.prices, equilibrium, strict=True))
        is_simple = all(_is_simple(number) for row in (*bundles, played.next_prices) for number in row)
        if has_tie or not (any(map(any, bundles)) and is_simple and is_near):
            return None
        rounds.append(played)
    return rounds


def _is_simple(number: Fraction) -> bool:
    """Whole, or in halves, quarters or tenths: a decimal that nobody has to round."""
    return number.denominator in (1, 2, 4, 5, 10)
