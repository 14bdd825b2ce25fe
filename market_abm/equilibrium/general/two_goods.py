"""Every equilibrium of a market with two goods and no money kept, where one relative price is the only unknown."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy import optimize

from market_abm.equilibrium.certificate import entries
from market_abm.equilibrium.general.economy import FLOOR, Economy, Point
from market_abm.equilibrium.general.newton import newton
from market_abm.equilibrium.general.stability import nearby
from market_abm.equilibrium.result import Equilibrium

_CORE = 16.0  # log ratios of revenue up to this are scanned evenly, and larger ones ever more thinly
_NOISE = 2e-14
_ASKED_NOISE = 1e-12  # that of a demand which is itself found by a search
_FINEST = 1e-7
_LEAST_CONTINUUM = 2e-3  # a triple root is within noise of 0 over a shorter stretch than this
_LEAST_BETWEEN_TIES = 1e-6  # between two linear buyers' ties, though, a short stretch is a true one
_MOST_SAMPLES = 20_000
_BESIDE = 2e-13  # in log price, to either side of a jump in demand


class Root(NamedTuple):
    """Prices that may be an equilibrium, for the certificate to judge."""

    point: Point
    stable: bool | None
    isolated: bool = True

    def equilibrium(self) -> Equilibrium:
        economy, answer, stable = self.point.economy, self.point.equilibrium(), self.stable
        if economy.has_others and not answer.certified:
            answer = self._across_a_jump(answer)
        elif stable and not economy.market.is_exchange:  # there the level of prices must settle too
            stable = nearby(self.point).stable
        return replace(answer, stable=stable)

    def _across_a_jump(self, answer: Equilibrium) -> Equilibrium:
        """With convex preferences, any mix of the bundles on the two sides of a jump is best too, and one clears."""
        market, sides = answer.market, (self.point.moved(np.array([by, -by])) for by in (-_BESIDE, _BESIDE))
        more, less = (side.equilibrium().allocation for side in sides)
        good = self.point.economy.goods[0]
        over, under = (units.sum(axis=0)[good] - market.supplies[good] for units in (more, less))
        if not over * under < 0:
            return answer
        mix = (less * over - more * under) / (over - under)
        return Equilibrium.from_purchases(market, answer.prices, entries(mix), "auto", answer.certificate.tolerance)


def roots(economy: Economy) -> tuple[list[Root], bool]:
    """The zeros of excess demand and the two corners, and whether the scan saw the whole curve."""

    def point(ratio: float) -> Point:
        return economy.at(-np.logaddexp(0, [-ratio, ratio]))

    @cache
    def pressure(ratio: float) -> float:
        """Positive where the first good is short, so that its relative price rises."""
        first, second = point(ratio).excess
        return 0.0 if economy.has_others and abs(first - second) < _ASKED_NOISE else float(np.arcsinh(first - second))

    def settled(ratio: float) -> Point:
        near = point(ratio)
        if economy.has_ties and not economy.has_others:  # ties must be split to clear the market
            return newton(near, near.logs)[0]
        return near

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
