"""The two kinds of agent: buyers, who chase bang-per-buck, and the auctioneer, who chases excess demand."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import mesa
import numpy as np

from market_abm.numeric import amount
from market_abm.rules.demand import LinearDemand
from market_abm.rules.joint import JointRule
from market_abm.rules.prices import market_excess, total_spending
from market_abm.rules.ties import NO_CHOICE, Choice, Tie, TieRule, as_tie_rule, legal_shares

if TYPE_CHECKING:
    from market_abm.model import MarketModel


class Buyer(mesa.Agent):
    """Spends its whole budget on what gives the most utility per unit of money.

    A subclass may override `best_options`, `break_tie`, or all of `step`, which must leave `spending` set.

    Attributes:
        index: Its row in the market.
        budget: B_i, the money it has in every round.
        options: Its best options in the last round: positions of goods, and `market.keep` for keeping money.
        spending: `{option: money}` in the last round.
    """

    model: MarketModel
    index: int
    name: str
    budget: Any
    options: tuple[int, ...]
    spending: dict[int, Any]

    def __init__(self, model: MarketModel, index: int) -> None:
        super().__init__(model)
        self.index = index
        self.name = model.market.buyers[index]
        self.tie_rule = model.settings.tie_rules[index]
        self.removed = False
        self.options = ()
        self.spending = {}
        self.earlier_ties = 0
        self._read_market()

    def _read_market(self) -> None:
        """Take budget and values from the market, at the start and after a shock."""
        market, exact = self.model.market, self.model.settings.exact
        self.budget = 0 if self.removed else market.quantities(exact).budgets.item(self.index)
        takes_part = market.active_buyers[self.index] and not self.removed
        self._preferences = LinearDemand(market, self.index, exact) if takes_part else None

    def step(self) -> None:
        """Answer the posted prices."""
        self.options = options = self.best_options(self.model.auctioneer.prices)
        if len(options) == 1 and not self._tie_rule.sees_every_round:
            self.spending = {options[0]: self.budget}
        elif options:
            tie = self.model._announce_tie(self)
            if not isinstance(self.tie_rule, JointRule):  # a coalition decides together, once the others have
                self.spend(tie, self.break_tie(tie))
        else:
            self.spending = {}

    def best_options(self, prices: np.ndarray) -> tuple[int, ...]:
        """The options with maximum bang-per-buck v_ij / p_j. Keeping money has 1, if the market is quasi-linear."""
        if self._preferences is None:
            return ()
        if prices is self.model._screened_prices and (winner := self.model._winners[self.index]) >= 0:
            return (winner,)  # a short cut to the same answer
        return self._preferences.options(prices, self.model.tolerance)

    def break_tie(self, tie: Tie) -> Choice:
        """One of `tie.options`, or shares of the budget for several."""
        return self.tie_rule(tie)

    def spend(self, tie: Tie, choice: Choice) -> None:
        """Divide the budget as chosen. A choice outside the best options is refused."""
        shares = legal_shares(tie, choice)
        self.spending = {option: self.budget * share for option, share in shares.items()}
        self.model._note_choice(tie, shares)

    def remove(self) -> None:
        """Leave the market. The buyer keeps its place in `model.buyers`, and buys nothing more."""
        super().remove()
        self.removed = True
        self._read_market()

    @property
    def tie_rule(self) -> TieRule:
        """How it chooses among equally good options. It can be set to a name or a function too."""
        return self._tie_rule

    @tie_rule.setter
    def tie_rule(self, rule: Any) -> None:
        self._tie_rule = as_tie_rule(rule, "tie_rule")

    @property
    def previous(self) -> int:
        """The first option it last spent on."""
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
        """The value of its demand, less what it paid if the market is quasi-linear."""
        paid = self.budget - self.leftover if self.model.market.quasi_linear else 0
        return self.valuations @ self.demand - paid

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r}, budget {self.budget}>"


class Auctioneer(mesa.Agent):
    """Posts prices, then raises those of over-demanded goods and lowers the rest.

    A subclass may override `current_step_size`, `adjust`, or all of `step`.

    Attributes:
        prices: p^t, which buyers answer next.
        posted_prices: The prices of the last round.
        spending: Money offered for each good in the last round.
        excess_demand: z, units demanded less units supplied in the last round.
    """

    model: MarketModel
    prices: np.ndarray
    posted_prices: np.ndarray
    supplies: np.ndarray
    spending: np.ndarray
    excess_demand: np.ndarray

    def __init__(self, model: MarketModel) -> None:
        super().__init__(model)
        self.price_rule = model.settings.price_rule
        self.prices = self.posted_prices = model.settings.initial_prices.copy()
        self._read_market()
        self.spending, self.excess_demand = self.supplies * 0, self.supplies * 0

    def _read_market(self) -> None:
        """Take supplies from the market, at the start and after a shock."""
        self.supplies = self.model.market.quantities(self.model.settings.exact).supplies.copy()

    def step(self) -> None:
        """Count the buyers' orders and move the prices."""
        self._take_orders(self.prices)
        self.prices = self.adjust(self.prices, self.excess_demand)

    def _take_orders(self, prices: np.ndarray) -> None:
        """Add up spending in buyer order, and set it against supply."""
        totals = total_spending([buyer.spending for buyer in self.model.buyers], len(prices))
        self.posted_prices = prices
        self.spending = np.fromiter(totals, self.supplies.dtype, len(prices))
        self.excess_demand = market_excess(self.spending, prices, self.supplies)

    def adjust(self, prices: np.ndarray, excess_demand: np.ndarray) -> np.ndarray:
        """The next prices: p + eta * z under the additive rule."""
        return self.price_rule.move(prices, excess_demand, self.supplies, self.current_step_size())

    def current_step_size(self) -> Any:
        """eta_t."""
        model = self.model
        return self.price_rule.step_in(
            model.market, model.round, self.prices, self.excess_demand, model.equilibrium.prices
        )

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
