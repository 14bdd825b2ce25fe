"""Tables with a row for each buyer and a column for each good."""

from __future__ import annotations

import numpy as np

from market_abm.errors import listed, quoted
from market_abm.readers.amounts import NumberReader
from market_abm.readers.cells import as_id, is_number, is_padded, is_whole, name_in
from market_abm.readers.columns import Columns, counts_from, looks_like_ids
from market_abm.readers.draft import Axis, Draft, is_empty
from market_abm.readers.grid import Block
from market_abm.readers.headings import names_ids, names_rows, role
from market_abm.readers.options import setting


def read_wide(table: Columns) -> Draft:
    reading = table.reading
    name_column = _name_column(table)
    used = _value_columns(table, name_column)
    numbers = NumberReader(reading, table.grid.delimiter)
    parts, places, names = [], [], []
    for block in table.blocks(len(used)):
        places += block.numbers
        reading.check_shape(len(places) - 2, len(used) - 2, (len(places) - 2) * max(len(used) - 2, 1))  # 2 margins
        names += _names(block, name_column, table.live[0])
        parts.append(_values(block, used, table, numbers, name_column))
    if not parts or not used:
        raise reading.empty()
    values = np.concatenate(parts)
    parts.clear()
    values, used = _without_blank_columns(values, used, table)

    unheaded = name_column is not None and bool(table.header) and table.headings[name_column] in ("", "Unnamed: 0")
    rows = Axis(np.array(places), names if any(names) else None, "row", numbered=unheaded and _counts(names, (0, 1)))
    headings = [table.headings[k] for k in used] if table.header else None
    columns = Axis(np.array(used) + 1, headings, "column", numbered=_counts(headings or [], (0,)))
    reading.note(f"header in row {table.header[0]}" if table.header else "no header")
    reading.note("no name column" if name_column is None else f"names in {table.label(name_column)}")
    if ignored := sorted({*table.live, *table.ignored} - {*used, name_column}):
        reading.note(f"{table.labels(ignored)} ignored")
    return Draft("wide table", values, rows, columns)


def _counts(names: list[str], starts: tuple[int, ...]) -> bool:
    return counts_from([name for name in names if name and not role(name)]) in starts


def _name_column(table: Columns) -> int | None:
    options, first = table.reading.options, table.live[0]
    if isinstance(options.name_column, bool):
        return first if options.name_column else None
    if options.name_column is not None:
        return table.find(options.name_column, "name_column")
    candidates = [k for k in table.live if not _is_remark(table, k)]
    if len(candidates) < 2:
        return None
    first, second = candidates[:2]
    heading, cells = table.headings[first], table.cells(first)
    holds_goods = role(heading) == "good" and (table.is_text(first) or names_ids(heading))
    if holds_goods and options.goods_in_rows is None:
        raise table.reading.error(
            f"the heading suggests that goods are in rows. Use {setting('goods_in_rows', 'true')} if they are, or "
            f"{setting('goods_in_rows', 'false')} if these are buyers.",
            table.label(first),
        )
    # Of a saved index, an id and a name, the name is the one to show, provided that it tells the rows apart.
    for k in candidates:
        headed = role(table.headings[k]) in ("buyer", "name") and table.is_text(k)
        if headed and all(table.cells(k)) and len(set(table.cells(k))) == len(cells):
            return k
    is_index = table.header is not None and heading in ("", "Unnamed: 0") and all(map(is_whole, cells))
    if is_index and len(candidates) > 2 and (names_rows(table.headings[second]) or table.is_text(second)):
        return second
    if table.is_text(first) or names_rows(heading) or (table.header and not heading):
        return first
    if options.goods_in_rows and role(heading) == "good":
        return first
    if any(role(row[first]) in ("budget", "supply") for _, row in table.grid.sample[1:] if len(row) > first):
        return first
    if options.columns is not None:
        return None
    others = [cell for k in candidates[1:] for cell in table.cells(k) if cell]
    if cells and all(map(is_whole, cells)) and any(map(is_padded, cells)) and not any(map(is_padded, others)):
        return first
    if looks_like_ids(list(map(as_id, cells)), list(map(as_id, others)), shortest_run=4 if table.header else 3):
        raise table.reading.error(
            f"{listed(cells, 3)} may be ids or values. Use {setting('name_column', 'true')} if they name the rows, or "
            f"{setting('name_column', 'false')} if they are values.",
            table.label(first),
        )
    return None


def _is_remark(table: Columns, column: int) -> bool:
    """Whether a column holds times, addresses or comments, as the exports of web forms do."""
    heading = table.headings[column]
    if role(heading) != "remark":
        return False
    return "stamp" in heading.lower() or table.is_times(column) or not any(map(is_number, table.cells(column)))


def _value_columns(table: Columns, name_column: int | None) -> list[int]:
    options = table.reading.options
    others = [k for k in range(table.width) if k != name_column and k not in table.ignored]
    if options.columns is not None:
        chosen = [table.find(column, "columns") for column in options.columns]
        margin = "supply" if options.goods_in_rows else "budget"
        chosen += [k for k in others if role(table.headings[k]) == margin]
        return [k for k in dict.fromkeys(chosen) if k != name_column]

    def describes_rows(k: int) -> bool:
        heading = table.headings[k]
        if name_column is not None and k < name_column and table.header and (not heading or names_rows(heading)):
            return True
        counts = role(heading) == "index" and counts_from(table.cells(k)) is not None
        return names_ids(heading) or counts or (names_rows(heading) and table.is_text(k)) or _is_remark(table, k)

    if options.name_column is False:
        return [k for k in others if k == table.live[0] or not describes_rows(k)]
    return [k for k in others if not describes_rows(k)]


def _names(block: Block, name_column: int | None, first: int) -> list[str]:
    """The rows' names. The label of a totals or supply row may stand in the first column, whatever else it holds."""
    names = [""] * len(block.numbers) if name_column is None else list(map(name_in, block.cells[:, name_column]))
    if name_column != first:
        labels = {cell for cell in set(block.cells[:, first]) if cell[:1].isalpha()}
        labels = {cell for cell in labels if role(cell) == "total" or (name_column is not None and role(cell))}
        for k, cell in enumerate(block.cells[:, first] if labels else ()):
            if cell in labels and not names[k]:
                names[k], block.cells[k, first] = name_in(cell), ""
    return names


def _values(
    block: Block, used: list[int], table: Columns, numbers: NumberReader, name_column: int | None
) -> np.ndarray:
    def place(position: int) -> str:
        return f"row {block.numbers[position // len(used)]}, {table.label(used[position % len(used)])}"

    def hint(position: int) -> str:
        number, column = block.numbers[position // len(used)], used[position % len(used)]
        cells = block.cells[position // len(used), used]
        if name_column is None and column == table.live[0] and not any(map(is_number, table.cells(column))):
            return f" If the column holds names, use {setting('name_column', 'true')}."
        if table.is_text(column):
            heading = table.headings[column]
            shown = heading if heading.isidentifier() else quoted(heading) if heading else str(column + 1)
            return f" To leave the column out, use {setting('ignore_columns', shown)}."
        if number == table.grid.sample[min(1, len(table.grid.sample) - 1)][0] and not any(map(is_number, cells)):
            return f" If the table starts here, use {setting('skip_rows', str(number - 1))}."
        return ""

    return numbers.read(block.cells[:, used].ravel().tolist(), place, hint).reshape(len(block.numbers), len(used))


def _without_blank_columns(values: np.ndarray, used: list[int], table: Columns) -> tuple[np.ndarray, list[int]]:
    """Drop the empty columns beside a table, and those inside it that a header leaves unnamed."""
    kept = np.array([bool(table.headings[k]) for k in used])
    if kept.all():
        return values, used
    kept |= ~is_empty(values).all(axis=0)
    if not kept.any():
        raise table.reading.empty()
    if table.header is None:
        kept[kept.argmax() : len(kept) - kept[::-1].argmax()] = True
    if kept.all():
        return values, used
    table.reading.note(f"empty {table.labels([used[k] for k in np.flatnonzero(~kept)])} ignored")
    return values[:, kept], [used[k] for k in np.flatnonzero(kept)]
