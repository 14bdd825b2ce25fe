"""The pieces from which each utility writes itself as a formula, in the form that `formula_parser` reads."""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def symbols(count: int) -> list[str]:
    """What stands for the units of each good: x, y and z, or x₁, x₂ and so on for more than three."""
    if count <= 3:
        return list("xyz"[:count])
    return [f"x{good + 1}".translate(_SUBSCRIPTS) for good in range(count)]


def figure(number: Any) -> str:
    """A decimal of up to six digits, or a fraction in brackets where only that is exact."""
    decimal, fraction = f"{float(number):.6g}", Fraction(number).limit_denominator(1000)
    is_fraction = float(decimal) != float(fraction) and math.isclose(fraction, number, rel_tol=1e-14)
    return f"({fraction})" if is_fraction else decimal


def raised(base: str, exponent: Any) -> str:
    shown = figure(exponent)
    if shown.startswith("-"):
        shown = f"({shown})"
    return base if exponent == 1 else f"{base}^{shown}"


def weighted_sum(weights: Iterable[Any], terms: Iterable[str]) -> str:
    pairs = zip(weights, terms, strict=True)
    return " + ".join(term if weight == 1 else f"{figure(weight)}{term}" for weight, term in pairs)
