"""Rules that see the whole market and break a coalition's ties together."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from market_abm.market import Market
from market_abm.rules.prices import PriceRule, total_spending
from market_abm.rules.ties import Choice, Tie, TieRule


@dataclass(frozen=True)
class Situation:
    """The market in the middle of a round: all have spent but the coalition's tied buyers.

    Where there are several coalitions they decide in turn, and later ones count as not having spent yet.
    """

    step: int
    market: Market
    prices: np.ndarray
    equilibrium_prices: np.ndarray
    price_rule: PriceRule
    tolerance: Any
    seed: int
    ties: Sequence[Tie]  # the ties to break, in buyer order
    all_ties: Sequence[Tie]  # everyone's ties in this round
    spending: Sequence[Mapping[int, Any]]  # each buyer's {option: money} so far; empty for those still to decide
    rules: Sequence[TieRule]  # each buyer's rule
    earlier_ties: Sequence[int]  # how many ties each buyer broke before this round

    def totals(self) -> list[Any]:
        """The money spent so far on each good, and last the money kept."""
        return total_spending(self.spending, len(self.prices))


class JointRule(TieRule):
    """The buyers who share one such rule form a coalition. The rule must keep no state between rounds."""

    def decide(self, situation: Situation) -> Sequence[Choice]:
        """A choice for each of `situation.ties`. Every one is checked to be a legal demand."""
        raise NotImplementedError
