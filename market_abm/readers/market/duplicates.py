"""Several values for one buyer and good."""

from __future__ import annotations

import unicodedata
from dataclasses import replace

import numpy as np

from market_abm.errors import counted, quoted
from market_abm.numeric import to_fraction
from market_abm.readers.cells import is_whole
from market_abm.readers.draft import Draft, Entries, is_empty
from market_abm.readers.options import setting
from market_abm.readers.reading import Reading

_CURE = f"Remove one, or use {setting('duplicates', 'last')} (or first, sum, mean or max)."


def merge_pairs(draft: Draft, reading: Reading) -> Draft:
    """`draft` with one value for each pair that it lists, and no empty ones."""
    if not isinstance(draft.values, Entries):
        return draft
    entries, lines, empty = draft.values, draft.lines, is_empty(draft.numbers)
    if empty.any():
        reading.note(f"{counted(int(empty.sum()), 'empty cell')} read as 0")
        entries, lines = entries.where(~empty), None if lines is None else lines[~empty]
    keys = entries.rows.astype(np.int64) * len(draft.columns) + entries.columns
    order = np.argsort(keys, kind="stable")
    repeats = np.diff(keys[order], prepend=-1) == 0
    if not repeats.any():
        return replace(draft, values=entries)
    rule = reading.options.duplicates
    if rule == "error":
        second = order[repeats].min()
        first = int(np.argmax(keys == keys[second]))
        pair = f"{draft.rows.place(entries.rows[second])} and {draft.columns.place(entries.columns[second])}"
        place, earlier = ("", "") if lines is None else (f"row {lines[second]}", f", after row {lines[first]}")
        raise reading.error(f"this is a duplicate value for {pair}{earlier}. {_CURE}", place)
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
    reading.note(f"{counted(int(repeats.sum()), 'duplicate')} merged ({rule})", routine=True)
    return replace(draft, values=entries.where(order[starts])._replace(values=merged))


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
            cure += f" Use {setting('layout', 'long')} if each row is one value."
        raise reading.error(f"the name is a duplicate of {axis.place(firsts[second])}. {cure}", axis.place(second))
    codes = (np.cumsum(kept) - 1)[firsts]
    rows = axis.where(kept)
    if axis.amounts is not None:
        rows = rows.with_amounts(codes, axis.amounts, axis.place, reading)
    entries = draft.entries()
    reading.note(f"{noun}s of the same name merged", routine=True)
    return merge_pairs(replace(draft, values=entries._replace(rows=codes[entries.rows]), rows=rows), reading)


def note_lookalikes(names: list[str], reading: Reading) -> None:
    """Point out two names such as "Tea" and "tea", or "7" and "007", which may be one name mistyped."""
    seen: dict[str, str] = {}
    for name in names:
        other = seen.setdefault(_plain(name), name)
        if other != name:
            reading.note(f"{quoted(other, 30)} and {quoted(name, 30)} read as different names")
            return


def _plain(name: str) -> str:
    if is_whole(name):
        return name.lstrip("0")
    return " ".join(unicodedata.normalize("NFKC", name).casefold().rstrip(".").split())
