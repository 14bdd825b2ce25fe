"""Budgets, supplies and labels that are given apart from the values and matched by name."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from market_abm.errors import counted, listed, quoted
from market_abm.readers.amounts import NumberReader
from market_abm.readers.cells import as_id, is_whole, name_in, trimmed
from market_abm.readers.columns import Columns
from market_abm.readers.draft import Axis
from market_abm.readers.grid import Grid
from market_abm.readers.headings import role
from market_abm.readers.reading import Reading

Pairs = list[tuple[str, str]]


def names_on(axis: Axis, noun: str) -> list[str]:
    """The names by which a second file can refer to buyers or goods."""
    return axis.names or [f"{noun.title()} {k}" for k in range(1, len(axis) + 1)]


def pairs_in(grid: Grid, names: list[str], wanted: str) -> Pairs:
    """The name and the `wanted` cell ("budget", "supply" or "label") in each row of a second file."""
    known, first = set(names), grid.sample[0][1]
    if len(grid.sample) == 2 and len(first) > 1 and known <= set(map(name_in, first)) and len(known) > 1:
        return list(zip(first, grid.sample[1][1], strict=False))  # names across the top
    data_like = any(name_in(cell) in known for cell in first) or any(map(grid.is_value, first))
    table = Columns(grid, header=not data_like)
    if len(table.live) < 2:
        raise grid.reading.error(f"expected two columns. Give a name and its {wanted} in each row.")

    def fit(column: int) -> tuple[bool, int]:
        may_be_key = role(table.headings[column]) not in ("budget", "supply") and column != table.live[-1]
        is_index = table.header is not None and not table.headings[column] and len(table.live) > 2
        return may_be_key and not is_index, sum(name_in(cell) in known for cell in table.cells(column))

    key = max(table.live, key=fit)
    if not fit(key)[1] and any(name_in(cell) in known for cell in table.cells(table.live[-1])):
        key = table.live[-1]
    others = [k for k in table.live if k != key and (table.headings[k] or not table.header)] or table.live[:1]
    if wanted == "label":
        texts = [k for k in others if table.is_text(k)] or others
        candidates = [k for k in texts if role(table.headings[k]) in ("name", "good", "buyer")][:1] or texts[:1]
    else:
        candidates = [k for k in others if role(table.headings[k]) == wanted]
        candidates = candidates or [k for k in others if not table.is_text(k)] or others[:1]
    if len(candidates) > 1:
        raise grid.reading.error(f"{table.labels(candidates)} may each hold the {wanted}. Head one {quoted(wanted)}.")
    return [
        pair
        for block in table.blocks()
        for pair in zip(block.cells[:, key], block.cells[:, candidates[0]], strict=True)
    ]


def matched(
    pairs: Iterable[tuple[str, str]], axis: Axis, noun: str, what: str, reading: Reading, *, complete: bool
) -> list[str]:
    """The cell that `pairs` gives for each name on `axis`. Unless `complete`, it is empty for a name left out."""
    names = names_on(axis, noun)
    known = set(map(_key, names))
    cells: dict[str, str] = {}
    for key, cell in pairs:
        name, cell = _key(key), trimmed(cell)
        if cells.setdefault(name, cell) != cell and name in known:
            raise reading.error(f"{quoted(name)} is given both {quoted(cells[name])} and {quoted(cell)}. Keep one.")
    found = [cells.get(_key(name), "") for name in names]
    missing = [n for n, cell in zip(names, found, strict=True) if not cell]
    extra = [name for name in cells if name not in known]
    if missing and (complete or len(missing) == len(names)):
        cure = f"Give one for every {noun}, with the name spelled as in the valuations."
        if extra:
            cure = f"The names that match none are {listed(extra, 3)}. {cure}"
        if is_whole(missing[0]) and missing[0].lstrip("0") in {name.lstrip("0") for name in extra}:
            cure += " Leading zeros count."
        raise reading.error(f"there are no {what} for {listed(missing, 5)}. {cure}")
    if missing:
        reading.note(f"{counted(len(missing), noun)} without a label")
    if extra and complete:
        reading.note(f"{what} of {counted(len(extra), f'other {noun}')} ignored")
    return found


def _key(name: str) -> str:
    return as_id(name_in(name))


def with_amounts(axis: Axis, pairs: Pairs, noun: str, what: str, numbers: NumberReader) -> Axis:
    """`axis` with the budgets or supplies in `pairs`."""
    cells = matched(pairs, axis, noun, what, numbers.reading, complete=True)
    return replace(axis, amounts=numbers.read(cells, axis.place if axis.names else lambda k: f"{noun} {k + 1}"))


def with_labels(axis: Axis, pairs: Pairs, noun: str, reading: Reading) -> Axis:
    """`axis` with labels for names. Labels that repeat are told apart by the id after them."""
    ids = names_on(axis, noun)
    cells = matched(pairs, axis, noun, "labels", reading, complete=False)
    labels = [name_in(cell) or name for cell, name in zip(cells, ids, strict=True)]
    times = Counter(labels)
    names = [label if times[label] == 1 else f"{label} [{name}]" for label, name in zip(labels, ids, strict=True)]
    return replace(axis, labels=names)
