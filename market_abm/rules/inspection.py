"""What a Python function calls and reads, found without running it. Compiling a tie rule starts from this."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = ("numpy", "numba", "math", "random")  # Numba has its own versions of their functions


def is_plain(value: Any) -> bool:
    """Whether `value` is a function that must be compiled before compiled code can call it."""
    return isinstance(value, FunctionType) and str(value.__module__).partition(".")[0] not in _LIBRARIES


def codes_in(code: CodeType) -> Iterator[CodeType]:
    """A function's code, and that of the functions and comprehensions within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes_in(constant)


def names_in(code: CodeType) -> set[str]:
    """The global names and the attributes that some code uses."""
    return {name for each in codes_in(code) for name in each.co_names}


def _outside_values(function: Any) -> list[Any]:
    """What a function can read that is not its argument."""
    names = sorted(names_in(function.__code__))
    values = [function.__globals__.get(name) for name in names]
    values += [*(cell.cell_contents for cell in function.__closure__ or ()), *(function.__defaults__ or ())]
    return values + [vars(value).get(name) for value in values if isinstance(value, ModuleType) for name in names]


def reached_from(function: Any) -> list[Any]:
    """A function, and the plain functions that it calls at any depth."""
    found = [getattr(function, "py_func", function)]  # it may be under `numba.njit` already
    for each in found:
        found += [value for value in _outside_values(each) if is_plain(value) and value not in found]
    return found


def mentions(function: Any, *names: str) -> bool:
    """Whether a function, or one that it calls, uses any of these names."""
    return any(names_in(each.__code__).intersection(names) for each in reached_from(function))


def contents_of(function: Any) -> Hashable:
    """All that goes into a function's machine code. Numba freezes outside values, so a change must compile anew."""
    return tuple((each.__code__, *map(_frozen, _outside_values(each))) for each in reached_from(function))


def _frozen(value: Any) -> Hashable:
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype, value.tobytes()
    if isinstance(value, tuple):
        return tuple(map(_frozen, value))
    return getattr(value, "__code__", None) or repr(value)
