"""What a library's tables and matrices hold, apart from how they store it and from the caches that use fills."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np


def contents_of(value: Any) -> tuple[Any, ...] | None:
    """The plain values in an object of pandas, a sparse matrix or a masked array. None for anything else."""
    home = type(value).__module__
    if home.partition(".")[0] == "pandas":
        parts = _in_pandas(value)
    elif home.startswith("scipy.sparse.") and hasattr(value, "tocoo"):
        cells = value.tocoo()
        parts = value.shape, *cells.coords, cells.data
    elif type(value) is np.ma.MaskedArray:
        parts = value.data, np.ma.getmaskarray(value), value.fill_value, value.hardmask
    else:
        return None
    return None if parts is None else (type(value), _attached_to(value), *parts)


def without_caches(value: Any, state: dict[Any, Any]) -> dict[Any, Any]:
    """The state that a library's object gives `pickle`, less what it works out on first use, as a graph does."""
    caches = {name for name in state if isinstance(getattr(type(value), str(name), None), functools.cached_property)}
    return {name: part for name, part in state.items() if name not in caches and name != "__networkx_cache__"}


def _in_pandas(value: Any) -> tuple[Any, ...] | None:
    import pandas as pd  # slow to import, unless the user's code has done so

    if isinstance(value, pd.DataFrame):
        return value.index, dict(value.attrs), value.columns, *(_cells(column) for _, column in value.items())
    if isinstance(value, pd.Series):
        return value.index, dict(value.attrs), value.name, _cells(value)
    if isinstance(value, pd.MultiIndex):
        return tuple(value.names), *value.levels, *map(np.asarray, value.codes)
    if isinstance(value, pd.Index):
        return value.name, getattr(value, "freqstr", None), _cells(value)
    if isinstance(value, pd.api.extensions.ExtensionArray):
        return _cells(value)
    return None


def _attached_to(value: Any) -> dict[str, Any]:
    """The attributes that a user may have set on it."""
    own = getattr(value, "__dict__", {})
    return {name: part for name, part in own.items() if not name.startswith("_") and not hasattr(type(value), name)}


def _cells(column: Any) -> tuple[Any, ...]:
    if column.dtype.name == "category":
        cells = getattr(column, "array", column)
        return np.asarray(cells.codes), cells.categories, cells.ordered
    if isinstance(column.dtype, np.dtype) and not column.dtype.hasobject:
        return (np.asarray(column),)
    cells = column.tolist()
    is_plain = all(type(cell) in (str, int, float, bool) for cell in cells)
    return repr(column.dtype), repr(cells) if is_plain else cells  # as one text, however long the column is
