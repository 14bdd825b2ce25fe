"""The kinds of value that a scenario holds, each forgiving about spelling and strict about meaning."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainValidator, WithJsonSchema

from market_abm import limits
from market_abm.errors import InputError, one_of, quoted
from market_abm.numeric import to_fraction, to_plain, whole


class Table(BaseModel):
    """A table of a scenario file."""

    model_config = ConfigDict(frozen=True, extra="forbid")


def _number(given: Any) -> int | float | str:
    number = to_fraction(given, "")
    return given if isinstance(given, int | float) else to_plain(number if isinstance(given, str) else given)


def _text(given: Any) -> str:
    if isinstance(given, bool | list | dict) or given is None:
        raise InputError(f"{quoted(given)} is not text. Give text in straight quotes.")
    return str(given)


def words(known: Iterable[str]) -> tuple[Any, Any]:
    """Annotations for one of some words, in any letter case."""
    known = list(known)
    return BeforeValidator(lambda given: one_of(given, known, "")), WithJsonSchema({"enum": known})


def counts(least: int, most: int) -> tuple[Any, Any]:
    """Annotations for a whole number in a range."""
    schema = {"type": ["integer", "string"], "minimum": least, "maximum": most}
    return BeforeValidator(lambda given: whole(given, "", least, most)), WithJsonSchema(schema)


NUMBER_SCHEMA = {"type": ["number", "string"]}
Amount = Annotated[Any, PlainValidator(_number), WithJsonSchema(NUMBER_SCHEMA)]
Text = Annotated[str, BeforeValidator(_text)]
Name = Annotated[str, BeforeValidator(_text), WithJsonSchema({"type": ["string", "integer"]})]
Step = Annotated[int, *counts(0, limits.MAX_STEPS)]
Length = Annotated[int, *counts(1, limits.MAX_STEPS)]
Seed = Annotated[int, *counts(0, 2**63 - 1)]

# The market and the model check these, because they can name the buyer or the good at fault.
_LIST = {"type": "array", "items": NUMBER_SCHEMA}
_BY_NAME = {"type": "object", "additionalProperties": NUMBER_SCHEMA}
_ROWS = [{"type": "array", "items": _LIST}, {"type": "object", "additionalProperties": _BY_NAME}]
Vector = Annotated[Any, WithJsonSchema({"anyOf": [NUMBER_SCHEMA, _LIST, _BY_NAME]})]
Matrix = Annotated[Any, WithJsonSchema({"anyOf": [NUMBER_SCHEMA, *_ROWS]})]
AmountOrWord = Annotated[Any, WithJsonSchema(NUMBER_SCHEMA)]


def _names_or_count(given: Any) -> list[str] | int:
    if isinstance(given, list | tuple):
        return [_text(name) for name in given]
    if isinstance(given, str) and not given.strip().isdigit():
        raise InputError(f'{quoted(given)} is not a list. Give names like ["tea", "coffee"].')
    return whole(given, "", 1, limits.MAX_BUYERS)


NamesOrCount = Annotated[
    Any,
    PlainValidator(_names_or_count),
    WithJsonSchema({"anyOf": [{"type": "array", "items": {"type": ["string", "integer"]}}, {"type": "integer"}]}),
]
