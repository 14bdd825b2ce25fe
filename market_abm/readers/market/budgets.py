"""The column of budgets and the row of supplies, which stand among the values."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from market_abm.errors import quoted, suggestion
from market_abm.market.headings import Role, hints_at, role
from market_abm.readers.draft import PLURAL, Axis, Draft, Entries, is_empty
from market_abm.readers.options import setting
from market_abm.readers.reading import Reading

_BUDGET = re.compile(r"budgets?(?:\s*[(\[].*)?")


def with_amounts(draft: Draft, reading: Reading) -> Draft:
    """`draft`, with buyers in rows, after budgets and supplies have moved to its axes."""
    by_row, by_column = ([role(name) for name in axis.names or ()] for axis in (draft.rows, draft.columns))
    if draft.layout != "long table":  # whose headings say which names are buyers and which are goods
        if reading.options.goods_in_rows is None:
            _check_orientation(draft, reading)
        if reading.options.budget_column is not None:
            by_column = _chosen_roles(draft, reading)
        if not reading.is_exchange:  # where money is a good like any other
            _settle_synonyms(draft, by_row, by_column, reading)
    draft = _take_amounts(draft, by_row, "supply", reading)
    return _take_amounts(draft.transposed(), by_column, "budget", reading).transposed()


def offer_as_budgets(goods: Axis, position: int) -> str:
    """The option that takes a good's numbers for the budgets."""
    return setting("budget_column", str(goods.places[position]))


def _chosen_roles(draft: Draft, reading: Reading) -> list[Role]:
    """The columns' roles by the option `budget_column`, which names a row or a key where the goods are those."""
    wanted, goods = draft.budget_column or reading.options.budget_column, draft.columns
    if wanted is False:
        return [""] * len(goods)
    if wanted in (goods.names or ()):
        return ["budget" if name == wanted else "" for name in goods.names or ()]
    names = [name.casefold() for name in goods.names or ()]
    places = list(map(str, goods.places))
    among = names if isinstance(wanted, str) and wanted.casefold() in names else places
    if str(wanted).casefold() not in among:
        problem = f"there is no {goods.unit or 'key'} {quoted(wanted)}. {suggestion(wanted, goods.names or places)}"
        raise reading.error(problem, "market.read.budget_column")
    return ["budget" if each == str(wanted).casefold() else "" for each in among]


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
    if reading.options.budget_column is False:
        columns = []
    corners = [(i, j) for i in rows[:8] for j in np.array(columns, int)[is_empty(draft.row(i)[columns])]]
    if len(corners) == 1:
        by_row[corners[0][0]], by_column[corners[0][1]] = "supply", "budget"
    elif not rows and len(columns) == 1 and "budget" not in by_column and _holds_money(draft, columns[0], reading):
        by_column[columns[0]] = "budget"
        cure = f"Use {setting('budget_column', 'false')} if it is a good."
        reading.warn(f"{draft.columns.place(columns[0])} was read as the budgets. {cure}")
    if rows and "supply" not in by_row:
        reading.warn(f'{draft.rows.place(rows[-1])} was read as a buyer. If it is the supply, name it "supply".')
    if columns and "budget" not in by_column:
        cure = f'use {offer_as_budgets(draft.columns, columns[-1])} or name it "budget"'
        reading.warn(f"{draft.columns.place(columns[-1])} was read as a good. If it is the budget, {cure}.")


def _holds_money(draft: Draft, column: int, reading: Reading) -> bool:
    """Whether every buyer has a number in `column`, with a mean above all other values, as a good seldom has."""
    if reading.options.columns is not None or len(draft.columns) < 3:
        return False
    money, (_, goods, values) = draft.transposed().row(column).astype(float), draft.entries()
    return bool(money.mean() > values[goods != column].astype(float).max(initial=0))


def _take_amounts(draft: Draft, roles: list[Role], wanted: Role, reading: Reading) -> Draft:
    """Move the row named `wanted` to the columns' amounts."""
    found = [k for k, each in enumerate(roles) if each == wanted]
    is_chosen = wanted == "budget" and reading.options.budget_column and draft.layout != "long table"
    if isinstance(draft.values, Entries) and not is_chosen:  # among thousands of titles, one may well be "Budget"
        found = [k for k in found if 2 * np.count_nonzero(draft.values.rows == k) >= len(draft.columns)]
    if not found:
        return draft
    if len(found) > 1 or draft.columns.amounts is not None:
        raise reading.error(f"the {wanted} is given twice. Remove or rename one.", draft.rows.place(found[-1]))
    reading.note(f"{PLURAL[wanted]} from {draft.rows.place(found[0])}", routine=True)
    return replace(draft.without_rows(found), columns=replace(draft.columns, amounts=draft.row(found[0])))
