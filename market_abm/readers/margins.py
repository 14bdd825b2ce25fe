"""The rows and columns of a table that are no buyers or goods: budgets, supplies and totals."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from market_abm.errors import InputError
from market_abm.readers.draft import Axis, Draft, Entries, is_empty
from market_abm.readers.headings import Role, hints_at, mentions_total, role
from market_abm.readers.options import setting
from market_abm.readers.reading import Reading

_ROUNDING = 0.01  # a spreadsheet adds up values that it shows and saves rounded
_CONVINCING_CELLS = 6  # fewer cells often add up by chance, as in 1,2 / 2,1 / 3,3
_CONVINCING_MEANS = 12  # a buyer halfway between a few others is a textbook case
_BUDGET = re.compile(r"budgets?(?:\s*[(\[].*)?")


def without_margins(draft: Draft, reading: Reading) -> Draft:
    """`draft`, with buyers in rows, after budgets and supplies have moved to its axes and totals are dropped."""
    by_row, by_column = ([role(name) for name in axis.names or ()] for axis in (draft.rows, draft.columns))
    if draft.layout != "long table":  # whose headings say which names are buyers and which are goods
        if reading.options.goods_in_rows is None:
            _check_orientation(draft, reading)
        _settle_synonyms(draft, by_row, by_column, reading)
    draft = _take_amounts(draft, by_row, "supply", reading)
    draft = _take_amounts(draft.transposed(), by_column, "budget", reading).transposed()
    if reading.options.totals == "keep":
        return draft
    return _drop_totals(_drop_totals(draft, reading).transposed(), reading).transposed()


def _check_orientation(draft: Draft, reading: Reading) -> None:
    for axis, stray, is_stray in (
        (draft.rows, "budget", _BUDGET.fullmatch),
        (draft.columns, "supply", "supply".__eq__),
    ):
        for k in (k for k, name in enumerate(axis.names or ()) if is_stray(name.lower())):
            raise reading.error(
                f"a {stray} {axis.unit or 'key'} here suggests that goods are in rows. Use "
                f"{setting('goods_in_rows', 'true')} if they are, or {setting('goods_in_rows', 'false')} if this is a "
                "name like any other.",
                axis.place(k),
            )


def _settle_synonyms(draft: Draft, by_row: list[Role], by_column: list[Role], reading: Reading) -> None:
    """Give "Stock" and "Income" the roles of supply and budget if the cell where they cross is empty, or remark."""

    def candidates(axis: Axis, roles: list[Role], wanted: Role) -> list[int]:
        if wanted in roles:
            return [roles.index(wanted)]
        return [k for k, name in enumerate(axis.names or ()) if hints_at(name, wanted)]

    rows, columns = candidates(draft.rows, by_row, "supply"), candidates(draft.columns, by_column, "budget")
    corners = [(i, j) for i in rows[:8] for j in np.array(columns, int)[is_empty(draft.row(i)[columns])]]
    if len(corners) == 1:
        by_row[corners[0][0]], by_column[corners[0][1]] = "supply", "budget"
    for axis, roles, found, noun, wanted in (
        (draft.rows, by_row, rows, "buyer", "supply"),
        (draft.columns, by_column, columns, "good", "budget"),
    ):
        if found and wanted not in roles:
            reading.note(f'{axis.place(found[-1])} read as a {noun} (if it is the {wanted}, name it "{wanted}")')


def _take_amounts(draft: Draft, roles: list[Role], wanted: Role, reading: Reading) -> Draft:
    """Move the row named `wanted` to the columns' amounts."""
    found = [k for k, each in enumerate(roles) if each == wanted]
    if isinstance(draft.values, Entries):  # among thousands of titles, one may well be "Budget"
        found = [k for k in found if 2 * np.count_nonzero(draft.values.rows == k) >= len(draft.columns)]
    if not found:
        return draft
    if len(found) > 1 or draft.columns.amounts is not None:
        raise reading.error(f"the {wanted} is given twice. Remove or rename one.", draft.rows.place(found[-1]))
    reading.note(f"{'budgets' if wanted == 'budget' else 'supplies'} from {draft.rows.place(found[0])}")
    return replace(draft.without_rows(found), columns=replace(draft.columns, amounts=draft.row(found[0])))


def _drop_totals(draft: Draft, reading: Reading) -> Draft:
    axis, drop = draft.rows, reading.options.totals == "drop"
    labelled = [k for k, name in enumerate(axis.names or ()) if role(name) == "total"]
    labelled += _worded_totals(draft, labelled, reading)
    if labelled:
        rest = draft.without_rows(labelled)
        for k in labelled:
            if not drop and not _summarises(draft.row(k), rest):
                raise _doubt("the name says total, but the numbers are not the totals of the others", k, draft, reading)
    elif len(axis) > 1 and not isinstance(draft.values, Entries) and _last_is_sum(draft.values):
        last = len(axis) - 1
        unnamed = axis.names is not None and axis.names[last] in ("", "All") and any(axis.names[:last])
        if not (drop or unnamed):
            if not _is_convincing(draft.values[:last]):
                return draft
            raise _doubt("its numbers are the sums of the others", last, draft, reading)
        labelled, rest = [last], draft.without_rows([last])
    elif axis.names and not isinstance(draft.values, Entries) and _last_is_mean(draft.values):
        if not drop:
            raise _doubt("its numbers are the means of the others", len(axis) - 1, draft, reading)
        labelled, rest = [len(axis) - 1], draft.without_rows([len(axis) - 1])
    else:
        return draft
    more = f" and {len(labelled) - 1:,} more" if len(labelled) > 1 else ""
    reading.note(f"totals in {axis.place(labelled[0])}{more} ignored")
    return rest


def _worded_totals(draft: Draft, labelled: list[int], reading: Reading) -> list[int]:
    """Rows such as "Class average". "Mean Girls" is named alike, so the numbers decide."""
    names = draft.rows.names or []
    if draft.layout == "long table":
        return []
    ends = sorted({*range(len(names))[:1], *range(len(names))[-4:]} - {*labelled})
    worded = [k for k in ends if mentions_total(names[k])]
    if not worded:
        return []
    rest = draft.without_rows(labelled + worded)
    found = [
        k for k in worded if len(rest.rows) > 1 and not is_empty(draft.row(k)).all() and _summarises(draft.row(k), rest)
    ]
    for k in (k for k in worded if k not in found):
        reading.note(f"{draft.rows.place(k)} read as values, since it is not the sum or mean of the others")
    return found


def _summarises(row: np.ndarray, rest: Draft) -> bool:
    """Whether the filled cells of `row` are the sums or the means of the columns of `rest`."""
    _, columns, values = rest.entries()
    sums = np.bincount(columns, values.astype(float), len(rest.columns))
    counts = np.bincount(columns, minlength=len(rest.columns))
    filled = ~is_empty(row)
    return any(
        np.allclose(row[filled].astype(float), summary[filled], rtol=_ROUNDING, atol=0)
        for summary in (sums, sums / np.maximum(counts, 1), sums / max(len(rest.rows), 1))
    )


def _last_is_sum(values: np.ndarray) -> bool:
    # A few columns rule out nearly every table, which spares a large one the copy.
    for part in (values[:, :8], values):
        numbers = np.nan_to_num(part.astype(float))
        if not np.allclose(numbers[-1], numbers[:-1].sum(axis=0), rtol=1e-9, atol=0):
            return False
    return bool(numbers[-1].any())


def _last_is_mean(values: np.ndarray) -> bool:
    if len(values) < 4:
        return False
    for part in (values[:, :8], values):
        numbers = np.nan_to_num(part.astype(float))
        if not np.allclose(numbers[-1], numbers[:-1].mean(axis=0), rtol=1e-6, atol=0):
            return False
    varied = np.count_nonzero(numbers[:-1] != numbers[-1])
    return bool(varied >= _CONVINCING_MEANS and np.ptp(numbers[-1]) > 0)


def _is_convincing(above: np.ndarray) -> bool:
    addends = np.count_nonzero(np.nan_to_num(above.astype(float)), axis=0)
    return bool(addends[addends > 1].sum() >= _CONVINCING_CELLS)


def _doubt(cause: str, position: int, draft: Draft, reading: Reading) -> InputError:
    return reading.error(
        f"{cause}. Use {setting('totals', 'drop')} to leave it out, or {setting('totals', 'keep')} to read it as "
        "values.",
        draft.rows.place(position),
    )
