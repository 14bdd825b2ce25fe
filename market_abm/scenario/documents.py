"""A scenario as plain nested tables: spelling keys the one way, setting dotted keys, and checking it."""

from __future__ import annotations

import copy
import typing
from collections.abc import Container, Iterator, Mapping
from typing import Any

from pydantic import BaseModel, ValidationError

from market_abm.errors import InputError, printable, quoted, spelled_by, spelling, suggestion
from market_abm.numeric import whole
from market_abm.preferences import KINDS
from market_abm.scenario.markets import SOURCES
from market_abm.scenario.schema import FORMAT, ScenarioSpec
from market_abm.settings.population import settings_named
from market_abm.settings.resolved import CHOSEN_BY_AUTO

Document = dict[str, Any]

_SYMBOLS = {"eta": "step_size", "η": "step_size", "values": "valuations", "rounds": "steps", "iterations": "steps"}
_PARAMETERS = {"rho": "rho", "elasticity": "rho", "nests": "nests", "formula": "formula"}
_REPLACES = {
    "rho": ("elasticity",),
    "elasticity": ("rho",),
    "endowments": ("budgets", "supplies", "endowments_file", "endowments_read"),
    "endowments_file": ("budgets", "supplies", "endowments"),
}
_LISTS_OF_TABLES = ("events.", "ties.script.", "lesson.")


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
    meant = _SYMBOLS.get(spelling(str(key)), str(key))
    movable = (dotted for dotted in dotted_keys() if not dotted.startswith(_LISTS_OF_TABLES))
    elsewhere = [dotted for dotted in movable if spelling(dotted.rpartition(".")[2]) == spelling(meant)]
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


def with_settings(document: Document, settings: Mapping[str, Any]) -> Document:
    """A copy of a respelled document with some dotted keys set, or removed where the value is None."""
    document = copy.deepcopy(document)
    paths = {dotted: key_path(dotted) for dotted in settings}
    _drop_replaced_source(document.get("market"), [path for key, path in paths.items() if settings[key] is not None])
    given = {".".join(map(str, path)): settings[dotted] for dotted, path in paths.items()}
    replaces_kinds = any(key.startswith(("agents.auctioneer", "agents.buyers")) for key in given)
    kinds_before = kinds_in(document.get("agents"))
    for table, _, key in (dotted.partition(".") for dotted in displaced(given)):
        if isinstance(document.get(table), dict):
            document[table].pop(key, None)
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
    document = respelled(document)
    if replaces_kinds:
        _drop_settings_of(kinds_before, document.get("agents"), spare=given)
    return document


def kinds_in(agents: Any) -> list[Any]:
    """The names of the kinds in an [agents] table that has not been checked yet."""
    table = agents if isinstance(agents, dict) else {}
    buyers = table.get("buyers")
    return [table.get("auctioneer"), *(buyers.values() if isinstance(buyers, dict) else [buyers])]


def _drop_settings_of(earlier_kinds: list[Any], agents: Any, spare: Container[str]) -> None:
    """Remove the settings that only kinds which are gone had, unless they are being set."""
    if isinstance(agents, dict) and isinstance(agents.get("settings"), dict) and "agents.settings" not in spare:
        unused = settings_named(earlier_kinds) - settings_named(kinds_in(agents))
        for key in list(agents["settings"]):
            if spelled_by(key, unused) and f"agents.settings.{key}" not in spare:
                del agents["settings"][key]


def displaced(settings: Mapping[str, Any]) -> set[str]:
    """The keys that some settings replace or leave without a use, as linear buyers do rho."""
    given = {key.removeprefix("market."): value for key, value in settings.items() if value is not None}
    keys = {other for key, others in _REPLACES.items() if key in given for other in others if other not in given}
    for name in spelled_by(given.get("utility"), KINDS):
        keys |= {key for key, parameter in _PARAMETERS.items() if parameter not in KINDS[name].parameters}
    auto = spelling(str(given.get("auctioneer.rule"))) == "auto"
    return {f"market.{key}" for key in keys} | {f"auctioneer.{key}" for key in CHOSEN_BY_AUTO if auto}


def _drop_replaced_source(market: Any, paths: list[tuple[str | int, ...]]) -> None:
    """Setting one source of valuations replaces the scenario's other source."""
    chosen = {path[1] for path in paths if len(path) > 1 and path[0] == "market" and path[1] in SOURCES}
    if not chosen or not isinstance(market, dict):
        return
    counts = [key for key in ("goods", "buyers") if isinstance(market.get(key), int)]
    for key in (*SOURCES, *counts, *(() if "file" in chosen else ("read", "movies"))):
        if key not in chosen:
            market.pop(key, None)


def check_format(document: Document) -> None:
    """Refuse a later format before its unknown keys cause a less helpful error."""
    for key, value in document.items():
        if spelling(str(key)) == "format" and whole(value, "format", 1) > FORMAT:
            raise InputError(f"it is in format {value}, and this version reads up to {FORMAT}. Upgrade market-abm.")


def validated(document: Document) -> ScenarioSpec:
    """The checked scenario, from a respelled document."""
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
        if first["type"] == "list_type" and isinstance(first["input"], dict):
            raise InputError(f"{place} is a list of tables. Head each with double brackets: [[{place}]].") from None
        wanted = "Input should be a table" if first["type"] in ("model_type", "dict_type") else first["msg"]
        cure = wanted.replace("Input should", "It should").split(", unable")[0]
        raise InputError(f"{place}: {quoted(first['input'])} cannot be used. {cure}.") from None
