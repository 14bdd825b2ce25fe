"""Attempts at a deep fall: small markets with a start and a plan for ties, all within the hypotheses of Lemma 1.

Every number is a short fraction. Ties need exact coincidences, which random reals would never give.
"""

from __future__ import annotations

import math
import random
from bisect import bisect_left
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from market_abm import theory
from market_abm.market import Market
from market_abm.numeric import round_down
from market_abm.rules.demand import DEFAULT_TOLERANCE
from market_abm.rules.prices import PriceRule
from market_abm.rules.ties import Shares
from market_abm.rules.ties.coalitions.lookahead import Dynamics, Fork

Table: TypeAlias = tuple[tuple[Any, ...], ...]

_TOP_VALUE = 24
_PACES = (Fraction(1, 1000), Fraction(1, 10), Fraction(1, 2), Fraction(99, 100))
_HALF = Fraction(1, 2)
_FEWEST_TO_ABSORB_A_BUDGET = 31


@dataclass(frozen=True)
class Attempt:
    """A market, a start and a plan.

    Attributes:
        values: A row for each buyer.
        budgets: One for each buyer.
        pace: eta as a share of the step limit, before rounding down.
        head_starts: How far each good starts above its reference price, in units of eta.
        weights: A tied buyer splits its budget in proportion to `weights[step][buyer]`. Its length is the horizon.
    """

    values: Table
    budgets: tuple[int, ...]
    pace: Fraction
    head_starts: tuple[Fraction, ...]
    weights: tuple[Table, ...]

    def setting(self, exact: bool) -> tuple[Market, Any, np.ndarray]:
        """The market, eta and the initial prices."""
        market = Market(np.array(self.values, dtype=object if exact else float), np.array(self.budgets))
        limit = float(self.pace) * theory.step_limit(market)
        step_size = round_down(limit) if self.pace < _HALF else Fraction(f"{limit:.2e}")
        above = np.array(self.head_starts) * step_size
        if exact:
            return market, step_size, theory.reference_prices(market, exact) + above
        return market, float(step_size), theory.reference_prices(market) + above.astype(float)

    def shares(self, step: int, buyer: int, options: tuple[int, ...], exact: bool) -> Shares:
        """The plan's answer to a tie: the first option, if none has any weight."""
        weights = self.weights[step][buyer]
        total = sum(weights[option] for option in options)
        if not total:
            return {options[0]: 1}
        shares = {option: Fraction(weights[option]) / total for option in options if weights[option]}
        return shares if exact else {option: float(share) for option, share in shares.items()}

    def fall(self) -> tuple[float, int]:
        """The deepest fall in units of eta, in floats, and its step."""
        market, step_size, prices = self.setting(exact=False)
        dynamics = Dynamics(market, PriceRule(step_size), DEFAULT_TOLERANCE, [None] * market.n_buyers, exact=False)
        reference, horizon = theory.reference_prices(market), len(self.weights)
        fall = float((reference - prices).max() / step_size)
        deepest = fall, 0
        for step in range(horizon):
            if fall + horizon - step < deepest[0]:  # a price falls by at most eta a round
                break
            fork = Fork(dynamics, step, prices)
            tied = ((buyer, bloc.options) for bloc in fork.moves.blocs for buyer in bloc.buyers)
            chosen = {buyer: self.shares(step, buyer, options, exact=False) for buyer, options in tied}
            prices = dynamics.advance(step, prices, fork.play_shares(chosen)[1])[1]
            fall = float((reference - prices).max() / step_size)
            if fall > deepest[0]:
                deepest = fall, step + 1
        return deepest


def at_random(goods: int, most_buyers: int, rng: random.Random) -> Attempt:
    """A random market that starts at its reference prices, with a horizon long enough to break the paper's bound."""
    buyers = range(rng.randint(1, most_buyers))
    return Attempt(
        values=tuple(tuple(rng.randint(1, _TOP_VALUE) for _ in range(goods)) for _ in buyers),
        budgets=tuple(rng.randint(1, 3) for _ in buyers),
        pace=rng.choice(_PACES),
        head_starts=(Fraction(0),) * goods,
        weights=tuple(tuple(_weights(goods, rng) for _ in buyers) for _ in range(2 * goods + 2)),
    )


def _weights(goods: int, rng: random.Random) -> tuple[int, ...]:
    """Mostly one option; otherwise shares that range over three orders of magnitude."""
    if rng.random() < 0.6:
        return _with((0,) * goods, rng.randrange(goods), 1)
    return tuple(rng.choice((0, round(1000 ** rng.random()))) for _ in range(goods))


def changed(attempt: Attempt, rng: random.Random) -> Attempt:
    """A neighbour of an attempt."""
    buyer, good = rng.randrange(len(attempt.budgets)), rng.randrange(len(attempt.head_starts))
    row, kind = attempt.values[buyer], rng.random()
    if kind < 0.45:
        value = rng.choice((rng.randint(0, _TOP_VALUE), rng.choice(row), max(row), rng.choice(attempt.values)[good]))
        values = _with(attempt.values, buyer, _with(row, good, value))
        sits_out = not all(map(any, (*values, *zip(*values, strict=True))))
        return attempt if sits_out else replace(attempt, values=values)
    if kind < 0.6:
        head_start = Fraction(rng.choice((0, rng.randint(1, 12), rng.randint(1, 12 * len(row)))), 12)
        return replace(attempt, head_starts=_with(attempt.head_starts, good, head_start))
    if kind < 0.64:
        return replace(attempt, pace=rng.choice(_PACES))
    if kind < 0.68:
        return replace(attempt, budgets=_with(attempt.budgets, buyer, rng.randint(1, 3)))
    step = int(len(attempt.weights) * rng.random() ** 2)  # early ties matter most
    weights = attempt.weights[step][buyer]
    weights = _weights(len(row), rng) if kind < 0.85 else _with(weights, good, rng.randint(0, 2 * max(weights) + 1))
    return replace(attempt, weights=_with(attempt.weights, step, _with(attempt.weights[step], buyer, weights)))


def _with(items: tuple[Any, ...], position: int, item: Any) -> tuple[Any, ...]:
    return (*items[:position], item, *items[position + 1 :])


class _Opening(NamedTuple):
    """The rounds that a staircase spends on thin shares, before each good but the last takes one whole budget."""

    values: list[Fraction]  # of all goods but the last, which has value 1
    weights: list[tuple[Any, ...]]  # a row for each round
    lift: Fraction  # what these rounds add to the last good's price, in units of eta


def staircase(goods: int) -> Attempt:
    """One buyer spreads its first budgets so thinly that the goods it buys come back to tie with the last good.

    Each such round is one more in which the last good goes unsold. It takes 31 goods to absorb one budget, and about
    30 more for each further one. With fewer than 31 this is the paper's example.
    """
    opening = _opening(goods)
    in_turn = [(0,) * goods] * (goods - 1)
    weights = tuple((row,) for row in (*opening.weights, *in_turn))
    pace = Fraction(1, 10 * max(1, len(opening.weights)))  # slow enough for the spare room that `_groups` leaves
    return Attempt(((*opening.values, 1),), (1,), pace, (Fraction(0),) * goods, weights)


def staircase_fall(goods: int) -> Fraction:
    """The fall that `staircase` is built to reach, without playing it."""
    opening = _opening(goods)
    return goods - 1 + len(opening.weights) - opening.lift


def _opening(goods: int) -> _Opening:
    if goods < _FEWEST_TO_ABSORB_A_BUDGET:
        return _Opening([Fraction(1)] * (goods - 1), [], Fraction(0))
    for rounds in range(goods // 30, 0, -1):
        turns = range(rounds, rounds + goods - 1)  # the round by which each good must be back
        if groups := _groups(turns, rounds, 16 * goods):
            weights = [(*(turn * (turn in group) for turn in turns), 0) for group in groups]
            return _Opening([_HALF] * (goods - 1), weights, Fraction(0))
    return _tuned_opening(goods)


def _groups(turns: range, rounds: int, budget: int) -> list[set[int]] | None:
    """Deal the goods into a group for each opening round, each able to absorb a budget, or None if they fall short.

    A good of value 1/2 that is due back in round t can absorb t / `budget` of a budget. After round 0 prices are a
    little lower and so lift a little faster, for which each later group has one unit to spare.
    """
    left, groups = list(turns), []
    for _ in range(rounds - 1):
        group: set[int] = set()
        while left and (missing := budget + 1 - sum(group)) > 0:
            group.add(left.pop(min(bisect_left(left, missing), len(left) - 1)))
        groups.append(group)
    return [set(left), *groups] if sum(left) >= budget else None


def _tuned_opening(goods: int) -> _Opening:
    """One round for 31 or 32 goods, which cannot quite absorb a budget: the last good takes the rest."""
    for lift in (Fraction(hundredths, 100) for hundredths in range(100)):
        # The last good stands at lift - t at step t. A good of value w can take w (t (1 - w) + w lift) / 4m by then.
        values = [min(Fraction(1), Fraction(math.floor(50 * t / (t - lift)), 100)) for t in range(1, goods)]
        room = [value * (t * (1 - value) + value * lift) for t, value in enumerate(values, start=1)]
        if sum(room) + lift >= 4 * goods:
            break
    scale = (4 * goods - lift) / sum(room)
    return _Opening(values, [(*(share * scale for share in room), lift)], lift)
