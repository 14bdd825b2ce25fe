"""Is this the same user code? A digest of a function, a class or an instance, with everything that it reads.

A digest covers code, constants, globals, captured values, defaults, attributes and bases, through helpers at any depth.
It leaves out comments, line numbers and the names of files and modules, so it is the same in every process and after a
file has moved. Python and its scientific libraries count by name alone. Where that does not settle what the code will
do, as when it reads a file, the digest is *unknown*, and equals no other.
"""

from __future__ import annotations

import contextlib
import copyreg
import functools
import hashlib
import re
import secrets
import sys
from collections.abc import Iterable, Mapping
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np

from market_abm.user_code.contents import contents_of, without_caches
from market_abm.user_code.inspection import imported_by, is_library, is_under_numba, names_in, outside_reads

Digests: TypeAlias = Mapping[str, str]
"""The digests of some user code, by what each piece is, such as 'utility "mine"'."""

_UNKNOWN = "unknown-"
_MOST_PARTS = 100_000  # so that a rule that keeps a long log costs little time
_ATOMS = (type(None), bool, int, float, complex, str, bytes, type(...), type(NotImplemented))
_UNSEEN_INPUT = re.compile(
    r"open|input|eval|exec|globals|modules|__import__|import_module|getenv|environ"
    r"|load|loadtxt|genfromtxt|fromfile|read|readlines?|read_\w+"
)
"""Names by which code gets at values that no inspection can find."""
_ANY_ATTRIBUTE = frozenset({"getattr", "hasattr", "vars", "__dict__", "attrgetter"})
_NOT_BEHAVIOUR = frozenset(
    {"__module__", "__qualname__", "__doc__", "__firstlineno__", "__dict__", "__weakref__", "__slotnames__"}
    | {"__annotations__", "__annotations_cache__", "__annotate_func__", "_abc_impl"}
)
"""The entries of a class that say where it stands, or that Python fills in as it goes."""
_FROZEN_AT: WeakKeyDictionary[Any, str] = WeakKeyDictionary()
"""For each function under Numba, its digest when it was last seen before it was compiled."""


def digest_of(code: Any) -> str:
    """Text that is equal for two pieces of code only if they will behave alike."""
    try:
        return _digest(code)
    except _CannotTell:
        return unknown()


def why_unknown(code: Any) -> str | None:
    """What keeps some code from having a digest, as a clause, or None if it has one."""
    try:
        _digest(code)
    except _CannotTell as obstacle:
        return str(obstacle)
    return None


def _digest(code: Any) -> str:
    try:
        walk = _Walk()
        digest = walk.through(code)
        # Numba never looks at an outside value again, so such a function may no longer do what its code says.
        outdated = [function for function in walk.under_numba if _is_outdated(function)]
    except _CannotTell:
        raise
    except Exception as error:  # a user's object can fail in any way when it is asked for its state
        raise _CannotTell(f"something that it uses cannot be inspected ({type(error).__name__}: {error})") from None
    if outdated:
        raise _CannotTell(f"a value has changed since Numba compiled {outdated[0].__name__}")
    return digest


def digests_by_name(pieces: Iterable[tuple[str, Any]]) -> Digests:
    """A digest for each name. Pieces that have the same name share one."""
    named: dict[str, list[Any]] = {}
    for name, code in pieces:
        named.setdefault(name, []).append(code)
    return {name: digest_of(codes) for name, codes in named.items()}


def modules_behind(code: Any) -> set[ModuleType]:
    """The user's modules that some code comes from or reads, as far as it can be seen through."""
    walk = _Walk()
    with contextlib.suppress(Exception):
        walk.through(code)
    reached = [value for _, value in walk.seen.values()]
    modules = {value for value in reached if isinstance(value, ModuleType)}
    homes = {value.__module__ for value in reached if isinstance(value, FunctionType | type)}
    modules |= {sys.modules[name] for name in homes if name in sys.modules}
    return {module for module in modules if not is_library(module)}


def unknown() -> str:
    """A digest for code of which nothing is certain. Each is different."""
    return _UNKNOWN + secrets.token_hex(8)


def is_known(digest: str) -> bool:
    return not digest.startswith(_UNKNOWN)


def where_steady(before: Digests, now: Digests) -> Digests:
    """The digests of `before`, but unknown for code that has changed since, as it does if it keeps a count."""
    return {what: digest if now.get(what) == digest else unknown() for what, digest in before.items()}


def _is_outdated(function: Any) -> bool:
    now = _Walk().through(function)
    if not function.signatures:
        _FROZEN_AT[function] = now
    return _FROZEN_AT.setdefault(function, now) != now


class _CannotTell(Exception):
    """Its text is a clause that says why."""


class _Walk:
    """Feeds a value, and all that can be reached from it, to a hash."""

    def __init__(self) -> None:
        self.digest = hashlib.sha256()
        self.under_numba: list[Any] = []
        self.parts = 0
        self.seen: dict[int, tuple[int, Any]] = {}  # holds each value too, so that no other can take its id
        self.words: set[str] = set()
        self.modules: list[tuple[ModuleType, set[str]]] = []  # the user's, with the attributes that have been added

    def through(self, start: Any) -> str:
        self.add(start)
        while self._add_attributes_of_modules():
            pass
        return self.digest.hexdigest()

    def _write(self, *facts: Any) -> None:
        self.digest.update(repr(facts).encode())

    def add(self, value: Any) -> None:
        if type(value) in _ATOMS:
            self._write(hex(value) if type(value) is int else value, type(value).__name__)
        elif type(value) in (tuple, frozenset):
            self._add_container(value)
        elif isinstance(value, CodeType):
            self._add_code(value)
        elif id(value) in self.seen:
            self._write("again", self.seen[id(value)][0])
        else:
            self.seen[id(value)] = len(self.seen), value
            self._add_new(value)

    def _add_all(self, label: str, *values: Any) -> None:
        self._write(label)
        self._add_container(values)

    def _add_new(self, value: Any) -> None:
        if type(value) in (list, set, dict, MappingProxyType):
            self._add_container(value)
        elif isinstance(value, ModuleType):
            self._add_module(value)
        elif _has_library_name(value):
            self._write("library", value.__module__.partition(".")[0], value.__qualname__)
        elif isinstance(value, FunctionType):
            self._add_function(value)
        elif isinstance(value, type):
            members = sorted((name, member) for name, member in vars(value).items() if name not in _NOT_BEHAVIOUR)
            self._add_all("class", value.__name__, type(value), value.__bases__, *members)
        elif is_under_numba(value):
            self.under_numba.append(value)
            self._add_all("numba", value.py_func, repr([value.targetoptions, value.locals]))
        elif type(value) is np.ndarray and not value.dtype.hasobject:
            self._write("array", value.dtype, value.shape)
            self.digest.update(value.tobytes())
        else:
            self._add_all("object", *_parts_of(value))

    def _add_container(self, items: Any) -> None:
        self.parts += len(items)
        if self.parts > _MOST_PARTS:
            raise _CannotTell(f"it holds more than {_MOST_PARTS:,} objects")
        self._write(type(items).__name__, len(items))
        if isinstance(items, Mapping):
            items = [part for pair in items.items() for part in pair]
        elif isinstance(items, set | frozenset):
            items = sorted(items, key=repr)
        for item in items:
            self.add(item)

    def _add_code(self, code: CodeType) -> None:
        self._write(code.co_code, code.co_exceptiontable, code.co_names, code.co_varnames, code.co_freevars)
        self._write(code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount)
        self._add_container(code.co_consts)

    def _add_function(self, function: FunctionType) -> None:
        code, names = function.__code__, function.__globals__
        cells = [_contents(cell) for cell in function.__closure__ or ()]
        self._add_all("function", code, function.__defaults__, function.__kwdefaults__, vars(function), *cells)
        if is_library(sys.modules.get(names.get("__name__", ""))):
            return  # it is a wrapper that a library made, and what it wraps is among its cells
        words = names_in(code)
        if unseen := sorted(filter(_UNSEEN_INPUT.fullmatch, words)):
            raise _CannotTell(
                f'the function {function.__name__} uses "{unseen[0]}", which belongs at the top of its file'
            )
        self.words |= words
        for name, *attributes in outside_reads(code):
            if name in names:
                self._add_all(name, _looked_up(names[name], attributes))
        self._add_all("imports", *imported_by(function))

    def _add_module(self, module: ModuleType) -> None:
        if is_library(module):
            self._write("library", module.__name__)
        else:
            self._write("module")
            self.modules.append((module, set()))

    def _add_attributes_of_modules(self) -> bool:
        """Add those that any of the code mentions, since a module can be handed from one function to another."""
        before = self.parts
        for place, (module, added) in enumerate(self.modules):
            if "__getattr__" in vars(module):
                raise _CannotTell(f"the module {module.__name__} makes its attributes on demand")
            own = {name for name in vars(module) if not name.startswith("__")}
            for name in sorted((own if self.words & _ANY_ATTRIBUTE else own & self.words) - added):
                added.add(name)
                self._add_all("attribute", place, name, vars(module)[name])
        return self.parts > before


def _has_library_name(value: Any) -> bool:
    """Whether this is a function or a class that a library offers under a name."""
    if not callable(value) or isinstance(value, MethodType) or not hasattr(value, "__qualname__"):
        return False
    found: Any = sys.modules.get(getattr(value, "__module__", None) or "")
    if not is_library(found):
        return False
    for name in value.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is value or (isinstance(value, type) and found is None and value.__module__ == "builtins")


def _looked_up(value: Any, attributes: list[str]) -> Any:
    """What `np.random.rand` stands for, given `np`. That one is a method of a generator, whose state counts."""
    for name in attributes:
        if not (isinstance(value, ModuleType) and is_library(value)):
            break
        value = getattr(value, name, None)
    return value


def _contents(cell: Any) -> tuple[Any, ...]:
    try:
        return (cell.cell_contents,)
    except ValueError:  # the variable has no value yet
        return ()


def _parts_of(value: Any) -> tuple[Any, ...]:
    """What an object is made of, which for most is what `pickle` would save."""
    if isinstance(value, MethodType):
        return value.__func__, value.__self__
    if isinstance(value, staticmethod | classmethod):
        return type(value), value.__func__
    if isinstance(value, property):
        return type(value), value.fget, value.fset, value.fdel
    if isinstance(value, functools.cached_property):
        return type(value), value.func
    if isinstance(value, functools._lru_cache_wrapper):
        return (value.__wrapped__,)
    from_library = is_library(sys.modules.get(type(value).__module__))
    if from_library and (contents := contents_of(value)):
        return contents
    reduce = copyreg.dispatch_table.get(type(value))
    recipe: Any = reduce(value) if reduce else value.__reduce_ex__(4)
    if isinstance(recipe, str):  # a name, which is all that machine code has to show
        if not is_library(sys.modules.get(getattr(value, "__module__", None) or type(value).__module__)):
            raise _CannotTell(f"it calls {recipe}, which is machine code")
        return type(value), recipe
    parts = [*recipe[:3], *(list(items or ()) for items in recipe[3:5])]
    if not from_library:
        parts += [type(value), object.__getstate__(value)]  # its own recipe may leave something out
    elif len(recipe) > 2 and type(recipe[2]) is dict:
        parts[2] = without_caches(value, recipe[2])
    return tuple(parts)
