"""How the compiled loop puts a table's ties to a user's function, one at a time.

It takes only answers that are plainly legal. On any other it gives the round up, and the agents, who ask again, accept
the answer or say what is wrong with it (`ties.legal_shares`).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from market_abm.rules.ties import SHARES_ROUNDING
from market_abm.rules.ties.table import DIVIDED, MarketFacts, TieTable, options_of


class CompiledTie(NamedTuple):
    """A `Tie`, in the forms that compiled code can hold."""

    buyer: int
    options: np.ndarray
    step: int
    prices: np.ndarray
    budget: float
    previous: int
    earlier_ties: int
    seed: int
    market: MarketFacts
    exact: bool


def tie_in(table: TieTable, row: int) -> CompiledTie:
    """The tie of the buyer in one row."""
    return CompiledTie(
        table.buyers[row],
        options_of(table, row),
        table.step,
        table.prices,
        table.budgets[row],
        np.int64(table.previous[row]),  # type: ignore[arg-type]
        table.earlier_ties[row],
        table.seed,
        table.market,
        table.exact,
    )


def asking(rule: Callable[..., Any], accept: Callable[..., bool]) -> Callable[[TieTable], bool]:
    """A function that answers a table by `rule`."""

    def ask_each(table: TieTable) -> bool:
        for row in table.tied:
            answer = rule(tie_in(table, row))
            if answer is None or not accept(table, row, answer):
                return False
        return True

    return ask_each


def accept_option(table: TieTable, row: int, choice: int) -> bool:
    """Note one option for the whole budget."""
    table.choices[row], legal = choice, False
    for option in options_of(table, row):
        legal |= option == choice
    return legal


def accept_shares(table: TieTable, row: int, shares: dict[int, float]) -> bool:
    """Note `{option: share}`."""
    table.choices[row], start, options, total = DIVIDED, table.starts[row], options_of(table, row), 0.0
    table.shares[start : start + len(options)] = 0.0
    for option, share in shares.items():
        slot = np.searchsorted(options, option)
        if slot < len(options) and options[slot] == option and share >= 0:
            table.shares[start + slot] = share
            total += share
        elif share != 0 or not 0 <= option < table.market.n_goods:
            return False
    return abs(total - 1) <= SHARES_ROUNDING
