"""A linear exchange economy as a Fisher market whose budgets are what the endowments sell for.

While the forest of who buys what stays the same, a Fisher market's prices are linear in its budgets. So each Fisher
solve gives a step of Newton's method for the budgets, and the step from the right forest is exact.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from market_abm.equilibrium.annealing import anneal
from market_abm.equilibrium.general import uniqueness
from market_abm.equilibrium.general.economy import Economy
from market_abm.equilibrium.general.newton import follow
from market_abm.equilibrium.general.slopes import MOST_DENSE
from market_abm.equilibrium.pivoting import SLACK, pivot
from market_abm.equilibrium.problem import Edges, Problem, in_users_terms
from market_abm.equilibrium.result import Equilibrium

_MOST_SOLVES = 60
_SOLVED = 2e-14  # the relative gap between any budget and what the endowment sells for
_FAR = 0.05  # a share of all the money; when more has changed hands, the last forest is a poor start
_LEAST_DAMPING = 1e-9
_NEARLY_LINEAR = 1e8  # a sharpness


def by_fisher_markets(economy: Economy) -> Equilibrium | None:
    """A certified equilibrium, or None if this method does not reach one."""
    market, problem = economy.market, Problem.of(economy.market)
    shares: Any = economy.ownership
    ownership = shares[market.active_buyers][:, :-1]
    budgets, gap = ownership @ np.exp(economy.even), np.inf
    for _ in range(_MOST_SOLVES):
        if not budgets.min() > 0:
            return None
        problem = replace(problem, budgets=budgets)
        if gap > _FAR:
            edges, money = anneal(problem)
        money = money * edges.of_buyer(budgets / np.bincount(edges.buyers, money, len(budgets)))
        revenues, edges, money = pivot(problem, edges, money, slack=SLACK, rounds=sum(edges.shape))
        incomes = ownership @ revenues
        if abs(incomes / budgets - 1).max() < _SOLVED:
            prices, spending = in_users_terms(market, revenues, edges, money)
            level = prices.sum()
            found = Equilibrium.from_spending(market, prices / level, spending / level, "auto", economy.tolerance)
            return found if found.certified else None
        gap = abs(incomes - budgets).sum()
        budgets = _next_budgets(ownership, edges, revenues, budgets, min(max(gap, _LEAST_DAMPING), 0.5))
    return None


def evenly_divided(economy: Economy, found: Equilibrium) -> Equilibrium:
    """Where ties let buyers divide their money in many ways, smoothing's way, on which default step sizes rest."""
    if uniqueness.best_goods(found).nnz == (found.spending > 0).sum():
        return found
    revenues = found.prices[economy.goods] * economy.supplies
    even = follow(economy, np.log(revenues / revenues.sum()), _NEARLY_LINEAR).equilibrium()
    return even if even.certified else found


def _next_budgets(
    ownership: sparse.csr_array, forest: Edges, revenues: np.ndarray, budgets: np.ndarray, damping: float
) -> np.ndarray:
    """The budgets at which each tree's buyers earn what its goods cost, but for the share `damping` of the old ones."""
    n, m = forest.shape
    graph = sparse.csr_array((forest.values, (forest.buyers, n + forest.options)), shape=(n + m, n + m))
    count, trees = csgraph.connected_components(graph, directed=False)
    tree_of_buyer, tree_of_good = trees[:n], trees[n:]
    wealth = np.bincount(tree_of_buyer, budgets)
    shares = revenues / wealth[tree_of_good]
    if count <= MOST_DENSE:
        members = sparse.csr_array((np.ones(n), (tree_of_buyer, np.arange(n))))
        takings = sparse.csr_array((shares, (np.arange(m), tree_of_good)))
        flows = (members @ ownership @ takings).toarray()  # the share of one tree's money that goes to another
        wealth = np.linalg.solve(np.eye(count) - (1 - damping) * flows, wealth)
    incomes = ownership @ (shares * wealth[tree_of_good])
    return (1 - damping) * incomes / incomes.sum() + damping * budgets
