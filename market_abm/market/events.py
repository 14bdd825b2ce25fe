"""Shocks: a budget, a supply, a valuation or an endowment changes during a run."""

from __future__ import annotations

from dataclasses import dataclass

from market_abm import limits
from market_abm.errors import InputError, quoted
from market_abm.market.inputs import with_entry
from market_abm.market.market import Market
from market_abm.numeric import Number, amount, to_fraction, whole

_FORMS = ({"buyer", "budget"}, {"good", "supply"}, {"buyer", "good", "value"}, {"buyer", "good", "endowment"})
_CHANGED = {"budget": "budgets", "supply": "supplies", "value": "valuations", "endowment": "endowments"}


@dataclass(frozen=True)
class Event:
    """A change that buyers meet when they answer the prices of `step`. It first moves the prices of `step + 1`.

    Give `buyer` and `budget`, or `good` and `supply`, or `buyer`, `good` and `value` or `endowment`.
    """

    step: int
    buyer: str | int | None = None
    good: str | int | None = None
    budget: Number | None = None
    supply: Number | None = None
    value: Number | None = None
    endowment: Number | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "step", whole(self.step, "events, step", most=limits.MAX_STEPS))
        given = {key for key, value in vars(self).items() if value is not None} - {"step"}
        if given not in _FORMS:
            raise InputError(
                f"The event at step {self.step} gives {', '.join(sorted(given)) or 'nothing'}. Each event takes "
                "buyer and budget, or good and supply, or buyer, good and value or endowment."
            )

    @property
    def change(self) -> tuple[str, Number]:
        """Which number changes, and to what."""
        return next((key, getattr(self, key)) for key in _CHANGED if getattr(self, key) is not None)

    def apply(self, market: Market) -> Market:
        """The market after the change."""
        where = f"The event at step {self.step}"
        buyer = None if self.buyer is None else market.buyer_index(self.buyer, where)
        good = None if self.good is None else market.good_index(self.good, where)
        (key, given), numbers = self.change, market._arguments()
        if _CHANGED[key] not in numbers:
            cure = "an endowment" if market.is_exchange else "a budget or a supply"
            raise InputError(f"{where}: this market gives no {_CHANGED[key]} to change. Change {cure} instead.")
        if key == "value" and buyer is not None and market.formula_of(buyer):
            raise InputError(
                f"{where}: {quoted(market.buyers[buyer])} has a formula, and so no values to change. "
                "Change a budget, a supply or an endowment instead."
            )
        number = amount(given, f"{where}, {key}", zero=key != "supply")
        position = tuple(index for index in (buyer, good) if index is not None)
        try:
            return market.replace(**{_CHANGED[key]: with_entry(numbers[_CHANGED[key]], position, number)})
        except InputError as error:
            raise InputError(f"{where}: {error}") from None

    def describe(self, market: Market) -> str:
        """The change in words."""
        buyer = "" if self.buyer is None else market.buyers[market.buyer_index(self.buyer)]
        good = "" if self.good is None else market.goods[market.good_index(self.good)]
        if self.budget is not None:
            return f"the budget of {buyer} becomes {float(to_fraction(self.budget)):g}"
        if self.supply is not None:
            return f"the supply of {good} becomes {float(to_fraction(self.supply)):g}"
        if self.endowment is not None:
            return f"the units of {good} that {buyer} owns become {float(to_fraction(self.endowment)):g}"
        return f"the value of {good} to {buyer} becomes {float(to_fraction(self.value)):g}"
