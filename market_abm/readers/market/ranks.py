"""Ranks, which run the other way from values: read as they stand, they make each first choice worth least."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from market_abm.readers.draft import Draft, Entries
from market_abm.readers.options import setting
from market_abm.readers.reading import Reading

_RANK = re.compile(r"(?<![a-z])rank(?:s|ed|ing)?(?![a-z])", re.IGNORECASE)
_SAMPLE_BUYERS = 200
_FEWEST_RANKS = 9  # 1,2,3 above 3,2,1 is a textbook case
_FEWEST_UNNAMED_BUYERS = 10  # and so is any small matrix without names
_ORDERLY_SHARE = 0.9  # of the buyers, since a few fill in any form wrongly


def settle_ranks(draft: Draft, reading: Reading) -> None:
    """Turn ranks into points, in place, if the option says so. Without it, warn of numbers that look like ranks."""
    if reading.options.ranks:
        _to_points(draft.numbers, reading)
    elif reading.options.ranks is None and not draft.literal and not reading.wanted and _look_like_ranks(draft):
        reading.warn(
            "the numbers look like ranks, but were read as values, so each buyer's first choice is worth least. Use "
            f"{setting('ranks', 'true')} to turn them into points, or {setting('ranks', 'false')} if they are values."
        )


def _to_points(numbers: np.ndarray, reading: Reading) -> None:
    """The last rank gets 1 point and each better one a point more, which is Borda's count. No rank stays 0."""
    ranked = numbers.astype(float) > 0
    if ranked.any():
        last = numbers[ranked].max()
        numbers[ranked] = last + 1 - numbers[ranked]
        reading.note(f"ranks turned into points, from {float(last):g} for rank 1 down to 1", routine=True)


def _look_like_ranks(draft: Draft) -> bool:
    """Whether the headings speak of ranks, or the buyers each use 1, 2, 3 and so on once."""
    headings = [draft.heading] if draft.layout == "long table" else draft.columns.names or [""]
    if all(map(_RANK.search, headings)):
        return True
    if draft.columns.shown is None and len(draft.rows) < _FEWEST_UNNAMED_BUYERS:
        return False
    if isinstance(draft.values, Entries):
        draft = replace(draft, values=draft.values.where(draft.values.rows < _SAMPLE_BUYERS))
    rows = (draft.row(k).astype(float) for k in range(min(len(draft.rows), _SAMPLE_BUYERS)))
    answers = [np.sort(row[row > 0]) for row in rows]
    answers = [answer for answer in answers if len(answer)]
    orders = [len(answer) for answer in answers if np.array_equal(answer, np.arange(1, len(answer) + 1))]
    is_usual = len(orders) >= _ORDERLY_SHARE * len(answers)
    return is_usual and sum(count for count in orders if count > 2) >= _FEWEST_RANKS
