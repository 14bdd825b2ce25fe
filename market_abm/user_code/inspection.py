"""What a Python function calls and reads, found without running it. Digests and compiled rules start from this."""

from __future__ import annotations

import builtins
import dis
import functools
import sys
import sysconfig
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

_KNOWN_TO_NUMBA = ("numpy", "numba", "math", "random")  # it has its own versions of their functions
_LIBRARIES = ("market_abm", "mesa", "networkx", "numba", "numpy", "pandas", "scipy")
_PYTHONS_FOLDER = sysconfig.get_path("stdlib")


def is_library(module: ModuleType | None) -> bool:
    """Whether a module belongs to Python, to this package or to a library under it. All others are the user's."""
    package = getattr(module, "__name__", "").partition(".")[0]
    if package in sys.stdlib_module_names:  # a user's file can have such a name too
        file = getattr(module, "__file__", None) or _PYTHONS_FOLDER
        return file.startswith(_PYTHONS_FOLDER) or not file.endswith(".py")
    return package in _LIBRARIES


def is_under_numba(value: Any) -> bool:
    """Whether `value` is what `numba.njit` makes of a function."""
    return type(value).__module__.startswith("numba.") and hasattr(value, "py_func")


def as_written(function: Any) -> Any:
    """A function without the `numba.njit` that it may be under."""
    return function.py_func if is_under_numba(function) else function


def is_plain(value: Any) -> bool:
    """Whether `value` is a function that must be compiled before compiled code can call it."""
    return isinstance(value, FunctionType) and str(value.__module__).partition(".")[0] not in _KNOWN_TO_NUMBA


def codes_in(code: CodeType) -> Iterator[CodeType]:
    """A function's code, and that of the functions and comprehensions within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes_in(constant)


def names_in(code: CodeType) -> set[str]:
    """The global names and the attributes that some code uses."""
    return {name for each in codes_in(code) for name in each.co_names}


@functools.lru_cache(maxsize=512)
def outside_reads(code: CodeType) -> list[tuple[str, ...]]:
    """Each global name that some code reads, with the attributes that follow it, as in ("np", "linalg", "norm")."""
    reads: list[list[str]] = []
    for each in codes_in(code):
        chain: list[str] = []
        for instruction in dis.get_instructions(each):
            if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS"):
                chain = [instruction.argval]
                reads.append(chain)
            elif instruction.opname in ("LOAD_ATTR", "LOAD_METHOD"):
                chain.append(instruction.argval)
            elif instruction.opname != "EXTENDED_ARG":
                chain = []
    return sorted(set(map(tuple, reads)))


def imported_by(function: FunctionType) -> Iterator[ModuleType]:
    """What the import statements inside a function give it. They are carried out, as they would be in a call."""
    for name, level, members in _imports(function.__code__):
        yield builtins.__import__(name, function.__globals__, None, members, level)


@functools.lru_cache(maxsize=512)
def _imports(code: CodeType) -> list[tuple[str, int, tuple[str, ...] | None]]:
    found = []
    for each in codes_in(code):
        steps = [step for step in dis.get_instructions(each) if step.opname != "EXTENDED_ARG"]
        for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname == "IMPORT_NAME":
                found.append((step.argval, level.argval, members.argval))
    return found


def _outside_values(function: Any) -> list[Any]:
    """What a function can read that is not its argument."""
    names = sorted(names_in(function.__code__))
    values = [function.__globals__.get(name) for name in names]
    values += [*(cell.cell_contents for cell in function.__closure__ or ()), *(function.__defaults__ or ())]
    return values + [vars(value).get(name) for value in values if isinstance(value, ModuleType) for name in names]


def reached_from(function: Any) -> list[Any]:
    """A function, and the plain functions that it calls at any depth."""
    found = [function]
    for each in found:
        found += [value for value in _outside_values(each) if is_plain(value) and value not in found]
    return found


def mentions(function: Any, *names: str) -> bool:
    """Whether a function, or one that it calls, uses any of these names."""
    return any(names_in(each.__code__).intersection(names) for each in reached_from(function))
