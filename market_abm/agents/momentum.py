"""An auctioneer whose prices keep some of their speed, as in Polyak's heavy-ball method."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from market_abm.agents.auctioneer import Auctioneer
from market_abm.agents.kinds import agent_kind
from market_abm.errors import InputError

if TYPE_CHECKING:
    from market_abm.model import MarketModel


@agent_kind("momentum")
class Momentum(Auctioneer):
    """Moves each price as the price rule says, and adds a share of that price's last move."""

    inertia = 0.5
    remembers = ("last_move",)
    last_move: Any = 0.0

    def __init__(self, model: MarketModel) -> None:
        super().__init__(model)
        if not 0 <= self.inertia < 1:
            raise InputError(f"agents.settings.inertia: {self.inertia} cannot be used. Give at least 0, and under 1.")

    def adjust(self, prices: np.ndarray, excess_demand: np.ndarray) -> np.ndarray:
        """p + the rule's move + inertia * the last whole move, between floor and ceiling."""
        by_rule = super().adjust(prices, excess_demand)
        push = self.inertia * self.last_move
        is_pushed = (push != 0) & (prices != 0)  # the numeraire stays, and so does a good that sits out
        moved = np.where(is_pushed, self.price_rule.within_bounds(by_rule + push), by_rule)
        self.last_move = moved - prices
        return moved
