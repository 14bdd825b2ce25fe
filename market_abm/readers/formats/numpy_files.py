"""NumPy's npy and npz files, checked before memory is spent on them and never unpickled."""

from __future__ import annotations

import io
import json
import math
import sys
import warnings
import zipfile
from collections.abc import Callable
from typing import IO

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from market_abm.errors import listed, quoted, suggestion
from market_abm.readers.cells import Stored
from market_abm.readers.draft import BESIDE, PLURAL, Draft, Entries, Rows
from market_abm.readers.numbers import NumberReader, Place, finite
from market_abm.readers.options import setting
from market_abm.readers.reading import Reading

_MOST_OFFERED = 8
_SAVE_AGAIN = "Save the matrix again with scipy.sparse.save_npz, in CSR format."


def read_npy(data: bytes, reading: Reading) -> Rows | Draft:
    array = _array(io.BytesIO(data), len(data), reading)
    return _listing(array, None, reading) if reading.is_list else _dense(array, reading)


def read_npz(archive: zipfile.ZipFile, reading: Reading) -> Rows | Draft:
    """A lone array, a SciPy sparse matrix, or `valuations`, each with optional names, budgets and supplies."""
    unread = {info.filename.removesuffix(".npy"): info for info in archive.infolist()}

    def take(key: str) -> np.ndarray:
        if key not in unread:
            raise reading.error(f"the array {quoted(key)} is missing. {_SAVE_AGAIN}")
        info = unread.pop(key)
        return _array(archive.open(info), info.file_size, reading)

    keys = [key for key in unread if key not in BESIDE]
    if reading.is_list:
        key, names = PLURAL.get(reading.wanted, "labels"), "buyers" if reading.wanted == "budget" else "goods"
        if key not in unread and len(keys) != 1:
            raise reading.error(f"it has no array of {key}. Save one as numpy.savez(path, {key}={key}).")
        return _listing(take(key if key in unread else keys[0]), take(names) if names in unread else None, reading)
    if "data" in keys and "shape" in keys and reading.options.array is None:
        draft = _sparse(take, keys, reading)
    else:
        draft = _dense(take(_chosen_array(keys, reading)), reading)
    for key in filter(unread.__contains__, BESIDE):
        array = take(key)
        draft.beside[key] = _cells(array) if array.squeeze().ndim < 2 else []
    reading.note_ignored("array", [key for key in unread if key != "_is_array"])
    return draft


def _chosen_array(keys: list[str], reading: Reading) -> str:
    if not keys:
        raise reading.error("it holds no array of values. Save them as numpy.savez(path, valuations=values).")
    if (wanted := reading.options.array) is not None:
        if wanted not in keys:
            raise reading.error(f"there is no array {quoted(wanted)}. {suggestion(wanted, keys)}")
        return wanted
    if reading.is_exchange and "endowments" in keys and len(keys) > 1:
        keys = ["endowments"] if reading.wanted else [key for key in keys if key != "endowments"]
    if "valuations" in keys or len(keys) == 1:
        return "valuations" if "valuations" in keys else keys[0]
    hints = (setting("array", key if key.isidentifier() else json.dumps(key)) for key in keys[:_MOST_OFFERED])
    raise reading.error(f"it holds the arrays {listed(keys)}. Use {' or '.join(hints)} to choose one.")


def _listing(vector: np.ndarray, names: np.ndarray | None, reading: Reading) -> Rows:
    """A second file's rows, from its numbers and the names that may go with them."""
    if vector.squeeze().ndim > 1 or (names is not None and names.size != vector.size):
        raise reading.error(f"expected a vector with one {reading.wanted} in each entry, and as many names if any.")
    columns = [] if names is None else [["name", *_cells(names)]]
    columns.append([reading.wanted, *_cells(vector)])
    return Rows(enumerate(map(list, zip(*columns, strict=True))), headed=True)


def _array(file: IO[bytes], size: int, reading: Reading) -> np.ndarray:
    """Like `numpy.load`, which would allocate whatever the header claims."""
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
    reading.check_size(values=math.prod(shape) - 1)  # row pointers are one more than the rows
    try:
        array = np.ndarray(shape, dtype, file.read(size), order="F" if fortran_order else "C")
    except (TypeError, ValueError):
        raise damaged from None
    if dtype.kind == "U" and array.ravel().view(f"{dtype.str[0]}u4").max(initial=0) > sys.maxunicode:
        raise damaged
    return array


def _cells(array: np.ndarray) -> list[str]:
    cell = Stored if array.dtype.kind in "iuf" else str
    return [item.decode(errors="replace") if isinstance(item, bytes) else cell(item) for item in array.ravel().tolist()]


def _numbers(array: np.ndarray, place: Place, reading: Reading) -> np.ndarray:
    if array.dtype.kind in "US":  # the way to keep fractions such as 1/3
        return NumberReader(reading, ",").read(_cells(array), place).reshape(array.shape)
    with np.errstate(all="ignore"):
        return finite(array.astype(float), place, reading)


def _dense(array: np.ndarray, reading: Reading) -> Draft:
    if array.ndim != 2:
        raise reading.error("the array is not a matrix. Give it a row for each buyer and a column for each good.")
    rows, columns = array.shape
    reading.check_size(rows, columns, array.size)
    values = _numbers(array, lambda k: f"row {k // columns + 1}, column {k % columns + 1}", reading)
    return Draft.of_matrix("dense array", values, rows, columns)


def _sparse(take: Callable[[str], np.ndarray], keys: list[str], reading: Reading) -> Draft:
    """Like `scipy.sparse.load_npz`, but with checked indices, and with values that may be text."""
    form, data = "".join(_cells(take("format"))) if "format" in keys else "csr", take("data")
    if form not in ("csr", "csc", "coo") or data.ndim != 1:
        raise reading.error(f"the sparse format {quoted(form)} cannot be read. {_SAVE_AGAIN}")
    names = ["indices", "indptr"] if form != "coo" else ["coords"] if "coords" in keys else ["row", "col"]
    shape, *indices = arrays = [take(name) for name in ("shape", *names)]
    misfit = reading.error(f"the arrays {listed(['shape', *names])} do not fit together. {_SAVE_AGAIN}")
    if shape.shape != (2,) or any(array.dtype.kind not in "iu" for array in arrays):
        raise misfit
    n, m = shape.tolist()
    reading.check_size(n, m, data.size)
    marks = np.ones(data.size, bool)
    try:
        if form == "coo":
            pattern = sparse.coo_array((marks, np.vstack(indices)), (n, m))
        else:
            pattern = (sparse.csr_array if form == "csr" else sparse.csc_array)((marks, *indices), (n, m))
            pattern.check_format(full_check=True)
    except (TypeError, ValueError):
        raise misfit from None
    if not 0 < pattern.nnz == data.size:
        raise misfit if data.size else reading.empty()
    rows, columns = pattern.tocoo().coords
    values = _numbers(data, lambda k: f"row {rows[k] + 1}, column {columns[k] + 1}", reading)
    return Draft.of_matrix("sparse matrix", Entries(rows, columns, values), n, m)
