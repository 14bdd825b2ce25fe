"""The gains from trade between two agents: the lens, the contract curve and the core.

The box is the unit square, and a point is the first agent's bundle. All is found from the two utility functions, so
they may have kinks and need not be homothetic. They must be convex, and must not fall in a good.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from market_abm.report.diagrams.base import Point, followed, off_segment
from market_abm.report.diagrams.indifference import IndifferenceCurve, Utility

_SLACK = 1e-9  # of a good; what rounding may cost
_FINE = 1e-7  # of a mix or a level
_THIN = 2e-3  # about a pixel
_BEND = 1e-3
_FAR = 1e6
_GOLDEN = (3 - math.sqrt(5)) / 2


class Agent(NamedTuple):
    """One agent, seen from its own corner. `scales` says that its utility has constant returns."""

    utility: Utility
    scales: bool
    owns: Point

    def curve(self, through: Point) -> IndifferenceCurve:
        return IndifferenceCurve(self.utility, through, self.scales)

    def lack(self, bundle: Point) -> float:
        """How much more of both goods it needs to get by, which is to have a utility above minus infinity."""
        if self.utility(*bundle) > -math.inf:
            return 0.0
        return _last_that(lambda more: self.utility(bundle[0] + more, bundle[1] + more) > -math.inf, 1.0, 0.0)

    def at_least(self, bundle: Point) -> Point:
        """A bundle or, if it cannot get by on that, one on which it just can."""
        return (self.lack((0.0, 0.0)),) * 2 if self.lack(bundle) else bundle

    def level(self, bundle: Point) -> float:
        """A utility, as the share of both goods that is just as good as `bundle`."""
        return min(self.curve(self.at_least(bundle)).reach(0.5) / 2, 1.0)


def best_for(other: Agent, curve: IndifferenceCurve) -> tuple[Point, Point]:
    """The two ends of the stretch of an agent's curve that leaves the other best off. Mostly they are one point."""

    def merit(mix: float, extra: float = 0.0) -> tuple[float, float]:
        """Being in the box counts first, then that the other gets by, then its utility with `extra` of both goods."""
        length = min(curve.reach(mix), _FAR)
        x, y = length * (1 - mix), length * mix
        if (beyond := max(x, y) - 1 - _SLACK) > 0:
            return -1 - beyond - abs(mix - 0.5), 0.0
        rest = max(1 - x, 0) + extra, max(1 - y, 0) + extra
        utility = other.utility(*rest)
        return (0.0 if utility > -math.inf else -other.lack(rest)), utility

    mix = _peak(merit)
    best = merit(mix)
    ends = (_last_that(lambda tried: merit(tried, _SLACK) >= best, mix, edge) for edge in (0.0, 1.0))
    one, another = map(curve.point, ends)
    return (one, another) if math.dist(one, another) > _THIN else (curve.point(mix), curve.point(mix))


def _peak(merit: Callable[[float], tuple[float, float]]) -> float:
    """Where between 0 and 1 a function with one peak is highest, by golden sections. It need only be ordered."""
    best, middle = max((merit(mix), mix) for mix in (0.0, 0.25, 0.5, 0.75, 1.0))
    low, high = max(middle - 0.25, 0.0), min(middle + 0.25, 1.0)
    while high - low > _FINE:
        wider = low if middle - low > high - middle else high
        tried = middle + _GOLDEN * (wider - middle)
        if (found := merit(tried)) > best:
            best, middle, tried = found, tried, middle
        low, high = (tried, high) if tried < middle else (low, tried)
    return middle


def _last_that(holds: Callable[[float], bool], start: float, edge: float) -> float:
    """How far from `start` towards `edge` something stays true. A stretch too short to see counts as none."""
    if not holds(start + (edge - start) * _THIN / 4):
        return start
    while abs(edge - start) > _FINE:
        middle = (start + edge) / 2
        start, edge = (middle, edge) if holds(middle) else (start, middle)
    return start


def efficient(first: Agent, second: Agent, least: Point, least_of_second: Point) -> np.ndarray:
    """The outline of the efficient allocations that leave each agent as well off as its `least` bundle, or better.

    At each level of the first agent's utility, the efficient ones are those that are best for the second. The outline
    goes up one side and down the other, and the two differ only where the contract curve is thick.
    """

    def most(bundle: Point) -> float:
        """The highest level of the first that leaves the second as well off as `bundle`."""
        level = second.level(bundle)
        x, y = best_for(first, second.curve((level, level)))[0]
        return first.level((max(1 - x, 0), max(1 - y, 0)))

    def ends(level: float) -> tuple[float, ...]:
        one, other = best_for(second, first.curve((level, level)))
        return *one, *other

    # Below `most` of everything, the first agent could gain at no cost to the second.
    low = max(first.level(least), most((1.0, 1.0)))
    high = max(low, most(least_of_second))
    sides = followed(ends, np.linspace(low, high, 5).tolist(), _BEND).clip(0, 1)
    # The box may be too small for both to get by.
    sides = sides[[second.lack((1 - x, 1 - y)) < _THIN for x, y in sides[:, :2]]]
    return np.vstack([sides[:, :2], sides[::-1, 2:]])


def contract_curve(first: Agent, second: Agent) -> np.ndarray:
    """The allocations in which neither can gain unless the other loses."""
    return efficient(first, second, (0.0, 0.0), (0.0, 0.0))


def core(first: Agent, second: Agent) -> np.ndarray:
    """The part of the contract curve that both like at least as much as the endowment."""
    return efficient(first, second, first.owns, second.owns)


def is_efficient(endowment: Point, its_core: np.ndarray) -> bool:
    """Whether an endowment is on the contract curve, as far as a drawing can tell."""
    return len(its_core) > 0 and off_segment(np.array(endowment), its_core[0], its_core[-1]) < _THIN


def endowment_curve(agent: Agent) -> np.ndarray:
    """The indifference curve through what an agent owns. If that is worthless to it, the curve bounds its needs."""
    curve = agent.curve(agent.at_least(agent.owns))
    points = curve.points()
    if not len(points):
        return points
    start, *_, end = _extended(points)
    along_first = [start] if agent.utility(*start) <= curve.level else []
    along_second = [end] if agent.utility(*end) <= curve.level else []
    return np.vstack([*along_first, points, *along_second])


def _extended(curve: np.ndarray) -> np.ndarray:
    """The edge of all that is at least as good as a curve, which goes on along an axis where the curve meets one."""
    return np.vstack([(curve[0, 0] + _FAR, curve[0, 1]), curve, (curve[-1, 0], curve[-1, 1] + _FAR)])


def lens(first_curve: np.ndarray, second_curve: np.ndarray) -> np.ndarray:
    """The outline of what lies in the box and between two agents' curves, each seen from its own corner.

    With the box turned by 45 degrees, each curve is a function: of y - x, it gives the height x + y.
    """
    if not len(first_curve) or not len(second_curve):
        return np.empty((0, 2))
    near, far = np.array([(1, 0), (0, 0), (0, 1)]), np.array([(1, 0), (1, 1), (0, 1)])
    edges = [_extended(first_curve), near, 1 - _extended(second_curve)[::-1], far]

    def heights(across: np.ndarray) -> np.ndarray:
        return np.array([np.interp(across, y - x, x + y) for x, y in map(np.transpose, edges)])

    across = np.unique(np.concatenate([edge[:, 1] - edge[:, 0] for edge in edges]).clip(-1, 1))
    gaps = heights(across)[:, None] - heights(across)
    one, other, place = np.nonzero(gaps[..., :-1] * gaps[..., 1:] < 0)  # where two edges cross
    before, after = gaps[one, other, place], gaps[one, other, place + 1]
    across = np.union1d(across, across[place] + np.diff(across)[place] * before / (before - after))
    low, high = heights(across)[:2].max(axis=0), heights(across)[2:].min(axis=0)
    inside = low <= high + _SLACK
    across, height = np.append(across[inside], across[inside][::-1]), np.append(low[inside], high[inside][::-1])
    return np.column_stack([height - across, height + across]) / 2
