"""Powers of floats, with the same bits for the agents and the compiled loop, which `**` does not give.

The functions take numbers, arrays, or the loop's vectors alike.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

LONG_ROW = 16
"""From this many goods on, a wide row's powers are taken by series."""

_ROOT_HALF, _LOG_2 = math.sqrt(0.5), math.log(2)


def is_simple(exponent: float) -> bool:
    return exponent == 1 or exponent == 0 or exponent == -1 or exponent == 0.5


def simple_power(bases: Any, exponent: float) -> Any:
    if exponent == 1:
        return bases
    if exponent == 0:
        return bases * 0.0 + 1.0
    return 1.0 / bases if exponent == -1 else np.sqrt(bases)


def power(bases: Any, exponent: float) -> Any:
    """By the C library, one base at a time. That is the quick way for a few."""
    return simple_power(bases, exponent) if is_simple(exponent) else np.float_power(bases, exponent)


def series_power(bases: Any, exponent: float) -> Any:
    """By plain arithmetic, which vectors do ten times as fast. A result stays between 2^-1000 and 2^1000.

    The relative error is a few roundings times 1 + |exponent| + |log of the result|.
    """
    return simple_power(bases, exponent) if is_simple(exponent) else _exp2(exponent * _log2(bases))


def _log2(bases: Any) -> Any:
    # For x near 1, log x = 2 (t + t^3 / 3 + t^5 / 5 + ...), where t = (x - 1) / (x + 1).
    fraction, whole = np.frexp(bases)
    t = (fraction - _ROOT_HALF) / (fraction + _ROOT_HALF)
    t2 = t * t
    t4 = t2 * t2
    even = 1.0 + t4 * (1 / 5 + t4 * (1 / 9 + t4 * (1 / 13 + t4 * (1 / 17))))
    odd = 1 / 3 + t4 * (1 / 7 + t4 * (1 / 11 + t4 * (1 / 15 + t4 * (1 / 19))))
    return (whole - 0.5) + (2 / _LOG_2) * t * (even + t2 * odd)


def _exp2(logs: Any) -> Any:
    # The Padé approximant of exp, of degree 6 over 6, for what is left after the nearest whole power of 2.
    logs = np.minimum(np.maximum(logs, -1000.0), 1000.0)
    whole = np.rint(logs)
    x = (logs - whole) * _LOG_2
    x2 = x * x
    even = 1.0 + x2 * (5 / 44 + x2 * (1 / 792 + x2 * (1 / 665280)))
    odd = x * (1 / 2 + x2 * (1 / 66 + x2 * (1 / 15840)))
    return doubled((even + odd) / (even - odd), whole)


def doubled(numbers: Any, times: Any) -> Any:
    """numbers * 2^times, for whole `times`."""
    return np.ldexp(numbers, times.astype(np.intc))
