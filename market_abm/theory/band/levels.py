"""The two levels of the proof, for one part of a market. With x_j = (p_j / p*_j)^n, every set S of its goods has

    sum over S of w_j (x_j - lower) >= K w(S)^2    and    sum over S of w_j (upper - x_j) >= K w(S)^2,

each side with a K of its own, and every round moves each level towards a limit near 1.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from market_abm.theory.band.parts import ROUNDING, Anchor, Box, Part

_MOST_NOISE = 0.01
_HEADROOM = 10_000  # a cheap good's first purchase can lift it far above every starting price
_MOST_REFINEMENTS = 60
_SETTLED = 1e-4


class NotProved(Exception):
    """A hypothesis of the proof fails."""


class Levels(NamedTuple):
    lower: float
    upper: float


class Side(NamedTuple):
    """One side's K, the limit of its level, and the share of the way there that the level goes in each round."""

    curvature: float
    limit: float
    rate: float

    def after(self, level: float, steps: int) -> float:
        return self.limit + (level - self.limit) * math.exp(steps * math.log1p(-self.rate))


@dataclass(frozen=True)
class Proof:
    """The proof's constants for one part, step size and tolerance."""

    anchor: Anchor
    part: Part
    step: float
    tolerance: float

    def lower_side(self) -> Side:
        part, power = self.part, self.anchor.power
        noise, kept = self._noise(1.0)
        near_ties = (1 - self._theta) / part.lightest_pair
        # K = K0 + near_ties * (1 + KW), since the greatest height that counts depends on K itself.
        if near_ties * part.total >= 1:
            raise NotProved
        curvature = (self.step * part.crowding / kept + near_ties) / (1 - near_ties * part.total)
        limit = 1 - noise - curvature * part.depth
        if part.flood:
            limit = min(limit, self._theta - 2 * curvature * part.total - self.step * part.most_pull / kept)
        return Side(curvature, limit, (1 - noise) * self.step * part.least_pull / power)

    def upper_side(self, levels: Levels) -> Side:
        """The constants that hold for as long as every x lies between these levels."""
        part, (low, high) = self.part, self.ratios(levels)
        noise, kept = self._noise(high)
        gain = target = 1 + noise
        rate = (1 - noise) * self.step * part.least_pull
        if self.anchor.power == 2:
            fall = (1 + noise) * self.step * part.most_pull / 2  # the most that an unsold good's ratio falls by
            if low <= fall:
                raise NotProved
            gain *= 1 + self.step * part.rush / (4 * low * low)
            target = (gain + fall / 2) * (low + high) - low * high
            rate /= low + high
        curvature = gain * self.step * part.crowding / kept + (1 - self._theta) * levels.upper / part.lightest_pair
        limit = target + curvature * part.depth
        if part.flood:
            limit = max(limit, 1 / self._theta + 2 * curvature * part.total + gain * self.step * part.flood / kept)
        return Side(curvature, limit, rate)

    def tightened(self, lower: float, dearest: float) -> Levels:
        """This lower level, and the least upper one that can be held beside it with room for an x of `dearest`."""
        highest = upper = _HEADROOM * max(dearest, 1)
        for _ in range(_MOST_REFINEMENTS):
            side, before = self.upper_side(Levels(lower, upper)), upper
            upper = max(side.limit, dearest + side.curvature * self.part.total)
            if not upper <= highest:
                raise NotProved
            if before - upper <= _SETTLED * (upper - 1):
                break
        return Levels(lower, upper)

    def ratios(self, levels: Levels) -> tuple[float, float]:
        """The levels as p / p*."""
        root = 1 / self.anchor.power
        return max(levels.lower, 0) ** root, levels.upper**root

    def box(self, levels: Levels) -> Box:
        """What the levels say of each good alone. The upper K is the least that it can ever be."""
        weights, root = self.part.weights, 1 / self.anchor.power
        low = levels.lower + self.lower_side().curvature * weights
        high = levels.upper - self.upper_side(Levels(1.0, 1.0)).curvature * weights
        return Box(low**root, high**root)

    @property
    def _theta(self) -> float:
        return self.anchor.tie_ratio(self.tolerance) ** self.anchor.power

    def _noise(self, highest_ratio: float) -> tuple[float, float]:
        """The allowance for rounding, 4 nu, and the share of its slack that a set is sure to keep through a round."""
        rounding = 2 * ROUNDING * highest_ratio / (self.step * self.part.least_pull)
        noise = 4 * (self.anchor.money_error + rounding)
        kept = 1 - (1 + noise) * self.step * self.part.most_pull
        if not (noise <= _MOST_NOISE and kept > 0):
            raise NotProved
        return noise, kept
