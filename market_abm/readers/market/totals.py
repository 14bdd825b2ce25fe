"""Rows and columns of totals or means, which are no buyers or goods."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from market_abm.market.headings import mentions_total, role
from market_abm.readers.draft import Draft, Entries, is_empty
from market_abm.readers.reading import Reading

_MOST_NAMED = 20
_ROUNDING = 0.01  # a spreadsheet adds up values that it shows and saves rounded
_CONVINCING_CELLS = 6  # fewer cells often add up by chance, as in 1,2 / 2,1 / 3,3
_CONVINCING_MEANS = 12  # a buyer halfway between a few others is a textbook case


def without_totals(draft: Draft, reading: Reading) -> Draft:
    """`draft` without its rows of totals. Stops at a row that may be one."""
    axis = draft.rows
    totals = [k for k, name in enumerate(axis.names or ()) if role(name) == "total"]
    totals += _worded_totals(draft, totals, reading)
    if not totals and _last_is_total(draft, reading):
        totals = [len(axis) - 1]
    elif totals and reading.options.totals != "drop":
        rest = draft.without_rows(totals)
        for k in (k for k in totals if not _summarises(draft.row(k), rest)):
            doubt = "the name says total, but the numbers are not the totals of the others"
            raise reading.question(doubt, "totals", axis.place(k))
    if not totals:
        return draft
    more = f" and {len(totals) - _MOST_NAMED:,} more" if len(totals) > _MOST_NAMED else ""
    reading.note(f"totals in {', '.join(map(axis.place, sorted(totals)[:_MOST_NAMED]))}{more} ignored")
    return draft.without_rows(totals)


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


def _last_is_total(draft: Draft, reading: Reading) -> bool:
    """Whether the last row, whose name does not say so, is the sum or the mean of the others."""
    axis, values, drop = draft.rows, draft.values, reading.options.totals == "drop"
    if isinstance(values, Entries) or len(axis) < 2:
        return False
    if (numbers := _if_last_is(np.sum, values, 1e-9)) is not None:
        if drop or (axis.names and axis.names[-1] in ("", "All") and any(axis.names[:-1])):
            return True
        addends = np.count_nonzero(numbers[:-1], axis=0)
        if addends[addends > 1].sum() >= _CONVINCING_CELLS:
            raise reading.question("its numbers are the sums of the others", "totals", axis.place(-1))
    elif axis.names and len(axis) > 3 and (numbers := _if_last_is(np.mean, values, 1e-6)) is not None:
        convincing = np.count_nonzero(numbers[:-1] != numbers[-1]) >= _CONVINCING_MEANS and np.ptp(numbers[-1]) > 0
        if convincing and not drop:
            raise reading.question("its numbers are the means of the others", "totals", axis.place(-1))
        return bool(convincing)
    return False


def _if_last_is(summary: Callable[..., np.ndarray], values: np.ndarray, tolerance: float) -> np.ndarray | None:
    """`values` as floats, if the last row is the `summary` of the others and not all zero."""
    for part in (values[:, :8], values):  # a few columns rule out nearly every table, which spares a large one the copy
        numbers = np.nan_to_num(part.astype(float))
        if not np.allclose(numbers[-1], summary(numbers[:-1], axis=0), rtol=tolerance, atol=0):
            return None
    return numbers if numbers[-1].any() else None
