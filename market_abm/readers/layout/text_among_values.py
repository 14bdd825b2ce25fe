"""What to do about a cell that is no number, in one hint that also covers the cells after it."""

from __future__ import annotations

import re
from collections import Counter
from itertools import chain

from market_abm.market.headings import role
from market_abm.readers.cells import is_number, number_in_answer
from market_abm.readers.options import setting
from market_abm.readers.table.columns import Columns
from market_abm.readers.table.rows import Block

_PLACE = re.compile(r"[0-9]|\b(?:first|second|third|fourth|fifth|last)\b", re.IGNORECASE)
_RESHAPE = (
    "the table must be reshaped: give each good a column, with each buyer's rank for it in the cells (1 for the first "
    "choice), and read that with market.read.ranks=true."
)


def long_hint(table: Columns, block: Block, columns: list[int], position: int) -> str:
    """The cure for the cell at `position` among the `columns` of `block`."""
    cell = block.cells[:, columns].flat[position]
    return table.reader.cure(cell, [word for words in _words(table, block, columns).values() for word in words])


def wide_hint(table: Columns, block: Block, columns: list[int], has_names: bool, position: int) -> str:
    """Like `long_hint`, where a column of text may also be left out."""
    row, column = position // len(columns), columns[position % len(columns)]
    cell, number, sample = block.cells[row, column], block.numbers[row], table.grid.sample
    words = _words(table, block, columns)
    named = [k for k in table.goods_among(words) if words[k] and table.is_text(k)]
    places = [k for k in named if _PLACE.search(table.headings[k])]
    if column in places and _may_name_goods(block, places, words):
        return (
            f"The cells seem to name goods in order of choice, so {_RESHAPE} If they are answers on a scale instead, "
            "give each a number with the option market.read.words."
        )
    texts = _text_columns(table, words)
    answers = [word for k in columns if k not in texts for word in words[k]]
    ignoring = table.reading.ignoring(k + 1 for k in texts)
    if column not in texts:
        cure = table.reader.cure(cell, answers) + (
            f" Add {ignoring} to leave out {table.labels(texts)}." if texts else ""
        )
    elif naming := table.reader.naming(answers):
        cure = f"Use {ignoring} {naming} to leave out {table.labels(texts)}, with your own number for each word."
    else:
        cure = f"Use {ignoring} to leave out {table.labels(texts)}."
        cure += " If the text stands for values, give each a number with the option market.read.words instead."
    if column in named and _may_name_goods(block, named, words):
        cure += f" If the words name goods in order of choice, {_RESHAPE}"
    if not has_names and column == table.live[0] and not any(map(is_number, table.cells(column))):
        return f"{cure} Use {setting('name_column', 'true')} if the column holds names."
    is_first = number == sample[min(1, len(sample) - 1)][0] and not table.is_text(column)
    if is_first and not table.grid.is_fixed and not any(map(is_number, block.cells[row, columns])):
        return f"{cure} Use {setting('skip_rows', str(number - 1))} if the table starts here."
    return cure


def _words(table: Columns, block: Block, columns: list[int]) -> dict[int, list[str]]:
    """The cells of each column that are no numbers, from `block` on, so that one error names every fault."""
    found: dict[int, dict[str, None]] = {k: {} for k in columns}
    for each in chain([block], table.unread):
        for k in columns:
            found[k] |= dict.fromkeys(table.reader.unknown(each.cells[:, k]))
    return {k: [word for word in words if role(word) != "total"] for k, words in found.items()}


def _text_columns(table: Columns, words: dict[int, list[str]]) -> list[int]:
    """The columns that hold text rather than answers such as "5 - Great", provided that some goods remain."""
    goods = table.goods_among(words)
    texts = [
        k for k in goods if words[k] and table.is_text(k) and all(number_in_answer(word) is None for word in words[k])
    ]
    if texts != goods:
        return texts
    uses = Counter(word for k in texts for word in words[k])  # answers on one scale recur across columns
    alone = [k for k in texts if all(uses[word] == 1 for word in words[k])]
    return alone if alone != goods else []


def _may_name_goods(block: Block, columns: list[int], words: dict[int, list[str]]) -> bool:
    """Whether words recur across these columns but never within a row, as answers on a scale soon would."""
    uses = Counter(word for k in columns for word in words[k])
    if max(uses.values()) < 2 or any(number_in_answer(word) is not None for word in uses):
        return False
    rows = ([cell for cell in row if cell in uses] for row in block.cells[:, columns])
    return all(len(set(row)) == len(row) for row in rows)
