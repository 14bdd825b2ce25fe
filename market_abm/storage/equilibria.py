"""Equilibria on disk: in a run folder, where they spare solving again, and as the tables that `solve` writes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from market_abm.equilibrium import Equilibria, Equilibrium, equilibria_of, equilibrium_of
from market_abm.equilibrium.solver import remember
from market_abm.market import Market
from market_abm.storage.tables import write_csv

TABLES = ("prices.csv", "allocation.csv", "buyers.csv", "equilibria.csv")

_CSR_PARTS = ("data", "indices", "indptr")


def stored(markets: Sequence[Market]) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """The arrays for record.npz and the facts for state.json, given the market of each epoch."""
    if all(market.is_linear_fisher for market in markets):
        return _stored_linear(markets)
    arrays: dict[str, np.ndarray] = {}
    lists = []
    for epoch, known in enumerate(map(equilibria_of, markets)):
        for number, one in enumerate((*known.found, *known.boundary)):
            name, units = f"equilibrium_{epoch}_{number}", sparse.csr_array(one.allocation)
            arrays |= {f"{name}_prices": one.prices} | {f"{name}_{part}": getattr(units, part) for part in _CSR_PARTS}
        facts = {key: getattr(known, key) for key in ("complete", "isolated", "reason")}
        lists.append(facts | {"listed": len(known), "stable": [one.stable for one in (*known, *known.boundary)]})
    return arrays, {"equilibrium_methods": [], "equilibria": lists}


def _stored_linear(markets: Sequence[Market]) -> tuple[dict[str, np.ndarray], dict[str, Any]]:
    """Format 1, in which each market has one equilibrium and its spending tells all."""
    arrays, solved = {}, [equilibrium_of(market) for market in markets]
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
    for epoch, known in enumerate(facts.get("equilibria", ())):
        market, listed = markets[epoch], known["listed"]
        every = tuple(
            replace(_restored(market, arrays, f"equilibrium_{epoch}_{number}"), stable=stable)
            for number, stable in enumerate(known["stable"])
        )
        complete, isolated = bool(known["complete"]), bool(known["isolated"])
        remember(market, Equilibria(every[:listed], complete, isolated, every[listed:], str(known["reason"])))


def _restored(market: Market, arrays: dict[str, np.ndarray], name: str) -> Equilibrium:
    units = sparse.csr_array(tuple(arrays[f"{name}_{part}"] for part in _CSR_PARTS), market.valuations.shape)
    units.check_format()  # SciPy does not otherwise look at the positions before it uses them
    return Equilibrium.from_allocation(market, arrays[f"{name}_prices"], units)


def write_tables(folder: Path, market: Market, known: Equilibria) -> None:
    """The preferred equilibrium's goods, purchases and buyers; and for an exchange economy, every equilibrium."""
    prices, allocation, buyers, every = (folder / name for name in TABLES)
    if market.is_exchange:
        rows = (
            (number, one in known.boundary, one.stable, good, price)
            for number, one in enumerate((*known, *known.boundary), start=1)
            for good, price in zip(market.goods, one.prices.tolist(), strict=True)
        )
        write_csv(every, ["equilibrium", "boundary", "stable", "good", "price"], rows)
    if not known:
        return
    found = known.preferred()
    write_csv(prices, ["good", "price"], zip(market.goods, found.prices.tolist(), strict=True))
    bought = sparse.coo_array(found.allocation)
    purchases = (
        (market.buyers[buyer], market.goods[good], units, units * found.prices.item(good))
        for buyer, good, units in zip(bought.row, bought.col, bought.data.tolist(), strict=True)
    )
    write_csv(allocation, ["buyer", "good", "units", "spending"], purchases)
    pacing = [None if math.isnan(rate) else rate for rate in found.pacing.tolist()]
    columns = (market.buyers, found.incomes.tolist(), found.utilities.tolist(), found.leftover.tolist(), pacing)
    write_csv(buyers, ["buyer", "budget", "utility", "leftover", "pacing"], zip(*columns, strict=True))
