"""Long tables, with a row for each buyer, good and value: telling one from a wide table, and reading it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from itertools import combinations

import numpy as np

from market_abm.errors import InputError
from market_abm.market.headings import Role, hints_at, names_ids, role
from market_abm.readers.cells import as_id, is_padded, is_whole, scale_point
from market_abm.readers.draft import PLURAL, Axis, Draft, Entries, Row
from market_abm.readers.layout.text_among_values import long_hint
from market_abm.readers.options import columns_setting, setting
from market_abm.readers.register import Register
from market_abm.readers.table.columns import Columns, counts_from, largest
from market_abm.readers.table.rows import Block

Triple = tuple[int, int, int]
"""The columns of the buyer, the good and the value."""

_MOST_COLUMNS = 12  # that are searched for the ids of a long table
_RECURRING_SHARE = 2 / 3  # of distinct cells in a column, up to which its ids recur
_ALWAYS_GOODS = ("good", "item", "product")  # whereas "movie" or "book" may be one good among others


def read_long(table: Columns, triple: Triple) -> Draft:
    reading = table.reading
    if reading.options.goods_in_rows:
        swap = columns_setting("columns", [triple[1] + 1, triple[0] + 1, triple[2] + 1])
        raise reading.error(f"goods_in_rows is for wide tables. To swap buyers and goods, use {swap} in its place.")
    spare = [k for k in reversed(table.live) if k not in triple]
    amounts = {table.role(k): k for k in spare if table.role(k) in ("budget", "supply")}
    if table.budget_column is not None:
        amounts["budget"] = table.budget_column
    numeric = [triple[2], *amounts.values()]
    buyers, goods, parts, count = Register(), Register(), [], 0
    totals: list[Row] = []
    for block in table.blocks():
        if dropped := _totals_in(block, triple, table):
            totals += [(block.numbers[k], block.cells[k].tolist()) for k in dropped]
            block = Block(np.delete(block.numbers, dropped).tolist(), np.delete(block.cells, dropped, axis=0))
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
    reading.note_skipped("total", totals)
    reading.note(f"header in row {table.header[0]}" if table.header else "no header", routine=True)
    reading.note(f"buyer, good and value in {table.labels(triple)}", routine=True)
    axes = {"budget": Axis.of(list(buyers.positions)), "supply": Axis.of(list(goods.positions))}
    for (amount, column), given in zip(amounts.items(), numbers.T[1:], strict=True):
        owners = rows if amount == "budget" else columns
        axes[amount] = axes[amount].with_amounts(owners, given, lambda k: f"row {lines[k]}", reading)
        reading.note(f"{PLURAL[amount]} from {table.label(column)}", routine=True)
    table.note_unused([*triple, *numeric])
    entries, heading = Entries(rows, columns, numbers[:, 0]), table.headings[triple[2]]
    return Draft("long table", entries, axes["budget"], axes["supply"], lines=lines, heading=heading)


def _totals_in(block: Block, triple: Triple, table: Columns) -> list[int]:
    """The positions of rows such as "Total,,25", which name no pair."""
    buyers, goods = (block.cells[:, k].tolist() for k in triple[:2])
    if table.reading.options.totals == "keep" or (all(buyers) and all(goods)):
        return []
    unpaired = [k for k, pair in enumerate(zip(buyers, goods, strict=True)) if not all(pair)]
    return [k for k in unpaired if any(role(cell) == "total" for cell in block.cells[k])]


def long_columns(table: Columns) -> Triple | None:
    """The columns of buyers, goods and values, or None if the table is wide."""
    options = table.reading.options
    is_for_wide = options.goods_in_rows or options.name_column is not None
    if options.layout == "wide" or (options.layout == "auto" and is_for_wide):
        return None
    columns = _without_index(table)
    if options.columns is not None:
        chosen = table.find_all("columns")
        if options.layout == "auto" and not (len(chosen) == 3 and _are_keys(table, chosen)):
            return None
        if len(set(chosen)) != 3 or len(chosen) != 3:
            raise _which_columns(table, "a long table needs three different columns")
        return chosen[0], chosen[1], chosen[2]
    buyers, goods = _headed(table, "buyer") or _headed(table, "name"), _headed(table, "good")
    if not buyers and goods and _headed(table, "value"):
        buyers = [k for k in columns if table.role(k) == "index"]
    if buyers and goods and (options.layout == "long" or _headings_say_long(table, buyers[0], goods[0])):
        keys = _one_key(table, buyers, "buyers"), _one_key(table, goods, "goods")
        return *keys, _value_column(table, [k for k in columns if k not in buyers + goods])
    if options.layout == "auto" and (table.grid.survey or not _cells_say_long(table, columns)):
        return None
    if len(columns) < 3:
        raise _which_columns(table, "a long table needs three different columns")
    values = _headed(table, "value")[:1]
    first, second = [k for k in columns if k not in values][:2]
    if first in goods or second in buyers:
        first, second = second, first
    return first, second, _value_column(table, [k for k in columns if k not in (first, second)])


def _without_index(table: Columns) -> list[int]:
    """The live columns, less those in front that number the rows."""
    columns = table.live
    if table.header is None and len(columns) > 3 and counts_from(table.cells(columns[0])) in (0, 1):
        return columns if table.is_text(columns[3]) or table.is_times(columns[3]) else columns[1:]
    while len(columns) > 3 and table.header:
        heading, cells = table.headings[columns[0]], table.cells(columns[0])
        if (heading and role(heading) != "index") or len(set(cells)) < len(cells) or not all(map(is_whole, cells)):
            break
        columns = columns[1:]
    return columns


def _headed(table: Columns, wanted: Role) -> list[int]:
    return [k for k in table.live if table.role(k) == wanted]


def _headings_say_long(table: Columns, buyers: int, goods: int) -> bool:
    heading, names = table.headings[goods], table.cells(buyers)
    if names_ids(heading) or table.is_text(goods) or _headed(table, "value"):
        return True
    if heading.casefold().removesuffix("s") not in _ALWAYS_GOODS:
        return False
    if len(set(names)) == len(names):
        raise table.reading.question(f"{table.label(goods)} may hold the ids of goods, or values", "layout")
    return True


def _are_keys(table: Columns, chosen: list[int]) -> bool:
    """Whether three chosen columns are a buyer, a good and a value, and not three goods."""
    roles = [table.role(k) for k in chosen]
    return roles[1] == "good" or roles[2] == "value" or _cells_say_long(table, chosen)


def _cells_say_long(table: Columns, columns: list[int]) -> bool:
    """Whether the first two of `columns` hold ids. Stops where they may as well hold values."""
    if len(columns) < 3:
        return False
    first, second, third = columns[:3]
    buyers, goods = (list(map(as_id, table.cells(k))) for k in (first, second))
    if not buyers or (all(map(table.is_text, columns[2:])) and table.role(first) != "value"):
        return False
    if table.role(first) == "value":
        return table.is_text(second) and table.is_text(third)
    if second in table.name_parts() or (table.is_remark(first) and table.is_remark(second)):
        return False
    coded = table.role(first) in ("name", "buyer") and hints_at(table.headings[second], "code")
    if coded and len(set(buyers)) == len(buyers) and table.role(third) != "value":
        return False
    extras = [k for k in columns[3:] if table.role(k) not in ("budget", "supply")]
    timed = bool(extras) and all(table.is_times(k) or table.is_text(k) for k in extras)
    repeats = len(set(buyers)) < len(buyers), len(set(goods)) < len(goods)
    if table.is_text(second):
        describes_buyer = table.role(second) in ("buyer", "name", "remark")
        few = not extras or timed
        if repeats[0] or not few or describes_buyer or not (table.is_text(first) or repeats[1]):
            return repeats[0]
        # Each buyer would value one good alone, so the text must not look like answers.
        answers = set(table.filled(columns[2:]))
        if any(scale_point(cell) is not None or (cell in answers and not is_whole(cell)) for cell in goods):
            raise table.reading.question(f"{table.label(second)} may hold the names of goods, or answers", "layout")
        return True
    if not all(map(is_whole, goods)) or not (table.is_text(first) or all(map(is_whole, buyers))):
        return False
    if names_ids(table.headings[second]) or any(map(is_padded, goods)):
        return not extras or timed or repeats[0] or (repeats[1] and not table.is_text(first))
    stamped = timed and not table.is_times(third) and any(map(table.is_times, extras))
    if table.header is None and (stamped or (table.grid.delimiter == "::" and (timed or not extras))):
        return True
    if table.role(third) == "value" and (timed or not extras):
        if not any(repeats):
            raise table.reading.question(f"{table.label(second)} may hold the ids of goods, or values", "layout")
        return True
    return len(extras) <= 3 and _numbers_are_keys(table, buyers, goods, third, bare=not extras or timed)


def _numbers_are_keys(table: Columns, buyers: list[str], goods: list[str], third: int, *, bare: bool) -> bool:
    """Judge columns whose second holds whole numbers. `bare` is false if more numbers follow the `third`."""
    count = len(buyers)
    distinct = len(set(buyers)), len(set(goods))
    pairs = len(set(zip(buyers, goods, strict=True)))
    if min(distinct) == count or count < 3 or pairs < 0.8 * count:
        return False
    if not all(map(is_whole, buyers)):  # names, which a wide table has once each
        return bare and table.header is None and pairs == count and 3 * distinct[0] <= 2 * count
    if _may_be_keys(table, [list(map(int, buyers)), list(map(int, goods))], third, bare=bare):
        raise table.reading.question("the first two columns may hold the ids of buyers and goods, or values", "layout")
    return False


def _may_be_keys(table: Columns, keys: list[list[int]], third: int, *, bare: bool) -> bool:
    """Whether two columns of whole numbers show the marks of ids, which values seldom do by chance."""
    count, values = len(keys[0]), [as_id(cell) for cell in table.cells(third) if cell]
    unique = len(set(zip(*keys, strict=True))) >= 0.97 * count
    reused = any(2 * len(set(key)) <= count for key in keys)
    unlike_values = max(map(max, keys)) > 5 * max(largest(values), 4) or not all(map(is_whole, values))
    rising = [k for k in (0, 1) if keys[k] == sorted(keys[k]) and 1 < len(set(keys[k])) < count]
    grouped = any(len(set(keys[1 - k])) < count or _is_numbering(keys[k]) for k in rising)
    if bare and count >= 20:
        return grouped or (unique and (reused or unlike_values))
    if table.header or not bare:
        return count >= (4 if bare else 6) and unique and grouped and reused
    return grouped or unlike_values or (unique and all(map(_is_numbering, keys)))


def _is_numbering(wholes: list[int]) -> bool:
    """Whether `wholes` use every number from 0 or 1 up to their largest, and some more than once."""
    numbers = set(wholes)
    return 1 < len(numbers) < len(wholes) and min(numbers) <= 1 and max(numbers) - min(numbers) + 1 == len(numbers)


def _one_key(table: Columns, candidates: list[int], what: str) -> int:
    """Of an id and a name, the id, because names may repeat."""
    if len(candidates) == 1:
        return candidates[0]
    ids = [k for k in candidates if names_ids(table.headings[k]) and "name" not in table.headings[k].lower()]
    if len(ids) != 1:
        raise _which_columns(table, f"{table.labels(candidates)} may each name the {what}")
    return ids[0]


def _value_column(table: Columns, others: list[int]) -> int:
    candidates = [k for k in others if table.role(k) == "value"]
    if not candidates:
        plain = [k for k in others if not table.role(k) and not names_ids(table.headings[k])]
        candidates = [k for k in plain if not table.is_text(k) and not table.is_times(k)] or plain[:1]
    if len(candidates) != 1:
        cause = f"{table.labels(candidates)} may each hold the values" if candidates else "no column holds values"
        raise _which_columns(table, cause)
    return candidates[0]


def _which_columns(table: Columns, cause: str) -> InputError:
    """The error that offers the likeliest columns for the buyer, the good and the value."""
    headed = [_headed(table, "buyer") or _headed(table, "name"), _headed(table, "good"), _headed(table, "value")]
    others = [k for k in _without_index(table) if not any(k in columns for columns in headed)]
    likely = [columns[0] if columns else others.pop(0) for columns in headed if columns or others]
    if not any(headed):
        likely = _triple_by_cells(table) or likely
    elif len(likely) == 3 and not headed[2]:
        likely[2:] = _varying(table, likely[:2], [likely[2], *others])[:1] or likely[2:]
    cure = _offer(table, likely) if len(likely) == 3 else "Give a column each to the buyer, the good and the value."
    return table.reading.error(f"{cause}. {cure} Use {setting('layout', 'wide')} if each row is a buyer's values.")


def offer_as_long(table: Columns) -> str:
    """For a question on a table that was taken to be wide: how to read it as a long one, if its cells allow that."""
    triple = _triple_by_cells(table) if table.reading.options.layout == "auto" else []
    return _offer(table, triple) if triple else ""


def _offer(table: Columns, triple: list[int]) -> str:
    positions = [k + 1 for k in triple]
    # Brackets tell positions from headings that are numbers.
    hint = columns_setting("columns", positions) if table.header else setting("columns", ",".join(map(str, positions)))
    if table.reading.options.layout != "long":
        hint += f" {setting('layout', 'long')}"
    return f"Use {hint} if each row is a buyer, a good and a value, in {table.labels(triple)}, or name other columns."


def _triple_by_cells(table: Columns) -> list[int]:
    """The first two columns whose ids recur, though never as a pair, and a later one of values; or none."""
    columns, count = table.live[:_MOST_COLUMNS], len(table.cells(table.live[0]))
    ids = [k for k in columns if table.is_text(k) or all(map(is_whole, table.cells(k)))]
    recurring = [k for k in ids if 1 < len(set(table.cells(k))) <= _RECURRING_SHARE * count]
    for keys in combinations(recurring, 2):
        if len(set(zip(*map(table.cells, keys), strict=True))) == count:
            values = _varying(table, keys, [k for k in columns if k > keys[1]])
            return [*keys, values[0]] if values else []
    return []


def _varying(table: Columns, keys: Sequence[int], columns: list[int]) -> list[int]:
    """The `columns` that may hold values: numbers other than times, and no mere fact about the buyer or the good."""

    def follows(column: int, key: int) -> bool:
        names = table.cells(key)
        return len(set(zip(names, table.cells(column), strict=True))) == len(set(names)) < len(names)

    numeric = [k for k in columns if not table.is_text(k) and not table.is_times(k)]
    return [k for k in numeric if not any(follows(k, key) for key in keys)]
