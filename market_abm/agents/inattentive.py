"""A buyer who mostly shops by habit."""

from __future__ import annotations

from typing import TYPE_CHECKING

from market_abm.agents.buyer import Buyer
from market_abm.agents.kinds import agent_kind
from market_abm.errors import InputError
from market_abm.rules.draws import chance
from market_abm.rules.round import Round

if TYPE_CHECKING:
    from market_abm.model import MarketModel


@agent_kind("inattentive")
class Inattentive(Buyer):
    """Looks at the prices only now and then, and otherwise divides the budget as it last did."""

    attention = 0.2  # the probability of looking
    remembers = ("last_look",)
    last_look = -1

    def __init__(self, model: MarketModel, index: int) -> None:
        super().__init__(model, index)
        if not 0 <= self.attention <= 1:
            raise InputError(f"agents.settings.attention: {self.attention} is no probability. Give one from 0 to 1.")

    def step(self) -> None:
        today = self.model.round_under_way
        if self._looks(today):
            self.last_look = today.step
            super().step()
            return
        total = sum(self.spending.values())
        self.spending = {option: self.budget * (money / total) for option, money in self.spending.items()}

    def _looks(self, today: Round) -> bool:
        if self.last_look == today.step:  # extragradient asks twice in a round
            return True
        goods = [option for option in self.spending if option != today.market.keep]
        has_habit = self.market_preferences and any(self.spending.values()) and today.market.active_goods[goods].all()
        return not has_habit or chance(today.seed, today.step, self.index) < self.attention
