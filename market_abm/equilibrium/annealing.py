"""A rough equilibrium, fast.

Buyers spend in proportion to (v / p) ** sharpness. At a fixed sharpness, clearing the market is a matrix scaling
problem, which takes two matrix-vector products a sweep. Doubling the sharpness squares the matrix, and leaves ever
fewer entries that matter.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from market_abm.equilibrium.problem import Edges, Grid, Problem, Product

_TINY = 1e-280
_LARGEST_LOG = 600.0
_NEGLIGIBLE = 1e-4  # of the largest payment of both the buyer and the good
_MINOR = 1e-2  # likewise; pivoting brings back any edge that is dropped by mistake
_FEW_ENTRIES = 10_000


def anneal(problem: Problem, report: Callable[[str], None] = lambda text: None) -> tuple[Edges, np.ndarray]:
    """The edges likely to carry money in equilibrium, and about how much. They reach every buyer and every good."""
    table, budgets, m = problem.table, problem.budgets, problem.n_goods
    prices, weights = np.ones(table.shape[1]), table.values.copy()
    nodes = sum(table.shape)
    # The more buyers and goods, the closer their near-ties, and the sharper the choice that tells them apart.
    stages = max(6, min(10, nodes.bit_length() + 2), nodes.bit_length() - 4)
    for stage in range(stages):
        report(f"Estimating equilibrium prices, stage {stage + 1} of {stages}")
        sharpness = 2.0**stage
        if stage:
            weights *= weights
        by_buyer, by_option = table.products(weights)
        boost = _scale(problem, by_buyer, by_option, prices[:m], sharpness)
        prices *= boost ** (-1 / sharpness)
        if not problem.keeps_money:
            prices *= budgets.sum() / prices.sum()
        totals = by_buyer(boost)
        weights *= table.of_option(boost)
        weights *= table.of_buyer(1 / totals)
        if _worth_pruning(table, weights):
            table, weights = _prune(table, weights, budgets, _NEGLIGIBLE)
    edges, weights = _prune(table, weights, budgets, _MINOR)
    return edges, weights * edges.of_buyer(budgets)


def _scale(problem: Problem, by_buyer: Product, by_option: Product, prices: np.ndarray, sharpness: float) -> np.ndarray:
    """The factor for each column, (old price / new price) ** sharpness, that nearly clears the market.

    Plain sweeps need about `sharpness` of them to converge. With Nesterov's momentum its square root will do.
    """
    m = problem.n_goods
    boost, logs = np.ones(problem.table.shape[1]), np.zeros(m)
    for sweep in range(2 + int(1.5 * sharpness**0.5)):
        demand = by_option(problem.budgets / by_buyer(boost))[:m]
        previous, logs = logs, np.log(prices / (demand + _TINY)) * (sharpness / (1 + sharpness))
        momentum = max(sweep - 1, 0) / (sweep + 2)
        boost[:m] = np.exp(np.minimum(logs + momentum * (logs - previous), _LARGEST_LOG))
    return boost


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
