"""Tables with a row for each buyer, good and value."""

from __future__ import annotations

from functools import partial

import numpy as np

from market_abm.market.headings import role
from market_abm.readers.cells import Register
from market_abm.readers.draft import PLURAL, Axis, Draft, Entries
from market_abm.readers.layout.hints import long_hint
from market_abm.readers.options import columns_setting
from market_abm.readers.table.columns import Columns
from market_abm.readers.table.rows import Block


def read_long(table: Columns, triple: tuple[int, int, int]) -> Draft:
    """`triple` is the columns of the buyer, the good and the value."""
    reading = table.reading
    if reading.options.goods_in_rows:
        swap = columns_setting("columns", [triple[1] + 1, triple[0] + 1, triple[2] + 1])
        raise reading.error(f"goods_in_rows is for wide tables. To swap buyers and goods, use {swap} in its place.")
    spare = [k for k in reversed(table.live) if k not in triple]
    amounts = {table.role(k): k for k in spare if table.role(k) in ("budget", "supply")}
    numeric = [triple[2], *amounts.values()]
    buyers, goods, parts, count = Register(), Register(), [], 0
    for block in table.blocks():
        block = _without_totals(block, triple, table)
        codes = buyers.codes(block.cells[:, triple[0]].tolist()), goods.codes(block.cells[:, triple[1]].tolist())
        count += len(block.numbers)
        reading.check_size(len(buyers.positions), len(goods.positions), count)
        numbers = table.numbers(block, numeric, partial(long_hint, table, block, numeric))
        parts.append((np.array(block.numbers, dtype=np.int32), *codes, numbers))
    if not count:
        raise reading.empty()
    lines, rows, columns, numbers = map(np.concatenate, zip(*parts, strict=True))
    parts.clear()
    for owners, column, noun in ((rows, triple[0], "buyer"), (columns, triple[1], "good")):
        for line in lines[owners < 0][:1]:
            raise reading.error(f"the {noun} has no name. Name it in every row.", f"row {line}, {table.label(column)}")
    reading.note(f"header in row {table.header[0]}" if table.header else "no header", routine=True)
    reading.note(f"buyer, good and value in {table.labels(triple)}", routine=True)
    axes = {"budget": Axis.of(list(buyers.positions)), "supply": Axis.of(list(goods.positions))}
    for (amount, column), given in zip(amounts.items(), numbers.T[1:], strict=True):
        owners = rows if amount == "budget" else columns
        axes[amount] = axes[amount].with_amounts(owners, given, lambda k: f"row {lines[k]}", reading)
        reading.note(f"{PLURAL[amount]} from {table.label(column)}", routine=True)
    table.note_unused([*triple, *numeric])
    return Draft("long table", Entries(rows, columns, numbers[:, 0]), axes["budget"], axes["supply"], lines=lines)


def _without_totals(block: Block, triple: tuple[int, int, int], table: Columns) -> Block:
    """Drop rows such as "Total,,25", which name no pair."""
    buyers, goods = (block.cells[:, k].tolist() for k in triple[:2])
    if table.reading.options.totals == "keep" or (all(buyers) and all(goods)):
        return block
    unpaired = [k for k, pair in enumerate(zip(buyers, goods, strict=True)) if not all(pair)]
    dropped = [k for k in unpaired if any(role(cell) == "total" for cell in block.cells[k])]
    if dropped:
        table.reading.note("totals ignored")
    return Block(np.delete(block.numbers, dropped).tolist(), np.delete(block.cells, dropped, axis=0))
