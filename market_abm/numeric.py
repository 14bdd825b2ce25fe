"""Numbers as users type them. A decimal means what it says: 0.1 is 1/10."""

from __future__ import annotations

import math
import numbers
import re
from decimal import ROUND_CEILING, Context, Decimal
from fractions import Fraction
from typing import Any, TypeAlias

from market_abm import limits
from market_abm.errors import InputError, quoted

Number: TypeAlias = int | float | Fraction | str
"""What users may give for a number; text is a decimal or a ratio such as "1/3"."""

OUT_OF_RANGE = (
    f"the number is outside the range {limits.SMALLEST_NUMBER:g} to {limits.LARGEST_NUMBER:g}. Change the units."
)

_DECIMAL = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?"
_TYPED = re.compile(rf"\s*([+-]?{_DECIMAL})\s*(?:/\s*({_DECIMAL})\s*)?")


def to_fraction(value: Any, where: str = "number") -> Fraction:
    """The exact value of a finite number, a decimal in text, or a ratio in text."""
    if isinstance(value, Fraction):
        return value
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return Fraction(int(value))
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        if not math.isfinite(value):
            raise InputError(f"{where}: {value} is not a finite number. Use a number such as 2 or 0.5.")
        return Fraction(value) if isinstance(value, Decimal) else Fraction(repr(float(value)))
    match = _TYPED.fullmatch(value) if isinstance(value, str) else None
    if match is None:
        raise InputError(f'{where}: {quoted(value)} is not a number. Use a number such as 2, 0.5 or "1/3".')
    top, bottom = match[1], match[2] or "1"
    if max(len(top), len(bottom)) > limits.MAX_EXACT_DIGITS:
        raise InputError(f"{where}: the number has more than {limits.MAX_EXACT_DIGITS:,} digits. Round it.")
    if Fraction(bottom) == 0:
        raise InputError(f"{where}: {quoted(value)} divides by zero. Correct the denominator.")
    return Fraction(top) / Fraction(bottom)


def amount(value: Any, where: str, *, zero: bool = False) -> Fraction:
    """A positive number of workable size; with `zero`, 0 is allowed too."""
    number = to_fraction(value, where)
    if number < 0 or (number == 0 and not zero):
        fault = "negative" if number < 0 else "zero"
        cure = "0 or a positive number" if zero else "a positive number"
        raise InputError(f"{where}: {quoted(value)[1:-1]} is {fault}. Use {cure}.")
    if number and not limits.SMALLEST_NUMBER / 2 < number < limits.LARGEST_NUMBER * 2:
        raise InputError(f"{where}: {OUT_OF_RANGE}")
    return number


def whole(value: Any, where: str, least: int = 0, most: int = 2**63 - 1) -> int:
    """A whole number from `least` to `most`. 1e6 and "200" are accepted."""
    number = to_fraction(value, where)
    if number.denominator != 1 or not least <= number <= most:
        raise InputError(f"{where}: {quoted(value)} cannot be used. Give a whole number from {least:,} to {most:,}.")
    return int(number)


def to_plain(number: Any) -> int | float | str:
    """The shortest TOML or JSON value that `to_fraction` reads back as `number`."""
    if not isinstance(number, Fraction):
        return float(number)
    if number.denominator == 1 and abs(number) < 2**53:
        return int(number)
    return float(number) if to_fraction(float(number)) == number else str(number)


def digits(number: Fraction) -> int:
    """About how many decimal digits the longer half of a fraction has."""
    return math.ceil(max(number.numerator.bit_length(), number.denominator.bit_length()) * math.log10(2))


def round_down(number: float) -> Fraction:
    """The largest of 1, 2 and 5 times a power of ten that is at most `number`."""
    leading, _, exponent = f"{number:.9e}".partition("e")
    return max(k for k in (1, 2, 5) if k <= float(leading)) * Fraction(10) ** int(exponent)


def round_up(number: float) -> float:
    """`number` to two significant digits, never less but for rounding error, so that "within" stays true."""
    return float(Context(prec=2, rounding=ROUND_CEILING).create_decimal(f"{number:.10g}"))


def plain_data(value: Any) -> Any:
    """`value` as strict JSON can hold it: lists for arrays, and None for NaN and infinity."""
    if getattr(value, "ndim", 0) and value.dtype.kind in "fi":  # a whole array at a time, which keeps the lab quick
        cells = value.astype(object)
        cells[~(abs(value) < math.inf)] = None
        return cells.tolist()
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_data(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
