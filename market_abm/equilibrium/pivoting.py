"""Finish a rough answer exactly: an active-set method for Shmyrev's convex program, on forests of spending."""

from __future__ import annotations

from typing import Any

import numpy as np

from market_abm.equilibrium import forest
from market_abm.equilibrium.problem import Edges, Problem

SLACK = 1e-13  # above rounding error, and below the default width of a tie
_NEAR = 1.002  # edges within this factor of a buyer's best are watched between scans of the whole table
_INTERPRETED_WORK = 40_000  # edges and nodes handled; the interpreter does this many before Numba would have loaded


class Forest:
    """Who spends how much on what, with no cycles, and the prices that follow from it."""

    def __init__(self, problem: Problem) -> None:
        self.n_buyers = len(problem.budgets)
        self.shape = problem.table.shape
        self.number = problem.budgets.dtype
        self.work = 0
        self.moves: Any = forest
        parent, root = ([-1] * sum(self.shape) for _ in range(2))
        value, money, level = (np.zeros(sum(self.shape), self.number).tolist() for _ in range(3))
        budgets, keep = problem.budgets.tolist(), self.n_buyers + problem.n_goods
        self.trees = forest.Trees(parent, value, money, level, root, budgets, self.n_buyers, keep)

    def _compile(self) -> None:
        """Go on with compiled code, which gives the same bits."""
        from market_abm.equilibrium import kernels

        self.moves = kernels
        parent, value, money, level, root, budgets, n_buyers, keep = self.trees
        value, money, level, budgets = (np.array(part, float) for part in (value, money, level, budgets))
        self.trees = forest.Trees(np.array(parent), value, money, level, np.array(root), budgets, n_buyers, keep)

    def add(self, edges: Edges, amounts: np.ndarray, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Add edges in `order`, and settle. Returns what each buyer pays for utility, and the options' prices."""
        self.work += len(order) + sum(self.shape)
        if self.work > _INTERPRETED_WORK and self.moves is forest and not self.number.hasobject:
            self._compile()
        new = [part[order] for part in (edges.buyers, edges.options + self.n_buyers, edges.values, amounts)]
        self.moves.add_edges(self.trees, *([part.tolist() for part in new] if self.moves is forest else new))
        self.moves.rebalance(self.trees)
        level = np.array(self.trees.level, self.number)
        return level[: self.n_buyers], level[self.n_buyers :]

    def without_repeats(self, edges: Edges, order: np.ndarray) -> np.ndarray:
        """`order` with only the first of the edges that lead from one tree to another: one is enough to join them."""
        root = np.asarray(self.trees.root)
        source, target = root[edges.buyers[order]], root[edges.options[order] + self.n_buyers]
        useful = source == target
        useful[np.unique(source * len(root) + target, return_index=True)[1]] = True
        return order[useful]

    def signature(self) -> int:
        return hash(np.asarray(self.trees.parent).tobytes())

    def spending(self) -> tuple[Edges, np.ndarray]:
        """The edges, and the money on each."""
        parent = np.asarray(self.trees.parent)
        nodes = np.flatnonzero(parent >= 0)
        buyers, options = np.minimum(nodes, parent[nodes]), np.maximum(nodes, parent[nodes]) - self.n_buyers
        order = np.lexsort((options, buyers))
        value, money = (np.asarray(part, self.number)[nodes[order]] for part in (self.trees.value, self.trees.money))
        return Edges(value, buyers[order], options[order], self.shape), money


def pivot(
    problem: Problem, edges: Edges, amounts: np.ndarray, *, slack: float, rounds: int
) -> tuple[np.ndarray, Edges, np.ndarray]:
    """From money on `edges`, which must reach every buyer and good, to prices, edges in use and the money on them.

    Each round gives buyers the edges that beat their own by more than `slack`, and strictly improves the objective.
    """
    trees = Forest(problem)
    pacing, prices = trees.add(edges, amounts, np.argsort(-amounts, kind="stable"))
    table, watched = problem.table, edges
    visited = set()
    for _ in range(rounds):
        if (state := trees.signature()) in visited:
            break  # only rounding error can lead back to a forest
        visited.add(state)
        appeal = _appeal(watched, pacing, prices)
        if not (appeal > 1 + slack).any():
            appeal = _appeal(table, pacing, prices)
            if not (appeal > 1 + slack).any():
                break
            watched = table.select(appeal > 1 / _NEAR)
            appeal = _appeal(watched, pacing, prices)
        better = appeal > 1 + slack
        offers, appeal = watched.select(better), appeal[better]
        best = np.flatnonzero(appeal == offers.of_buyer(offers.buyer_max(appeal)))
        best = best[np.argsort(-appeal[best], kind="stable")]
        pacing, prices = trees.add(offers, 0 * offers.values, trees.without_repeats(offers, best))
    return prices, *trees.spending()


def _appeal(table: Any, pacing: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """Each edge's bang-per-buck over that of the edges its buyer now uses."""
    appeal = table.values / table.of_option(prices)
    appeal *= table.of_buyer(pacing)
    return appeal
