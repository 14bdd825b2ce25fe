"""Several values for one buyer and good."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from market_abm.errors import counted
from market_abm.numeric import to_fraction
from market_abm.readers.draft import Axis, Draft, Entries, is_empty
from market_abm.readers.options import setting
from market_abm.readers.reading import Reading

_CURE = f"Remove one, or use {setting('duplicates', 'last')} (or first, sum, mean or max)."


def merge_pairs(entries: Entries, rows: Axis, columns: Axis, place: Callable[[int], str], reading: Reading) -> Entries:
    """`entries` with one value for each pair. `place` says where an entry lies in the file."""
    keys = entries.rows.astype(np.int64) * len(columns) + entries.columns
    order = np.argsort(keys, kind="stable")
    repeats = np.diff(keys[order], prepend=-1) == 0
    if not repeats.any():
        return entries
    rule = reading.options.duplicates
    if rule == "error":
        second = order[repeats].min()
        first = int(np.argmax(keys == keys[second]))
        pair = f"{rows.place(entries.rows[second])} and {columns.place(entries.columns[second])}"
        earlier = f", after {place(first)}" if place(first) else ""
        raise reading.error(f"this is a duplicate value for {pair}{earlier}. {_CURE}", place(second))
    starts = np.flatnonzero(~repeats)
    counts = np.diff(starts, append=len(order))
    values = entries.values[order]
    if rule in ("first", "last"):
        merged = values[starts if rule == "first" else starts + counts - 1]
    elif rule == "max":
        merged = np.maximum.reduceat(values, starts)
    else:
        exact = values.dtype == object
        merged = np.add.reduceat(np.frompyfunc(to_fraction, 1, 1)(values) if exact else values, starts)
        if rule == "mean":
            merged = merged / counts.astype(values.dtype)
    reading.note(f"{counted(int(repeats.sum()), 'duplicate')} merged ({rule})")
    return entries.where(order[starts])._replace(values=merged)


def merge_rows(draft: Draft, noun: str, reading: Reading) -> Draft:
    """`draft` with one row for each name."""
    axis = draft.rows
    if axis.names is None or len(set(axis.names)) == len(axis):
        return draft
    seen: dict[str, int] = {}
    firsts = np.array([seen.setdefault(name, k) for k, name in enumerate(axis.names)])
    kept = firsts == np.arange(len(axis))
    if reading.options.duplicates == "error":
        second = int(np.argmin(kept))
        cure = f"Give each {noun} its own name. {_CURE.replace('Remove one, or use', 'To merge them, use')}"
        if axis.unit == "row" and reading.options.layout == "auto":
            cure += f" If each row is one value, use {setting('layout', 'long')}."
        raise reading.error(f"the name is a duplicate of {axis.place(firsts[second])}. {cure}", axis.place(second))
    codes = (np.cumsum(kept) - 1)[firsts]
    rows = axis.where(kept)
    if axis.amounts is not None:
        rows = replace(rows, amounts=amounts_by_name(codes, axis.amounts, rows, axis.place, reading))
    entries = draft.entries()
    entries = merge_pairs(entries._replace(rows=codes[entries.rows]), rows, draft.columns, lambda _: "", reading)
    reading.note(f"{noun}s of the same name merged")
    return replace(draft, values=entries, rows=rows)


def amounts_by_name(
    codes: np.ndarray, amounts: np.ndarray, axis: Axis, place: Callable[[int], str], reading: Reading
) -> np.ndarray:
    """One budget or supply for each name on `axis`, from `amounts` that may repeat it but must agree."""
    given = np.flatnonzero(~is_empty(amounts))
    _, firsts = np.unique(codes[given], return_index=True)
    each = np.full(len(axis), np.nan, dtype=amounts.dtype)
    each[codes[given[firsts]]] = amounts[given[firsts]]
    for k in given[each[codes[given]] != amounts[given]][:1]:
        raise reading.error(
            f"{axis.place(codes[k])} is given {float(amounts[k]):g} here and {float(each[codes[k]]):g} earlier. "
            "Give it one number.",
            place(k),
        )
    return each
