"""Whole-market rules that work against the auctioneer: `starve` and `farthest`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from market_abm.market import Market
from market_abm.numeric import whole
from market_abm.rules.demand import DEFAULT_TOLERANCE
from market_abm.rules.dynamics import Dynamics
from market_abm.rules.ties import FIRST, NO_CHOICE, Choice, StockRule, TieRule, tie_rule
from market_abm.rules.ties.coalitions import harm
from market_abm.rules.ties.coalitions.farthest import farthest
from market_abm.rules.ties.coalitions.lookahead import Fork, Memory, remembered
from market_abm.rules.ties.coalitions.moves import Bloc, Move, Moves, Totals, blocs_of
from market_abm.rules.ties.joint import Situation
from market_abm.rules.ties.table import TableRule, update_of

MAX_DEPTH = 100
MOVES_PER_ROUND = 256
"""About how many moves a look-ahead tries in each round that it looks at."""


class _Line(NamedTuple):
    """A line of play: how much harm it does, the move that begins it, and where it stands."""

    harm: tuple[float, ...]
    first: Move
    prices: np.ndarray
    memory: Memory


class _Hostile(TableRule):
    """Each buyer takes one option: those that begin the most harmful line of play over the next `depth` rounds.

    At depth 1 `choose` finds them. The look-ahead here serves greater depths, and the rounds that it gives up on.

    The look-ahead is in floats, and knows nothing of coming shocks. It expects other buyers to keep their stock rules,
    and those with any other rule to play `first`.
    """

    def __init__(self, depth: int = 1) -> None:
        self.depth = whole(depth, "ties.depth", 1, MAX_DEPTH)

    def settings(self, market: Market) -> dict[str, Any]:
        return {"depth": self.depth}

    def compiles(self, market: Market) -> bool:
        return self.depth == 1 and super().compiles(market)

    def _harm(self, so_far: tuple[float, ...], prices: np.ndarray, dynamics: Dynamics) -> tuple[float, ...]:
        raise NotImplementedError

    def decide(self, situation: Situation) -> Sequence[Choice]:
        update = update_of(situation) if self.depth == 1 else None
        if update and (answers := self.answers(situation, False, update)):
            return answers
        dynamics = self._in_floats(situation)
        blocs = blocs_of(Bloc([tie.buyer], float(tie.budget), tie.options) for tie in situation.ties)
        moves = Moves(blocs, [float(money) for money in situation.totals()], exact=False)
        shares = moves.shares(self._best_move(situation, dynamics, moves))
        return [next(iter(shares[tie.buyer])) for tie in situation.ties]

    def _in_floats(self, situation: Situation) -> Dynamics:
        rules: list[TieRule | None] = [
            None if rule is self else rule if isinstance(rule, StockRule) else StockRule(FIRST)
            for rule in situation.rules
        ]
        numbers = {key: float(item) for key, item in vars(situation.price_rule).items() if isinstance(item, Fraction)}
        tolerance = max(situation.tolerance, DEFAULT_TOLERANCE) if numbers else situation.tolerance
        price_rule = replace(situation.price_rule, **numbers)  # type: ignore[arg-type]
        return Dynamics(
            situation.market, price_rule, float(tolerance), rules, False, situation.seed, situation.equilibrium_prices
        )

    def _best_move(self, situation: Situation, dynamics: Dynamics, moves: Moves) -> Move:
        def follow(line: _Line, step: int, moves: Moves, memory: Memory) -> list[_Line]:
            lines = []
            for move, totals in self._candidates(dynamics, step, line.prices, moves):
                prices = dynamics.advance(step, line.prices, totals)[1]
                lines.append(_Line(self._harm(line.harm, prices, dynamics), line.first or move, prices, memory))
            return lines

        now = _Line((), (), situation.prices.astype(float), ())
        lines = follow(now, situation.step, moves, _memory_after(situation, dynamics) if self.depth > 1 else ())
        for step in range(situation.step + 1, situation.step + self.depth):
            longer: list[_Line] = []
            seen = set()
            for line in sorted(lines, key=lambda line: line.harm, reverse=True):
                if len(longer) >= MOVES_PER_ROUND or (key := (line.prices.tobytes(), line.memory)) in seen:
                    continue
                seen.add(key)
                if dynamics.diverged(line.prices):
                    longer.append(line)
                else:
                    fork = Fork(dynamics, step, line.prices, line.memory)
                    longer += follow(line, step, fork.moves, fork.memory)
            lines = longer
        return max(lines, key=lambda line: line.harm).first

    def _order(self, dynamics: Dynamics, step: int, prices: np.ndarray, moves: Moves) -> list[int]:
        """All options, the most harmful to buy first."""
        target, unsold = self.target(dynamics.market), dynamics.advance(step, prices, moves.spent)[1]
        appeals = [
            harm.appeal(target, good, price, prices, dynamics.equilibrium_prices) for good, price in enumerate(unsold)
        ]
        return np.argsort(-np.array([*appeals, harm.appeal_of_keeping(target)]), kind="stable").tolist()

    def _candidates(self, dynamics: Dynamics, step: int, prices: np.ndarray, moves: Moves) -> list[tuple[Move, Totals]]:
        if not moves.blocs:
            return [((), moves.spent)]
        order = self._order(dynamics, step, prices, moves)
        greedy = moves.following(order)  # it goes first, so that it wins among equals
        others = moves.every(MOVES_PER_ROUND) or moves.some(MOVES_PER_ROUND, dynamics.seed + step, order)
        return [(greedy, moves.totals(greedy)), *(other for other in others if other[0] != greedy)]


def _memory_after(situation: Situation, dynamics: Dynamics) -> Memory:
    tied = {tie.buyer for tie in situation.all_ties if len(tie.options) > 1}
    past = zip(dynamics.rules, situation.spending, situation.earlier_ties, strict=True)
    return tuple(
        entry
        for buyer, (rule, spending, count) in enumerate(past)
        for entry in remembered(buyer, rule, next(iter(spending), NO_CHOICE), count + (buyer in tied))
    )


@tie_rule("starve")
class Starve(_Hostile):
    """Keep the price of `good`, or else the lowest price, as low as possible at some step in the next `depth`."""

    choose = harm.starve
    tie_seconds = 2e-5

    def __init__(self, good: str | int | None = None, depth: int = 1) -> None:
        super().__init__(depth)
        self.good = good

    def check(self, market: Market, buyers: list[int]) -> None:
        self._victim(market)

    def settings(self, market: Market) -> dict[str, Any]:
        victim = self._victim(market)
        return super().settings(market) | ({} if victim is None else {"good": market.goods[victim]})

    def target(self, market: Market) -> int:
        victim = self._victim(market)
        return harm.ANY_GOOD if victim is None else victim

    def _victim(self, market: Market) -> int | None:
        return None if self.good is None else market.good_index(self.good, "ties.good")

    def _harm(self, so_far: tuple[float, ...], prices: np.ndarray, dynamics: Dynamics) -> tuple[float, ...]:
        victim = self._victim(dynamics.market)
        price = prices[dynamics.market.active_goods].min() if victim is None else prices[victim]
        return max((-price, *so_far[:1])), -price


@tie_rule("farthest")
class Farthest(_Hostile):
    """Make the squared distance to equilibrium, `depth` rounds from now, as large as possible."""

    choose = farthest
    tie_seconds = 1e-4

    def target(self, market: Market) -> int:
        return harm.DISTANCE

    def _harm(self, so_far: tuple[float, ...], prices: np.ndarray, dynamics: Dynamics) -> tuple[float, ...]:
        miss = prices - dynamics.equilibrium_prices
        return (float(miss @ miss),)
