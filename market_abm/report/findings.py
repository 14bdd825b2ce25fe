"""Tables of a market and its equilibrium, and what the theory says of a run, for pages and notebooks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import astuple
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from market_abm.equilibrium import Equilibrium
from market_abm.errors import counted
from market_abm.market import Market
from market_abm.report.phrases import buyer_name, good_name, joined, number
from market_abm.report.sentences import HYPOTHESES, distance
from market_abm.run import Run

_MOST_PURCHASES = 3
_PROMISES = {
    "price lower bound": "Prices stay above the proven lower bound",
    "excess demand bound": "Excess demand stays bounded",
    "price upper bound": "Prices stay below the proven upper bound",
    "convergence envelope": "The error stays under the envelope",
}


class Table(NamedTuple):
    """Rows of text, each headed by a name. `diagonal` asks for the cells (i, i) to stand out."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    diagonal: bool = False


class Check(NamedTuple):
    """A statement, whether it is true of the run, and the evidence."""

    claim: str
    holds: bool
    detail: str


def market_table(market: Market, goods: Sequence[int], buyers: Sequence[int]) -> Table:
    """Values, with a row of supplies, and each buyer's budget or endowment and any utility but the paper's."""

    def cells(matrix: Any) -> list[list[str]]:
        part = matrix[np.ix_(buyers, goods)]
        return [[number(cell, 4) for cell in row] for row in (part.toarray() if sparse.issparse(part) else part)]

    extras = {"budget": [number(market.budgets[buyer], 4) for buyer in buyers]}
    if market.is_exchange:
        extras = {"owns": [", ".join(row) for row in cells(market.endowments)]}
    if not market.is_linear_fisher:
        extras["utility"] = [_utility(market, buyer) for buyer in buyers]
    rows = [
        [buyer_name(market, buyer), *values, *rest]
        for buyer, values, *rest in zip(buyers, cells(market.valuations), *extras.values(), strict=True)
    ]
    rows.append(["supply", *(number(market.supplies[good], 4) for good in goods), *[""] * len(extras)])
    header = ["", *(good_name(market, good) for good in goods), *extras]
    parts = _part(buyers, market.n_buyers, "buyer") + _part(goods, market.n_goods, "good")
    title = "What a unit is worth" if all(kind.has_ties for kind in market.distinct_kinds) else "Weights in utility"
    return Table(title, header, rows, parts.replace(". Showing", " and").strip())


def _utility(market: Market, buyer: int) -> str:
    rho = market.rho and market.rho[buyer]
    return market.kinds[buyer].name + (f", rho {number(float(rho))}" if rho else "")


def price_table(equilibrium: Equilibrium, goods: Sequence[int], run: Run | None = None) -> Table:
    """Equilibrium prices, beside a run's last and average ones if it is given and did not diverge."""
    market, prices = equilibrium.market, equilibrium.prices
    if run is not None and np.isfinite(run.equilibrium_prices).all():
        prices = run.equilibrium_prices
    columns = {"equilibrium price": prices, "supply": market.supplies, "revenue": prices * market.supplies}
    check = "every good clears, and every buyer gets the best it can afford"
    if run is not None:
        check = "these equilibrium prices would match demand to supply"
    if not prices[market.active_goods].all():
        check += ", though a free good may be left over"
    check = f"Checked: {check}" if equilibrium.certified else "NOT certified: the equilibrium prices may be off"
    note = f"{check} (residual {number(equilibrium.residual, 1)})."
    note += " Only relative prices matter here." * market.is_exchange
    if run is not None and run.status == "diverged":
        note = f"The run diverged at step {run.steps:,}, and never reached these prices. {note}"
    elif run is not None:
        columns = {"equilibrium price": prices, "last": run.float_prices[-1], "average": run.average_prices}
        note = f"At the run's last step, {distance(run)}. {note}"
    rows = [[good_name(market, good), *(number(column[good], 4) for column in columns.values())] for good in goods]
    return Table("Prices", ["", *columns], rows, note + _part(goods, market.n_goods, "good"))


def buyer_table(equilibrium: Equilibrium, buyers: Sequence[int]) -> Table:
    """What each buyer ends up with."""
    market, bundles = equilibrium.market, sparse.csr_array(equilibrium.allocation[list(buyers)])
    columns = {"income" if market.is_exchange else "budget": equilibrium.incomes, "utility": equilibrium.utilities}
    note = "Where buyers are indifferent, other bundles can be just as good." * market.has_ties
    note += " Incomes are at prices that sum to 1." * market.is_exchange
    if market.keeps_money and market.is_linear_fisher:
        columns |= {"keeps": equilibrium.leftover, "pacing": equilibrium.pacing}
        note = "Utility is value less money paid. Pacing is the share of its value that a buyer pays."
    rows = []
    for place, buyer in enumerate(buyers):
        bought = slice(*bundles.indptr[place : place + 2])
        goods, units = bundles.indices[bought], bundles.data[bought]
        largest = np.argsort(-units, kind="stable")[:_MOST_PURCHASES]
        parts = [f"{number(units[k])} of {good_name(market, goods[k])}" for k in largest]
        figures = [number(column[buyer], 4) for column in columns.values()]
        rows.append([buyer_name(market, buyer), joined(parts, len(goods)) or "nothing", *figures])
    return Table("Who gets what", ["", "gets", *columns], rows, note + _part(buyers, market.n_buyers, "buyer"))


def envy_table(equilibrium: Equilibrium, buyers: Sequence[int]) -> Table:
    """Each buyer's utility for its own bundle and for the others'."""
    names = [buyer_name(equilibrium.market, buyer) for buyer in buyers]
    envy = equilibrium.envy(buyers)
    envy[abs(envy) < 1e-12 * abs(envy).max(axis=1, keepdims=True)] = 0
    rows = [[name, *(number(utility + 0.0, 4) for utility in row)] for name, row in zip(names, envy, strict=True)]
    note = (
        "What each row's buyer would get from each column's bundle, scaled to its own budget. In equilibrium "
        "nothing in a row beats the marked cell, so nobody envies anybody."
    )
    return Table("Envy", ["", *names], rows, note + _part(buyers, equilibrium.market.n_buyers, "buyer"), diagonal=True)


def _part(shown: Sequence[int], count: int, noun: str) -> str:
    return f" Showing {len(shown)} of {counted(count, noun)}." * (len(shown) < count)


def assumptions(run: Run) -> list[Check]:
    """The theorem's hypotheses."""
    return [
        Check(HYPOTHESES.get(name, [name])[0], holds, detail if name == "small step" or not holds else "")
        for name, holds, detail, _ in map(astuple, run.theory.hypotheses)
    ]


def promises(run: Run) -> list[Check]:
    """The paper's bounds that have a value for this run, with ours beside its lower bound on prices."""
    lower, *others = run.theory.bounds
    return [
        Check(
            _PROMISES.get(bound.name, f"Prices stay above the {bound.name}"),
            bound.held,
            bound.detail + "; not proven here" * (not bound.proven),
        )
        for bound in (lower, run.theory.our_lower_bound, *others)
        if bound and bound.held is not None
    ]
