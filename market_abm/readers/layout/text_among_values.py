"""What to do about a cell that is no number, in one hint that also covers the cells after it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from itertools import chain

from market_abm.errors import quoted
from market_abm.market.headings import role
from market_abm.readers.cells import choices_in, is_number, scale_point, spelled
from market_abm.readers.options import setting
from market_abm.readers.table.columns import Columns
from market_abm.readers.table.rows import Block

_MOST_CHOICES = 20  # that a question offers, so that 1,25 is no list


def check_for_choices(table: Columns, columns: list[int]) -> None:
    """Stop at answers that list several choices, such as "1,2,3", with one hint for all their columns."""
    columns = _goods(table, columns)
    lists = {
        k: [cell for cell in table.cells(k) if choices_in(cell) and not table.grid.is_value(cell)] for k in columns
    }
    pairs = _pairs_of_choices(table, columns)
    are_sure = any(lists.values())
    # Halves are ordinary values, and so is 1,3 where the delimiter was chosen to leave the comma free.
    is_comma_free = table.grid.delimiter not in (",", None) and not table.grid.survey
    if any(pairs.values()) and not is_comma_free:
        are_sure = are_sure or any(number and number.comma is None for number in map(spelled, table.filled(columns)))
    if not are_sure and (is_comma_free or all(cell.endswith(",5") for cells in pairs.values() for cell in cells)):
        return
    found = [k for k in columns if lists[k] or pairs.get(k)]
    if found == columns:
        return
    example = next(cell for cells in (*lists.values(), *pairs.values()) for cell in cells)
    cure = f"Use {table.reading.ignoring(k + 1 for k in found)} to leave out the lists"
    if are_sure:
        raise table.reading.error(f"{quoted(example)} is a list of choices, not a number. {cure}.", table.labels(found))
    cure += f", or {setting('decimal', 'comma')} if it means {example.replace(',', '.')}."
    raise table.reading.error(f"{quoted(example)} may be a list of choices or a number. {cure}", table.labels(found))


def _pairs_of_choices(table: Columns, columns: list[int]) -> dict[int, list[str]]:
    """The numbers with a comma in each column, if every one may as well be two choices in their order."""
    options = table.reading.options
    if options.decimal == "comma" or options.columns is not None or table.reading.wanted:
        return {}
    pairs = {k: [cell for cell in table.cells(k) if "," in cell and is_number(cell)] for k in columns}
    choices = (choices_in(cell) for cells in pairs.values() for cell in cells)
    return pairs if all(each and each[0] < each[1] <= _MOST_CHOICES for each in choices) else {}


def long_hint(table: Columns, block: Block, columns: list[int], position: int) -> str:
    """The cure for the cell at `position` among the `columns` of `block`."""
    cell = block.cells[:, columns].flat[position]
    return table.reader.cure(cell, [word for words in _words(table, block, columns).values() for word in words])


def wide_hint(table: Columns, block: Block, columns: list[int], has_names: bool, position: int) -> str:
    """Like `long_hint`, where a column of text may also be left out."""
    row, column = position // len(columns), columns[position % len(columns)]
    cell, number, sample = block.cells[row, column], block.numbers[row], table.grid.sample
    words = _words(table, block, columns)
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
    if not has_names and column == table.live[0] and not any(map(is_number, table.cells(column))):
        return f"{cure} Use {setting('name_column', 'true')} if the column holds names."
    is_first = number == sample[min(1, len(sample) - 1)][0] and not table.is_text(column)
    if is_first and not table.grid.is_fixed and not any(map(is_number, block.cells[row, columns])):
        return f"{cure} Use {setting('skip_rows', str(number - 1))} if the table starts here."
    return cure


def _goods(table: Columns, columns: Iterable[int]) -> list[int]:
    return [k for k in columns if table.role(k) != "budget" and k != table.budget_column and table.filled([k])]


def _words(table: Columns, block: Block, columns: list[int]) -> dict[int, list[str]]:
    """The cells of each column that are no numbers, from `block` on, so that one error names every fault."""
    found: dict[int, dict[str, None]] = {k: {} for k in columns}
    for each in chain([block], table.unread):
        for k in columns:
            found[k] |= dict.fromkeys(table.reader.unknown(each.cells[:, k]))
    return {k: [word for word in words if role(word) != "total"] for k, words in found.items()}


def _text_columns(table: Columns, words: dict[int, list[str]]) -> list[int]:
    """The columns that hold text rather than answers such as "5 - Great", provided that some goods remain."""
    goods = _goods(table, words)
    texts = [k for k in goods if words[k] and table.is_text(k) and all(scale_point(word) is None for word in words[k])]
    if texts != goods:
        return texts
    uses = Counter(word for k in texts for word in words[k])  # answers on one scale recur across columns
    alone = [k for k in texts if all(uses[word] == 1 for word in words[k])]
    return alone if alone != goods else []
