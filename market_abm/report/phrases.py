"""Numbers, names and lists as they appear in a sentence."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from market_abm.market import Market
from market_abm.numeric import round_up

ROUNDING = 1e-13  # a relative difference that floats cannot be trusted to show
DUST = 1e-7  # a share of a whole that is too small to be worth a figure, and may be a solver's rounding
_MOST_DIGITS = 17
_LONGEST_DENOMINATOR = 999
_LONGEST_NAME = 60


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


def without_dust(part: Any, whole: Any) -> Any:
    """A part of some whole, or 0 if it is next to nothing."""
    return 0.0 if abs(part) < DUST * whole else part


def told_apart(first: Any, second: Any, fewest: int = 3) -> tuple[str, str]:
    """Two numbers with as many digits as it takes to see that they differ."""
    for digits in range(fewest, _MOST_DIGITS + 1):
        texts = number(first, digits), number(second, digits)
        if texts[0] != texts[1] or first == second:
            return texts
    return (f"just over {texts[0]}" if first > second else f"just under {texts[0]}"), texts[1]


def percent(share: Any) -> str:
    return f"{number(100 * float(share))}%"


def closeness(gap: float) -> str:
    """How near prices are to equilibrium, given the largest relative gap."""
    if gap <= ROUNDING:
        return "every price is at equilibrium"
    if gap > 1:
        return "some price is more than twice its equilibrium price"
    return f"every price is within {at_most(gap)} of equilibrium"


def at_most(share: float) -> str:
    """A percentage that is rounded up, to stay true, and is never so small that it needs an exponent."""
    return f"{number(max(round_up(100 * share), 0.0001))}%"


def joined(parts: Sequence[str], total: int | None = None) -> str:
    """For example "tea, coffee and cake". `total` counts the parts, if some were left out."""
    if total is not None and total > len(parts):
        parts = [*parts, f"{total - len(parts):,} more"]
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def buyer_name(market: Market, buyer: int) -> str:
    return _readable(market.buyers[buyer], "Buyer")


def good_name(market: Market, good: int) -> str:
    return _readable(market.goods[good], "Good")


def _readable(name: str, noun: str) -> str:
    """A user's name, cut if it would swamp a sentence. A bare id gets its noun, so as not to read as an amount."""
    name = f"{noun} {name}" if name.isdecimal() else name
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
