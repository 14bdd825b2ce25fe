"""A scenario as plain nested tables: parsing TOML, spelling keys the one way, and setting dotted keys."""

from __future__ import annotations

import copy
import re
import tomllib
import typing
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from market_abm import limits
from market_abm.errors import InputError, printable, quoted, spelling, suggestion
from market_abm.numeric import whole
from market_abm.scenario.markets import SOURCES
from market_abm.scenario.schema import FORMAT, ScenarioSpec

Document = dict[str, Any]

_LISTS_OF_TABLES = ("events.", "ties.script.", "lesson.")
_PATH_LINE = re.compile(r'(?im)^([ \t]*[\w.-]*file[ \t]*=[ \t]*)"([^"\'\n]*\\[^"\'\n]*)"')
_ESCAPED_ONLY = re.compile(r"(?:[^\\]|\\\\|\\u[0-9a-fA-F]{4})*")


def parse_toml(text: str) -> Document:
    """TOML, except that a Windows path in double quotes is taken as typed, so that "C:\\new" holds no line break."""
    text = _PATH_LINE.sub(lambda line: line[0] if _ESCAPED_ONLY.fullmatch(line[2]) else f"{line[1]}'{line[2]}'", text)
    try:
        return _shallow(tomllib.loads(text))
    except RecursionError:
        raise _too_deep() from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explain(str(error), text.split("\n"))) from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"a number has more than {limits.MAX_EXACT_DIGITS:,} digits. Round it.") from None


def _explain(fault: str, lines: list[str]) -> str:
    place = re.search(r" \(at line (\d+), column \d+\)", fault)
    if place is None:
        return f"this is not valid TOML: {printable(fault[:200])}. Look for a bracket or a quote that is not closed."
    line = lines[min(int(place[1]), len(lines)) - 1]
    if re.search("[\u2018\u2019\u201c\u201d\u201e\u00ab\u00bb]", line):
        cure = 'It has curly quotes, as word processors type them. Use straight ones: "like this".'
    elif "\u00a0" in line:
        cure = "It has a no-break space. Type an ordinary space."
    elif "\\" in line:
        cure = "Put text with backslashes in single quotes, or use forward slashes."
    elif re.search(r"overwrite|twice", fault):
        cure = "Give each key and each table once."
    else:
        cure = 'Write key = value, with words and fractions in quotes ("first", "1/3") and decimals like 0.5.'
    return f"line {place[1]}: {printable(fault[: place.start()][:200])} in {quoted(line.strip())}. {cure}"


def _too_deep() -> InputError:
    return InputError(f"lists or tables are nested more than {limits.MAX_NESTING} deep. Remove the extra brackets.")


def _shallow(value: Any, depth: int = 0) -> Any:
    if depth > limits.MAX_NESTING:
        raise _too_deep()
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            _shallow(item, depth + 1)
    elif isinstance(value, int) and value.bit_length() > 3.3 * limits.MAX_EXACT_DIGITS:
        raise ValueError
    return value


def _table_of(annotation: Any) -> type[BaseModel] | None:
    """The table that a field holds, alone or in a list."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_table_of, typing.get_args(annotation))), None)


def dotted_keys(table: type[BaseModel] = ScenarioSpec, prefix: str = "") -> Iterator[str]:
    """Every key of the schema."""
    for name, field in table.model_fields.items():
        yield prefix + name
        if inner := _table_of(field.annotation):
            yield from dotted_keys(inner, f"{prefix}{name}.")


def _field(table: type[BaseModel], key: Any, prefix: str) -> str:
    for name in table.model_fields:
        if spelling(name) == spelling(str(key)):
            return name
    movable = (dotted for dotted in dotted_keys() if not dotted.startswith(_LISTS_OF_TABLES))
    elsewhere = [dotted for dotted in movable if spelling(dotted.rpartition(".")[2]) == spelling(str(key))]
    cure = suggestion(key, table.model_fields)
    if elsewhere:
        home = elsewhere[0].rpartition(".")[0]
        cure = f'Did you mean "{elsewhere[0]}"? It goes {f"under [{home}]" if home else "above the first [table]"}.'
    raise InputError(f"unknown key {quoted(prefix + str(key))}. {cure}")


def respelled(document: Any, table: type[BaseModel] = ScenarioSpec, prefix: str = "") -> Any:
    """The document with every key spelled as the schema does. An unknown key is an error."""
    if isinstance(document, list):
        return [respelled(item, table, prefix) for item in document]
    if not isinstance(document, Mapping):
        return document
    result: Document = {}
    for key, value in document.items():
        name = _field(table, key, prefix)
        if name in result:
            raise InputError(f"{prefix}{name} is given twice, in different spellings. Keep one.")
        inner = _table_of(table.model_fields[name].annotation)
        result[name] = respelled(value, inner, f"{prefix}{name}.") if inner else value
    return result


def key_path(dotted: str) -> tuple[str | int, ...]:
    """The parts of a dotted key as the schema spells them. A number picks from a list, counting from 1."""
    path: list[str | int] = []
    table: type[BaseModel] | None = ScenarioSpec
    parts = dotted.strip().split(".")
    while parts and table:
        if path and path[-1] in ("events", "script") and parts[0].isdecimal():
            path.append(whole(parts.pop(0), dotted, 1) - 1)
            continue
        name = _field(table, parts.pop(0), "".join(f"{part}." for part in path if isinstance(part, str)))
        path.append(name)
        table = _table_of(table.model_fields[name].annotation)
    # What is left is a name, such as a buyer's, which may hold dots of its own.
    return (*path, ".".join(parts).strip('"')) if parts else tuple(path)


def parse_assignments(assignments: Iterable[str]) -> Document:
    """`{dotted key: value}` from texts like "steps=100". A value is TOML if it can be, else text; none unsets it."""
    settings: Document = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {quoted(assignment)} has no value. Write it like --set auctioneer.step_size=0.01")
        try:
            literal = key.strip().lower().endswith("file") and "\\" in text
            settings[key] = text.strip("\"'") if literal else parse_toml(f"value = {text}")["value"]
        except InputError:
            settings[key] = None if text.lower() == "none" else _bare_list(text)
    return settings


def _bare_list(text: str) -> Any:
    """Shells eat quotes, so [tea,coffee] and [1/3,2/3] are read as lists of text."""
    flat = re.fullmatch(r"\[([^\[\]{}\"']+)\]", text.strip())
    return [item.strip() for item in flat[1].split(",")] if flat else text


def with_settings(document: Document, settings: Mapping[str, Any]) -> Document:
    """A copy of a respelled document with some dotted keys set, or removed where the value is None."""
    document = copy.deepcopy(document)
    paths = {dotted: key_path(dotted) for dotted in settings}
    _drop_replaced_source(document.get("market"), [path for key, path in paths.items() if settings[key] is not None])
    for dotted, (*parents, last) in paths.items():
        holder: Any = document
        try:
            for part in parents:
                holder = holder[part] if isinstance(part, int) else holder.setdefault(part, {})
            if settings[dotted] is None:
                holder.pop(last, *[None] * isinstance(holder, dict))
            else:
                holder[last] = copy.deepcopy(settings[dotted])
        except (AttributeError, TypeError, LookupError):
            raise InputError(f"{quoted(dotted)} cannot be set by itself. Set all of {parents[-1]} at once.") from None
    return respelled(document)


def _drop_replaced_source(market: Any, paths: list[tuple[str | int, ...]]) -> None:
    """Setting one source of valuations replaces the scenario's other source."""
    chosen = {path[1] for path in paths if len(path) > 1 and path[0] == "market" and path[1] in SOURCES}
    if not chosen or not isinstance(market, dict):
        return
    counts = [key for key in ("goods", "buyers") if isinstance(market.get(key), int)]
    for key in (*SOURCES, *counts, *(() if "file" in chosen else ("read", "movies"))):
        if key not in chosen:
            market.pop(key, None)


def is_path_key(name: Any) -> bool:
    return isinstance(name, str) and (name == "file" or name.endswith("_file"))


def with_absolute_paths(document: Document, folder: Path) -> Document:
    """A copy in which the market's files are found from anywhere."""

    def fixed(table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        return {key: absolute(value, folder) if is_path_key(key) else value for key, value in table.items()}

    market = fixed(document.get("market"))
    if isinstance(market, dict) and "read" in market:
        market["read"] = fixed(market["read"])
    return document if market is None else document | {"market": market}


def absolute(path: Any, folder: Path) -> Any:
    """`path` as seen from `folder`. Backslashes, as typed on Windows, work everywhere."""
    if not isinstance(path, str | Path):
        return path
    text = str(path).replace("\\", "/")
    return str(folder / (Path.home() / text[2:] if text.startswith("~/") else text))


def check_format(document: Document) -> None:
    """Refuse a later format before its unknown keys cause a less helpful error."""
    for key, value in document.items():
        if spelling(str(key)) == "format" and whole(value, "format", 1) > FORMAT:
            raise InputError(f"it is in format {value}, and this version reads up to {FORMAT}. Upgrade market-abm.")


def validated(document: Document) -> ScenarioSpec:
    """The checked scenario, from a respelled document."""
    check_format(document)
    try:
        return ScenarioSpec.model_validate(document)
    except ValidationError as error:
        first = error.errors()[0]
        place = printable(".".join(str(part + 1 if isinstance(part, int) else part) for part in first["loc"]))
        if first["type"] == "missing":
            example = " Start with [market] and valuations = [[8, 4], [2, 6]]." if place == "market" else " Add it."
            raise InputError(f"{place} is missing.{example}") from None
        if first["type"] == "value_error":
            raise InputError(f"{place}: {first['msg'].removeprefix('Value error, ').removeprefix(': ')}") from None
        wanted = "Input should be a table" if first["type"] in ("model_type", "dict_type") else first["msg"]
        cure = wanted.replace("Input should", "It should").split(", unable")[0]
        raise InputError(f"{place}: {quoted(first['input'])} cannot be used. {cure}.") from None
