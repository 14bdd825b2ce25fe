"""What kind of preferences a formula describes, judged by its slopes at some hundreds of bundles of all sizes."""

from __future__ import annotations

import decimal
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from itertools import product
from statistics import median
from typing import Any, NamedTuple

from market_abm import limits
from market_abm.errors import InputError, quoted
from market_abm.preferences.expression import LONG, Expression
from market_abm.preferences.formula_parser import parse

Point = tuple[float, float]

# Everyday amounts come first, so that a message names a bundle that is easy to check.
_AMOUNTS = (1, 2, 5, 10, 0.5, 20, 50, 0.2, 100, 0.05, 300, 1e3, 0.01, 1e4, 1e-3, 1e6, 1e-6, 1e9)
_BUNDLES = sorted(product(_AMOUNTS, _AMOUNTS), key=lambda bundle: max(map(_AMOUNTS.index, bundle)))
_MOVES = (0.01, -0.01, 0.9, -0.9)  # along an indifference curve's tangent, as shares of the bundle
_NOISE = 1e-11
_MOST_ELASTICITY = 20.0
_MOST_THRESHOLDS = 4


class Twin(NamedTuple):
    """The utility that ranks all bundles as a formula does: a built-in one if there is one, or else "formula"."""

    utility: str
    values: tuple[Fraction, Fraction]
    rho: Fraction | None = None


@dataclass(frozen=True)
class Shape:
    """A formula that has been read, and found to rise in the goods and to have convex preferences.

    Attributes:
        needs: The subsistence bundle, such as (1, 2) for (x - 1)(y - 2). The formula holds only from there on.
        elasticity: A typical elasticity of substitution.
    """

    text: str
    expression: Expression
    needs: Point
    twin: Twin
    elasticity: float

    def utility(self, goods: Iterable[int], bundle: Iterable[Any]) -> float:
        """The formula's value for units of some of the goods. A bundle short of the needs is worse than any other."""
        units = dict(zip(goods, bundle, strict=True))
        x, y = float(units.get(0, 0)), float(units.get(1, 0))
        if x < self.needs[0] or y < self.needs[1]:
            return -math.inf
        value = float(self.expression.at(x, y).value)
        return float(self.expression.at(x + 1e-300, y + 1e-300).value) if math.isnan(value) else value  # as at 0 / 0


@lru_cache(maxsize=1024)
def shape_of(text: str) -> Shape:
    """Read and check a formula. An `InputError` names the character or the bundle at which it fails."""
    expression = parse(text)
    for needs in product(_thresholds(expression, "x"), _thresholds(expression, "y")):
        if not (fault := next(_faults(expression, needs), "")):
            own = Twin("formula", _wanted(expression))
            twin = own if any(needs) else _smooth_twin(expression) or _leontief_twin(expression) or own
            return Shape(text.strip(), expression, needs, twin, _elasticity(expression, needs))
    raise InputError(f"{quoted(text, limits.MAX_FORMULA_CHARACTERS)} {fault}")


def _wanted(expression: Expression) -> tuple[Fraction, Fraction]:
    return Fraction("x" in expression.variables()), Fraction("y" in expression.variables())


def _thresholds(expression: Expression, variable: str) -> list[float]:
    """What a buyer might need of a good: 0, or an amount at which a factor, base or argument of ln turns positive."""
    amounts = {0.0}
    for inner in expression.walk():
        for part in inner.parts if inner.operation in ("*", "/", "^", "ln") else ():
            if part.variables() == {variable}:
                amounts.add(_where_it_turns(lambda amount, part=part: float(part.at(amount, amount).value) >= 0))
    return sorted(amounts)[:_MOST_THRESHOLDS]


def _where_it_turns(holds: Callable[..., bool]) -> float:
    """The least amount at which something holds that fails for small amounts. 0 if it does not turn so."""
    low, high = 1e-12, 1e12
    if holds(low) or not holds(high):
        return 0.0
    while low < (middle := math.sqrt(low * high) if high > 2 * low else (low + high) / 2) < high:
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def _faults(expression: Expression, needs: Point) -> Iterator[str]:
    """What is wrong with a formula beyond a subsistence bundle, the gravest kind of fault first."""
    places = [(spare, f"x = {needs[0] + spare[0]:g}, y = {needs[1] + spare[1]:g}") for spare in _BUNDLES]
    idle = []
    for (x, y), place in places:
        value, *slopes = map(Decimal, expression.at(needs[0] + x, needs[1] + y))
        if not all(number.is_finite() for number in (value, *slopes)):
            yield f"has no value at {place}. Look for a division by 0, or a root or ln of a negative number."
        for variable, slope in zip("xy", slopes, strict=True):
            if slope < 0:
                yield f"falls as {variable} grows, at {place}. Use a utility in which more of a good is never worse."
        if not any(slopes):
            idle.append(place)
    for place in idle if len(idle) > 1 else ():  # (x + y - 2)^3 only pauses
        yield f"rises in neither good at {place}. Use a utility in which more of both goods is always better."
    for spare, place in places:
        if any(_fall_in_rate(expression, needs, spare, move) * move < 0 for move in _MOVES):
            yield (
                f"has preferences that are not convex near {place}: the indifference curve there bends away from the "
                "origin, so demand would jump. Use a utility that likes mixtures, such as sqrt(x) + sqrt(y)."
            )


def _fall_in_rate(expression: Expression, needs: Point, spare: Point, move: float) -> float:
    """How far the log of the marginal rate of substitution falls as y is traded for x at that rate. 0 for noise."""
    x, y = spare
    rate = expression.log_rate(needs[0] + x, needs[1] + y)
    tilt = rate + math.log(x / y)
    x, y = x * (1 + move * math.exp(min(-tilt, 0))), y * (1 - move * math.exp(min(tilt, 0)))
    fall = rate - expression.log_rate(needs[0] + x, needs[1] + y)
    return fall if math.isinf(fall) or abs(fall) > _NOISE * (1 + abs(rate)) else 0.0


def _elasticity(expression: Expression, needs: Point) -> float:
    move = _MOVES[0]
    falls = (_fall_in_rate(expression, needs, spare, move) for spare in _BUNDLES[:16])
    return float(round(max(2 * move / max(median(falls), 2 * move / _MOST_ELASTICITY), 1)))


def _smooth_twin(expression: Expression) -> Twin | None:
    """Linear, Cobb-Douglas and CES utilities are those whose rate of substitution is (v_x / v_y) (y / x)^(1 - rho)."""
    rates = [expression.log_rate(x, y) for x, y in _BUNDLES]
    if set(rates) in ({math.inf}, {-math.inf}):
        return Twin("linear", (Fraction(rates[0] > 0), Fraction(rates[0] < 0)))
    if not all(map(math.isfinite, rates)) or abs(rates[0]) > math.log(limits.LARGEST_NUMBER):
        return None
    with decimal.localcontext(LONG):
        (by_x, by_y), (then_by_x, then_by_y) = (map(Decimal, expression.precisely_at(1, y)[1:]) for y in (1, 2))
        ratio = by_x / by_y
        power = (then_by_x / then_by_y / ratio).ln() / Decimal(2).ln()
    for rate, (x, y) in zip(rates, _BUNDLES, strict=True):
        if not math.isclose(rate, rates[0] + float(power) * math.log(y / x), rel_tol=_NOISE, abs_tol=_NOISE):
            return None
    own = _simple(by_x), _simple(by_y)  # the weights as they were typed, unless they are under a root or the like
    values = (own[0], own[1]) if own[0] and own[1] else (_simple(ratio) or Fraction(float(ratio)), Fraction(1))
    if abs(power) < _NOISE:
        return Twin("linear", values)
    if not (simple := _simple(power)):
        return None
    return Twin("cobb-douglas", values) if simple == 1 else Twin("ces", values, 1 - simple)


def _simple(number: Decimal) -> Fraction | None:
    """The fraction that a long decimal stands for, if it stands for one."""
    if abs(number.adjusted()) > 18:
        return None
    fraction = Fraction(number).limit_denominator(10**18)
    return fraction if abs(fraction / Fraction(number) - 1) < 1e-42 else None


def _leontief_twin(expression: Expression) -> Twin | None:
    """Only x is of use above a ray from the origin, and only y below it."""
    if not (kink := _where_it_turns(lambda y: expression.log_rate(1, y) > 0)):
        return None
    for x, side in product(_AMOUNTS, (-1, 1)):
        if expression.log_rate(x, x * kink * (1 + side * _NOISE)) != side * math.inf:
            return None
    simple = Fraction(kink).limit_denominator(10**6)
    return Twin("leontief", (Fraction(1), simple if math.isclose(simple, kink, rel_tol=1e-14) else Fraction(kink)))
