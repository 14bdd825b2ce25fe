"""What a solver returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from market_abm import conveniences
from market_abm.equilibrium import graphs
from market_abm.equilibrium.certificate import (
    TOLERANCE,
    Certificate,
    Entries,
    certify,
    certify_purchases,
    checked,
    checked_tolerance,
    entries,
    incomes_at,
    tied_buyers,
)
from market_abm.equilibrium.exact import ExactEquilibrium, exact_equilibrium, recognised
from market_abm.errors import InputError
from market_abm.market import Market
from market_abm.market.inputs import frozen
from market_abm.preferences import Preferences
from market_abm.rules.demand import DEFAULT_TOLERANCE

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

MAX_ENVY_BUYERS = 5_000
_ROUNDING = 1e-13
_TINY = 1e-300


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium:
    """Prices and who buys what, in the market's own units, with the certificate that says how exact they are.

    Where buyers are tied, several allocations may go with these prices, and this is one of them.

    Attributes:
        market: The market that was solved.
        prices: p_j, for one unit of each good; 0 for a good that is free or sits out. In an exchange economy they
            sum to 1.
        method: The method that found it.
        certificate: The check of budgets, clearing and each buyer's choice.
        stable: Whether continuous tâtonnement returns to these prices from nearby. None where that is not known.
    """

    market: Market
    prices: np.ndarray
    method: str
    certificate: Certificate
    _purchases: Entries  # buyer, good and money, in order of buyer
    _units: np.ndarray  # of each purchase; a free good has units but no money
    stable: bool | None = None

    def __post_init__(self) -> None:
        frozen(self.prices)

    @classmethod
    def from_spending(
        cls, market: Market, prices: Any, spending: Any, method: str = "auto", tolerance: float = TOLERANCE
    ) -> Equilibrium:
        """Rebuild an equilibrium from its prices and its spending, dense or sparse, and certify it afresh."""
        prices = checked(prices, (market.n_goods,), "prices").copy()
        buyers, goods, money = purchases = entries(checked(spending, market.valuations.shape, "spending"))
        with np.errstate(all="ignore"):
            units = money / prices[goods]
        certificate = certify(market, prices, _sparse_table(market, buyers, goods, units), tolerance)
        stable = True if market.is_linear_fisher else None  # there tâtonnement descends a convex function
        return cls(market, prices, method, certificate, purchases, units, stable)

    @classmethod
    def from_allocation(
        cls, market: Market, prices: Any, allocation: Any, method: str = "auto", tolerance: float = TOLERANCE
    ) -> Equilibrium:
        """Like `from_spending`, from the units that each buyer gets, which also tell who has the free goods."""
        prices = checked(prices, (market.n_goods,), "prices").copy()
        purchases = entries(checked(allocation, market.valuations.shape, "allocation"))
        return cls.from_purchases(market, prices, purchases, method, checked_tolerance(tolerance))

    @classmethod
    def from_purchases(
        cls, market: Market, prices: np.ndarray, purchases: Entries, method: str, tolerance: float
    ) -> Equilibrium:
        """For the solvers: `from_allocation`, given the buyer, good and units of each purchase, in that order."""
        buyers, goods, units = purchases
        certificate = certify_purchases(market, prices, purchases, tolerance)
        return cls(market, prices, method, certificate, (buyers, goods, units * prices[goods]), units)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, field.name) for field in fields(self))  # without the cached tables

    def __repr__(self) -> str:
        prices = ", ".join([f"{price:.4g}" for price in self.prices[:6]] + ["..."] * (len(self.prices) > 6))
        verdict = "certified" if self.certified else "NOT certified"
        return f"<Equilibrium: {self.market.describe()}; prices {prices}; {verdict}, residual {self.residual:.1e}>"

    def _repr_html_(self) -> str:
        return conveniences.in_notebook(self)

    @property
    def certified(self) -> bool:
        """Whether the residual is within the tolerance."""
        return self.certificate.certified

    @property
    def residual(self) -> float:
        """The worst relative error in any buyer's budget or choice, or in any good's clearing."""
        return self.certificate.residual

    @cached_property
    def spending(self) -> Any:
        """b_ij, the money that buyer i spends on good j: an array, or CSR if the market is sparse."""
        return self._table(self._purchases[2])

    @cached_property
    def allocation(self) -> Any:
        """x_ij, the units of good j that buyer i gets: an array, or CSR if the market is sparse."""
        return self._table(self._units)

    @cached_property
    def incomes(self) -> np.ndarray:
        """Each buyer's budget or, in an exchange economy, what its endowment is worth at these prices."""
        return frozen(incomes_at(self.market, self.prices))

    @cached_property
    def utilities(self) -> np.ndarray:
        """The utility of each buyer's bundle, less its cost if the buyer is quasi-linear."""
        buyers, goods, _ = self._purchases
        worth = self.market.valuations[buyers, goods] if len(buyers) else np.zeros(0)
        gain = worth - self.market.keep_rates[buyers] * self.prices[goods]
        gain[abs(gain) <= (_ROUNDING if self.market.is_linear_fisher else TOLERANCE) * worth] = 0  # a tie with money
        utilities = np.bincount(buyers, gain * self._units, self.market.n_buyers).astype(float)
        starts, held = np.searchsorted(buyers, np.arange(self.market.n_buyers + 1)), np.zeros(self.market.n_goods)
        for buyer in np.flatnonzero(~_has_summed_utility(self.market)).tolist():
            own = slice(starts[buyer], starts[buyer + 1])
            held[goods[own]] = self._units[own]
            utilities[buyer] = _utility(self.market.preferences(buyer), held)
            held[goods[own]] = 0
        return frozen(utilities)

    @cached_property
    def leftover(self) -> np.ndarray:
        """The money that each buyer keeps."""
        buyers, _, money = self._purchases
        kept = self.incomes - np.bincount(buyers, money, self.market.n_buyers)
        rounding = _ROUNDING + np.finfo(float).eps * np.bincount(buyers, minlength=self.market.n_buyers)
        return frozen(np.where(abs(kept) <= rounding * self.incomes, 0, kept))

    @cached_property
    def pacing(self) -> np.ndarray:
        """beta_i = min_j p_j / v_ij, what buyer i pays for a unit of value; at most 1 if it is quasi-linear.

        A linear buyer who wants nothing has 0. A buyer of any other kind has no one such rate, and gets NaN.
        """
        buyers, goods, values = entries(self.market.valuations)
        with np.errstate(all="ignore"):
            least = 1 / self.market.keep_rates
            np.minimum.at(least, buyers, self.prices[goods] / values)
        return frozen(np.where(tied_buyers(self.market), np.where(np.isinf(least), 0, least), np.nan))

    @cached_property
    def exact(self) -> ExactEquilibrium | None:
        """The equilibrium in fractions, verified without rounding. None if none is found or it is not certified."""
        if not self.certified:
            return None
        if self.market.is_linear_fisher:
            return exact_equilibrium(self.market, *self._purchases)
        return recognised(self.market, self.prices, self.allocation)

    def in_terms_of(self, good: str | int) -> Equilibrium:
        """This equilibrium of an exchange economy, with prices scaled so that `good` costs 1, unless it is free."""
        if not self.market.is_exchange:
            raise InputError("in_terms_of: a Fisher market's prices are in the money of its budgets. Use `prices`.")
        unit, (buyers, goods, money) = self.prices[self.market.good_index(good)] or 1, self._purchases
        return replace(self, prices=self.prices / unit, _purchases=(buyers, goods, money / unit))

    def to_frame(self) -> pd.DataFrame:
        """A row for each good, with its price, its supply and the revenue from it."""
        import pandas as pd

        supplies = self.market.supplies
        columns = {"price": self.prices, "supply": supplies, "revenue": self.prices * supplies}
        return pd.DataFrame(columns, index=pd.Index(self.market.goods, name="good"))

    def envy(self, buyers: Sequence[str | int] | None = None) -> np.ndarray:
        """Entry (i, k) is the utility to buyer i of buyer k's bundle, scaled by B_i / B_k so that i could afford it.

        The diagonal holds `utilities`. No entry exceeds its row's diagonal, so nobody envies anybody who is no richer.
        `buyers`, by name or position, limits the table to those buyers.
        """
        market = self.market
        among = list(range(market.n_buyers) if buyers is None else map(market.buyer_index, buyers))
        if len(among) > MAX_ENVY_BUYERS:
            raise InputError(
                f"An envy table takes up to {MAX_ENVY_BUYERS:,} buyers, and this one would have {len(among):,}. "
                "Name the buyers you need, as in envy(market.buyers[:10])."
            )
        owners, goods, _ = self._purchases
        per_money = _sparse_table(market, owners, goods, self._units / self.incomes[owners].clip(_TINY))[among]
        table = (sparse.csr_array(market.valuations[among]) @ per_money.T).toarray()
        table -= np.outer(market.keep_rates[among], per_money @ self.prices)
        table *= self.incomes[among, None]
        others = np.flatnonzero(~_has_summed_utility(market)[among]).tolist()
        bundles = per_money.toarray() if others else ()
        for row in others:
            wants, income = market.preferences(among[row]), self.incomes[among[row]]
            table[row] = [_utility(wants, income * bundle) for bundle in bundles]
        np.fill_diagonal(table, self.utilities[among])
        return table

    def spending_graph(self) -> nx.Graph:
        """Who spends on what; see `spending_graph`."""
        return self._with_incomes(graphs.spending_graph(self.market, _sparse_table(self.market, *self._purchases)))

    def mbb_graph(self, tolerance: float = DEFAULT_TOLERANCE) -> nx.Graph:
        """Each buyer's best options at these prices; see `mbb_graph`."""
        return self._with_incomes(graphs.mbb_graph(self.market, self.prices, tolerance))

    def _with_incomes(self, graph: nx.Graph) -> nx.Graph:
        for name, income in zip(self.market.buyers, self.incomes.tolist(), strict=True):
            graph.nodes["buyer", name]["budget"] = income
        return graph

    def _table(self, numbers: np.ndarray) -> Any:
        table = _sparse_table(self.market, *self._purchases[:2], numbers)
        return frozen(table if self.market.is_sparse else table.toarray())


def _has_summed_utility(market: Market) -> np.ndarray:
    """True for each buyer whose utility is a sum of values. A formula has a scale of its own, even a linear one."""
    if not market.formulas:
        return tied_buyers(market)
    return tied_buyers(market) & [formula is None for formula in market.formulas]


def _utility(wants: Preferences, units: np.ndarray) -> float:
    with np.errstate(all="ignore"):
        return float(wants.payoff(units[wants.goods], 0)) if len(wants.goods) else 0.0


def _sparse_table(market: Market, buyers: np.ndarray, goods: np.ndarray, numbers: np.ndarray) -> Any:
    starts = np.searchsorted(buyers, np.arange(market.n_buyers + 1))
    return sparse.csr_array((numbers, goods, starts), shape=market.valuations.shape)
