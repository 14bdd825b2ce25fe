"""The rows and columns of a table that are no buyers or goods: budgets, supplies and totals."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from market_abm.errors import InputError
from market_abm.readers.draft import Draft, Entries, is_empty
from market_abm.readers.headings import Role, role
from market_abm.readers.options import setting
from market_abm.readers.reading import Reading

_ROUNDING = 0.01  # a spreadsheet adds up values that it shows and saves rounded
_CONVINCING_CELLS = 6  # fewer cells often add up by chance, as in 1,2 / 2,1 / 3,3


def without_margins(draft: Draft, reading: Reading) -> Draft:
    """`draft`, with buyers in rows, after budgets and supplies have moved to its axes and totals are dropped."""
    by_row, by_column = ([role(name) for name in axis.names or ()] for axis in (draft.rows, draft.columns))
    if reading.options.goods_in_rows is None and not isinstance(draft.values, Entries):
        for axis, stray in ((draft.rows, "budget"), (draft.columns, "supply")):
            for k in (k for k, name in enumerate(axis.names or ()) if name.lower().removesuffix("s") == stray):
                raise reading.error(
                    f"a {stray} {axis.unit} suggests that goods are in rows. Use {setting('goods_in_rows', 'true')} if "
                    f"they are, or {setting('goods_in_rows', 'false')} if this is a name like any other.",
                    axis.place(k),
                )
    draft = _take_amounts(draft, by_row, "supply", reading)
    draft = _take_amounts(draft.transposed(), by_column, "budget", reading).transposed()
    if reading.options.totals == "keep":
        return draft
    return _drop_totals(_drop_totals(draft, reading).transposed(), reading).transposed()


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
    else:
        return draft
    more = f" and {len(labelled) - 1:,} more" if len(labelled) > 1 else ""
    reading.note(f"totals in {axis.place(labelled[0])}{more} ignored")
    return rest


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


def _is_convincing(above: np.ndarray) -> bool:
    addends = np.count_nonzero(np.nan_to_num(above.astype(float)), axis=0)
    return bool(addends[addends > 1].sum() >= _CONVINCING_CELLS)


def _doubt(cause: str, position: int, draft: Draft, reading: Reading) -> InputError:
    return reading.error(
        f"{cause}. Use {setting('totals', 'drop')} to leave it out, or {setting('totals', 'keep')} to read it as "
        "values.",
        draft.rows.place(position),
    )
