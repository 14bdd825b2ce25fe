"""How a run ended up, in a word."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from market_abm.record.yardstick import NEAR
from market_abm.theory.observed import Observed

_AT, _VISIBLE = 1e-3, 1e-9
_FEWEST_STEPS = 6  # to show a trend
_MOST_GROUPS = 8  # of swings; erratic ones fall into rising order once in 8! runs
_STILL = 1.002  # an error that changes by a smaller factor in a third of a run has stopped
_WILD = 5 * NEAR  # prices that swing by this share are near equilibrium only in passing


@dataclass(frozen=True)
class Course:
    """The recorded steps since the last shock, and what else decides how they ended up.

    Attributes:
        tail: The last prices, with no step left out.
        gap: The largest relative gap at the last step.
        jumpy: Whether demand jumps, so that the error wanders up and down by itself.
        ended: Whether the next step had a price that was not positive and finite.
        can_arrive: False where there is no equilibrium, or a floor or ceiling keeps prices from it.
        floored: Whether a price ended on the floor, which is as near as a free good can come.
    """

    steps: np.ndarray
    prices: np.ndarray
    errors: np.ndarray
    tail: np.ndarray
    gap: float
    observed: Observed
    jumpy: bool
    ended: bool
    can_arrive: bool
    floored: bool

    def outcome(self) -> str:
        """The word that `Run.outcome` gives."""
        if self.long_view != "approaching" or not self._has_levelled_off:
            return self.long_view
        return "converged" if self.can_arrive and self.floored and self.gap <= NEAR else "stalled"

    @cached_property
    def long_view(self) -> str:
        """The outcome by whole thirds of the run, which is slower to see that prices have stopped. Plans go by it."""
        if self.ended:
            return "spiralled out" if self._trend == "spiralled out" else "diverged"
        repeats = (self.observed.period or 1) > 1
        if repeats and self._is_wide and np.ptp(self.late[-2:], axis=0).max() > _VISIBLE * self.late.max():
            return "cycled"
        if self.can_arrive and self._has_arrived:
            return "converged"
        if self._trend == "approaching" and self.observed.period:
            return "stalled"
        return self._trend

    @cached_property
    def overshoots(self) -> bool:
        """Whether the price that moves most turns round every few steps, as it does when the step is too large."""
        if len(self.tail) < _FEWEST_STEPS:
            return False
        last_half = self.tail[-max(len(self.tail) // 2, _FEWEST_STEPS) :].astype(float)
        return 4 * len(_turning_points(_liveliest(last_half))) >= len(last_half)

    @property
    def moves_on(self) -> bool:
        """Whether some price still travels one way at the end, and has kept at least half of its pace."""
        if len(self.steps) < _FEWEST_STEPS or self.observed.settled:
            return False
        marks = np.searchsorted(self.steps, np.linspace(self.steps[0], self.steps[-1], 7)[-3:])
        with np.errstate(all="ignore"):  # a good that nobody trades has no price
            before, last = np.diff(np.log(self.prices[marks]), axis=0)
            return bool(((abs(last) > _VISIBLE) & (last / before >= 0.5)).any())

    @property
    def _has_levelled_off(self) -> bool:
        """Whether the error has stood still through the last third of the run."""
        if self.jumpy or len(self.steps) < _FEWEST_STEPS:
            return False
        errors = self.errors[self._thirds[2] :]
        return bool(len(errors) >= _FEWEST_STEPS and errors.max() < _STILL * errors.min())

    @property
    def _has_arrived(self) -> bool:
        # Prices that start near an unstable equilibrium are still near it for a while.
        if not self.jumpy and self.gap > _VISIBLE and self.errors[-1] > self.errors[0]:
            return False
        if self._trend in ("cycled", "spiralled out") and self._swings_by(_WILD, self._thirds[2]):
            return False
        is_steady = self.jumpy or self.observed.settled or (self.floored and self._trend == "stalled")
        return self.gap <= (NEAR if is_steady else _AT)

    @cached_property
    def _trend(self) -> str:
        """What the error is doing, however large it is."""
        if len(self.steps) < _FEWEST_STEPS:
            return "drifted away" if len(self.steps) and self.errors[-1] > self.errors[0] else "approaching"
        # The worst error in each third of the run, since the error of an orbit rises and falls along it.
        first, middle, last = np.fmax.reduceat(self.errors, self._thirds)
        grows = last > self._margin * max(first, middle)
        if not (self._is_wide and _crosses_twice(_liveliest(self.prices[0 if self.ended else self._thirds[1] :]))):
            if grows:
                return "drifted away"
            return "approaching" if last * (1.02 if self.jumpy else 1.005) < middle else "stalled"
        # Among erratic swings the widest falls in some third by chance, so a trend must show from swing to swing.
        widths = _swing_widths(_liveliest(self.prices))
        if grows and self._keep_rising(widths):
            return "spiralled out"
        if last * self._margin < middle and (not self.overshoots or self._keep_rising(widths[::-1])):
            return "approaching"
        return "cycled"

    @property
    def _margin(self) -> float:
        """The factor by which an error or a swing must change, to be more than noise."""
        return 1.5 if self.jumpy else 1.005

    def _keep_rising(self, widths: np.ndarray) -> bool:
        return bool((widths[1:] * self._margin > widths[:-1]).all())

    @cached_property
    def _thirds(self) -> np.ndarray:
        """The row at which each third of the steps begins."""
        starts = np.searchsorted(self.steps, np.linspace(self.steps[0], self.steps[-1], 4)[:3])
        return np.minimum(starts, len(self.steps) - 1)

    @cached_property
    def late(self) -> np.ndarray:
        """The prices in the last half of the steps."""
        return self.prices[np.searchsorted(self.steps, 0.5 * (self.steps[0] + self.steps[-1])) :]

    @property
    def _is_wide(self) -> bool:
        """Prices that only flutter, far from equilibrium, are held there. They do not circle it."""
        return self._swings_by(max(min(self.gap, 1) / 4, _VISIBLE), len(self.prices) - len(self.late))

    def _swings_by(self, share: float, row: int) -> bool:
        """Whether the range of some price, from this row on, is over a share of its highest."""
        prices = self.prices[row:]
        return bool((np.ptp(prices, axis=0) > share * prices.max(axis=0)).any())


def _liveliest(prices: np.ndarray) -> np.ndarray:
    """The path of the price that moves most."""
    return prices[:, np.ptp(prices, axis=0).argmax()]


def _crosses_twice(path: np.ndarray) -> bool:
    """Whether a price goes both up and down across the middle of its range."""
    low, high = path.min(), path.max()
    sides = np.sign(np.round((path - (low + high) / 2) / (0.4 * (high - low) or 1)))
    return bool(high - low > _VISIBLE * high and np.count_nonzero(np.diff(sides[sides != 0])) >= 2)


def _turning_points(path: np.ndarray) -> np.ndarray:
    """A price's peaks and troughs, in order."""
    path = path[np.diff(path, prepend=np.nan) != 0]
    return path[1:-1][np.diff(np.sign(np.diff(path))) != 0]


def _swing_widths(path: np.ndarray) -> np.ndarray:
    """The distances from peak to trough and back. Many are grouped, and the widest stands for its group."""
    widths = abs(np.diff(_turning_points(path)))
    if len(widths) >= 3 * _MOST_GROUPS:
        widths = widths[len(widths) // 3 :]  # the start may still show where prices came from
    if len(widths) < 4:
        return widths
    return np.array([group.max() for group in np.array_split(widths, min(len(widths) // 2, _MOST_GROUPS))])
