"""From the text of a scenario file, or of --set, to plain nested tables."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Iterable
from typing import Any

from market_abm import limits
from market_abm.errors import InputError, printable, quoted
from market_abm.scenario.documents import Document

_PATH_LINE = re.compile(r'(?im)^([ \t]*[\w.-]*file[ \t]*=[ \t]*)"([^"\'\n]*\\[^"\'\n]*)"')
_ESCAPED_ONLY = re.compile(r"(?:[^\\]|\\\\|\\u[0-9a-fA-F]{4})*")
_NAMING_KEYS = ("column", "columns", "sheet")


def parse_toml(text: str) -> Document:
    """TOML, except that a Windows path in double quotes is taken as typed, so that "C:\\new" holds no line break."""
    text = _PATH_LINE.sub(lambda line: line[0] if _ESCAPED_ONLY.fullmatch(line[2]) else f"{line[1]}'{line[2]}'", text)
    try:
        return _within_limits(tomllib.loads(text))
    except RecursionError:
        cure = "Remove the extra brackets."
        raise InputError(f"lists or tables are nested more than {limits.MAX_NESTING} deep. {cure}") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explain(str(error), text.split("\n"))) from None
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
    elif re.search(r"=\s*(True|False|TRUE|FALSE)\b", line):
        cure = "Write true and false in small letters."
    elif re.search(r"=\s*[0-9]+,[0-9]", line):
        cure = "Write numbers without commas, like 10000 or 0.5, and lists in square brackets."
    elif "array" in fault:
        cure = "Put a comma after each number and each row, and close every bracket."
    else:
        cure = 'Write key = value, with words and fractions in quotes ("first", "1/3") and decimals like 0.5.'
    return f"line {place[1]}: {printable(fault[: place.start()][:200])} in {quoted(line.strip())}. {cure}"


def _within_limits(value: Any, depth: int = 0) -> Any:
    """`value`, if it is within our limits. Otherwise this fails as `tomllib` does when past Python's own."""
    if depth > limits.MAX_NESTING:
        raise RecursionError
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            _within_limits(item, depth + 1)
    elif isinstance(value, int) and value.bit_length() > 3.3 * limits.MAX_EXACT_DIGITS:
        raise ValueError
    return value


def parse_assignments(assignments: Iterable[str]) -> Document:
    """`{dotted key: value}` from texts like "steps=100". A value is TOML if it can be, else text; none unsets it."""
    settings: Document = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {quoted(assignment)} has no value. Write it like --set auctioneer.step_size=0.01")
        settings[key] = _value(key.strip().lower(), text)
    return settings


def _value(key: str, text: str) -> Any:
    if key.endswith("file") and "\\" in text:
        return text.strip("\"'")
    try:
        # Inside braces TOML has no comments, so that "2#1" is not taken for 2.
        (value,) = parse_toml(f"table = {{ value = {text} }}")["table"].values()
    except ValueError:
        return None if text.lower() == "none" else _bare_list(text)
    is_heading = key.endswith(_NAMING_KEYS) and not isinstance(value, str | list | bool)
    if is_heading and not (isinstance(value, int) and str(value) == text.strip()):
        return text  # a column may be headed 1_1 or 2024-01-03, which TOML reads as 11 and a date
    return value


def _bare_list(text: str) -> Any:
    """Shells eat quotes, so [tea,coffee] and [1/3,2/3] are read as lists of text."""
    flat = re.fullmatch(r"\[([^\[\]{}\"']+)\]", text.strip())
    return [item.strip() for item in flat[1].split(",")] if flat else text
