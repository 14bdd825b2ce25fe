"""Columns of a table that may be no goods: ids, and facts about the buyer such as an age.

The readers of files and `Market(frame)` both ask here, so that they doubt the same columns in the same words.
"""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from market_abm import limits
from market_abm.errors import InputError, TableWarning, listed, quoted
from market_abm.market.headings import describes_buyer, hints_at, names_ids, names_rows, role, survey_columns

_SAMPLE_CELLS = 200_000
_FEWEST_UNNAMED_ROWS = 10  # a small matrix without headings is a textbook case, in which any numbers may be meant
_FAR_BELOW = 10  # a cheap good is common, and takes little money if it is none
_MOST_DOUBTS = 8
_BIDDING_ROUNDS = 100


def doubtful_goods(
    values: np.ndarray, goods: Sequence[str] | None, budgets: Any = None, supplies: Any = None
) -> dict[int, str]:
    """For each column that may be no good, by position, the rest of a sentence that says why and what is at stake."""
    if len(values) < (2 if goods else _FEWEST_UNNAMED_ROWS) or values.shape[1] < 2:
        return {}
    chosen = slice(None, None, min(values.size // _SAMPLE_CELLS, len(values) // 20) + 1)
    sample = np.nan_to_num(values[chosen].astype(float)).clip(0, limits.LARGEST_NUMBER)
    unlike = unlike_columns(sample)
    reasons = {
        k: "its heading suggests a fact about the buyer" for k, g in enumerate(goods or ()) if describes_buyer(g)
    }
    for k in unlike:
        others = _span(np.delete(sample, unlike, axis=1))
        reasons[k] = f"its numbers ({_span(sample[:, k])}) are unlike those of the other goods ({others})"
    if not reasons:
        return {}
    money = np.ones(len(sample)) if budgets is None else budgets[chosen].astype(float)
    shares = _money_shares(sample * (1 if supplies is None else supplies.astype(float)), money)
    return {
        k: f"was read as a good, but {reasons[k]}. It takes about {shares[k]:.0%} of the money."
        for k in sorted(sorted(reasons, key=lambda k: -shares[k])[:_MOST_DOUBTS])
    }


def unlike_columns(values: np.ndarray) -> list[int]:
    """The columns whose positive numbers lie clear of those in the largest group of columns that overlap."""
    counts = np.count_nonzero(values > 0, axis=0)
    columns = np.flatnonzero(counts)
    ordered = np.sort(np.where(values > 0, values, np.inf), axis=0)
    lows, middles, highs = (
        ordered[np.rint(share * (counts[columns] - 1)).astype(int), columns] for share in (0.25, 0.5, 0.9)
    )
    order = np.argsort(middles, kind="stable")
    below, above = np.maximum.accumulate(highs[order]), np.minimum.accumulate(lows[order][::-1])[::-1]
    clearance = 1 + 3 / np.sqrt(counts[columns[order]])  # few numbers may lie apart by chance
    groups = np.split(order, np.flatnonzero(above[1:] > clearance[1:] * below[:-1]) + 1)
    usual = max(groups, key=len)
    if len(usual) < 2:
        return []
    is_apart = (lows > highs[usual].max()) | (_FAR_BELOW * highs < lows[usual].min())
    return columns[is_apart].tolist()


def is_frame(given: Any) -> bool:
    return hasattr(given, "columns") and hasattr(given, "index")


def check_frame(frame: Any) -> None:
    """Refuse a DataFrame that is surely not a matrix of values, and warn of columns that may be no goods."""
    headings = [str(heading) for heading in frame.columns]
    roles = [role(heading) for heading in headings]
    is_numeric = [dtype.kind in "iufb" for dtype in frame.dtypes]
    is_named = not all(heading.isdigit() for heading in headings)
    advice = "Use read_market(frame), which reads a table as the command line does."
    named = [*(str(name) for name in frame.index.names if name is not None), *headings]
    if {"buyer", "good", "value"} <= set(map(role, named)):
        raise InputError(f"valuations: the headings {listed(named)} are those of a long table. {advice}")
    survey = survey_columns(headings)
    labels = [
        heading
        for k, heading in enumerate(headings)
        if k in survey or names_ids(heading) or heading == "Unnamed: 0" or (names_rows(heading) and not is_numeric[k])
    ]
    if labels:
        raise InputError(f"valuations: {listed(labels)} would be read as goods. {advice}")
    if not all(is_numeric) or not frame.size or "budget" in roles:
        return  # `Market` refuses a budget column, and reads or refuses text such as "1/3"
    values = frame.to_numpy(float, na_value=0)
    doubts = doubtful_goods(values, headings if is_named else None)
    for k, heading in enumerate(headings):
        if roles[k] in ("index", "total") or hints_at(heading, "budget") or (k == 0 and roles[k] in ("buyer", "name")):
            doubts.setdefault(k, "was read as a good, but its heading suggests otherwise.")
    problems = [f"column {quoted(headings[k])} {doubt} If it is no good, drop it." for k, doubt in doubts.items()]
    problems += [
        f"row {quoted(name)} was read as a buyer. If it is none, drop it."
        for name in frame.index[-3:]
        if role(str(name)) in ("total", "supply")
    ]
    if _begins_with_keys(values):
        problems.append(f"the first two columns were read as goods, but may hold ids of buyers and goods. {advice}")
    for problem in problems:
        warnings.warn(f"valuations: {problem}", TableWarning, stacklevel=4)


def _begins_with_keys(values: np.ndarray) -> bool:
    """Whether the first two of three or four columns are whole numbers that recur, but never as a pair."""
    if values.shape[1] not in (3, 4) or len(values) < 20:
        return False
    keys = values[:_SAMPLE_CELLS, :2]
    recur = any(2 * len(np.unique(key)) <= len(key) for key in keys.T)
    return recur and bool((keys == np.floor(keys)).all()) and len(np.unique(keys, axis=0)) == len(keys)


def _money_shares(values: np.ndarray, budgets: np.ndarray) -> np.ndarray:
    """Roughly each good's share of the money at the linear equilibrium, by proportional response."""
    gains = values
    with np.errstate(all="ignore"):  # buyers and goods without a value give 0 / 0
        for _ in range(_BIDDING_ROUNDS):
            bids = np.nan_to_num(gains / gains.sum(axis=1, keepdims=True)) * budgets[:, None]
            gains = values * np.nan_to_num(bids / bids.sum(axis=0))
        return np.nan_to_num(bids.sum(axis=0) / bids.sum())


def _span(numbers: np.ndarray) -> str:
    least, most = numbers[numbers > 0].min(), numbers.max()
    return f"{least:g}" if least == most else f"{least:g} to {most:g}"
