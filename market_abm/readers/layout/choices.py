"""Answers that list the boxes that were ticked, such as "1,2,4". They are no values, though "1,3" reads as one."""

from __future__ import annotations

from market_abm.errors import quoted
from market_abm.readers.cells import choices_in, is_number, spelled
from market_abm.readers.options import setting
from market_abm.readers.table.columns import Columns

_MOST_CHOICES = 20  # that a question offers, so that 1,25 is no list


def check_for_choices(table: Columns, columns: list[int]) -> None:
    """Stop at lists of choices among the goods, with one hint for all their columns."""
    goods = table.goods_among(columns)
    lists = {k: [cell for cell in table.cells(k) if choices_in(cell) and not table.grid.is_value(cell)] for k in goods}
    pairs = _doubtful_pairs(table, goods, has_lists=any(lists.values()))
    found = [k for k in goods if lists[k] or pairs.get(k)]
    if not found or found == goods:
        return
    example = next(cell for cells in (*lists.values(), *pairs.values()) for cell in cells)
    cure = f"Use {table.reading.ignoring(k + 1 for k in found)} to leave out the lists"
    if not is_number(example):
        raise table.reading.error(f"{quoted(example)} is a list of choices, not a number. {cure}.", table.labels(found))
    if not _has_decimal_points(table, goods):
        cure += f", or {setting('decimal', 'comma')} if it means {example.replace(',', '.')}"
    raise table.reading.error(f"{quoted(example)} may be a list of choices or a number. {cure}.", table.labels(found))


def _doubtful_pairs(table: Columns, goods: list[int], *, has_lists: bool) -> dict[int, list[str]]:
    """The numbers with a comma in each column, if every one of them may as well be two choices in their order."""
    options = table.reading.options
    if options.decimal == "comma" or options.columns is not None or table.reading.wanted:
        return {}
    pairs = {k: [cell for cell in table.cells(k) if "," in cell and is_number(cell)] for k in goods}
    choices = [choices_in(cell) for cells in pairs.values() for cell in cells]
    if not choices or not all(each and each[0] < each[1] <= _MOST_CHOICES for each in choices):
        return {}
    # Two things speak for numbers: that all are halves, and that the delimiter was chosen to leave the comma free.
    are_halves = all(each[1] == 5 for each in choices) and not _has_decimal_points(table, goods)
    is_comma_free = table.grid.delimiter not in (",", None) and not table.grid.survey
    are_numbers = (are_halves and is_comma_free) if has_lists else (are_halves or is_comma_free)
    return {} if are_numbers else pairs


def _has_decimal_points(table: Columns, goods: list[int]) -> bool:
    return any(number and number.comma is None for number in map(spelled, table.filled(goods)))
