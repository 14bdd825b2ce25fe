"""NumPy's npy and npz files, checked before memory is spent on them and never unpickled."""

from __future__ import annotations

import io
import math
import warnings
import zipfile
from dataclasses import replace
from typing import IO

import numpy as np
from numpy.lib import format as npy

from market_abm.errors import InputError, listed, quoted
from market_abm.readers.amounts import NumberReader, Place, check_values
from market_abm.readers.draft import Axis, Draft, Entries
from market_abm.readers.duplicates import merge_pairs
from market_abm.readers.reading import Reading

_BESIDE = ("buyers", "goods", "budgets", "supplies")
_LAST_CHARACTER = 0x10FFFF


def read_npy(data: bytes, reading: Reading) -> Draft:
    return _dense(_array(io.BytesIO(data), len(data), reading), reading)


def read_npz(archive: zipfile.ZipFile, reading: Reading) -> Draft:
    """A lone array, a SciPy sparse matrix, or `valuations`, each with optional names, budgets and supplies."""
    members = _Members(archive, reading)
    if "data" in members.unread and "shape" in members.unread:
        draft = _sparse(members, reading)
    else:
        keys = [key for key in members.unread if key not in _BESIDE]
        if "valuations" not in keys and len(keys) != 1:
            held = f"it holds the arrays {listed(members.unread)}" if members.unread else "it holds no array"
            raise reading.error(f"{held}. Save the values as numpy.savez(path, valuations=values).")
        draft = _dense(members.take("valuations" if "valuations" in keys else keys[0]), reading)
    if reading.options.goods_in_rows:
        draft = draft.transposed()
    buyers = _described(draft.rows, members, "buyers", "budgets")
    draft = replace(draft, rows=buyers, columns=_described(draft.columns, members, "goods", "supplies"))
    if ignored := [key for key in members.unread if key != "_is_array"]:
        reading.note(f"array{'s' * (len(ignored) > 1)} {listed(ignored)} ignored")
    return draft.transposed() if reading.options.goods_in_rows else draft


class _Members:
    """The arrays of an npz file, each read when it is asked for."""

    def __init__(self, archive: zipfile.ZipFile, reading: Reading) -> None:
        self.archive, self.reading = archive, reading
        self.unread = {info.filename.removesuffix(".npy"): info for info in archive.infolist()}

    def take(self, key: str) -> np.ndarray:
        if key not in self.unread:
            raise self.damaged(f"the array {quoted(key)} is missing")
        info = self.unread.pop(key)
        with self.archive.open(info) as file:
            return _array(file, info.file_size, self.reading)

    def indices(self, key: str, length: int, most: int) -> np.ndarray:
        return self.checked(self.take(key), key, length, most)

    def checked(self, array: np.ndarray, key: str, length: int, most: int) -> np.ndarray:
        """`array`, if it is `length` whole numbers from 0 to `most`."""
        fits = array.dtype.kind in "iu" and array.shape == (length,)
        if not fits or (length and not 0 <= int(array.min()) <= int(array.max()) <= most):
            raise self.damaged(f"the array {quoted(key)} does not fit the matrix")
        return array.astype(np.int64) if array.dtype != np.int32 else array

    def damaged(self, fault: str) -> InputError:
        return self.reading.error(f"{fault}. Save the matrix again with scipy.sparse.save_npz, in CSR format.")


def _array(file: IO[bytes], size: int, reading: Reading) -> np.ndarray:
    damaged = reading.error("an array in it is damaged or cut short. Save it again with NumPy.")
    try:
        with warnings.catch_warnings(action="ignore"):  # about headers from Python 2
            read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
            shape, fortran_order, dtype = read_header(file)
    except Exception:  # the header is Python source, and its parser fails in many ways
        raise damaged from None
    if dtype.hasobject:
        raise reading.error(
            "it holds pickled Python objects, which are never loaded because they can run code. Save numbers with "
            "astype(float) and names with astype(str)."
        )
    if dtype.kind not in "iufbUS" or len(shape) > 2:
        found = f"{len(shape)} dimensions" if len(shape) > 2 else f"entries of type {quoted(dtype)}"
        raise reading.error(f"an array has {found}. Save real numbers, with a row for each buyer.")
    count = math.prod(shape)
    if min(shape, default=0) < 0 or max(shape, default=0) > 2**40 or dtype.itemsize == 0:
        raise damaged
    reading.check_size(values=count - 1)  # row pointers are one more than the rows
    if count * dtype.itemsize > size - file.tell():
        raise damaged
    contents = file.read(count * dtype.itemsize)
    if len(contents) < count * dtype.itemsize:
        raise damaged
    if dtype.kind == "U" and np.frombuffer(contents, f"{dtype.str[0]}u4").max(initial=0) > _LAST_CHARACTER:
        raise damaged
    return np.frombuffer(contents, dtype).reshape(shape, order="F" if fortran_order else "C")


def _texts(array: np.ndarray) -> list[str]:
    return [item.decode(errors="replace") if isinstance(item, bytes) else str(item) for item in array.ravel().tolist()]


def _numbers(array: np.ndarray, place: Place, reading: Reading) -> np.ndarray:
    if array.dtype.kind in "US":  # the way to keep fractions such as 1/3
        return NumberReader(reading, ",").read(_texts(array), place).reshape(array.shape)
    with np.errstate(all="ignore"):
        return finite(array.astype(float), place, reading)


def finite(numbers: np.ndarray, place: Place, reading: Reading) -> np.ndarray:
    """`numbers`, after the checks for a format that has no empty cells."""
    for position in np.flatnonzero(~np.isfinite(numbers))[:1]:
        raise reading.error(
            f"{numbers.flat[position]} is not a finite number. Replace it, with 0 for no value.", place(position)
        )
    check_values(numbers, place, reading)
    return numbers


def _dense(array: np.ndarray, reading: Reading) -> Draft:
    if array.ndim != 2:
        raise reading.error("the array is not a matrix. Give it a row for each buyer and a column for each good.")
    rows, columns = array.shape
    reading.check_shape(rows, columns, array.size)
    values = _numbers(array, lambda k: f"row {k // columns + 1}, column {k % columns + 1}", reading)
    return Draft("dense array", values, Axis.of(rows, "row"), Axis.of(columns, "column"), literal=True)


def _sparse(members: _Members, reading: Reading) -> Draft:
    form = "".join(_texts(members.take("format"))) if "format" in members.unread else "csr"
    n, m = members.indices("shape", 2, 2**62).tolist()
    data = members.take("data")
    reading.check_shape(n, m, data.size)
    if form not in ("csr", "csc", "coo") or data.ndim != 1:
        raise members.damaged(f"the sparse format {quoted(form)} cannot be read")
    if form == "coo" and "coords" in members.unread:
        coordinates = members.take("coords")
        if coordinates.shape != (2, data.size):
            raise members.damaged('the array "coords" does not fit the matrix')
        rows = members.checked(coordinates[0], "coords", data.size, n - 1)
        columns = members.checked(coordinates[1], "coords", data.size, m - 1)
    elif form == "coo":
        rows, columns = members.indices("row", data.size, n - 1), members.indices("col", data.size, m - 1)
    else:
        major, minor = (n, m) if form == "csr" else (m, n)
        pointers = members.indices("indptr", major + 1, data.size)
        if pointers[0] != 0 or pointers[-1] != data.size or (np.diff(pointers) < 0).any():
            raise members.damaged('the array "indptr" does not fit the matrix')
        rows = np.repeat(np.arange(major, dtype=np.int32), np.diff(pointers))
        columns = members.indices("indices", data.size, minor - 1)
        if form == "csc":
            rows, columns = columns, rows
    values = _numbers(data, lambda k: f"row {rows[k] + 1}, column {columns[k] + 1}", reading)
    return sparse_draft("sparse matrix", Entries(rows, columns, values), (n, m), reading)


def sparse_draft(layout: str, entries: Entries, shape: tuple[int, int], reading: Reading) -> Draft:
    rows, columns = Axis.of(shape[0], "row"), Axis.of(shape[1], "column")
    return Draft(layout, merge_pairs(entries, rows, columns, lambda _: "", reading), rows, columns, literal=True)


def _described(axis: Axis, members: _Members, names: str, amounts: str) -> Axis:
    reading = members.reading
    for key in (names, amounts):
        if key not in members.unread:
            continue
        array = members.take(key)
        if array.size != len(axis) or max(array.shape, default=1) != len(axis):
            raise reading.error(
                f"the array {quoted(key)} has {array.size:,} entries. Give one for each of the {len(axis):,} {names}."
            )
        if key == names:
            axis = replace(axis, names=_texts(array))
        else:
            axis = replace(axis, amounts=_numbers(array.ravel(), lambda k: f"{amounts}, entry {k + 1}", reading))
            reading.note(f"{amounts} from the file")
    return axis
