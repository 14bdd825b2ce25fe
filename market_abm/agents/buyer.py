"""The buyer, who chases bang-per-buck."""

from __future__ import annotations

import operator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import mesa
import numpy as np

from market_abm.agents.kinds import equip
from market_abm.errors import InputError, quoted
from market_abm.preferences import Preferences
from market_abm.rules.prices.proportional_response import next_bids
from market_abm.rules.round import Round
from market_abm.rules.ties import NO_CHOICE, Choice, Tie, TieRule, as_tie_rule
from market_abm.rules.ties.joint import JointRule

if TYPE_CHECKING:
    from market_abm.model import MarketModel


class Buyer(mesa.Agent):
    """Spends its whole budget on what gives the most utility per unit of money.

    A subclass may override `best_options`, `break_tie`, or all of `step`, which must leave `spending` set.
    `agent_kind` gives it a name.

    Attributes:
        index: Its row in the market.
        budget: B_i, the money it has in a round.
        options: Its best options in the last round: positions of goods, and `market.keep` for keeping money.
        spending: `{option: money}` in the last round.
        remembers: The attributes of a kind of buyer that are saved with a run.
    """

    model: MarketModel
    index: int
    name: str
    budget: Any
    options: tuple[int, ...]
    remembers: tuple[str, ...] = ()
    _long_order: tuple[np.ndarray, np.ndarray] | None = None

    def __init__(self, model: MarketModel, index: int) -> None:
        super().__init__(model)
        self.index = index
        self.name = model.market.buyers[index]
        self.tie_rule = model.settings.tie_rules[index]
        self.removed = False
        self.options = ()
        self.spending = {}
        self.earlier_ties = 0
        equip(self, model.settings)
        self.read_market()

    def step(self) -> None:
        """Answer the posted prices."""
        if self.owns_goods:
            self._count_income()
        self.order_at(self.model.round_under_way.prices)

    def order_at(self, prices: np.ndarray) -> None:
        """Find the best options at some prices, and spend the budget on them."""
        today, options = self.model.round_under_way, self.best_options(prices)
        self.options = options = options if type(options) is tuple else self._as_options(options)
        if not options:
            self.spending = {}
        elif today.price_rule.by_bids and (wants := self.market_preferences):
            self.spending = next_bids(self._among_options(wants), self.spending, prices, self.budget)
        elif len(options) == 1 and not self.tie_rule.sees_every_round:
            self.spending = {options[0]: self.budget}
        elif self.owns_goods and not self.budget:
            self.spending = {}
        elif (wants := self.market_preferences) and not wants.has_ties:
            self._buy_best_bundle(self._among_options(wants), prices)
        else:
            self._choose(today.open_tie(self), today)

    def _count_income(self) -> None:
        """In an exchange economy the budget is p . e_i, what the endowment sells for at the posted prices."""
        today = self.model.round_under_way
        self.budget = self._income = today.market.income(self.index, today.prices)

    def best_options(self, prices: np.ndarray) -> tuple[int, ...]:
        """A linear buyer's options with maximum bang-per-buck v_ij / p_j. Other buyers want some of each good."""
        preferences = self._market_preferences or self.market_preferences
        return preferences.best_options(prices, self.model.tolerance) if preferences else ()

    def _as_options(self, given: Any) -> tuple[int, ...]:
        """What a subclass's `best_options` gave, if that is a list or an array."""
        try:
            return tuple(map(operator.index, given))
        except TypeError:
            raise InputError(
                f"best_options gave {quoted(given)} for {quoted(self.name)}. Return a tuple of positions, such as (0,)."
            ) from None

    def _buy_best_bundle(self, wants: Preferences, prices: np.ndarray) -> None:
        money = wants.spending(prices, self.budget)
        self.spending = dict(zip(wants.goods.tolist(), money.tolist(), strict=True))

    def _among_options(self, wants: Preferences) -> Preferences:
        """The tastes of a buyer without ties, for only the goods that `best_options` allows."""
        if wants.has_ties or self.options == wants.all_options:
            return wants
        allowed = self.model.market.preferences(self.index, self.model.settings.exact, among=self.options)
        if not len(allowed.goods):
            raise InputError(
                f"best_options gave {quoted(self.name)} no good that it values. Return some of those, or () for none."
            )
        return allowed

    def _choose(self, tie: Tie, today: Round) -> None:
        """Break a tie now or, under a whole-market rule, with the coalition once all the others have ordered."""
        if isinstance(self.tie_rule, JointRule):
            today.deferred[self.index], self.spending = self.tie_rule, {}
        else:
            self.spend(tie, self.break_tie(tie))

    def break_tie(self, tie: Tie) -> Choice:
        """One of `tie.options`, or shares of the budget for several."""
        return self.tie_rule(tie)

    def spend(self, tie: Tie, choice: Choice) -> None:
        """Divide the budget as chosen. A choice outside the best options is refused."""
        self.spending = self.model.round_under_way.divide(self.budget, tie, choice)

    def read_market(self) -> None:
        """Take budget and preferences from the market, at the start and after a shock."""
        self.owns_goods = self.model.market.is_exchange and not self.removed
        self.budget = 0 if self.removed else self.model.market.income(self.index, self.model.auctioneer.prices)
        self._income = self.budget
        self._market_preferences: Preferences | None = None

    def remove(self) -> None:
        """Leave the market. The buyer keeps its place in `model.buyers`, and buys nothing more."""
        super().remove()
        self.removed = True
        self.read_market()

    @property
    def market_preferences(self) -> Preferences | None:
        """What it wants, as the market gives it, or None while it sits out."""
        if not self._market_preferences and self.model.market.active_buyers[self.index] and not self.removed:
            self._market_preferences = self.model.market.preferences(self.index, self.model.settings.exact)
        return self._market_preferences

    @property
    def tie_rule(self) -> TieRule:
        """How it chooses among equally good options. It can be set to a name or a function too."""
        return self._tie_rule

    @tie_rule.setter
    def tie_rule(self, rule: Any) -> None:
        self._tie_rule = as_tie_rule(rule, "tie_rule")

    @cached_property
    def spending(self) -> dict[int, Any]:
        """Set in each round. Only a short cut leaves it to be made here, from arrays of goods and money."""
        return dict(zip(*(array.tolist() for array in self._long_order or ()), strict=True))

    @property
    def previous(self) -> int:
        """The first option it last spent on."""
        if self._long_order and "spending" not in vars(self):
            return self._long_order[0].item(0)
        return next(iter(self.spending), NO_CHOICE)

    @property
    def valuations(self) -> np.ndarray:
        """v_i: its value for a unit of each good."""
        goods, values = self.model.market.row(self.index, self.model.settings.exact)
        row = self.model.auctioneer.supplies * 0
        row[goods] = values
        return row

    @property
    def demand(self) -> np.ndarray:
        """x_i: the units of each good that it asked for in the last round."""
        auctioneer = self.model.auctioneer
        units = auctioneer.supplies * 0
        for option, money in self.spending.items():
            if option != self.model.market.keep:
                units[option] = money / auctioneer.posted_prices[option]
        return units

    @property
    def leftover(self) -> Any:
        """The money it kept in the last round."""
        return self.spending.get(self.model.market.keep, 0) if self.spending else self.budget

    @property
    def utility(self) -> Any:
        """The value of its demand, less what it paid if it values money."""
        wants = self.model.market.preferences(self.index, self.model.settings.exact)
        return wants.payoff(self.demand[wants.goods], self.budget - self.leftover)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r}, budget {self.budget}>"
