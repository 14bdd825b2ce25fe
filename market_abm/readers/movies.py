"""The movie market of Nan, Gao and Kroer (AAAI 2025), built from a file of ratings."""

from __future__ import annotations

import os

import numpy as np
from threadpoolctl import threadpool_limits

from market_abm import limits
from market_abm.errors import counted, printable
from market_abm.numeric import whole
from market_abm.readers.draft import Axis
from market_abm.readers.market.side_tables import names_on
from market_abm.readers.options import ReadOptions
from market_abm.readers.pipeline import read_draft
from market_abm.readers.reading import Reading

_TOP_RATING = 10
# The defaults of fancyimpute, the software that the paper used.
SHRINKAGE_SHARE = 1 / 50
MOST_ROUNDS = 100
SETTLED = 1e-3


def movie_valuations(
    path: str | os.PathLike[str], min_ratings: int = 25, options: ReadOptions | None = None
) -> tuple[np.ndarray, tuple[str, ...], tuple[str, ...]]:
    """Valuations, user ids and movie ids, in the order of the ids, from any table of ratings.

    In one pass over the raw counts, users and movies with at least `min_ratings` ratings are kept. SoftImpute fills in
    the rest, from 0 to 10 or the highest rating. Values are rounded to 3 decimals and each row is scaled to sum to 1.
    A rating of 0 counts as a rating. With a labels file in `options`, the labels stand in for the ids.
    """
    return completed_ratings(path, min_ratings, Reading(printable(os.fspath(path)), options or ReadOptions()))


def completed_ratings(
    path: str | os.PathLike[str], min_ratings: int, reading: Reading
) -> tuple[np.ndarray, tuple[str, ...], tuple[str, ...]]:
    """`movie_valuations`, with the remarks on the file left in `reading`."""
    least = whole(min_ratings, "min_ratings", least=1)
    draft = read_draft(path, reading)
    entries = draft.entries()
    by_user, by_movie = np.bincount(entries.rows), np.bincount(entries.columns)
    rows, columns, given = entries.where((by_user[entries.rows] >= least) & (by_movie[entries.columns] >= least))
    if not given.any():
        raise reading.error(f"no user with {counted(least, 'rating')} likes a movie with as many. Lower min_ratings.")
    users, rows = _in_order(draft.rows, "buyer", rows)
    movies, columns = _in_order(draft.columns, "good", columns)
    if len(users) * len(movies) > limits.MAX_COMPLETED_VALUES:
        raise reading.error(
            f"{len(users):,} users and {len(movies):,} movies are past the limit of "
            f"{limits.MAX_COMPLETED_VALUES:,} completed ratings. Raise min_ratings."
        )
    ratings = np.full((len(users), len(movies)), np.nan)
    ratings[rows, columns] = given
    values = soft_impute(ratings, 0, max(_TOP_RATING, float(given.max()))).round(3)
    sums = values.sum(axis=1, keepdims=True)
    return values / np.where(sums > 0, sums, 1), users, movies


def _in_order(axis: Axis, noun: str, codes: np.ndarray) -> tuple[tuple[str, ...], np.ndarray]:
    """The names that `codes` use, with numeric ids rising, and the codes renumbered to match."""
    ids = names_on(axis, noun)
    used = sorted(np.unique(codes).tolist(), key=lambda k: (len(ids[k]), ids[k]))
    positions = np.zeros(len(ids), dtype=int)
    positions[used] = np.arange(len(used))
    return tuple((axis.labels or ids)[k] for k in used), positions[codes]


def soft_impute(ratings: np.ndarray, lowest: float, highest: float) -> np.ndarray:
    """`ratings` with each NaN replaced by an estimate from `lowest` to `highest`.

    This is SoftImpute (Mazumder, Hastie and Tibshirani, JMLR 2010). Starting from zeros, each round lowers every
    singular value by a fixed amount and refills the gaps from the result.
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
