"""What a tie rule is shown, and what it may answer."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from market_abm.errors import InputError, listed, quoted
from market_abm.market import Market
from market_abm.numeric import amount

Choice: TypeAlias = int | str | Mapping[Any, Any]
"""A rule's answer: one option for the whole budget, or `{option: share}` with shares that sum to 1."""

Shares: TypeAlias = dict[int, Any]
NO_CHOICE = -1
SHARES_ROUNDING = 1e-9
"""How far from 1 shares may sum, in floats."""


class Tie(NamedTuple):
    """What a buyer knows when several options are equally good. Options are positions of goods, or `market.keep`."""

    buyer: int
    options: tuple[int, ...]
    step: int
    prices: np.ndarray
    budget: Any
    previous: int  # the first option that the buyer spent on in the last round, or -1
    earlier_ties: int  # how many ties this buyer has broken so far
    seed: int
    market: Market

    @property
    def exact(self) -> bool:
        """Whether the run is in fractions."""
        return self.prices.dtype == object


def legal_shares(tie: Tie, choice: Choice) -> Shares:
    """The positive shares of a choice, in order and in the run's arithmetic. Refuses all but a true demand."""
    if type(choice) is int and choice in tie.options:
        return {choice: 1}
    market = tie.market
    where = f"Step {tie.step}, buyer {quoted(market.buyers[tie.buyer])}"
    allowed = set(tie.options)
    shares: Shares = {}
    for key, given in choice.items() if isinstance(choice, Mapping) else [(choice, 1)]:
        option = key if type(key) is int and key in allowed else market.option_index(key, where)
        if not tie.exact and isinstance(given, float) and 0 <= given <= 2:
            share: Any = float(given)
        else:
            share = amount(given, f"{where}, share of {quoted(market.option_name(option))}", zero=True)
        if share and option not in allowed:
            raise InputError(
                f"{where}: {quoted(market.option_name(option))} is not a maximum bang-per-buck option at these "
                f"prices. Choose from {listed(map(market.option_name, tie.options))}."
            )
        if share:
            shares[option] = shares.get(option, 0) + (share if tie.exact else float(share))
    total = sum(shares.values())
    if abs(total - 1) > (0 if tie.exact else SHARES_ROUNDING):
        raise InputError(f'{where}: the shares sum to {total}. Make them sum to 1, using fractions such as "1/3".')
    return dict(sorted(shares.items()))


class TieRule:
    """A way to break ties. Any function from a `Tie` to a `Choice` serves as well as a subclass."""

    name = "custom"
    sees_every_round = False  # True to be asked even when there is only one option
    tie_seconds = 0.0  # about what it costs the agents for each follower in a round, which tells when to compile

    def __call__(self, tie: Tie) -> Choice:
        raise NotImplementedError

    def check(self, market: Market, buyers: list[int]) -> None:
        """Raise `InputError` if the rule cannot serve these buyers of this market."""

    def compiles(self, market: Market) -> bool:
        """Whether the compiled loop can play the rule in this market."""
        return False

    def settings(self, market: Market) -> dict[str, Any]:
        """The keys of a scenario's [ties] table, besides `rule`, that rebuild this rule."""
        return {}

    def __repr__(self) -> str:
        return f"<tie rule {self.name}>"
