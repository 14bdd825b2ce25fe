"""The stock tie rules, each for a single buyer."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from market_abm.market import Market
from market_abm.rules.draws import draw
from market_abm.rules.ties.tie import Choice, Tie, TieRule

STOCK_RULES = ("first", "last", "random", "split", "sticky", "round-robin")
FIRST, LAST, RANDOM, SPLIT, STICKY, ROUND_ROBIN = range(6)


def pick(rule: int, options: Any, previous: int, earlier_ties: int, seed: int, step: int, buyer: int) -> int:
    """The option that a stock rule spends the whole budget on."""
    if rule == LAST:
        return options[len(options) - 1]
    if rule == RANDOM:
        return options[draw(seed, step, buyer, len(options))]
    if rule == ROUND_ROBIN:
        return options[earlier_ties % len(options)]
    if rule == STICKY:
        for option in options:
            if option == previous:
                return option
    return options[0]


def equal_share(whole: Any, count: int) -> Any:
    """What `split` gives each option."""
    return whole / count


@dataclass(frozen=True, repr=False)
class StockRule(TieRule):
    """One of `STOCK_RULES`, which the compiled loop knows too."""

    code: int

    @property
    def name(self) -> str:  # type: ignore[override]
        return STOCK_RULES[self.code]

    def compiles(self, market: Market) -> bool:
        return type(self) is StockRule

    def __call__(self, tie: Tie) -> Choice:
        if self.code == SPLIT:
            return dict.fromkeys(tie.options, equal_share(Fraction(1) if tie.exact else 1.0, len(tie.options)))
        return pick(self.code, tie.options, tie.previous, tie.earlier_ties, tie.seed, tie.step, tie.buyer)
