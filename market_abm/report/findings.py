"""Tables of a market and its equilibrium, and what the theory says of a run, for pages and notebooks."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import astuple
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from market_abm.equilibrium import Equilibrium
from market_abm.errors import counted
from market_abm.market import Market
from market_abm.report.phrases import buyer_name, closeness, good_name, joined, number
from market_abm.settings.advice import blocked_goods

if TYPE_CHECKING:
    from market_abm.run import Run

_MOST_PURCHASES, _MOST_NAMED = 3, 4
_ASSUMPTIONS = {
    "unit supplies": "There is one unit of each good",
    "plain additive rule": "Prices follow the plain additive rule",
    "constant step": "The step size is constant",
    "true ties": "Buyers take only their very best options",
    "unchanging market": "The market does not change",
    "small step": "The step size is under the proven limit",
    "start above the reference prices": "No price starts too low",
    "start below the upper bound": "No price starts too high",
}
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
    """Values, with a column of budgets and a row of supplies."""
    values = market.valuations[np.ix_(buyers, goods)]
    rows = [
        [buyer_name(market, buyer), *(number(value, 4) for value in (*row, market.budgets[buyer]))]
        for buyer, row in zip(buyers, values.toarray() if market.is_sparse else values, strict=True)
    ]
    rows.append(["supply", *(number(market.supplies[good], 4) for good in goods), ""])
    header = ["", *(good_name(market, good) for good in goods), "budget"]
    parts = _part(buyers, market.n_buyers, "buyer") + _part(goods, market.n_goods, "good")
    return Table("What a unit is worth", header, rows, parts.replace(". Showing", " and").strip())


def price_table(equilibrium: Equilibrium, goods: Sequence[int], run: Run | None = None) -> Table:
    """Equilibrium prices, beside a run's last and average ones if it is given and did not diverge."""
    market, prices = equilibrium.market, equilibrium.prices
    columns = {"equilibrium price": prices, "supply": market.supplies, "revenue": prices * market.supplies}
    check = "every good clears, and every buyer gets the best it can afford"
    if run is not None:
        check = "these equilibrium prices would match demand to supply"
    check = f"Checked: {check}" if equilibrium.certified else "NOT certified: the equilibrium prices may be off"
    note = f"{check} (residual {number(equilibrium.residual, 1)})."
    if run is not None and run.status == "diverged":
        note = f"The run diverged at step {run.steps:,}, and never reached these prices. {note}"
    elif run is not None:
        columns = {"equilibrium price": prices, "last": run.float_prices[-1], "average": run.average_prices}
        note = f"At the run's last step, {closeness(run.largest_gap)}. {note}"
    rows = [[good_name(market, good), *(number(column[good], 4) for column in columns.values())] for good in goods]
    return Table("Prices", ["", *columns], rows, note + _part(goods, market.n_goods, "good"))


def buyer_table(equilibrium: Equilibrium, buyers: Sequence[int]) -> Table:
    """What each buyer ends up with."""
    market, bundles = equilibrium.market, sparse.csr_array(equilibrium.allocation[list(buyers)])
    columns = {"budget": market.budgets, "utility": equilibrium.utilities}
    note = "Where buyers are indifferent, other bundles can be just as good."
    if market.keeps_money:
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


def observations(run: Run) -> Iterator[str]:
    """What the run did."""
    observed = run.observed
    if run.message:
        yield run.message
    if run.status != "diverged":
        yield f"After {counted(run.steps, 'step')}, {closeness(run.largest_gap)}."
    yield from (held := list(_held_back(run)))
    if observed.rate and observed.rate > 0 and not held:
        yield f"On the way, the squared error fell tenfold about every {number(math.log(10) / observed.rate, 2)} steps."
    if observed.period == 1:
        yield "Prices have come to rest."
    elif observed.period:
        predicted = ", as the paper predicts" * (observed.period == run.theory.predicted_period)
        yield f"Prices repeat every {observed.period} steps{predicted}."
    if observed.floor and observed.period != 1 and (observed.settled or not held):
        floor = f"The squared error has levelled off at an error floor near {number(observed.floor, 2)}."
        yield floor if observed.settled else "The error has not clearly levelled off. More steps would tell."
    if run.ties.count:
        yield f"Buyers broke {counted(run.ties.count, 'tie')}."


def _held_back(run: Run) -> Iterator[str]:
    """The goods whose equilibrium price lies beyond the price floor or ceiling."""
    for name, limit, goods in blocked_goods(run.settings.price_rule, run.equilibrium):
        names = joined([good_name(run.market, good) for good in goods[:_MOST_NAMED]], len(goods))
        prices = "its equilibrium price" if len(goods) == 1 else "their equilibrium prices"
        yield f"The price {name} of {number(limit, 6)} keeps {names} from {prices}."


def assumptions(run: Run) -> list[Check]:
    """The theorem's hypotheses."""
    return [
        Check(_ASSUMPTIONS.get(name, name), holds, detail if name == "small step" or not holds else "")
        for name, holds, detail, _ in map(astuple, run.theory.hypotheses)
    ]


def promises(run: Run) -> list[Check]:
    """The bounds that have a value for this run."""
    return [
        Check(
            _PROMISES.get(bound.name, bound.name), bound.held, bound.detail + "; not proven here" * (not bound.proven)
        )
        for bound in run.theory.bounds
        if bound.held is not None
    ]
