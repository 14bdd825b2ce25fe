"""What a single cell holds: a number in one of its many spellings, or a name."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple


class Stored(str):
    """A number that its format stores as a number, so that no decimal mark applies to it."""

    __slots__ = ()


class Spelled(NamedTuple):
    """A number as Python spells it under each decimal mark, or None where it cannot be read with that mark."""

    point: str | None
    comma: str | None
    currency: str = ""
    percent: bool = False


MISSING = frozenset(["na", "n/a", "#n/a", "n.a.", "nan", "<na>", "null", "none", "\\n", "-", "--", "–", "—", "?", "."])
RATIO = re.compile(r"[+-]?[0-9.]+ ?/ ?[0-9.]+")

_ANSWERS = frozenset(["yes", "no", "maybe", "true", "false", "inf", "-inf", "infinity", "high", "medium", "low"])
_SPOILT = re.compile(r"[0-9][0-9.,]* [a-z]{1,4}|[<>~≈] ?[0-9.,]+|[0-9.,]+[?*+]")
FORMULA_ERROR = re.compile(r"#[A-ZÀ-Ý/0_]+[!?]|#{3,}|Err:[0-9]{3}")
_SCALE_POINT = re.compile(r"([0-9]{1,3}) ?[-–=:.)(] ?[^\W\d]\D*|\D+ \(([0-9]{1,3})\)")
ORDINAL = re.compile(r"([0-9]{1,3})(?:st|nd|rd|th)\b\D*", re.IGNORECASE)
_CHOICES = re.compile(r"[1-9][0-9]?(?:(?:[,;|] ?| )[1-9][0-9]?)+;?")
_INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060"
_PLAIN = {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)} | str.maketrans(
    "−–’\xa0\u202f\u2009￥", "--'   ¥", _INVISIBLE
)
_CURRENCY = r"(?:[A-Z]{0,2}\$|[¢-¥₠-₿]|USD|EUR|GBP|JPY|CNY|CHF|CAD|AUD|INR|SEK|NOK|DKK|PLN|kr\.?|zł|Kč)"
_DRESSED = re.compile(
    rf"(?P<sign>[+-]?) ?(?P<before>{_CURRENCY})? *(?P<inner>[+-]?)(?P<open>\()?(?P<within>{_CURRENCY})?"
    rf"(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9.])?)(?P<power>[eE][+-]?[0-9]{{1,3}})? ?(?P<after>{_CURRENCY}|%)?"
    r"(?(open)\)|(?P<trailing>-?))"
)
_ACCOUNTING_ZERO = re.compile(rf"(?P<before>{_CURRENCY}) *-|- *(?P<after>{_CURRENCY})")
_WITH_POINT = re.compile(
    r"(?:[0-9]*|[1-9][0-9]{0,2}([,' ])[0-9]{3}(?:\1[0-9]{3})*|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3})(?:\.[0-9]*)?"
)
_SWAPPED = str.maketrans(".,", ",.")
_UNGROUPED = str.maketrans("", "", ",' ")
_WHOLE_FLOAT = re.compile(r"[0-9]{1,15}\.0+|[0-9]\.[0-9]{6,}e\+0[0-9]")
_LONGEST_NUMBER = 400
# Apostrophes before a formula count too, or "'=x" and "=x" would be written alike.
_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[=+\-@])")


def spelled(cell: str) -> Spelled | None:
    """The number in `cell`, which may have a currency sign, a percent sign, grouped thousands or brackets for minus."""
    return _spelled(cell) if len(cell) <= _LONGEST_NUMBER else None


@lru_cache(maxsize=4096)
def _spelled(cell: str) -> Spelled | None:
    plain = cell.translate(_PLAIN).strip()
    match = _DRESSED.fullmatch(plain)
    if match is None:
        zero = _ACCOUNTING_ZERO.fullmatch(plain)
        return Spelled("0", "0", zero["before"] or zero["after"]) if zero else None
    signs = match["sign"] + match["inner"] + (match["trailing"] or "") + ("-" if match["open"] else "")
    point, comma = (
        signs + digits.translate(_UNGROUPED) + (match["power"] or "") if _WITH_POINT.fullmatch(digits) else None
        for digits in (match["digits"], match["digits"].translate(_SWAPPED))
    )
    if len(signs) > 1 or not (point or comma):
        return None
    unit = match["after"] or match["before"] or match["within"] or ""
    return Spelled(point, comma, "" if unit == "%" else unit, unit == "%")


def is_number(cell: str) -> bool:
    return spelled(cell) is not None or RATIO.fullmatch(cell) is not None


def is_whole(cell: str) -> bool:
    """Whether `cell` is digits alone, as an id would be."""
    return cell.isascii() and cell.isdigit() and len(cell) <= 30


def as_id(cell: str) -> str:
    """`cell`, with an id that has passed through a float, such as 7.0 or 7.000e+00, as digits again."""
    return str(int(float(cell))) if _WHOLE_FLOAT.fullmatch(cell) and float(cell).is_integer() else cell


def is_padded(cell: str) -> bool:
    """Whether `cell` has leading zeros, as only an id would."""
    return is_whole(cell) and len(cell) > 1 and cell[0] == "0"


def is_failed_value(cell: str) -> bool:
    """Whether `cell`, though no number, was more likely meant as a value than as a name."""
    spoilt = _SPOILT.fullmatch(cell) or FORMULA_ERROR.fullmatch(cell) or _CHOICES.fullmatch(cell)
    return cell.lower() in _ANSWERS or cell.lower() in MISSING or spoilt is not None


def scale_point(cell: str) -> int | None:
    """The number in an answer such as "5 - Great" or "Great (5)"."""
    match = _SCALE_POINT.fullmatch(cell)
    return int(match[1] or match[2]) if match else None


def number_in_answer(cell: str) -> int | None:
    """Like `scale_point`, for a cell that is known to be an answer. Elsewhere "5th Avenue" may be a name."""
    ordinal = ORDINAL.fullmatch(cell)
    return int(ordinal[1]) if ordinal else scale_point(cell)


def choices_in(cell: str) -> list[int]:
    """The numbers in an answer such as "1,3" or "2;4;5", as a survey lists the boxes that were ticked."""
    return list(map(int, re.findall("[0-9]+", cell))) if _CHOICES.fullmatch(cell) else []


def trimmed(cell: str) -> str:
    """`cell` without stray spaces and invisible marks at its ends."""
    return cell if isinstance(cell, Stored) else cell.strip().strip(_INVISIBLE).strip()


def name_in(cell: str) -> str:
    """The name that `cell` shows, without the devices that keep it text in a spreadsheet."""
    name = str(trimmed(cell))
    if name.startswith('="') and name.endswith('"') and name.count('"') == 2:
        name = name[2:-1]
    return unicodedata.normalize("NFC", unguard(name).replace("\xa0", " "))


def told_apart(labels: Sequence[str], ids: Sequence[object]) -> list[str]:
    """`labels`, with its id after each one that repeats."""
    times = Counter(labels)
    return [label if times[label] == 1 else f"{label} [{own}]" for label, own in zip(labels, ids, strict=True)]


def guard(name: str) -> str:
    """`name`, with an apostrophe in front if a spreadsheet would take it for a formula."""
    return "'" + name if _FORMULA.match(name) else name


def unguard(cell: str) -> str:
    """The name that `guard` wrote as `cell`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
