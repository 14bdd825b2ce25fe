"""Newton's method in log prices, led from an easy market to the true one.

In the easy market no buyer's elasticity exceeds a `sharpness` k, and each good's supply grows with its price to the
power 1 / k. The first smooths the jumps of linear buyers, and the second gives every good a positive price. Both fade
as k grows, and each solution is the start for the next.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from market_abm.equilibrium.general.economy import Economy, Point
from market_abm.equilibrium.general.first_guess import first_guess
from market_abm.equilibrium.general.spending import SHARPEST

_SOLVED = 1e-14
_GOOD_ENOUGH = 2e-11  # where rounding error stops the progress
_ON_THE_WAY = 1e-5
_SMALL = 1e-2
_MOST_HALVINGS = 40
_LEAST_DAMPING = 1e-14
_LAST_SHARPNESS = 1e15
_MOST_STAGES = 200
_MILD = 25  # up to this elasticity Newton's method mostly needs no leading


class _Trial(NamedTuple):
    """A point with its errors, which are 0 for the goods that are free there."""

    point: Point
    errors: np.ndarray
    free: np.ndarray
    size: float

    @classmethod
    def at(cls, point: Point, centre: np.ndarray) -> _Trial:
        excess = point.excess - (point.logs - centre) / point.sharpness
        free = point.at_floor & (excess < 0)
        errors = np.where(free, 0, excess)
        size = math.sqrt(errors @ errors)
        return cls(point, errors, free, np.inf if math.isnan(size) else size)

    @property
    def worst(self) -> float:
        return float(abs(self.errors).max()) if self.size < np.inf else np.inf


def newton(point: Point, centre: np.ndarray, goal: float = _SOLVED, most: int = 30) -> tuple[Point, float, int]:
    """Clear the market of `point`'s sharpness, whose supplies are the true ones at log revenues `centre`.

    Returns the best point, its largest error, and the number of steps.
    """
    best = now = _Trial.at(point, centre)
    steps, damping = 0, max(1 / point.sharpness, _LEAST_DAMPING)
    while steps < most and goal < best.worst < np.inf:
        steps += 1
        target, moving = np.append(-now.errors, 0), np.append(~now.free, False)
        try:
            step = now.point.slopes().solve(now.point.takings, damping, target, moving)[:-1]
        except np.linalg.LinAlgError:
            break
        if (after := _along(now, step, centre)) is None:
            break
        now, best = after, min(best, after, key=lambda trial: trial.size)
    return best.point, best.worst, steps


def _along(now: _Trial, step: np.ndarray, centre: np.ndarray) -> _Trial | None:
    """As much of a step as does good, by bisection: a nearly linear buyer's demand is flat but for a narrow cliff."""
    if now.worst < _GOOD_ENOUGH:
        trial = _Trial.at(now.point.moved(step), centre)
        return trial if trial.size < now.size / 2 else None
    short, long, length = 0.0, 1.0, 1.0
    for _ in range(_MOST_HALVINGS):
        trial = _Trial.at(now.point.moved(length * step), centre)
        # Where prices are barely determined a good step raises a small error, and the next one removes it.
        if trial.size < max((1 - max(0.01 * length, 1e-4)) * now.size, _SMALL):
            return trial
        if length < long and trial.size <= now.size * (1 + 1e-4):
            short = length
        else:
            long = length
        length = (short + long) / 2
    return None


def follow(economy: Economy, centre: np.ndarray, sharpness: float = 2.0) -> Point:
    """Follow the solutions from `centre` at `sharpness` to the true market, or as far as they can be followed."""
    point, _, _ = newton(economy.at(centre, sharpness), centre, _ON_THE_WAY, most=60)
    trend, factor = np.zeros(economy.size), 3.0  # d logs / d (1 / sharpness), and the growth of sharpness
    for _ in range(_MOST_STAGES):
        if point.sharpness >= _LAST_SHARPNESS or factor < 1.001:
            break
        sharper = min(point.sharpness * factor, _LAST_SHARPNESS)
        gain = 1 / min(point.sharpness, SHARPEST) - 1 / min(sharper, SHARPEST)
        # The goal shrinks with the give in supplies, since that alone holds prices that are not unique.
        goal = max(min(_ON_THE_WAY, 0.01 / sharper), _SOLVED)
        trial, error, steps = newton(economy.at(point.logs + gain * trend, sharper), centre, goal, most=20)
        if error > max(goal, _GOOD_ENOUGH):
            factor = (sharper / point.sharpness) ** 0.5
            if factor < 1.5:  # the path has turned a corner, and the old trend misleads
                trend = np.zeros(economy.size)
            continue
        trend = (trial.logs - point.logs) / (gain or np.inf)
        point, factor = trial, factor ** (1.7 if steps <= 5 else 1.2 if steps <= 10 else 0.7)
        factor = min(factor, 100 if economy.has_ties else 1e5)
    return point


def clear(economy: Economy) -> Point:
    """A point that clears the market, if one is reached."""
    s, centre = economy.elasticities, economy.even
    if not economy.has_ties and ((s > 0) & (s <= _MILD)).all():
        point, error, _ = newton(economy.at(first_guess(economy)), centre, most=15)
        if error <= _GOOD_ENOUGH:
            return point
    return follow(economy, centre)
