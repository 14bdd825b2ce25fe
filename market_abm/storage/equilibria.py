"""The equilibria in a run folder, which spare solving again when it is opened."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from market_abm.equilibrium import Equilibria, Equilibrium, equilibrium_of
from market_abm.equilibrium.solver import remember
from market_abm.market import Market


def stored(markets: Sequence[Market]) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """The arrays for record.npz and the facts for state.json, given the market of each epoch."""
    arrays, solved = {}, [equilibrium_of(market) for market in markets if market.is_linear_fisher]
    for number, found in enumerate(solved):
        bought = sparse.coo_array(found.spending)
        arrays[f"equilibrium_{number}_prices"] = found.prices
        arrays[f"equilibrium_{number}_purchases"] = np.array([bought.row, bought.col, bought.data])
    return arrays, {"equilibrium_methods": [found.method for found in solved]}


def restore(markets: Sequence[Market], arrays: dict[str, np.ndarray], facts: dict[str, Any]) -> None:
    """Certify what was stored afresh, and keep it with the markets."""
    for number, method in enumerate(facts["equilibrium_methods"]):
        market, (buyers, goods, money) = markets[number], arrays[f"equilibrium_{number}_purchases"]
        spending = sparse.csr_array((money, (buyers.astype(int), goods.astype(int))), market.valuations.shape)
        saved = Equilibrium.from_spending(market, arrays[f"equilibrium_{number}_prices"], spending, method)
        remember(market, Equilibria((saved,)))
