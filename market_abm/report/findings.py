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
from market_abm.market.formulas import legend, written_utility
from market_abm.preferences import Preferences
from market_abm.report.phrases import DUST, buyer_name, good_name, joined, number, without_dust
from market_abm.report.sentences import HYPOTHESES, distance
from market_abm.run import Run

_MOST_SYMBOLS = 3  # goods, beyond which a utility is named and not written out
_MOST_PURCHASES = 3
_ENVY_MARGIN = 1e-6
_SMALL_LOSS = 1e-3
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
    if market.formulas or not market.is_linear_fisher:
        extras["utility"] = [_utility(market, buyer) for buyer in buyers]
    rows = [
        [buyer_name(market, buyer), *([""] * len(values) if market.formula_of(buyer) else values), *rest]
        for buyer, values, *rest in zip(buyers, cells(market.valuations), *extras.values(), strict=True)
    ]
    rows.append(["supply", *(number(market.supplies[good], 4) for good in goods), *[""] * len(extras)])
    header = ["", *(good_name(market, good) for good in goods), *extras]
    parts = _part(buyers, market.n_buyers, "buyer") + _part(goods, market.n_goods, "good")
    title = "What a unit is worth" if all(kind.has_ties for kind in market.distinct_kinds) else "Weights in utility"
    note = parts.replace(". Showing", " and")
    if "utility" in extras and market.n_goods <= _MOST_SYMBOLS:
        note += f" In a utility, {legend(market)}."
    return Table("Buyers and goods" if market.formulas else title, header, rows, note.strip())


def _utility(market: Market, buyer: int) -> str:
    if market.formula_of(buyer) or (market.n_goods <= _MOST_SYMBOLS and written_utility(market, buyer)):
        return written_utility(market, buyer)
    rho = market.rho and market.rho[buyer]
    return market.kinds[buyer].name + (f", rho {number(float(rho))}" if rho else "")


def _prices(equilibrium: Equilibrium, run: Run | None) -> np.ndarray:
    """The equilibrium prices that all tables use. Where only relative prices matter, they are at the run's level."""
    if run is not None and np.isfinite(run.equilibrium_prices).all():
        return run.equilibrium_prices
    return equilibrium.prices


def price_table(equilibrium: Equilibrium, goods: Sequence[int], run: Run | None = None) -> Table:
    """Equilibrium prices, beside a run's last and average ones if it is given and did not diverge."""
    market, prices = equilibrium.market, _prices(equilibrium, run)
    columns = {"equilibrium price": prices, "supply": market.supplies, "revenue": prices * market.supplies}
    check = "every good clears, and every buyer gets the best it can afford"
    if run is not None:
        check = "these equilibrium prices would match demand to supply"
    if not prices[market.active_goods].all():
        check += ", though a free good may be left over"
    note = f"Checked: {check}."
    if not equilibrium.certified:
        note = f"NOT certified: the equilibrium prices may be off (residual {number(equilibrium.residual, 1)})."
    note += " Only relative prices matter here." * market.is_exchange
    if run is not None and run.status == "diverged":
        note = f"The run diverged at step {run.steps:,}, and never reached these prices. {note}"
    elif run is not None:
        columns = {"equilibrium price": prices, "last": run.float_prices[-1], "average": run.average_prices}
        note = f"At the run's last step, {distance(run)}. {note}"
    rows = [[good_name(market, good), *(number(column[good], 4) for column in columns.values())] for good in goods]
    return Table("Prices", ["", *columns], rows, note + _part(goods, market.n_goods, "good"))


def buyer_table(equilibrium: Equilibrium, buyers: Sequence[int], run: Run | None = None) -> Table:
    """What each buyer gets in an equilibrium, which a run need not have reached."""
    market, title, notes = equilibrium.market, "Who gets what", []
    columns = {"budget": equilibrium.incomes, "utility": equilibrium.utilities}
    if run is not None and run.binding_limits:
        title = f"Who would get what without {limits_of(run)}"
        notes.append("In the run a shortage or a surplus lasts, and the model does not say how it is shared.")
    elif run is not None and run.outcome != "converged":
        notes.append("This is the equilibrium, and not the run's last round.")
    if market.keeps_money and market.is_linear_fisher:
        columns |= {"keeps": equilibrium.leftover, "pacing": equilibrium.pacing}
        notes.append("Utility is value less money paid. Pacing is the share of its value that a buyer pays.")
    elif market.has_ties:
        notes.append("Where buyers are indifferent, other bundles can be just as good.")
    if market.is_exchange:
        columns = {"income": market.endowments @ _prices(equilibrium, run), "utility": equilibrium.utilities}
        notes.append("An income is what the buyer's goods sell for at the equilibrium prices shown.")
    rows = [
        [buyer_name(market, buyer), purchases(equilibrium, buyer), *(number(c[buyer], 4) for c in columns.values())]
        for buyer in buyers
    ]
    return Table(title, ["", "gets", *columns], rows, " ".join(notes) + _part(buyers, market.n_buyers, "buyer"))


def limits_of(run: Run) -> str:
    """The limits on prices that keep a run from equilibrium, such as "the price ceiling"."""
    return f"the price {joined(list(dict.fromkeys(limit.name for limit in run.binding_limits)))}"


def bundle_of(equilibrium: Equilibrium, buyer: int) -> np.ndarray:
    """A buyer's units of every good, without the dust: next to none of a good, which the buyer would not miss."""
    market, row = equilibrium.market, equilibrium.allocation[[buyer]]
    units = (row.toarray() if market.is_sparse else row)[0]
    wealth = equilibrium.prices @ market.supplies if market.is_exchange else equilibrium.incomes[buyer]
    is_dust = (units < DUST * market.supplies) & (units * equilibrium.prices <= DUST * wealth)
    wants = market.preferences(buyer)
    cleaned = np.where(is_dust, 0.0, units)
    is_needed = cleaned.any() and _utility_of(wants, cleaned) < _utility_of(wants, units * (1 - _SMALL_LOSS))
    return units if is_needed else cleaned


def purchases(equilibrium: Equilibrium, buyer: int) -> str:
    """The goods that take most of a buyer's money, in the market's order."""
    units = bundle_of(equilibrium, buyer)
    bought = np.flatnonzero(units)
    largest = bought[np.argsort(-(units * equilibrium.prices)[bought], kind="stable")[:_MOST_PURCHASES]]
    parts = [f"{number(units[good])} of {good_name(equilibrium.market, good)}" for good in sorted(largest)]
    return joined(parts, len(bought)) or "nothing"


def envy_table(equilibrium: Equilibrium, buyers: Sequence[int]) -> Table:
    """Each buyer's utility for its own bundle and for the others', and who would rather have another's."""
    market, bundles = equilibrium.market, [bundle_of(equilibrium, buyer) for buyer in buyers]
    names = [buyer_name(market, buyer) for buyer in buyers]
    rows, envious = [], []
    for place, buyer in enumerate(buyers):
        wants = market.preferences(buyer)
        payoffs = [_payoff(wants, bundle, equilibrium.prices) for bundle in bundles]
        rows.append([names[place], *(number(payoff, 4) for payoff in payoffs)])
        # Within the certificate's tolerance, two bundles are equally good.
        if max(payoffs) > _payoff(wants, bundles[place] * (1 + _ENVY_MARGIN), equilibrium.prices / (1 + _ENVY_MARGIN)):
            envious.append(f"{names[place]} envies {names[int(np.argmax(payoffs))]}")
    verdict = "Nothing in a row beats the marked cell, so nobody here envies anybody."
    if envious:
        verdict = f"{joined(envious)}. In equilibrium, a buyer can envy only someone who is richer."
    note = f"The utility that each row's buyer would get from each column's bundle in equilibrium. {verdict}"
    return Table("Envy", ["", *names], rows, note + _part(buyers, market.n_buyers, "buyer"), diagonal=True)


def _payoff(wants: Preferences, bundle: np.ndarray, prices: np.ndarray) -> float:
    """The utility of a bundle of the market's goods, less its cost to a buyer who values money."""
    cost = wants.keep_rate * float(bundle @ prices)
    return without_dust(_utility_of(wants, bundle) - cost, cost)


def _utility_of(wants: Preferences, bundle: np.ndarray) -> float:
    with np.errstate(all="ignore"):
        return float(wants.payoff(bundle[wants.goods], 0)) if len(wants.goods) else 0.0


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
