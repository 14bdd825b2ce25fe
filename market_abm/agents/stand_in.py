"""A buyer in a round that is played without a model, as searches and the report do. It decides as `Buyer` does."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from market_abm.agents.buyer import Buyer
from market_abm.preferences import Preferences
from market_abm.rules.dynamics import Role
from market_abm.rules.round import Round
from market_abm.rules.ties import NO_CHOICE, Tie


class _Stage(NamedTuple):
    """All that a buyer's decision reads of its model."""

    round_under_way: Round
    tolerance: Any


class StandIn(Buyer):
    """Plays a `Role` for one round. Mesa never hears of it."""

    def __init__(self, today: Round, role: Role, wants: Preferences | None) -> None:
        self.model = _Stage(today, today.tolerance)  # type: ignore[assignment]
        self.index, self.earlier_ties, self._tie_rule = role.buyer, role.earlier_ties, role.rule
        self.role, self._market_preferences = role, wants
        self.owns_goods = today.market.is_exchange
        self.budget = 0 if self.owns_goods else today.market.income(role.buyer, today.prices)
        if role.bids:
            self.spending = dict(role.bids)
        else:
            self.spending = {} if role.previous == NO_CHOICE else {role.previous: self.budget}

    @property
    def market_preferences(self) -> Preferences | None:
        return self._market_preferences

    def best_options(self, prices: np.ndarray) -> tuple[int, ...]:
        return super().best_options(prices) if self.role.options is None else self.role.options

    def _choose(self, tie: Tie, today: Round) -> None:
        if self.role.decided:
            self.spend(tie, self.role.decided)
        else:
            super()._choose(tie, today)
