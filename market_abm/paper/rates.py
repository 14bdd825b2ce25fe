"""How the steps of a run grow as its distance ε from equilibrium shrinks."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from market_abm.paper.evidence import arrival

MOST_DECADES = 6  # further down, the solver's own error would show
_END, _LATE = 0.9, np.array([0.6, 0.8])  # shares of a run's steps
_SLOWEST = 5  # the power of 1/ε beyond which a distance counts as having stopped
_FEWEST_FALLS = 3


class Rate(NamedTuple):
    """What a curve shows at its end.

    Attributes:
        decades: The tenfold falls of the distance that were followed.
        power: The k for which steps grow as 1/ε^k. It is 0 for log 1/ε, and infinite if the distance stopped falling.
        steps: Those that the last fall took, for each tenfold.
    """

    decades: float
    power: float
    steps: float


def rate_of(curve: np.ndarray) -> Rate:
    """Cut the fall of the distance into equal factors f. Under 1/ε^k, each takes f^k times as long as the one before.

    A distance counts as reached when the run stays below it. The last tenth of the run only confirms that it does.
    """
    steps, errors = curve[:2]
    worst_ahead = np.maximum.accumulate(errors[::-1])[::-1]
    with np.errstate(all="ignore"):
        fallen = np.log10(errors[0] / worst_ahead).clip(max=4 * MOST_DECADES) / 2
    decades = float(np.interp(_END * steps[-1], steps, fallen))
    late_falls = decades - np.interp(_LATE * steps[-1], steps, fallen)
    staying = np.array([steps, worst_ahead])
    if decades >= MOST_DECADES:
        decades, end = MOST_DECADES, arrival(staying, errors[0] / 100**MOST_DECADES)
    elif decades > 0 and (late_falls >= np.log10(_END / _LATE) / _SLOWEST).all():
        end = _END * steps[-1]
    else:
        return Rate(decades, math.inf, math.inf)
    size = min(decades / _FEWEST_FALLS, 1)
    start, middle = (arrival(staying, errors[0] / 100 ** (decades - back * size)) for back in (2, 1))
    if not start < middle < end:  # the distance dropped to 0 in one step
        return Rate(decades, 0, 0)
    return Rate(decades, math.log10((end - middle) / (middle - start)) / size, (end - middle) / size)
