"""What the diagrams share: their store of curves, the choice of axes, and tracing a curve."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable, Hashable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from market_abm.market import Market
from market_abm.preferences import Preferences
from market_abm.report.replay import Round
from market_abm.report.selection import Cast
from market_abm.rules.prices import are_valid
from market_abm.run import Run

Point = tuple[float, float]

MOST_WORK = 1_000_000  # for all the curves of one diagram; see `Round.work`
_UNSEEN = 0.004  # a relative change that moves a curve by about a pixel
_SAMPLED_STEPS = 30
_NARROWEST = 1e-7
_LEAST_USED = 1 / 8  # of an axis


class Diagram:
    """One diagram of a run. Rounds that would have the same curve share it, and curves stop when the work is spent.

    Args:
        picked: The name of the buyer or good to draw, if the diagram is of one.
        everyone: Whether to draw the rest of the cast too.
    """

    def __init__(self, run: Run, cast: Cast, picked: str = "", everyone: bool = False) -> None:
        self.run, self.cast, self.work = run, cast, 0.0
        self.curves: list[np.ndarray] = []
        self._places: dict[Hashable, int] = {}
        self._tastes: dict[tuple[int, int], Preferences] = {}

    @staticmethod
    def suits(run: Run) -> bool:
        return True

    def at(self, told: Round) -> Any:
        """What moves, in a round whose spending is known."""
        raise NotImplementedError

    def fixed(self) -> dict[str, Any]:
        """What stays the same, once `at` has seen every round."""
        raise NotImplementedError

    def preferences(self, epoch: int, buyer: int) -> Preferences:
        """A buyer's tastes in floats, which are exact enough to draw."""
        if (epoch, buyer) not in self._tastes:
            self._tastes[epoch, buyer] = self.run.epochs[epoch].market.preferences(buyer)
        return self._tastes[epoch, buyer]

    def curve(self, key: Hashable, trace: Callable[[], np.ndarray]) -> int | None:
        """The place among `curves` of the one that `key` stands for. None if it is new and the work is spent."""
        if key not in self._places and self.work < MOST_WORK:
            self._places[key] = len(self.curves)
            self.curves.append(shortened(trace()))
        return self._places.get(key)

    def sampled_steps(self) -> Iterator[tuple[Market, np.ndarray]]:
        """The market and its valid prices at steps from all over the run, to choose axes by."""
        run, starts = self.run, [epoch.start for epoch in self.run.epochs]
        spread = np.linspace(0, 1, _SAMPLED_STEPS) ** 2 * run.steps
        for row in np.unique(np.searchsorted(run.recorded_steps, spread)).tolist():
            market = run.epochs[bisect_right(starts, run.recorded_steps.item(row)) - 1].market
            if are_valid(run.float_prices[row], market):
                yield market, run.float_prices[row]


def places(names: Sequence[str], picked: str, everyone: bool) -> list[int]:
    """Whom to draw, as places among `names`."""
    return list(range(len(names))) if everyone else [names.index(picked) if picked in names else 0]


def axis_end(values: Sequence[float]) -> float:
    """The largest of some values, apart from a few far larger ones that would squash the rest."""
    shown = sorted(value for value in values if 0 < value < np.inf) or [1.0]
    return max(value for value in shown if value <= 3 * shown[len(shown) // 2])


def fitted(usual: float, needed: float) -> float:
    """The end of an axis in one round: the usual one, doubled or halved if what is drawn would leave it or be lost."""
    if not 0 < needed / usual < np.inf or _LEAST_USED <= needed / usual <= 1:
        return usual
    return doubled_to_hold(usual, needed)


def doubled_to_hold(usual: float, needed: float) -> float:
    """The shortest axis that holds `needed`, of those that doubling or halving the usual one gives."""
    return usual * 2.0 ** math.ceil(math.log2(needed / usual))


def as_drawn(numbers: np.ndarray) -> bytes:
    """A key that is equal for numbers which a drawing could not tell apart."""
    return np.round(np.log(numbers) / _UNSEEN).tobytes()


def shortened(numbers: np.ndarray) -> np.ndarray:
    """Numbers to four significant digits, which keeps a page small."""
    scale = 10 ** (3 - np.floor(np.log10(np.where(abs(numbers) > 1e-290, abs(numbers), 1))))
    return np.round(numbers * scale) / scale


def traced(point: Callable[[float], Point], knots: Sequence[float], stride: float) -> np.ndarray:
    """Points of a curve from the first knot to the last, at most `stride` apart wherever they are near the unit square.

    Where the curve jumps, the points on either side of the jump are found, so the line between them is true.
    """

    def gap(one: Point, other: Point) -> float:
        return max(abs(min(max(a, -0.3), 1.3) - min(max(b, -0.3), 1.3)) for a, b in zip(one, other, strict=True))

    def after(start: float, first: Point, end: float, last: Point) -> list[Point]:
        if not gap(first, last) > stride or abs(end - start) < _NARROWEST:
            return [last]
        middle = point(halfway := (start + end) / 2)
        return after(start, first, halfway, middle) + after(halfway, middle, end, last)

    ends = [(knot, point(knot)) for knot in knots]
    return np.array([ends[0][1], *(found for one, other in pairwise(ends) for found in after(*one, *other))])


def followed(point: Callable[[float], Sequence[float]], knots: Sequence[float], bend: float) -> np.ndarray:
    """Points of an unbroken curve from the first knot to the last, so that it strays under `bend` from their lines.

    So points gather at kinks, and a straight stretch needs none. Far from the unit square, it may stray more.
    """

    def after(start: float, first: np.ndarray, end: float, last: np.ndarray) -> list[np.ndarray]:
        middle = np.array(point(halfway := (start + end) / 2))
        strays = off_segment(middle, first, last) / max(1, middle.max()) ** 2
        if not strays > bend / 10 or abs(end - start) < _NARROWEST:
            return [last]
        if strays < bend:
            return [middle, last]
        return after(start, first, halfway, middle) + after(halfway, middle, end, last)

    ends = [(knot, np.array(point(knot))) for knot in knots]
    return np.array([ends[0][1], *(found for one, other in pairwise(ends) for found in after(*one, *other))])


def off_segment(point: np.ndarray, start: np.ndarray, end: np.ndarray) -> float:
    """The distance from a point to the straight line between two others."""
    along = end - start
    share = min(max((point - start) @ along / (along @ along or 1), 0), 1)
    return math.dist(point, start + share * along)
