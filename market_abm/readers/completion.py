"""Matrix completion by SoftImpute (Mazumder, Hastie and Tibshirani, JMLR 2010)."""

from __future__ import annotations

import numpy as np
from threadpoolctl import threadpool_limits

# The defaults of fancyimpute, the software that the paper used.
SHRINKAGE_SHARE = 1 / 50
MOST_ROUNDS = 100
SETTLED = 1e-3


def soft_impute(ratings: np.ndarray, lowest: float, highest: float) -> np.ndarray:
    """`ratings` with each NaN replaced by an estimate from `lowest` to `highest`.

    Starting from zeros, each round lowers every singular value by a fixed amount and refills the gaps from the result.
    """
    if ratings.shape[0] < ratings.shape[1]:
        return np.ascontiguousarray(soft_impute(ratings.T, lowest, highest).T)
    missing = np.isnan(ratings)
    filled = np.where(missing, 0.0, ratings)
    if not missing.any() or not filled.any():
        return filled
    known_size = np.sum(filled**2)
    with threadpool_limits(1, user_api="blas"):  # the same sums in the same order, however many cores there are
        shrinkage = SHRINKAGE_SHARE * np.sqrt(np.linalg.eigvalsh(filled.T @ filled)[-1])
        for _ in range(MOST_ROUNDS):
            before = filled
            filled = np.where(missing, _shrunk(before, shrinkage).clip(lowest, highest), before)
            if np.sum((filled - before) ** 2) < SETTLED**2 * (np.sum(before**2) - known_size):
                break
    return filled


def _shrunk(matrix: np.ndarray, shrinkage: float) -> np.ndarray:
    """`matrix` with its singular values lowered by `shrinkage`, stopping at 0.

    The Gram matrix gives them far faster than an SVD, and blurs only the small ones, which are dropped anyway.
    """
    squares, directions = np.linalg.eigh(matrix.T @ matrix)
    large = squares > shrinkage**2
    directions = directions[:, large]
    return (matrix @ directions * (1 - shrinkage / np.sqrt(squares[large]))) @ directions.T
