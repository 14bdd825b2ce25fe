"""A market as the solvers see it: only those who take part, and one unit of each good."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from market_abm.market import Market

Product = Callable[[np.ndarray], np.ndarray]

_SMALL_TABLE = 10_000  # cells; below this a sparse layout costs more than it saves


@dataclass(frozen=True)
class Grid:
    """Values with a row for each buyer and a column for each option. `Edges` has the same methods."""

    values: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    def of_buyer(self, numbers: np.ndarray) -> np.ndarray:
        """Each entry's buyer's number."""
        return numbers[:, None]

    def of_option(self, numbers: np.ndarray) -> np.ndarray:
        """Each entry's option's number."""
        return numbers

    def buyer_max(self, entries: np.ndarray) -> np.ndarray:
        return entries.max(axis=1)

    def option_max(self, entries: np.ndarray) -> np.ndarray:
        return entries.max(axis=0)

    def products(self, entries: np.ndarray) -> tuple[Product, Product]:
        """Multiplication by the matrix of `entries`, and by its transpose. Both see later changes to `entries`."""
        # Not `@`: BLAS adds in an order that depends on its number of threads.
        return partial(np.einsum, "ij,j->i", entries), partial(np.einsum, "ij,i->j", entries)

    def select(self, chosen: np.ndarray) -> Edges:
        flat = np.flatnonzero(chosen)
        buyers, options = np.divmod(flat, self.shape[1])
        return Edges(self.values.ravel()[flat], buyers, options, self.shape)


@dataclass(frozen=True)
class Edges:
    """Positive values as a list of (buyer, option) pairs, in order of buyer."""

    values: np.ndarray
    buyers: np.ndarray
    options: np.ndarray
    shape: tuple[int, ...]

    @cached_property
    def starts(self) -> np.ndarray:
        return np.searchsorted(self.buyers, np.arange(self.shape[0] + 1))

    @cached_property
    def _narrow_indices(self) -> tuple[np.ndarray, np.ndarray]:
        """A large product waits for memory, so it is quicker with fewer bytes to read."""
        return self.options.astype(np.int32), self.starts.astype(np.int32)

    def of_buyer(self, numbers: np.ndarray) -> np.ndarray:
        return numbers[self.buyers]

    def of_option(self, numbers: np.ndarray) -> np.ndarray:
        return numbers[self.options]

    def buyer_max(self, entries: np.ndarray) -> np.ndarray:
        return _group_max(self.buyers, entries, self.shape[0])

    def option_max(self, entries: np.ndarray) -> np.ndarray:
        return _group_max(self.options, entries, self.shape[1])

    def products(self, entries: np.ndarray) -> tuple[Product, Product]:
        matrix = sparse.csr_array((entries, *self._narrow_indices), shape=self.shape, copy=False)
        return matrix.__matmul__, matrix.T.__matmul__

    def select(self, chosen: np.ndarray) -> Edges:
        at = np.flatnonzero(chosen)
        return Edges(self.values[at], self.buyers[at], self.options[at], self.shape)


def _group_max(groups: np.ndarray, entries: np.ndarray, count: int) -> np.ndarray:
    largest = np.zeros(count, dtype=entries.dtype)
    np.maximum.at(largest, groups, entries)
    return largest


@dataclass(frozen=True)
class Problem:
    """The active buyers and goods. A value, like a price, is that of a good's whole supply.

    The options are the goods and then, if `keeps_money`, keeping money, whose value and price are both 1.
    """

    table: Grid | Edges
    budgets: np.ndarray
    keeps_money: bool

    @property
    def n_goods(self) -> int:
        return self.table.shape[1] - self.keeps_money

    @classmethod
    def of(cls, market: Market, exact: bool = False) -> Problem:
        """The layout depends on the numbers alone, so a market gives the same bits whether it came dense or sparse."""
        values, budgets, supplies = market.quantities(exact)
        buyers, goods = market.active_buyers, market.active_goods
        if not buyers.all():
            values, budgets = values[buyers], budgets[buyers]
        if not goods.all():
            values, supplies = values[:, goods], supplies[goods]
        n, m = values.shape
        shape = (n, m + market.keeps_money)
        filled = values.nnz if sparse.issparse(values) else np.count_nonzero(values > 0)
        if exact or n * m <= max(_SMALL_TABLE, 3 * filled):
            grid = np.full(shape, Fraction(1) if exact else 1.0)
            np.multiply(values.toarray() if sparse.issparse(values) else values, supplies, out=grid[:, :m])
            return cls(Grid(grid), budgets, market.keeps_money)
        matrix = sparse.csr_array(values)
        if market.keeps_money:
            matrix = sparse.hstack([matrix, sparse.csr_array(np.ones((n, 1)))], format="csr")
        matrix = matrix.sorted_indices()
        options = matrix.indices.astype(np.intp)
        owners = np.repeat(np.arange(n), np.diff(matrix.indptr))
        edges = Edges(matrix.data * np.append(supplies, 1)[options], owners, options, shape)
        return cls(edges, budgets, market.keeps_money)


def in_users_terms(market: Market, prices: np.ndarray, edges: Edges, money: np.ndarray) -> tuple[np.ndarray, Any]:
    """A solution of the `Problem` as prices per unit and a table of spending, for all goods and buyers."""
    buyers, goods = np.flatnonzero(market.active_buyers), np.flatnonzero(market.active_goods)
    per_unit = np.zeros(market.n_goods)
    per_unit[goods] = prices[: len(goods)] / market.supplies[goods]
    spent = edges.options < len(goods)
    starts = np.searchsorted(buyers[edges.buyers[spent]], np.arange(market.n_buyers + 1))
    return per_unit, sparse.csr_array((money[spent], goods[edges.options[spent]], starts), market.valuations.shape)
