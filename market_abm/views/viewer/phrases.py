"""Numbers and lists as they appear in a sentence."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

_MOST_DIGITS = 17
_LONGEST_DENOMINATOR = 999


def number(value: Any, digits: int = 3) -> str:
    """A number to some significant digits. A fraction is given exactly where that is short."""
    if type(value) is Fraction:
        decimal = f"{float(value):.6g}"
        if Fraction(decimal) == value:
            digits = max(digits, 6)
        elif value.denominator <= _LONGEST_DENOMINATOR and abs(value) < 100:
            return str(value)
        value = float(value)
    text = f"{value:.{digits}g}"
    if "e" not in text:
        return text if -1000 < value < 1000 else f"{float(text):,}".removesuffix(".0")
    if 1 <= abs(value) < 1e9:
        return f"{value:,.0f}"
    return text.replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")


def told_apart(first: Any, second: Any) -> tuple[str, str]:
    """Two numbers with as many digits as it takes to see that they differ."""
    for digits in range(3, _MOST_DIGITS + 1):
        texts = number(first, digits), number(second, digits)
        if texts[0] != texts[1] or first == second:
            return texts
    return (f"just over {texts[0]}" if first > second else f"just under {texts[0]}"), texts[1]


def percent(share: Any) -> str:
    return f"{number(100 * float(share), 2)}%"


def joined(parts: Sequence[str], total: int | None = None) -> str:
    """For example "tea, coffee and cake". `total` counts the parts, if some were left out."""
    if total is not None and total > len(parts):
        parts = [*parts, f"{total - len(parts):,} more"]
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def short(name: str, width: int = 60) -> str:
    """A user's name for a buyer or a good, cut if it would swamp a sentence."""
    return name if len(name) <= width else name[: width - 1] + "…"
