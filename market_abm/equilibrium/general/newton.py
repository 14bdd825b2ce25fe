"""Newton's method in log prices, led from an easy market to the true one.

In the easy market no buyer's elasticity exceeds a `sharpness` k, and each good's supply grows with its price to the
power 1 / k. The first smooths the jumps of linear buyers, and the second gives every good a positive price. Both fade
as k grows, and each solution is the start for the next.
"""

from __future__ import annotations

import numpy as np

from market_abm.equilibrium.general.economy import Economy, Point
from market_abm.equilibrium.general.spending import SHARPEST

_SOLVED = 1e-14
_GOOD_ENOUGH = 2e-11  # where rounding error stops the progress
_ON_THE_WAY = 1e-5
_LEAST_DAMPING = 1e-14
_LAST_SHARPNESS = 1e15
_MOST_STAGES = 150
_MILD = 25  # up to this elasticity Newton's method mostly needs no leading


def newton(point: Point, centre: np.ndarray, goal: float = _SOLVED, most: int = 30) -> tuple[Point, float, int]:
    """Clear the market of `point`'s sharpness, whose supplies are the true ones at log revenues `centre`.

    Returns the best point, its largest error, and the number of steps.
    """
    give = 1 / point.sharpness

    def errors(point: Point) -> tuple[np.ndarray, np.ndarray]:
        excess = point.excess - give * (point.logs - centre)
        free = point.at_floor & (excess < 0)
        return np.where(free, 0, excess), free

    error, free = errors(point)
    steps = 0
    while steps < most and goal < abs(error).max() < np.inf:
        steps += 1
        try:
            target, moving = np.append(-error, 0), np.append(~free, False)
            step = point.slopes().solve(point.takings, max(give, _LEAST_DAMPING), target, moving)[:-1]
        except np.linalg.LinAlgError:
            break
        size, nearly = np.linalg.norm(error), abs(error).max() < _GOOD_ENOUGH
        for length in 0.5 ** np.arange(1 if nearly else 14):
            trial = point.moved(length * step)
            trial_error, trial_free = errors(trial)
            if np.linalg.norm(trial_error) < (1 - (0.5 if nearly else 0.01) * length) * size:
                point, error, free = trial, trial_error, trial_free
                break
        else:
            break
    return point, float(np.nan_to_num(abs(error).max(), nan=np.inf)), steps


def follow(economy: Economy, centre: np.ndarray, sharpness: float = 2.0) -> Point:
    """Follow the solutions from `centre` at `sharpness` to the true market, or as far as they can be followed."""
    point, _, _ = newton(economy.at(centre, sharpness), centre, _ON_THE_WAY, most=60)
    trend, factor = np.zeros(economy.size), 3.0  # d logs / d (1 / sharpness), and the growth of sharpness
    for _ in range(_MOST_STAGES):
        if point.sharpness >= _LAST_SHARPNESS or factor < 1.01:
            break
        sharper = min(point.sharpness * factor, _LAST_SHARPNESS)
        gain = 1 / min(point.sharpness, SHARPEST) - 1 / min(sharper, SHARPEST)
        # The goal shrinks with the give in supplies, since that alone holds prices that are not unique.
        goal = max(min(_ON_THE_WAY, 0.01 / sharper), _SOLVED)
        trial, error, steps = newton(economy.at(point.logs + gain * trend, sharper), centre, goal, most=20)
        if error > max(goal, _GOOD_ENOUGH):
            factor = (sharper / point.sharpness) ** 0.5
            continue
        trend = (trial.logs - point.logs) / (gain or np.inf)
        point, factor = trial, factor ** (1.7 if steps <= 5 else 1.2 if steps <= 10 else 0.7)
        factor = min(factor, 100 if economy.has_ties else 1e5)
    return point


def clear(economy: Economy, centre: np.ndarray) -> Point:
    """A point that clears the market, if one is reached from the log revenues `centre`."""
    s = economy.elasticities
    if not economy.has_ties and ((s > 0) & (s <= _MILD)).all():
        point, error, _ = newton(economy.at(centre), centre, most=15)
        if error <= _GOOD_ENOUGH:
            return point
    return follow(economy, centre)
