"""The options that say how to read a table, for files that leave it open."""

from __future__ import annotations

import tomllib
from numbers import Integral
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from market_abm import pasting
from market_abm.errors import InputError, quoted, suggestion
from market_abm.numeric import to_fraction, to_plain

NO_GUESS = "?"
"""What a hint gives a word whose number only the user can know."""
_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " ", "pipe": "|"}
_MARKS = {".": "point", "dot": "point", ",": "comma"}


class ReadOptions(BaseModel):
    """How to read a table of valuations. What is left out is worked out from the file."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    layout: Literal["auto", "wide", "long"] = Field(
        default="auto", description="wide: a row for each buyer and a column for each good. long: a row for each value."
    )
    header: bool | None = Field(default=None, description="Whether the table's first row holds headings.")
    name_column: bool | int | str | None = Field(
        default=None,
        description="The column of names in a wide table: true for the first, false for none, or its heading or "
        "position from 1.",
    )
    goods_in_rows: bool | None = Field(
        default=None, description="Whether the table has a row for each good and a column for each buyer."
    )
    columns: tuple[int | str, ...] | None = Field(
        default=None,
        description="The columns to use, by heading or position from 1: the buyer, good and value of a long table, or "
        "the goods of a wide one.",
    )
    ignore_columns: tuple[int | str, ...] = Field(
        default=(), description="Columns to leave out, by heading or position from 1."
    )
    budget_column: bool | int | str | None = Field(
        default=None, description="The column of budgets, by heading or position from 1, or false if there is none."
    )
    skip_rows: int | None = Field(default=None, ge=0, description="How many lines or rows stand above the table.")
    comments: bool | None = Field(
        default=None, description="true: every line that begins with # is a comment. false: none is."
    )
    sheet: int | str | None = Field(default=None, description="The sheet of a workbook, by name or position from 1.")
    array: str | None = Field(default=None, description="The name of the array to read in an npz file.")
    encoding: str | None = Field(default=None, description="The encoding of a text file, such as cp1251 or utf-16.")
    delimiter: str | None = Field(
        default=None, description="What separates cells: comma, semicolon, tab, space, pipe, or the characters."
    )
    decimal: Literal["auto", "point", "comma"] = Field(
        default="auto", description="The decimal mark: point reads 1,234.5 and comma reads 1.234,5."
    )
    duplicates: Literal["error", "first", "last", "sum", "mean", "max"] = Field(
        default="error", description="What to do with several values for one buyer and good."
    )
    negatives: Literal["error", "zero", "shift"] = Field(
        default="error",
        description="zero reads negative values as 0. shift adds the same amount to every value given, so that the "
        "lowest is 0.",
    )
    words: dict[str, int | float | str] = Field(
        default_factory=dict, description="The number that each word stands for, such as {yes = 2, maybe = 1, no = 0}."
    )
    ranks: bool | None = Field(
        default=None,
        description="true: the numbers are ranks, with 1 the best, and become points. false: they are not.",
    )
    totals: Literal["auto", "drop", "keep"] = Field(
        default="auto", description="drop leaves out rows and columns that look like totals. keep reads them as values."
    )
    budgets_file: str | None = Field(default=None, description="A table of buyers and their budgets, matched by name.")
    supplies_file: str | None = Field(default=None, description="A table of goods and their supplies, matched by name.")
    buyer_labels_file: str | None = Field(default=None, description="A table of buyers' ids and the names to show.")
    good_labels_file: str | None = Field(default=None, description="A table of goods' ids and the names to show.")

    @field_validator("layout", "duplicates", "negatives", "totals", "decimal", mode="before")
    @classmethod
    def _any_case(cls, word: Any) -> Any:
        if not isinstance(word, str):
            return word
        word = word.strip().lower()
        return _MARKS.get(word, word)

    @field_validator("name_column", mode="before")
    @classmethod
    def _truth_in_quotes(cls, given: Any) -> Any:
        return {"true": True, "false": False}.get(given.lower(), given) if isinstance(given, str) else given

    @field_validator("budget_column", mode="before")
    @classmethod
    def _one_column_or_none(cls, given: Any) -> Any:
        if given is True or not isinstance(given, Integral | str | None):
            raise ValueError("give one column's heading or its position from 1, or false for none")
        return False if str(given).lower() == "false" else given

    @field_validator("columns", "ignore_columns", mode="before")
    @classmethod
    def _list_in_text(cls, given: Any) -> Any:
        """Shells eat quotes, so `columns=user,item,stars` and `columns=[user,item,stars]` are lists too."""
        if isinstance(given, str):
            parts = [part.strip() for part in given.removeprefix("[").removesuffix("]").split(",")]
            are_positions = given.startswith("[") and all(part.isdecimal() for part in parts)
            return list(map(int, parts)) if are_positions else parts
        return [given] if isinstance(given, int) else given

    @field_validator("delimiter")
    @classmethod
    def _characters(cls, given: str | None) -> str | None:
        if given is None:
            return None
        delimiter = _DELIMITERS.get(given.lower(), given)
        if not delimiter or any(c.isalnum() or c in '"\r\n\0' for c in delimiter):
            raise ValueError(f"{quoted(given)} cannot separate cells. Use comma, semicolon, tab, space, pipe or ::")
        return delimiter

    @field_validator("words", mode="before")
    @classmethod
    def _numbers_for_words(cls, given: Any) -> Any:
        if isinstance(given, str) and given.startswith("{"):  # the lab and cmd.exe keep a hint's single quotes
            given = tomllib.loads(f"words = {given}")["words"]
        if not isinstance(given, dict):
            return given
        for word in (word for word, number in given.items() if number == NO_GUESS):
            raise ValueError(f"put the number that {quoted(word)} stands for in place of {quoted(NO_GUESS)}")
        numbers = {str(word): to_fraction(number, f"the word {quoted(word)}") for word, number in given.items()}
        if any(abs(number) > 1e300 for number in numbers.values()):
            raise ValueError("a word stands for a number that is too large. Change the units")
        return {word: to_plain(number) for word, number in numbers.items()}

    @field_validator("budgets_file", "supplies_file", "buyer_labels_file", "good_labels_file", mode="before")
    @classmethod
    def _path_as_text(cls, given: Any) -> Any:
        return given.__fspath__() if hasattr(given, "__fspath__") else given


def setting(name: str, value: str) -> str:
    """An option as a message names it, ready to be pasted into a shell. No punctuation should follow it directly."""
    return f"--set market.read.{name}={value and pasting.shell_word(value)}"


def under_key(key: str, message: str) -> str:
    """`message` with its options moved from market.read to the table `key`, for a file that takes them from there."""
    return message.replace("market.read.", f"{key}.")


def columns_setting(name: str, positions: list[int]) -> str:
    """An option that names columns by position, which keeps the user's headings out of the command."""
    return setting(name, str(positions[0]) if len(positions) == 1 else f"[{','.join(map(str, positions))}]")


def options_from(keywords: dict[str, Any]) -> ReadOptions:
    """Options from keyword arguments, with mistakes as `InputError`."""
    for name in keywords:
        if name not in ReadOptions.model_fields:
            raise InputError(f"There is no option {quoted(name)}. {suggestion(name, ReadOptions.model_fields)}")
    try:
        return ReadOptions(**keywords)
    except ValidationError as error:
        first = error.errors()[0]
        fault = first["msg"].removeprefix("Value error, ").rstrip(".")
        raise InputError(f"{first['loc'][0]}: {fault}.") from None
