"""Tables with a row for each buyer and a column for each good."""

from __future__ import annotations

from functools import partial
from statistics import median_low

import numpy as np

from market_abm.errors import listed
from market_abm.market.headings import hints_at, names_both, names_goods, names_ids, names_rows, role
from market_abm.readers.cells import as_id, is_padded, is_whole, name_in
from market_abm.readers.draft import Axis, Draft, is_empty
from market_abm.readers.layout.choices import check_for_choices
from market_abm.readers.layout.long import offer_as_long
from market_abm.readers.layout.text_among_values import wide_hint
from market_abm.readers.options import columns_setting, setting
from market_abm.readers.table.columns import Columns, counts_from, largest, looks_like_ids
from market_abm.readers.table.rows import Block

_SHORTEST_RUN = 6  # of consecutive numbers that are no longer a likely set of values
_FAR_ABOVE = 100  # times the values of a typical good


def read_wide(table: Columns) -> Draft:
    reading = table.reading
    naming = _name_parts(table, _name_column(table))
    name_column = min(naming, default=None)
    used = [k for k in _value_columns(table, name_column) if k not in naming and k != table.budget_column]
    if naming and reading.options.columns is None:
        used = _without_codes(table, used)
    if table.budget_column is not None:
        used.append(table.budget_column)
    parts: list[np.ndarray] = []
    places, names = [], []
    for block in table.blocks(len(used)):
        if not parts:  # by now a row of the wrong length has been refused as that
            check_for_choices(table, used)
        places += block.numbers
        reading.check_size(len(places) - 2, len(used) - 2, (len(places) - 2) * max(len(used) - 2, 1))  # 2 margins
        names += _names(block, naming, table.live[0])
        parts.append(table.numbers(block, used, partial(wide_hint, table, block, used, bool(naming))))
    if not parts or not used:
        raise reading.empty()
    values = np.concatenate(parts)
    parts.clear()
    values, used = _without_blank_columns(values, used, table)

    unheaded = name_column is not None and bool(table.header) and table.headings[name_column] in ("", "Unnamed: 0")
    rows = Axis(np.array(places), names if any(names) else None, "row", numbered=unheaded and _counts(names, (0, 1)))
    headings = [table.headings[k] for k in used] if table.header else None
    columns = Axis(np.array(used) + 1, headings, "column", numbered=_counts(headings or [], (0,)))
    reading.note(f"header in row {table.header[0]}" if table.header else "no header", routine=True)
    reading.note("no name column" if name_column is None else f"names in {table.labels(naming)}", routine=True)
    table.note_unused([*used, *naming])
    budget_column = None if table.budget_column is None else table.budget_column + 1
    return Draft("wide table", values, rows, columns, budget_column=budget_column)


def _counts(names: list[str], starts: tuple[int, ...]) -> bool:
    return counts_from([name for name in names if name and not role(name)]) in starts


def _name_column(table: Columns) -> int | None:
    options, first = table.reading.options, table.live[0]
    if isinstance(options.name_column, bool):
        return first if options.name_column else None
    if options.name_column is not None:
        return table.find(options.name_column, "name_column")
    candidates = [k for k in table.live if not table.is_remark(k)]
    if len(candidates) < 2:
        return None
    first, second = candidates[:2]
    heading, cells = table.headings[first], table.cells(first)
    holds_goods = names_both(heading) or (names_goods(heading) and (table.is_text(first) or names_ids(heading)))
    if holds_goods and options.goods_in_rows is None:
        raise table.reading.question("the heading suggests that goods are in rows", "goods_in_rows", table.label(first))
    # Of a saved index, an id and a name, the name is the one to show, provided that it tells the rows apart.
    for k in candidates:
        headed = table.role(k) in ("buyer", "name") and table.is_text(k)
        if headed and all(table.cells(k)) and len(set(table.cells(k))) == len(cells):
            return k
    is_index = table.header is not None and heading in ("", "Unnamed: 0") and all(map(is_whole, cells))
    if is_index and len(candidates) > 2 and (names_rows(table.headings[second]) or table.is_text(second)):
        return second
    # "Family" may head a good, so its numbers must look like the numbers of rows.
    party = hints_at(heading, "party") and not names_ids(heading)
    distinct = all(map(is_whole, cells)) and len(set(cells)) == len(cells)
    says_names = distinct and counts_from(sorted(cells, key=int)) is not None if party else names_rows(heading)
    if table.is_text(first) or holds_goods or says_names or (table.header and not heading):
        return first
    if options.goods_in_rows and names_goods(heading):
        return first
    if any(role(row[first]) in ("budget", "supply") for _, row in table.grid.sample[1:] if len(row) > first):
        return first
    if options.columns is not None:
        return None
    others = table.filled(candidates[1:])
    if cells and all(map(is_whole, cells)) and any(map(is_padded, cells)) and not any(map(is_padded, others)):
        return first
    run = 4 if table.header else 3
    if (party and distinct) or looks_like_ids(list(map(as_id, cells)), list(map(as_id, others)), shortest_run=run):
        doubt = f"{listed(cells, 3)} may be ids or values"
        raise table.reading.question(doubt, "name_column", table.label(first), offer_as_long(table))
    if table.header and len(cells) > 1 and counts_from(cells) == 1 and largest(others) > len(cells):
        hint = setting("name_column", "true")
        table.reading.warn(f"{table.label(first)} was read as a good. Use {hint} if it numbers the rows.")
    return None


def _name_parts(table: Columns, name_column: int | None) -> list[int]:
    """The columns to join as the rows' names. An id is kept where full names repeat."""
    parts = table.name_parts() if table.reading.options.name_column is None else []
    names = list(zip(*map(table.cells, parts), strict=True))
    if parts and (name_column in parts or len(set(names)) == len(names)):
        return parts
    return [] if name_column is None else [name_column]


def _value_columns(table: Columns, name_column: int | None) -> list[int]:
    options = table.reading.options
    others = [k for k in range(table.width) if k != name_column and k not in table.ignored]
    if options.columns is not None:
        chosen = table.find_all("columns")
        margin = "supply" if options.goods_in_rows else "budget"
        chosen += [k for k in others if table.role(k) == margin]
        return [k for k in dict.fromkeys(chosen) if k != name_column]

    def describes_rows(k: int) -> bool:
        heading = table.headings[k]
        if name_column is not None and k < name_column and table.header and (not heading or names_rows(heading)):
            return True
        counts = role(heading) == "index" and counts_from(table.cells(k)) is not None
        names = (names_rows(heading) and table.is_text(k)) or (role(heading) == "name" and not any(table.cells(k)))
        return names_ids(heading) or counts or names or table.is_remark(k)

    return [k for k in others if (options.name_column is False and k == table.live[0]) or not describes_rows(k)]


def _without_codes(table: Columns, used: list[int]) -> list[int]:
    """`used`, less the columns that surely hold codes. Stops at one that may."""
    goods = [k for k in used if table.role(k) not in ("budget", "supply", "total")]
    if len(goods) < 2:
        return used
    cells = {k: table.filled([k]) for k in goods}
    wholes = [k for k in goods if cells[k] and all(map(is_whole, cells[k]))]
    typical = median_low(largest(cells[k]) for k in goods)
    padded = {k for k in wholes if any(map(is_padded, cells[k]))}
    runs = {k for k in wholes if len(cells[k]) > 1 and counts_from(cells[k]) is not None}
    codes, doubtful = set(), []
    for k in wholes:
        headed, count = hints_at(table.headings[k], "code"), len(cells[k])
        digits, least = min(map(len, cells[k])), min(map(int, cells[k]))
        # Sums of money are mostly round, and codes are not.
        large = digits >= 4 and least > _FAR_ABOVE * typical and not all(cell.endswith("0") for cell in cells[k])
        ranks = least <= 1 and typical == largest(cells[k])
        run = runs == {k} and not ranks and (count >= _SHORTEST_RUN or (count > 2 and least > max(100, typical)))
        zeros = k in padded and digits >= 3 and (headed or 2 * len(padded) <= len(goods))
        alike = count > 1 and digits >= 5 and digits == max(map(len, cells[k])) and len(set(cells[k])) == count
        unlike = least > 2 * typical
        if zeros or (headed and (run or large)):
            codes.add(k)
        elif hints_at(table.headings[k], "budget"):
            continue
        elif (run and (unlike or least <= 1)) or (large and alike) or (headed and unlike):
            doubtful.append(k)
        elif run or headed:
            hint = table.reading.ignoring([k + 1])
            table.reading.note(f"{table.label(k)} read as values (use {hint} if it holds ids)")
    if doubtful:
        drop = table.reading.ignoring(k + 1 for k in doubtful)
        keep = columns_setting("columns", [k + 1 for k in goods if k not in codes])
        doubt = f"{listed(cells[doubtful[0]], 3)} may be ids or values."
        cure = f"Use {drop} if they are ids, or {keep} if not. {offer_as_long(table)}".rstrip()
        raise table.reading.error(f"{doubt} {cure}", table.labels(doubtful))
    return [k for k in used if k not in codes]


def _names(block: Block, naming: list[int], first: int) -> list[str]:
    """The rows' names. The label of a totals or supply row may stand in the first column, whatever else it holds."""
    names = list(map(name_in, block.cells[:, naming[0]])) if naming else [""] * len(block.numbers)
    for column in naming[1:]:
        names = [f"{name} {name_in(cell)}".strip() for name, cell in zip(names, block.cells[:, column], strict=True)]
    if first not in naming:
        labels = {cell for cell in set(block.cells[:, first]) if cell[:1].isalpha()}
        labels = {cell for cell in labels if role(cell) == "total" or (naming and role(cell))}
        for k, cell in enumerate(block.cells[:, first] if labels else ()):
            if cell in labels and not names[k]:
                names[k], block.cells[k, first] = name_in(cell), ""
    return names


def _without_blank_columns(values: np.ndarray, used: list[int], table: Columns) -> tuple[np.ndarray, list[int]]:
    """Drop the empty columns beside a table, and those inside it that a header leaves unnamed."""
    kept = np.array([bool(table.headings[k]) for k in used]) | ~is_empty(values).all(axis=0)
    if not kept.any():
        raise table.reading.empty()
    if table.header is None:
        kept[kept.argmax() : len(kept) - kept[::-1].argmax()] = True
    if kept.all():
        return values, used
    table.reading.note(f"empty {table.labels([used[k] for k in np.flatnonzero(~kept)])} ignored")
    return values[:, kept], [used[k] for k in np.flatnonzero(kept)]
