"""The auctioneer, who chases excess demand."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import mesa
import numpy as np

from market_abm.agents.kinds import equip
from market_abm.numeric import amount
from market_abm.rules.prices import market_excess

if TYPE_CHECKING:
    from market_abm.model import MarketModel


class Auctioneer(mesa.Agent):
    """Posts prices, then raises those of over-demanded goods and lowers the rest.

    A subclass may override `current_step_size`, `adjust`, or all of `step`. `agent_kind` gives it a name.

    Attributes:
        prices: p^t, which buyers answer next.
        posted_prices: The prices of the last round.
        spending: Money offered for each good in the last round.
        excess_demand: z, units demanded less units supplied in the last round.
        remembers: The attributes of a kind of auctioneer that are saved with a run.
    """

    model: MarketModel
    prices: np.ndarray
    posted_prices: np.ndarray
    supplies: np.ndarray
    spending: np.ndarray
    excess_demand: np.ndarray
    remembers: tuple[str, ...] = ()

    def __init__(self, model: MarketModel) -> None:
        super().__init__(model)
        self.price_rule = model.settings.price_rule
        self.prices = self.posted_prices = model.settings.initial_prices.copy()
        equip(self, model.settings)
        self.read_market()
        self.spending, self.excess_demand = self.supplies * 0, self.supplies * 0

    def step(self) -> None:
        """Count the buyers' orders, set them against supply, and move the prices."""
        self.posted_prices = self.prices
        self.spending = np.fromiter(self.model.round_under_way.totals(), self.supplies.dtype, len(self.prices))
        self.excess_demand = market_excess(self.spending, self.prices, self.supplies)
        self.prices = self.adjust(self.prices, self.excess_demand)

    def adjust(self, prices: np.ndarray, excess_demand: np.ndarray) -> np.ndarray:
        """The next prices: p + eta * z under the additive rule."""
        step_size = self.current_step_size()
        return self.model.round_under_way.next_prices(self.price_rule, prices, excess_demand, self.supplies, step_size)

    def current_step_size(self) -> Any:
        """eta_t."""
        today = self.model.round_under_way
        return self.price_rule.step_in(
            today.market, today.step, self.prices, self.excess_demand, today.equilibrium_prices
        )

    def read_market(self) -> None:
        """Take supplies from the market, at the start and after a shock."""
        self.supplies = self.model.market.quantities(self.model.settings.exact).supplies.copy()

    @property
    def step_size(self) -> Any:
        """eta, or its first value if it follows a schedule."""
        return self.price_rule.step_size

    @step_size.setter
    def step_size(self, given: Any) -> None:
        number = amount(given, "step_size")
        self.price_rule = replace(self.price_rule, step_size=number if self.model.settings.exact else float(number))

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.price_rule.describe()}>"
