"""The Jacobian of a market, kept as a diagonal plus products of sparse tables so that it is never larger than they."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

_ALWAYS_DENSE = 250  # goods
MOST_DENSE = 2_500
_SPARSE_COST = 30  # of a product of sparse tables, against one of arrays, for each multiplication
_ITERATIONS = 80
_ACCURACY, _ENOUGH = 1e-3, 1e-2  # of a Newton step; the next one mends the rest
_NEGLIGIBLE, _WEAK = 1e-40, 0.1  # links, as elasticities of one good's demand to another's price
_FEW, _FEW_LINKS = 200, 5  # products and links for each good; more would fill the factors of the matrix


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
        if len(moving) <= _ALWAYS_DENSE:
            matrix = self.dense()[moving][:, moving]
        else:
            lean = Slopes(self.diagonal, [_above(_NEGLIGIBLE, *pair, scale) for pair in self.products]).among(moving)
            if count > _ALWAYS_DENSE:
                step[moving], converged = lean._iterate(scale[moving], damping, target[moving])
                if converged or count > MOST_DENSE:
                    return step
            matrix = lean.dense()
        matrix /= scale[moving, None]
        matrix.flat[:: count + 1] -= damping
        step[moving] = np.linalg.solve(matrix, target[moving])
        return step

    def among(self, chosen: np.ndarray) -> Slopes:
        """The chosen rows and columns."""
        return Slopes(self.diagonal[chosen], [(left[:, chosen], right[:, chosen]) for left, right in self.products])

    def _iterate(self, scale: np.ndarray, damping: float, target: np.ndarray) -> tuple[np.ndarray, bool]:
        """GMRES, which needs only products with the tables."""
        products, rough = [(left.T, right) for left, right in self.products], self._rough_inverse(scale, damping)

        def times(x: np.ndarray) -> np.ndarray:
            x = rough(x)
            return (self.diagonal * x + sum(left @ (right @ x) for left, right in products)) / scale - damping * x

        operator = linalg.LinearOperator((len(scale), len(scale)), times, dtype=float)
        # Where the whole matrix can be factored instead, GMRES gets about as long as that would take.
        length, restarts = (min(len(scale) // 16, _ITERATIONS), 1) if len(scale) <= MOST_DENSE else (_ITERATIONS, 10)
        x, _ = linalg.lgmres(operator, target, rtol=_ACCURACY, inner_m=length, maxiter=restarts)
        return rough(x), bool(np.linalg.norm(times(x) - target) <= _ENOUGH * np.linalg.norm(target))

    def _rough_inverse(self, scale: np.ndarray, damping: float) -> Callable[[np.ndarray], np.ndarray]:
        """Invert the diagonal and, if they are few, the strong links that nearly linear buyers make between goods."""
        own = self.diagonal + sum(left.multiply(right).sum(axis=0) for left, right in self.products)
        own = np.minimum(own / scale, 0) - damping
        strong = [_above(_WEAK, *pair, scale) for pair in self.products]
        if 0 < sum(np.diff(left.indptr) @ (np.diff(right.indptr) * 1.0) for left, right in strong) <= _FEW * len(own):
            links = sparse.diags_array(1 / scale) @ sum(left.T @ right for left, right in strong)
            matrix = sparse.csc_array(links + sparse.diags_array(own - _WEAK**2 - links.diagonal()))
            if matrix.nnz <= _FEW_LINKS * len(own):
                with suppress(RuntimeError):  # singular
                    return linalg.splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01).solve
        return lambda x: x / own


def _above(floor: float, left: Any, right: Any, scale: np.ndarray) -> tuple[Any, Any]:
    """The entries of a product's two tables that take part in some link above `floor`."""
    sizes = abs(left.data) / scale[left.indices], abs(right.data)
    # An empty row gets a number that is not its own, which only keeps too much.
    most = [
        np.maximum.reduceat(np.append(size, 0), part.indptr[:-1])
        for size, part in zip(sizes, (left, right), strict=True)
    ]
    return (
        _only(left, sizes[0] * np.repeat(most[1], np.diff(left.indptr)) > floor),
        _only(right, sizes[1] * np.repeat(most[0], np.diff(right.indptr)) > floor),
    )


def _only(matrix: Any, kept: np.ndarray) -> Any:
    if kept.all():
        return matrix
    return table(matrix.data[kept], matrix.indices[kept], np.append(0, kept.cumsum())[matrix.indptr], matrix.shape[1])


def table(numbers: np.ndarray, columns: np.ndarray, starts: np.ndarray, width: int) -> Any:
    """A CSR array from its parts."""
    return sparse.csr_array((numbers, columns, starts), shape=(len(starts) - 1, width))
