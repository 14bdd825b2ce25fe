"""A rough equilibrium, fast: buyers choose by softmax, and the temperature falls while prices are rescaled."""

from __future__ import annotations

import numpy as np

from market_abm.equilibrium.problem import Edges, Problem

_TINY = 1e-280


def anneal(problem: Problem, stages: int = 10, sweeps: int = 10) -> tuple[Edges, np.ndarray]:
    """The edges that carry a share of their buyer's or their good's money worth noting, and that money."""
    table, budgets, m = problem.table, problem.budgets, problem.n_goods
    prices = np.ones(table.shape[1])
    for stage in range(stages):
        sharpness = 2.0**stage
        weights = table.values / table.of_option(prices)
        weights /= table.of_buyer(table.buyer_max(weights))
        weights **= sharpness
        matrix = table.matrix(weights)
        transposed = matrix.T
        boost = np.ones(table.shape[1])
        for _ in range(sweeps):
            rate = budgets / (matrix @ boost)
            boost[:m] = (prices / (transposed @ rate + _TINY))[:m] ** (sharpness / (1 + sharpness))
        prices = prices * boost ** (-1 / sharpness)
        if not problem.quasi_linear:
            prices *= budgets.sum() / prices.sum()
    money = weights * table.of_option(boost)
    money *= table.of_buyer(budgets / (matrix @ boost))
    least = np.minimum(table.of_buyer(table.buyer_max(money)), table.of_option(table.option_max(money)))
    chosen = (money >= 1e-2 * least) & (table.values > 0)
    return table.select(chosen), money[chosen]
