"""Finish a rough answer exactly: an active-set method for Shmyrev's convex program, on forests of spending."""

from __future__ import annotations

from typing import Any

import numpy as np

from market_abm.equilibrium import forest
from market_abm.equilibrium.problem import Edges, Problem

_NEAR = 1.002  # edges within this factor of a buyer's best are watched between scans of the whole table


class Forest:
    """Who spends how much on what, with no cycles, and the prices that follow from it."""

    def __init__(self, problem: Problem, compile: bool = False) -> None:
        self.n_buyers = len(problem.budgets)
        self.shape = problem.table.shape
        self.number = problem.budgets.dtype
        self.compile = compile
        size = sum(self.shape)
        self.keep = self.n_buyers + problem.n_goods
        self.budgets = self._store(problem.budgets)
        self.parent, self.root = (self._store(np.full(size, -1)) for _ in range(2))
        self.value, self.money, self.level = (self._store(np.zeros(size, self.number)) for _ in range(3))

    def _store(self, numbers: np.ndarray) -> Any:
        return numbers.copy() if self.compile else numbers.tolist()  # the interpreter is faster on lists

    def add(self, edges: Edges, amounts: np.ndarray, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Add edges in `order`, and settle. Returns what each buyer pays for utility, and the options' prices."""
        moves: Any = forest
        if self.compile:
            from market_abm.equilibrium import kernels as moves
        state = (self.parent, self.value, self.money, self.n_buyers, self.keep)
        new = (edges.buyers, edges.options + self.n_buyers, edges.values, amounts)
        moves.add_edges(*state, *(self._store(part[order]) for part in new))
        moves.rebalance(*state, self.budgets, self.level, self.root)
        level = np.array(self.level, self.number)
        return level[: self.n_buyers], level[self.n_buyers :]

    def without_repeats(self, edges: Edges, order: np.ndarray) -> np.ndarray:
        """`order` with only the first of the edges that lead from one tree to another: one is enough to join them."""
        root = np.asarray(self.root)
        source, target = root[edges.buyers[order]], root[edges.options[order] + self.n_buyers]
        useful = source == target
        useful[np.unique(source * len(root) + target, return_index=True)[1]] = True
        return order[useful]

    def spending(self) -> tuple[Edges, np.ndarray]:
        """The edges, and the money on each."""
        parent = np.asarray(self.parent)
        nodes = np.flatnonzero(parent >= 0)
        buyers, options = np.minimum(nodes, parent[nodes]), np.maximum(nodes, parent[nodes]) - self.n_buyers
        order = np.lexsort((options, buyers))
        value, money = (np.asarray(part, self.number)[nodes[order]] for part in (self.value, self.money))
        return Edges(value, buyers[order], options[order], self.shape), money


def pivot(
    problem: Problem, edges: Edges, amounts: np.ndarray, *, slack: float, rounds: int, compile: bool = False
) -> tuple[np.ndarray, Edges, np.ndarray]:
    """From money on `edges`, which must reach every buyer and good, to prices, edges in use and the money on them.

    Each round gives buyers the edges that beat their own by more than `slack`, and strictly improves the objective.
    """
    trees = Forest(problem, compile)
    pacing, prices = trees.add(edges, amounts, np.argsort(-amounts, kind="stable"))
    table, watched = problem.table, edges
    for _ in range(rounds):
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
