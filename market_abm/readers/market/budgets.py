"""The column of budgets and the row of supplies, which stand among the values."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from market_abm.market.headings import Role, hints_at, role
from market_abm.readers.draft import PLURAL, Axis, Draft, Entries, is_empty
from market_abm.readers.reading import Reading

_BUDGET = re.compile(r"budgets?(?:\s*[(\[].*)?")


def with_amounts(draft: Draft, reading: Reading) -> Draft:
    """`draft`, with buyers in rows, after budgets and supplies have moved to its axes."""
    by_row, by_column = ([role(name) for name in axis.names or ()] for axis in (draft.rows, draft.columns))
    if draft.layout != "long table":  # whose headings say which names are buyers and which are goods
        if reading.options.goods_in_rows is None:
            _check_orientation(draft, reading)
        _settle_synonyms(draft, by_row, by_column, reading)
    draft = _take_amounts(draft, by_row, "supply", reading)
    return _take_amounts(draft.transposed(), by_column, "budget", reading).transposed()


def _check_orientation(draft: Draft, reading: Reading) -> None:
    for axis, stray, pattern in ((draft.rows, "budget", _BUDGET), (draft.columns, "supply", "supply")):
        for k, name in enumerate(axis.names or ()):
            if stray in name.lower() and re.fullmatch(pattern, name.lower()):
                doubt = f"a {stray} {axis.unit or 'key'} here suggests that goods are in rows"
                raise reading.question(doubt, "goods_in_rows", axis.place(k))


def _settle_synonyms(draft: Draft, by_row: list[Role], by_column: list[Role], reading: Reading) -> None:
    """Give "Stock" and "Income" the roles of supply and budget where the numbers bear that out, and otherwise warn."""

    def candidates(axis: Axis, roles: list[Role], wanted: Role) -> list[int]:
        if wanted in roles:
            return [roles.index(wanted)]
        return [k for k, name in enumerate(axis.names or ()) if hints_at(name, wanted)]

    rows, columns = candidates(draft.rows, by_row, "supply"), candidates(draft.columns, by_column, "budget")
    corners = [(i, j) for i in rows[:8] for j in np.array(columns, int)[is_empty(draft.row(i)[columns])]]
    if len(corners) == 1:
        by_row[corners[0][0]], by_column[corners[0][1]] = "supply", "budget"
    elif not rows and len(columns) == 1 and "budget" not in by_column and _holds_money(draft, columns[0], reading):
        by_column[columns[0]] = "budget"
        reading.warn(f"{draft.columns.place(columns[0])} was read as the budgets. If it is a good, rename it.")
    for axis, roles, found, noun, wanted in (
        (draft.rows, by_row, rows, "buyer", "supply"),
        (draft.columns, by_column, columns, "good", "budget"),
    ):
        if found and wanted not in roles:
            reading.warn(f'{axis.place(found[-1])} was read as a {noun}. If it is the {wanted}, name it "{wanted}".')


def _holds_money(draft: Draft, column: int, reading: Reading) -> bool:
    """Whether every buyer has a number in `column`, with a mean above all other values, as a good seldom has."""
    if reading.options.columns is not None or len(draft.columns) < 3:
        return False
    money, (_, goods, values) = draft.transposed().row(column).astype(float), draft.entries()
    return bool(money.mean() > values[goods != column].astype(float).max(initial=0))


def _take_amounts(draft: Draft, roles: list[Role], wanted: Role, reading: Reading) -> Draft:
    """Move the row named `wanted` to the columns' amounts."""
    found = [k for k, each in enumerate(roles) if each == wanted]
    if isinstance(draft.values, Entries):  # among thousands of titles, one may well be "Budget"
        found = [k for k in found if 2 * np.count_nonzero(draft.values.rows == k) >= len(draft.columns)]
    if not found:
        return draft
    if len(found) > 1 or draft.columns.amounts is not None:
        raise reading.error(f"the {wanted} is given twice. Remove or rename one.", draft.rows.place(found[-1]))
    reading.note(f"{PLURAL[wanted]} from {draft.rows.place(found[0])}", routine=True)
    return replace(draft.without_rows(found), columns=replace(draft.columns, amounts=draft.row(found[0])))
