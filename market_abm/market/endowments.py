"""Check the endowments of an exchange economy."""

from __future__ import annotations

from collections import defaultdict
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from market_abm.errors import InputError, listed, quoted, suggestion
from market_abm.market import inputs
from market_abm.market.inputs import Names, Unrounded
from market_abm.numeric import amount


class Labelled(NamedTuple):
    """A table as it was read from a file, with the names of its rows and columns if it has any."""

    table: Any
    buyers: Any
    goods: Any


def endowments_of(given: Any, buyers: Names, goods: Names) -> tuple[Any, Unrounded]:
    """A read-only matrix of units, from one number for all or from any form that valuations may take."""
    try:
        matrix, unrounded = inputs.matrix_of(_in_order(given, buyers, goods), buyers, goods)
    except InputError as error:
        raise InputError(str(error).replace("valuations", "endowments", 1)) from None
    if unowned := [goods[good] for good in np.flatnonzero(np.ones(len(buyers)) @ matrix == 0)]:
        raise InputError(f"endowments: nobody owns any of {listed(unowned)}. Give someone some, or drop the good.")
    return matrix, unrounded


def _in_order(given: Any, buyers: Names, goods: Names) -> Any:
    if isinstance(given, str) and any(map(str.isalpha, given.replace("e", ""))):
        raise InputError(f"valuations: {quoted(given)} is not a number. In a scenario, name a file as endowments_file.")
    if np.isscalar(given):
        inputs.check_size(len(buyers), len(goods), len(buyers) * len(goods))
        number = amount(given, "valuations")
        return np.full((len(buyers), len(goods)), number if isinstance(given, str | Fraction) else float(number))
    table, owners, owned = given if isinstance(given, Labelled) else inputs.unlabel(given)
    height, width = inputs.shape_of(table)
    rows, columns = _places(owners, height, buyers, "buyer"), _places(owned, width, goods, "good")
    if rows == list(range(len(buyers))) and columns == list(range(len(goods))):
        return table
    if sparse.issparse(table):
        cells = table.tocoo()
        places = (np.take(rows, cells.row), np.take(columns, cells.col))
        return sparse.coo_array((cells.data, places), shape=(len(buyers), len(goods)))
    inputs.check_size(len(buyers), len(goods), len(buyers) * len(goods))
    whole = np.zeros((len(buyers), len(goods)), dtype=getattr(table, "dtype", object))
    whole[np.ix_(rows, columns)] = table
    return whole


def _places(labels: list[Any] | None, count: int, names: Names, noun: str) -> list[int]:
    """Where each row or column belongs. Those that have names may come in any order, and may leave some out."""
    if labels is None:
        if count != len(names):
            raise InputError(
                f"valuations: found {count:,} {noun}s, and the market has {len(names):,}. Give a row for each buyer "
                "and a column for each good."
            )
        return list(range(count))
    positions = {name: place for place, name in enumerate(names)}
    given = inputs.names_of(labels, count, noun)
    exact = [positions.pop(label, None) for label in given]
    # A name in another letter case will do, if it can mean only one of those that are left.
    left = defaultdict(list)
    for name, place in positions.items():
        left[name.casefold()].append(place)
    found = []
    for label, own in zip(given, exact, strict=True):
        matches = left.pop(label.casefold(), []) if own is None else [own]
        if len(matches) != 1:
            raise InputError(f"valuations: there is no {noun} {quoted(label)}. {suggestion(label, names)}")
        found += matches
    return found


def totals(matrix: Any, unrounded: Unrounded, axis: int) -> Any:
    """Sums along an axis: in fractions for a small table, so that 0.1 and 0.2 make 0.3."""
    small = not sparse.issparse(matrix) and (unrounded or matrix.size <= 10_000)
    return (inputs.with_fractions(matrix, unrounded) if small else matrix).sum(axis=axis)
