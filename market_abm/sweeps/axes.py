"""Reading a scenario's [sweep] table."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import Any

from market_abm.errors import InputError, quoted, spelling
from market_abm.numeric import to_plain
from market_abm.scenario import documents
from market_abm.scenario.paths import absolute, is_path_key

MAX_RUNS = 100_000
REPLICATIONS, MATCH_STEPS, CASES = OPTIONS = ("replications", "match_step_sizes", "cases")


@dataclass(frozen=True)
class Axis:
    """One dimension of a grid: a dotted key, or a list of cases that each set several keys."""

    name: str
    cases: tuple[dict[str, Any], ...]
    case_names: tuple[str, ...] = ()

    @property
    def keys(self) -> list[str]:
        return list(dict.fromkeys(key for case in self.cases for key in case))


def dotted(key: str) -> str:
    """A scenario's key as the schema spells it."""
    return ".".join(str(part + 1) if isinstance(part, int) else part for part in documents.key_path(key))


def entry_name(key: str) -> str:
    """A key of [sweep] in its one spelling."""
    head, dot, rest = key.strip().replace('"', "").partition(".")
    for option in OPTIONS:
        if spelling(head) == spelling(option) and (option == CASES or not dot):
            return option + dot + rest
    try:
        name = dotted(head + dot + rest)
    except InputError as error:
        close = get_close_matches(head.lower(), OPTIONS, n=1, cutoff=0.75)
        reason = f'unknown key {quoted(key)}. Did you mean "{close[0]}"?' if close else error
        raise InputError(f"[sweep]: {reason}") from None
    if name.partition(".")[0] == "sweep":
        raise InputError(f'[sweep]: {quoted(key)} cannot be swept. Leave out "sweep." in front of the key.')
    return name


def entries(table: Mapping[str, Any]) -> dict[str, Any]:
    """A [sweep] table with flat keys, whether they were written with quotes or without."""
    flat: dict[str, Any] = {}
    for key, value in _flattened(table):
        if (name := entry_name(key)) in flat:
            raise InputError(f"[sweep]: {name} is given twice. Keep one.")
        flat[name] = value
    return flat


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, Mapping) and value:
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def read_axis(name: str, given: Any) -> Axis:
    """The axis that an entry of [sweep] describes."""
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise InputError(f"[sweep]: {name} needs a list of values, not {quoted(given)}. Put them in [square brackets].")
    values = [_plain(value) for value in islice(given, MAX_RUNS + 1)]
    if not values:
        raise InputError(f"[sweep]: the list for {name} is empty. Give at least one value, or remove the key.")
    if name.partition(".")[0] != CASES:
        return Axis(name, tuple({name: _setting(name, value)} for value in values))
    if not all(isinstance(case, dict) for case in values):
        raise InputError(f"[sweep]: each of {name} must be a table, like {{ steps = 100, seed = 2 }}.")
    names = tuple(str(case.pop("name")) for case in values if "name" in case)
    if 0 < len(names) < len(values):
        raise InputError(f"[sweep]: only some of {name} have a name. Name all of them, or none.")
    cases = tuple({key: _setting(key, value) for key, value in entries(case).items()} for case in values)
    return Axis(name, cases, names)


def _plain(value: Any) -> Any:
    """Arrays, fractions and paths as TOML would hold them."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return to_plain(value) if isinstance(value, Fraction) else value


def _setting(key: str, value: Any) -> Any:
    if isinstance(value, str) and value.lower() == "none":
        return None
    return absolute(value, Path.cwd()) if is_path_key(key) else value


def cell(value: Any) -> Any:
    """A swept value as a table shows it."""
    if value is None:
        return "none"
    return value if isinstance(value, str | int | float) else json.dumps(value, ensure_ascii=False, default=str)
