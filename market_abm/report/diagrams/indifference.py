"""Indifference curves, found from a utility function alone, on rays from the origin.

Bundles are in shares of the two axes. A ray goes by its *mix*: the second good's part of a bundle on it, from 0 to 1.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from market_abm.preferences import Preferences
from market_abm.report.diagrams.base import Point, followed

Utility = Callable[[float, float], float]

_MIXES = (0, 1e-4, 0.1, 0.5, 0.9, 1 - 1e-4, 1)
_NEAREST, _FARTHEST = 1e-9, 1e5  # along a ray, in axes
_BEND = 0.003


def has_constant_returns(wants: Preferences) -> bool:
    """Whether k times a bundle has k times the utility, so that one indifference curve gives all the others."""
    bundle = np.linspace(1, 2, len(wants.goods))
    once = float(wants.utility(bundle))
    return all(abs(wants.utility(times * bundle) - times * once) < 1e-9 * times * once for times in (1e-4, 1e4))


class IndifferenceCurve:
    """The bundles that are just as good as `through`. `scales` says that the utility has constant returns."""

    def __init__(self, utility: Utility, through: Point, scales: bool) -> None:
        self.utility, self.through, self.scales = utility, through, scales
        self.level = utility(*through)
        self._guess = max(sum(through), _NEAREST)

    def reach(self, mix: float) -> float:
        """How far along a ray the curve lies, as the sum of the two shares. Infinite if the ray never gets there."""
        if self.scales:
            each = self.utility(1 - mix, mix)
            return self.level / each if each > 0 else math.inf

        def surplus(length: float) -> float:
            found = self.utility(length * (1 - mix), length * mix)
            if found == self.level:
                return 0.0
            return min(found - self.level, 1e300) if found > self.level else max(-1e300, found - self.level)

        low = high = self._guess
        times = 1.1
        while surplus(high) < 0:
            if high > _FARTHEST:
                return math.inf
            low, high, times = high, high * times, times**2
        while surplus(low) >= 0:
            if low < _NEAREST:
                return 0.0
            low, high, times = low / times, low, times**2
        from scipy.optimize import brentq  # slow to import

        self._guess = brentq(surplus, low, high, xtol=1e-14, rtol=1e-12, disp=False)
        return self._guess

    def point(self, mix: float) -> Point:
        length = self.reach(mix)
        return length * (1 - mix), length * mix

    def points(self) -> np.ndarray:
        """The curve from its end by the first axis to its end by the second, with any kink."""
        own = self.through[1] / (sum(self.through) or 1)
        mixes = [mix for mix in sorted({*_MIXES, own}) if self.reach(mix) < math.inf]
        return followed(self.point, mixes, _BEND) if mixes else np.empty((0, 2))
