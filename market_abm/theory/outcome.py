"""How a run ended up, in a word."""

from __future__ import annotations

import numpy as np

from market_abm.record.yardstick import NEAR
from market_abm.theory.observed import Observed

_AT, _VISIBLE = 1e-3, 1e-9


def outcome(
    steps: np.ndarray,
    prices: np.ndarray,
    errors: np.ndarray,
    gap: float,
    observed: Observed,
    *,
    jumpy: bool,
    ended: bool,
) -> str:
    """The word that `Run.outcome` gives, from the recorded steps since the last shock.

    Args:
        gap: The largest relative gap at the last step.
        jumpy: Whether demand jumps, so that the error wanders up and down by itself.
        ended: Whether a price stopped being positive and finite.
    """
    if ended:
        steps, prices, errors = steps[:-1], prices[:-1], errors[:-1]
    late = prices[np.searchsorted(steps, 0.5 * (steps[0] + steps[-1])) :] if len(steps) else prices
    # Prices that only flutter, far from equilibrium, are held there. They do not circle it.
    wide = len(late) > 0 and bool((np.ptp(late, axis=0) > max(min(gap, 1) / 4, _VISIBLE) * late.max(axis=0)).any())
    if not ended and wide and (observed.period or 1) > 1 and np.ptp(late[-2:], axis=0).max() > _VISIBLE * late.max():
        return "cycled"
    # Prices that start near an unstable equilibrium are still near it for a while.
    leaving = not jumpy and gap > _VISIBLE and len(errors) > 1 and errors[-1] > errors[0]
    if not ended and not leaving and (gap <= _AT or (gap <= NEAR and (jumpy or observed.settled))):
        return "converged"
    if len(steps) < 6:
        return "diverged" if ended else "approaching" if errors[-1] <= errors[0] else "drifted away"
    # The worst error in each third of the run, since the error of an orbit rises and falls along it.
    cuts = np.minimum(np.searchsorted(steps, np.linspace(steps[0], steps[-1], 4)[:3]), len(steps) - 1)
    first, middle, last = np.fmax.reduceat(errors, cuts)
    margin = 1.5 if jumpy else 1.005
    grows, swings = last > margin * max(first, middle), wide and _swings(prices[0 if ended else cuts[1] :])
    if ended:
        return "spiralled out" if grows and swings else "diverged"
    if grows:
        return "spiralled out" if swings else "drifted away"
    if last * (margin if swings else 1.02 if jumpy else 1.005) < middle:
        return "approaching"
    return "cycled" if swings else "stalled"


def _swings(prices: np.ndarray) -> bool:
    """Whether the price that moves most goes both up and down across the middle of its range."""
    path = prices[:, np.ptp(prices, axis=0).argmax()]
    low, high = path.min(), path.max()
    sides = np.sign(np.round((path - (low + high) / 2) / (0.4 * (high - low) or 1)))
    return bool(high - low > _VISIBLE * high and np.count_nonzero(np.diff(sides[sides != 0])) >= 2)
