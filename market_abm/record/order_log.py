"""The orders that were really placed, by buyers whose orders cannot be worked out again from the prices."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

from market_abm import limits
from market_abm.numeric import digits

Orders = dict[int, dict[int, Any]]
"""For each buyer, the money on each option."""


@dataclass
class OrderLog:
    """The orders of some `buyers`, in as many whole rounds from step 0 as `limits.MAX_LOGGED_ORDERS` has room for."""

    buyers: Sequence[int] = ()
    rounds: list[Orders] = field(default_factory=list, repr=False)
    amounts: int = 0  # that have been offered to the log, kept or not

    def __iter__(self) -> Iterator[tuple[int, int, int, Any]]:
        """Step, buyer, option and money."""
        for step, orders in enumerate(self.rounds):
            for buyer, spending in orders.items():
                yield from ((step, buyer, option, money) for option, money in spending.items())

    def wants(self, step: int) -> bool:
        """Whether the orders of this step are the next to log."""
        return bool(self.buyers) and step == len(self.rounds) and self.amounts <= limits.MAX_LOGGED_ORDERS

    def add(self, orders: Mapping[int, Mapping[int, Any]]) -> None:
        self.amounts += sum(len(spending) or 1 for spending in orders.values())
        if any(_is_long(money) for spending in orders.values() for money in spending.values()):
            self.amounts += limits.MAX_LOGGED_ORDERS  # the log ends before what cannot be written
        if self.amounts <= limits.MAX_LOGGED_ORDERS:
            self.rounds.append({buyer: dict(spending) for buyer, spending in orders.items()})

    def at(self, step: int) -> Orders | None:
        """A round's orders, or None if they were not logged."""
        return self.rounds[step] if step < len(self.rounds) else None

    def snapshot(self) -> OrderLog:
        return replace(self, rounds=list(self.rounds))


def _is_long(money: Any) -> bool:
    return isinstance(money, Fraction) and digits(money) > limits.MAX_EXACT_DIGITS
