"""Turn the many forms of valuations, budgets and names into checked arrays."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse

from market_abm import limits
from market_abm.errors import InputError, counted, listed, quoted, suggestion
from market_abm.market.doubtful_columns import check_frame, is_frame
from market_abm.numeric import amount, to_fraction

Names = tuple[str, ...]
Unrounded = dict[tuple[int, ...], Fraction]
"""The entries, by position, that no float spells exactly, such as 1/3."""


@dataclass(frozen=True)
class SparseFractions:
    """A sparse matrix with the fractions that its floats round, since SciPy can store only the floats."""

    floats: Any
    unrounded: Unrounded

    @property
    def shape(self) -> tuple[int, int]:
        return self.floats.shape


def check_size(buyers: int, goods: int, values: int) -> None:
    """Refuse a market that is empty or past the limits, before any memory is spent on it."""
    if buyers == 0 or goods == 0:
        raise InputError("valuations: the table is empty. Give a row for each buyer and a column for each good.")
    for count, most, what in (
        (buyers, limits.MAX_BUYERS, "buyers"),
        (goods, limits.MAX_GOODS, "goods"),
        (values, limits.MAX_VALUES, "values"),
    ):
        if count > most:
            raise InputError(f"The market has {count:,} {what}, past the limit of {most:,}. Use a smaller market.")


def unlabel(valuations: Any) -> tuple[Any, list[Any] | None, list[Any] | None]:
    """A matrix or list of rows, then the buyers' and goods' names if `valuations` carries them."""
    if is_frame(valuations):
        check_frame(valuations)
        buyers, goods = (
            None if type(axis).__name__ == "RangeIndex" and axis.start == 0 and axis.step == 1 else list(axis)
            for axis in (valuations.index, valuations.columns)
        )
        return valuations.to_numpy(), buyers, goods
    if isinstance(valuations, Mapping) and not sparse.issparse(valuations):
        for buyer, row in valuations.items():
            if not isinstance(row, Mapping):
                raise InputError(f"valuations, buyer {quoted(buyer)}: expected {{good: value}}. Name each good.")
        names = list(dict.fromkeys(good for row in valuations.values() for good in row))
        check_size(len(valuations), len(names), len(valuations) * len(names))
        return [[row.get(good, 0) for good in names] for row in valuations.values()], list(valuations), names
    return valuations, None, None


def shape_of(table: Any) -> tuple[int, int]:
    """Buyers and goods in a matrix or list of rows, which must not be ragged."""
    cure = "Give a row for each buyer, such as [[8, 4], [2, 6]]."
    if hasattr(table, "shape"):
        if len(table.shape) != 2:
            raise InputError(f"valuations: expected 2 dimensions and found {len(table.shape)}. {cure}")
        rows, columns = table.shape
    else:
        if not _is_list(table) or not all(_is_list(row) for row in table):
            raise InputError(f"valuations: expected a list of rows. {cure}")
        rows, columns = len(table), len(table[0]) if len(table) else 0
        for number, row in enumerate(table, start=1):
            if len(row) != columns:
                raise InputError(
                    f"valuations, row {number}: it has {counted(len(row), 'value')} and row 1 has {columns}. "
                    "Give every buyer a value for every good, with 0 for a good it does not want."
                )
    check_size(rows, columns, table.nnz if sparse.issparse(table) else rows * columns)
    return rows, columns


def names_of(given: Any, count: int, noun: str) -> Names:
    """Distinct names for `count` buyers or goods; "Buyer 1", "Buyer 2" and so on if none are given."""
    if given is None:
        return tuple(f"{noun.title()} {k}" for k in range(1, count + 1))
    if isinstance(given, str | set | frozenset) or not hasattr(given, "__len__") or len(given) != count:
        raise InputError(f"{noun}s: the valuations have {counted(count, noun)}. Give a list with one name for each.")
    names = tuple(map(str, given))
    if len(set(names)) != count:
        raise InputError(f"{noun}s: more than one is named {listed(_repeated(names))}. Give each {noun} its own name.")
    for position, name in enumerate(names, start=1):
        if not name.strip() or "\0" in name or name.encode(errors="replace").decode() != name:
            raise InputError(f"{noun}s, name {position}: {quoted(name)} is blank or is not text. Give it a name.")
    return names


def matrix_of(table: Any, buyers: Names, goods: Names) -> tuple[Any, Unrounded]:
    """A read-only float matrix, dense or CSR."""

    def place(row: int, column: int) -> str:
        return f"valuations, row {row + 1} ({quoted(buyers[row])}), column {column + 1} ({quoted(goods[column])})"

    if isinstance(table, SparseFractions):
        return matrix_of(table.floats, buyers, goods)[0], table.unrounded
    if not sparse.issparse(table):
        return _floats(table, (len(buyers), len(goods)), place, zero=True)
    if table.dtype.kind not in "iufb":
        raise InputError(f"valuations: the matrix holds {table.dtype} entries. Use real numbers.")
    matrix = sparse.csr_array(table, dtype=np.float64, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    for (entry,) in _suspects(matrix.data, zero=True):
        row = int(np.searchsorted(matrix.indptr, entry, side="right")) - 1
        amount(matrix.data[entry], place(row, matrix.indices[entry]))
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    return frozen(matrix), {}


def in_order(given: Any, names: Names, key: str, noun: str) -> Any:
    """The values of a mapping or a pandas Series, in the order of `names`."""
    if hasattr(given, "to_numpy") and (given.ndim != 1 or type(given.index).__name__ == "RangeIndex"):
        return given.to_numpy()
    if twice := _repeated(str(name) for name, _ in given.items()):
        raise InputError(f"{key}: {quoted(twice[0])} is given more than once. Give each {noun} one number.")
    given = {str(name): value for name, value in given.items()}
    for name in sorted(given.keys() - set(names)):
        raise InputError(f"{key}: there is no {noun} {quoted(name)}. {suggestion(name, names)}")
    if missing := [name for name in names if name not in given]:
        raise InputError(f"{key}: nothing is given for {listed(missing)}. Give a number for every {noun}.")
    return [given[name] for name in names]


def vector_of(given: Any, names: Names, key: str, noun: str, *, zero: bool) -> tuple[np.ndarray, Unrounded]:
    """One number for each name, from a single number, a list in order, or a mapping by name."""
    if isinstance(given, Mapping) or hasattr(given, "to_numpy"):
        given = in_order(given, names, key, noun)
    elif not _is_list(given):
        number = amount(given, key, zero=zero)
        exact = to_fraction(float(number)) == number
        given = np.full(len(names), float(number)) if exact else [number] * len(names)
    if len(given) != len(names) or getattr(given, "ndim", 1) != 1:
        raise InputError(
            f"{key}: found {counted(len(given), 'number')} for {counted(len(names), noun)}. "
            f"Give a flat list with one for each {noun}, or a single number for all."
        )
    return _floats(given, (len(names),), lambda k: f"{key}, entry {k + 1} ({quoted(names[k])})", zero=zero)


def lossless(floats: Any, unrounded: Unrounded) -> Any:
    """Numbers in a form that reads back the same, and as sparse as they were."""
    if not unrounded:
        return floats
    return SparseFractions(floats, unrounded) if sparse.issparse(floats) else with_fractions(floats, unrounded)


def with_entry(numbers: Any, position: tuple[int, ...], number: Fraction) -> Any:
    """A copy of what `lossless` gave, with one number changed."""
    fits = to_fraction(float(number)) == number
    if isinstance(numbers, np.ndarray):
        changed = numbers.copy() if fits else numbers.astype(object)
        changed[position] = number
        return changed
    if not isinstance(numbers, SparseFractions):
        numbers = SparseFractions(numbers, {})
    floats = numbers.floats.tolil()
    floats[position] = float(number)
    unrounded = {place: fraction for place, fraction in numbers.unrounded.items() if place != position}
    if not fits and math.prod(floats.shape) <= limits.MAX_EXACT_VALUES:  # a larger market runs only in floats
        unrounded[position] = number
    return lossless(floats, unrounded)


def with_fractions(floats: Any, unrounded: Unrounded) -> np.ndarray:
    """The same numbers as a dense array of `Fraction`."""
    exact = np.frompyfunc(to_fraction, 1, 1)(floats.toarray() if sparse.issparse(floats) else floats)
    for position, number in unrounded.items():
        exact[position] = number
    return frozen(exact)


def frozen(array: Any) -> Any:
    """An array or a CSR matrix, made read-only."""
    for part in [array] if isinstance(array, np.ndarray) else [array.data, array.indices, array.indptr]:
        part.flags.writeable = False
    return array


def _repeated(names: Iterable[str]) -> list[str]:
    return [name for name, times in Counter(names).items() if times > 1]


def _is_list(given: Any) -> bool:
    if isinstance(given, np.ndarray):
        return given.ndim > 0
    return isinstance(given, Sequence) and not isinstance(given, str | bytes)


def _floats(
    given: Any, shape: tuple[int, ...], place: Callable[..., str], *, zero: bool
) -> tuple[np.ndarray, Unrounded]:
    unrounded: Unrounded = {}
    if np.ma.is_masked(given):
        raise InputError(f"{place(*np.argwhere(given.mask)[0])}: the value is masked. Fill it in, with 0 for none.")
    if isinstance(given, np.ndarray) and given.dtype.kind in "iufb":
        floats = np.array(given, dtype=np.float64, order="C") + 0.0  # adding 0 turns -0.0 into 0.0
    else:
        floats = np.empty(shape)
        for position in np.ndindex(shape):
            value = given[position[0]] if len(shape) == 1 else given[position[0]][position[1]]
            if type(value) is float or (type(value) is int and abs(value) < 2**53):
                floats[position] = value + 0.0
                continue
            number = amount(value, place(*position), zero=zero)
            floats[position] = float(number)
            if to_fraction(float(number)) != number:
                unrounded[position] = number
    for suspect in _suspects(floats, zero=zero):
        amount(floats[tuple(suspect)], place(*suspect), zero=zero)
    return frozen(floats), unrounded


def _suspects(floats: np.ndarray, *, zero: bool) -> np.ndarray:
    """Positions worth showing to `amount`, which words the refusal."""
    fine = (floats >= limits.SMALLEST_NUMBER) & (floats <= limits.LARGEST_NUMBER)
    if zero:
        fine |= floats == 0
    return np.empty((0, floats.ndim), dtype=int) if fine.all() else np.argwhere(~fine)
