"""A rough equilibrium, fast.

Buyers spend in proportion to (v / p) ** sharpness. At a fixed sharpness, clearing the market is a matrix scaling
problem, which takes two matrix-vector products a sweep. Doubling the sharpness squares the matrix, and leaves ever
fewer entries that matter.
"""

from __future__ import annotations

import numpy as np

from market_abm.equilibrium.problem import Edges, Grid, Problem

_TINY = 1e-280
_NEGLIGIBLE = 1e-4  # of the largest payment of both the buyer and the good
_MINOR = 1e-2  # likewise; pivoting brings back any edge that is dropped by mistake
_FEW_ENTRIES = 10_000


def anneal(problem: Problem) -> tuple[Edges, np.ndarray]:
    """The edges likely to carry money in equilibrium, and about how much. They reach every buyer and every good."""
    table, budgets, m = problem.table, problem.budgets, problem.n_goods
    prices, weights = np.ones(table.shape[1]), table.values.copy()
    for stage in range(7 if sum(table.shape) < 50 else 10):
        sharpness = 2.0**stage
        if stage:
            weights *= weights
        matrix = table.matrix(weights)
        transposed = matrix.T
        boost = np.ones(table.shape[1])  # (old price / new price) ** sharpness
        for _ in range(3 + 2**stage // 16):
            demand = transposed @ (budgets / (matrix @ boost))
            boost[:m] = (prices[:m] / (demand[:m] + _TINY)) ** (sharpness / (1 + sharpness))
        prices *= boost ** (-1 / sharpness)
        if not problem.quasi_linear:
            prices *= budgets.sum() / prices.sum()
        totals = matrix @ boost
        weights *= table.of_option(boost)
        weights *= table.of_buyer(1 / totals)
        if _worth_pruning(table, weights):
            table, weights = _prune(table, weights, budgets, _NEGLIGIBLE)
    edges, weights = _prune(table, weights, budgets, _MINOR)
    return edges, weights * edges.of_buyer(budgets)


def _worth_pruning(table: Grid | Edges, shares: np.ndarray) -> bool:
    """Judged from a sample. An entry in a list of edges costs several times as much as one in a grid."""
    most = 0.1 if isinstance(table, Grid) else 0.5
    return shares.size > _FEW_ENTRIES and bool(np.mean(shares[::17] > _NEGLIGIBLE) < most)


def _prune(table: Grid | Edges, shares: np.ndarray, budgets: np.ndarray, floor: float) -> tuple[Edges, np.ndarray]:
    money = shares * table.of_buyer(budgets)
    chosen = money >= table.of_buyer(floor * table.buyer_max(money))
    chosen |= money >= table.of_option(floor * table.option_max(money))
    chosen &= table.values > 0
    return table.select(chosen), shares[chosen]
