"""Tables with a row for each buyer, good and value."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from market_abm.errors import counted, quoted
from market_abm.readers.amounts import NumberReader
from market_abm.readers.cells import as_id, is_whole, name_in
from market_abm.readers.columns import Columns
from market_abm.readers.draft import Axis, Draft, Entries, is_empty
from market_abm.readers.duplicates import amounts_by_name, merge_pairs
from market_abm.readers.grid import Block
from market_abm.readers.headings import role
from market_abm.readers.layout import Triple
from market_abm.readers.options import setting
from market_abm.readers.reading import Reading


class Register(dict[str, int]):
    """Gives each cell the position of its name, in order of first appearance, or -1 for a blank."""

    def __init__(self) -> None:
        self.positions: dict[str, int] = {}

    def __missing__(self, cell: str) -> int:
        name = as_id(name_in(cell))
        self[cell] = self.positions.setdefault(name, len(self.positions)) if name else -1
        return self[cell]

    def codes(self, cells: list[str]) -> np.ndarray:
        return np.fromiter(map(self.__getitem__, cells), np.int32, len(cells))

    def axis(self) -> Axis:
        return Axis.of(list(self.positions))


def read_long(table: Columns, triple: Triple) -> Draft:
    reading = table.reading
    if reading.options.goods_in_rows:
        raise reading.error(f"goods_in_rows is for wide tables. For a long one, use {setting('columns', '2,1,3')}.")
    spare = [k for k in table.live if k not in triple]
    margins = {role(table.headings[k]): k for k in reversed(spare) if role(table.headings[k]) in ("budget", "supply")}
    numeric = [triple[2], *margins.values()]
    reader, buyers, goods = NumberReader(reading, table.grid.delimiter), Register(), Register()
    parts, count = [], 0
    for block in table.blocks():
        block = _without_totals(block, triple, table)
        codes = buyers.codes(block.cells[:, triple[0]].tolist()), goods.codes(block.cells[:, triple[1]].tolist())
        count += len(block.numbers)
        reading.check_size(len(buyers.positions), len(goods.positions), count)
        parts.append((np.array(block.numbers, dtype=np.int32), *codes, _numbers(block, numeric, table, reader)))
    if not count:
        raise reading.empty()
    places, rows, columns, numbers = map(np.concatenate, zip(*parts, strict=True))
    parts.clear()

    def place(entry: int) -> str:
        return f"row {places[entry]}"

    for codes_of, column, noun in ((rows, triple[0], "buyer"), (columns, triple[1], "good")):
        for entry in np.flatnonzero(codes_of < 0)[:1]:
            raise reading.error(
                f"the {noun} has no name. Name it in every row.", f"{place(entry)}, {table.label(column)}"
            )
    reading.note(f"header in row {table.header[0]}" if table.header else "no header")
    reading.note(f"buyer, good and value in {table.labels(triple)}")
    axes = {"budget": buyers.axis(), "supply": goods.axis()}
    for position, (margin, column) in enumerate(margins.items(), start=1):
        owners = rows if margin == "budget" else columns
        amounts = amounts_by_name(owners, numbers[:, position], axes[margin], place, reading)
        axes[margin] = replace(axes[margin], amounts=amounts)
        reading.note(f"{'budgets' if margin == 'budget' else 'supplies'} from {table.label(column)}")
    if ignored := sorted({*spare, *table.ignored} - {*numeric, *triple}):
        reading.note(f"{table.labels(ignored)} ignored")
    entries = Entries(rows, columns, numbers[:, 0])
    return long_draft("long table", entries, axes["budget"], axes["supply"], place, reading)


def long_draft(
    layout: str, entries: Entries, buyers: Axis, goods: Axis, place: Callable[[int], str], reading: Reading
) -> Draft:
    """A draft from entries that may be empty or repeat a pair."""
    given = np.flatnonzero(~is_empty(entries.values))
    if len(given) < len(entries.values):
        reading.note(f"{counted(len(entries.values) - len(given), 'empty cell')} read as 0")
        entries = entries.where(given)
    for axis in (buyers, goods):
        _note_lookalikes(axis.names or (), reading)
    return Draft(layout, merge_pairs(entries, buyers, goods, lambda k: place(given[k]), reading), buyers, goods)


def _numbers(block: Block, columns: list[int], table: Columns, reader: NumberReader) -> np.ndarray:
    def place(position: int) -> str:
        return f"row {block.numbers[position // len(columns)]}, {table.label(columns[position % len(columns)])}"

    return reader.read(block.cells[:, columns].ravel().tolist(), place).reshape(-1, len(columns))


def _without_totals(block: Block, triple: Triple, table: Columns) -> Block:
    """Drop rows such as "Total,,25", which name no pair."""
    buyers, goods = (block.cells[:, k].tolist() for k in triple[:2])
    if table.reading.options.totals == "keep" or (all(buyers) and all(goods)):
        return block
    unpaired = [k for k, pair in enumerate(zip(buyers, goods, strict=True)) if not all(pair)]
    dropped = [k for k in unpaired if any(role(cell) == "total" for cell in block.cells[k])]
    if not dropped:
        return block
    table.reading.note("totals ignored")
    return Block(np.delete(block.numbers, dropped).tolist(), np.delete(block.cells, dropped, axis=0))


def _note_lookalikes(names: Iterable[str], reading: Reading) -> None:
    """Point out two names such as "Tea" and "tea", or "7" and "007", which may be one name mistyped."""
    seen: dict[str, str] = {}
    for name in names:
        plain = " ".join(unicodedata.normalize("NFKC", name).casefold().rstrip(".").split())
        other = seen.setdefault(name.lstrip("0") if is_whole(name) else plain, name)
        if other != name:
            reading.note(f"{quoted(other, 30)} and {quoted(name, 30)} read as different names")
            return
