"""Every equilibrium of an exchange economy with two goods, where one relative price is the only unknown."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy import optimize

from market_abm.equilibrium.general.economy import FLOOR, Economy, Point
from market_abm.equilibrium.general.newton import newton

_CORE = 16.0  # log ratios of revenue up to this are scanned evenly, and larger ones ever more thinly
_NOISE = 2e-14
_FINEST = 1e-7
_LEAST_CONTINUUM = 2e-3  # a triple root is within noise of 0 over a shorter stretch than this
_LEAST_BETWEEN_TIES = 1e-6  # between two linear buyers' ties, though, a short stretch is a true one
_MOST_SAMPLES = 20_000


class Root(NamedTuple):
    """Prices that may be an equilibrium, for the certificate to judge."""

    point: Point
    stable: bool | None
    isolated: bool = True


def roots(economy: Economy) -> tuple[list[Root], bool]:
    """The zeros of excess demand and the two corners, and whether the scan saw the whole curve."""

    def point(ratio: float) -> Point:
        return economy.at(-np.logaddexp(0, [-ratio, ratio]))

    @cache
    def pressure(ratio: float) -> float:
        """Positive where the first good is short, so that its relative price rises."""
        first, second = point(ratio).excess
        return float(np.arcsinh(first - second))

    def settled(ratio: float) -> Point:
        near = point(ratio)
        return newton(near, near.logs)[0] if economy.has_ties else near  # ties must be split to clear the market

    shortest = _LEAST_BETWEEN_TIES if economy.has_ties else _LEAST_CONTINUUM
    ratios, values, whole = _scan(pressure, shortest)
    signs = np.where(abs(values) <= _NOISE, 0, np.sign(values))
    found = []
    for low, high, before, after in _crossings(ratios, signs):
        flat = ratios[(ratios >= low) & (ratios <= high) & (signs == 0)]
        if not len(flat) or flat[-1] - flat[0] < shortest:
            zero = np.median(flat) if len(flat) else optimize.brentq(pressure, low, high, xtol=1e-16, disp=False)
            found.append(Root(settled(zero), bool(before > 0 > after)))
        elif (before and after) or abs(flat).min() < _CORE:  # or else it only dies away towards a corner
            found.append(Root(settled(np.clip(0, *np.quantile(flat[[0, -1]], [0.25, 0.75]))), None, isolated=False))
    pushes = signs[signs != 0]
    for corner, push in ((FLOOR, pushes[:1]), (-FLOOR, pushes[-1:])):
        found.append(Root(point(2 * corner), bool(push[0] * corner > 0) if len(push) else None))
    return found, whole


def _scan(pressure: Callable[[float], float], shortest: float) -> tuple[np.ndarray, np.ndarray, bool]:
    """Sample the curve, halving each interval in which it bends enough to hide a zero."""
    tail = np.geomspace(_CORE, -FLOOR, 40)[1:]
    ratios = np.concatenate((-tail[::-1], np.linspace(-_CORE, _CORE, 257), tail))
    while True:
        values = np.array([*map(pressure, ratios.tolist())])
        known = np.isfinite(values)
        at, values = ratios[known], values[known]
        if len(at) < 3:
            return at, values, False
        widths, rises = np.diff(at), np.diff(values)
        turns = np.pad(abs(np.diff(rises / widths)), 1)
        bends = 2 * np.maximum(turns[:-1], turns[1:]) * widths
        nearest = np.where(values[:-1] * values[1:] < 0, 0, np.minimum(abs(values[:-1]), abs(values[1:])))
        doubtful = (nearest <= bends) & (abs(rises) <= bends) & (bends > 8 * _NOISE) & (widths > _FINEST)
        doubtful |= (nearest <= _NOISE) & (abs(rises) > 8 * _NOISE) & (widths > shortest / 8)
        middles = np.setdiff1d((at[:-1] + widths / 2)[doubtful], ratios)
        if not len(middles) or len(ratios) > _MOST_SAMPLES:
            return at, values, not len(middles) and bool(known[abs(ratios) <= _CORE].all())
        ratios = np.union1d(ratios, middles)


def _crossings(ratios: np.ndarray, signs: np.ndarray) -> Iterator[tuple[float, float, float, float]]:
    """The ends of each stretch that holds a zero, and the signs there, which are 0 at the end of the scan."""
    for sign, run in groupby(range(len(signs)), key=signs.__getitem__):
        places = list(run)
        first, beyond = max(places[0] - 1, 0), min(places[-1] + 1, len(signs) - 1)
        if sign == 0:
            yield ratios[first], ratios[beyond], signs[first], signs[beyond]
        elif signs[beyond] == -sign:
            yield ratios[places[-1]], ratios[beyond], sign, -sign
