"""The Jacobian of a market, kept as a diagonal plus products of sparse tables so that it is never larger than they."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

_ALWAYS_DENSE = 250  # goods
MOST_DENSE = 2_500
_SPARSE_COST = 30  # of a product of sparse tables, against one of arrays, for each multiplication
_ITERATIONS = 80


@dataclass(frozen=True)
class Slopes:
    """The matrix diag(`diagonal`) + the sum of left.T @ right over `products`."""

    diagonal: np.ndarray
    products: list[tuple[Any, Any]]

    def __add__(self, other: Slopes) -> Slopes:
        return Slopes(self.diagonal + other.diagonal, self.products + other.products)

    def dense(self) -> np.ndarray:
        matrix = np.diag(self.diagonal)
        for left, right in self.products:
            cells = left.shape[0] * left.shape[1]
            if cells < 10_000 or _SPARSE_COST * left.nnz * right.nnz > cells**2:
                matrix += left.toarray().T @ right.toarray()
            else:
                matrix += (left.T @ right).toarray()
        return matrix

    def solve(self, scale: np.ndarray, damping: float, target: np.ndarray, moving: np.ndarray) -> np.ndarray:
        """The x with (this matrix @ x) / scale - damping * x = target where `moving`, and 0 elsewhere."""
        step, count = np.zeros(len(moving)), np.count_nonzero(moving)
        if count > _ALWAYS_DENSE:
            step[moving], converged = self._iterate(scale, damping, target, moving)
            if converged or count > MOST_DENSE:
                return step
        matrix = self.among(moving).dense() if len(moving) > _ALWAYS_DENSE else self.dense()[moving][:, moving]
        matrix /= scale[moving, None]
        matrix.flat[:: count + 1] -= damping
        step[moving] = np.linalg.solve(matrix, target[moving])
        return step

    def among(self, chosen: np.ndarray) -> Slopes:
        """The chosen rows and columns."""
        return Slopes(self.diagonal[chosen], [(left[:, chosen], right[:, chosen]) for left, right in self.products])

    def _iterate(
        self, scale: np.ndarray, damping: float, target: np.ndarray, moving: np.ndarray
    ) -> tuple[np.ndarray, bool]:
        products = [(left.T, right) for left, right in self.products]
        own = self.diagonal + sum(left.multiply(right).sum(axis=0) for left, right in self.products)
        own = np.minimum(own / scale, 0)[moving] - damping
        whole = np.zeros(len(moving))

        def times(x: np.ndarray) -> np.ndarray:
            whole[moving] = x / own
            change = self.diagonal * whole + sum(left @ (right @ whole) for left, right in products)
            return (change / scale - damping * whole)[moving]

        operator = linalg.LinearOperator((len(own), len(own)), times, dtype=float)
        restarts = 1 if len(own) <= MOST_DENSE else 10
        x, failed = linalg.gmres(operator, target[moving], rtol=1e-4, restart=_ITERATIONS, maxiter=restarts)
        return x / own, not failed


def table(numbers: np.ndarray, columns: np.ndarray, starts: np.ndarray, width: int) -> Any:
    """A CSR array from its parts."""
    return sparse.csr_array((numbers, columns, starts), shape=(len(starts) - 1, width))
