"""The header of a survey tool's export, which may take several rows."""

from __future__ import annotations

import re
from itertools import accumulate, takewhile
from typing import NamedTuple

from market_abm.market.headings import role, survey_columns
from market_abm.readers.cells import is_number
from market_abm.readers.draft import Row

_MOST_ROWS = 3
_NO_LABEL = re.compile(r'\{"ImportId".*|(?:Open-Ended )?Response|')


class SurveyHeader(NamedTuple):
    """`rows` are its positions in the sample, `codes` its first row, and `fixed` the columns that the tool adds."""

    rows: range
    headings: list[str]
    codes: list[str]
    fixed: set[int]


def survey_header(sample: list[Row]) -> SurveyHeader | None:
    """The header at the top of `sample`, if a survey tool wrote it."""
    rows = [cells for _, cells in sample[: 2 * _MOST_ROWS]]
    start = next((k for k, cells in enumerate(rows[:_MOST_ROWS]) if survey_columns(cells)), None)
    if start is None:
        return None
    codes, fixed = rows[start], survey_columns(rows[start])

    def is_heading(cells: list[str]) -> bool:
        """A response has dates and counts in the fixed columns, or at least some numbers among its answers."""
        is_dated = any(cell[:1].isdigit() for k, cell in enumerate(cells) if k in fixed)
        return not is_dated and not any(map(is_number, cells[1:]))

    below = list(takewhile(is_heading, rows[start + 1 : start + _MOST_ROWS]))
    labels = (below[0] + [""] * len(codes))[: len(codes)] if below else [""] * len(codes)
    return SurveyHeader(range(start, start + 1 + len(below)), _headings(codes, labels, fixed), codes, fixed)


def _headings(codes: list[str], labels: list[str], fixed: set[int]) -> list[str]:
    """The shortest names that tell the questions apart: "tea", "Your value - tea", or "Q1_1 Your value - tea"."""
    questions = list(accumulate(codes, lambda left, code: str(code or left)))  # one may span several columns
    labelled = [k for k, label in enumerate(labels) if not (k in fixed or role(codes[k]) or _NO_LABEL.fullmatch(label))]
    for name in (lambda k: labels[k].rpartition(" - ")[2], labels.__getitem__, lambda k: f"{questions[k]} {labels[k]}"):
        names = {k: name(k) for k in labelled}
        headings = [names.get(k, code) for k, code in enumerate(codes)]
        if len(set(names.values())) == len(names):
            break
    return headings
