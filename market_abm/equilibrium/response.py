"""Proportional response (Zhang 2011; for quasi-linear buyers, Gao and Kroer 2020)."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from market_abm.equilibrium.problem import Edges, Problem

_CHECKS_APART = 50
_LEAST_SHARE = 1e-150  # bids decay geometrically, and subnormal numbers would slow every later round


def respond(problem: Problem, rounds: int) -> Iterator[tuple[int, tuple[np.ndarray, Edges, np.ndarray]]]:
    """Each round, every buyer divides its budget in proportion to the utility that each option gave it in the last.

    Yields the round, then prices, edges and bids, at ever longer intervals and after the last round.
    """
    table, budgets, m = problem.table, problem.budgets, problem.n_goods
    wanted = table.values > 0
    edges = table.select(wanted)
    prices = np.ones(table.shape[1])
    bids = wanted.astype(float)
    by_buyer, by_option = table.products(bids)
    all_buyers, all_options = np.ones(table.shape[0]), np.ones(table.shape[1])
    least = _LEAST_SHARE * wanted * table.of_buyer(budgets)
    due = 1
    for done in range(rounds + 1):
        if done:
            bids *= table.values
            bids /= table.of_option(prices)
        bids *= table.of_buyer(budgets / by_buyer(all_options))
        if done % _CHECKS_APART == 0:
            np.maximum(bids, least, out=bids)
        prices[:m] = by_option(all_buyers)[:m]
        if done in (due, rounds):
            yield done, (prices.copy(), edges, bids[wanted])
            due += max(_CHECKS_APART, done // 10)
