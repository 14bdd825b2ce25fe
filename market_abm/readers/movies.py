"""The movie market of Nan, Gao and Kroer (AAAI 2025), built from a file of ratings."""

from __future__ import annotations

import os

import numpy as np

from market_abm.errors import InputError
from market_abm.readers.completion import soft_impute
from market_abm.readers.options import ReadOptions
from market_abm.readers.text import read_text

__all__ = ["movie_valuations"]


def movie_valuations(
    path: str | os.PathLike[str], min_ratings: int = 25, options: ReadOptions | None = None
) -> tuple[np.ndarray, tuple[str, ...], tuple[str, ...]]:
    """Valuations, user ids and movie ids from a file of `user::movie::rating` lines."""
    cells = np.array([line.split("::")[:3] for line in read_text(path).split()])
    users, rows = np.unique(cells[:, 0], return_inverse=True)
    movies, columns = np.unique(cells[:, 1], return_inverse=True)
    kept = (np.bincount(rows)[rows] >= min_ratings) & (np.bincount(columns)[columns] >= min_ratings)
    if not kept.any():
        raise InputError(f"{path}: no user and movie both have {min_ratings} ratings. Lower min_ratings.")
    kept_users, rows = np.unique(rows[kept], return_inverse=True)
    kept_movies, columns = np.unique(columns[kept], return_inverse=True)
    ratings = np.full((len(kept_users), len(kept_movies)), np.nan)
    ratings[rows, columns] = cells[kept, 2].astype(float)
    values = soft_impute(ratings, 0, 10).round(3)
    values /= values.sum(axis=1, keepdims=True)
    return values, tuple(users[kept_users].tolist()), tuple(movies[kept_movies].tolist())
