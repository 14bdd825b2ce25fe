"""What a run shows: how fast its error fell, where it stopped falling, and whether prices repeat."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Observed:
    """Measures of the squared error after the last shock. Each is None where the run cannot show it.

    Attributes:
        rate: The error falls like exp(-rate * t), by a straight-line fit to its logarithm down to ten times the floor.
        fit: R^2 of that line.
        fall_steps: The step at which that stretch ends.
        floor: The mean error over the last fifth of the steps.
        settled: Whether prices have stopped travelling, so that `floor` is a true floor.
        period: The length of the cycle that the last prices repeat; 1 means at rest.
    """

    rate: float | None = None
    fit: float | None = None
    fall_steps: int | None = None
    floor: float | None = None
    settled: bool = False
    period: int | None = None


def observe(steps: np.ndarray, prices: np.ndarray, errors: np.ndarray, tail: np.ndarray) -> Observed:
    """Measure recorded steps, which may be unevenly spaced, and the unbroken `tail` of last prices."""
    period = cycle_period(tail)
    if len(steps) < 2:
        return Observed(period=period)
    weights = np.gradient(steps.astype(float))
    progress = (steps - steps[0]) / (steps[-1] - steps[0])
    last, before = progress >= 0.8, (progress >= 0.6) & (progress < 0.8)
    floor = float(np.average(errors[last], weights=weights[last]))
    settled, levelled = period is not None, False
    if before.any() and not settled:
        # On the floor, prices wander about a fixed centre. On the way there, the centre itself moves.
        centre, earlier = (np.average(prices[part], axis=0, weights=weights[part]) for part in (last, before))
        wander = np.average(((prices[last] - centre) ** 2).sum(axis=1), weights=weights[last])
        steady = np.average(errors[before], weights=weights[before]) <= 2 * floor
        settled = bool(steady and ((centre - earlier) ** 2).sum() <= wander)
        # After a long fall the error can level off while the centre still creeps. That stretch is no part of the fall.
        levelled = bool(steady and errors[0] > 100 * floor)
    arrived = np.flatnonzero(errors <= (10 * floor if settled or levelled else 0))
    end = int(arrived[0]) if len(arrived) else len(steps)
    if end < 3 or errors[end - 1] >= errors[0]:
        return Observed(floor=floor, settled=settled, period=period)
    slope, fit = _line(steps[:end].astype(float), np.log(errors[:end]), weights[:end])
    return Observed(-slope, fit, int(steps[end - 1]), floor, settled, period)


def _line(x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """Slope and R^2 of a weighted least-squares line."""
    x, y = x - np.average(x, weights=weights), y - np.average(y, weights=weights)
    xx, xy, yy = (float((weights * a * b).sum()) for a, b in ((x, x), (x, y), (y, y)))
    return xy / xx, (xy * xy / (xx * yy) if yy else 0.0)


def cycle_period(tail: np.ndarray) -> int | None:
    """The shortest lag at which the last prices repeat: exactly for fractions, else to a millionth of a move."""
    if len(tail) < 2:
        return None
    slack = 0 if tail.dtype == object else np.maximum(1e-6 * abs(tail[-1] - tail[-2]).max(), 1e-15 * abs(tail[-1]))
    repeats_last = (abs(tail[-2::-1] - tail[-1]) <= slack).all(axis=1)
    for lag in (np.flatnonzero(repeats_last[: len(tail) // 2]) + 1).tolist():
        stretch = tail[-min(len(tail), max(2 * lag, min(lag + 8, len(tail) // 2))) :]
        if (abs(stretch[lag:] - stretch[:-lag]) <= slack).all():
            return lag
    return None
