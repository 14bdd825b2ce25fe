"""A formula in x and y as a tree, and its value and slopes at a point.

Floats do the work. Where they would overflow or lose their digits, as exp(x) does at 1,000 and the slopes of
xy / (x + y) do near an axis, the point is worked out again in long decimals.
"""

from __future__ import annotations

import decimal
import math
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, NamedTuple

LONG = decimal.Context(prec=50, Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN, traps=[])
"""The arithmetic of long decimals. What has no value is NaN in it."""

_LARGEST_FLOAT = 1e70  # products of a few such floats are finite
_LARGEST_EXPONENT = Decimal(10**15)
_CANCELLED = Decimal("1e-40")


class Slopes(NamedTuple):
    """A formula's value at a point, and its marginal utilities there. At a kink they are those of one side."""

    value: Any
    by_x: Any
    by_y: Any


class Expression(NamedTuple):
    """One operation on its `parts`: + - * / ^ ln exp or min. A leaf is x, y, or a number, which is in `digits`."""

    operation: str
    parts: tuple[Expression, ...] = ()
    digits: str = ""

    def walk(self) -> Iterator[Expression]:
        """This expression and all those inside it."""
        yield self
        for part in self.parts:
            yield from part.walk()

    def variables(self) -> set[str]:
        return {inner.operation for inner in self.walk()} & {"x", "y"}

    def at(self, x: float, y: float) -> Slopes:
        """In floats if they are good enough here, and otherwise in long decimals."""
        try:
            return _slopes(self, float(x), float(y), _Floats)
        except (ArithmeticError, ValueError):
            return self.precisely_at(x, y)

    def precisely_at(self, x: float, y: float) -> Slopes:
        with decimal.localcontext(LONG):
            return _slopes(self, Decimal(repr(float(x))), Decimal(repr(float(y))), _Decimals)

    def log_rate(self, x: float, y: float) -> float:
        """The log of the marginal rate of substitution: infinite where more y is of no use, and NaN if neither is."""
        _, by_x, by_y = self.at(x, y)
        return _log(by_x) - _log(by_y)


def _log(slope: Any) -> float:
    if slope != slope:
        return math.nan
    if slope <= 0:
        return -math.inf
    if isinstance(slope, Decimal) and slope.is_finite():
        return math.log(slope.scaleb(-slope.adjusted(), LONG)) + slope.adjusted() * math.log(10)
    return math.log(slope)


class _Floats:
    number, ln, power = float, math.log, math.pow

    @staticmethod
    def exp(power: float) -> float:
        return math.exp(max(power, -700))  # still too small for `checked`, which 0 is not

    @staticmethod
    def checked(value: float) -> float:
        if not 1 / _LARGEST_FLOAT < abs(value) < _LARGEST_FLOAT:
            raise FloatingPointError
        return value

    @staticmethod
    def add(one: float, other: float) -> float:
        if abs(one + other) < 0.01 * abs(one):
            raise FloatingPointError
        return one + other


class _Decimals:
    number, ln, power = Decimal, Decimal.ln, pow

    @staticmethod
    def exp(power: Decimal) -> Decimal:
        return (_LARGEST_EXPONENT.copy_sign(power) if abs(power) > _LARGEST_EXPONENT else power).exp()

    @staticmethod
    def checked(value: Decimal) -> Decimal:
        return value

    @staticmethod
    def add(one: Decimal, other: Decimal) -> Decimal:
        return Decimal(0) if abs(one + other) < _CANCELLED * abs(one) else one + other


def _slopes(expression: Expression, x: Any, y: Any, numbers: Any) -> Slopes:
    """The chain rule. `by_left` and `by_right` are the slopes of an operation in each of its two parts."""
    operation, parts, digits = expression
    if digits:
        return Slopes(numbers.number(digits), 0, 0)
    if not parts:
        return Slopes(numbers.checked(x), 1, 0) if operation == "x" else Slopes(numbers.checked(y), 0, 1)
    left, left_by_x, left_by_y = first = _slopes(parts[0], x, y, numbers)
    if operation == "ln":
        return Slopes(numbers.ln(left), left_by_x / left, left_by_y / left)
    if operation == "exp":
        value = numbers.checked(numbers.exp(left))
        return Slopes(value, value * left_by_x, value * left_by_y)
    right, right_by_x, right_by_y = second = _slopes(parts[1], x, y, numbers)
    if operation == "min":
        return second if right < left or right != right else first
    if operation == "+":
        value, by_left, by_right = left + right, 1, 1
    elif operation == "-":
        value, by_left, by_right = left - right, 1, -1
    elif operation == "*":
        value, by_left, by_right = numbers.checked(left * right), right, left
    elif operation == "/":
        value = numbers.checked(left / right)
        by_left, by_right = 1 / right, -value / right
    else:
        value = numbers.checked(numbers.power(left, right))
        by_left = right * value / left if left else right * numbers.power(left, right - 1)
        by_right = value * numbers.ln(left) if right_by_x or right_by_y else 0
    by_x = numbers.add(by_left * left_by_x, by_right * right_by_x)
    return Slopes(value, by_x, numbers.add(by_left * left_by_y, by_right * right_by_y))
