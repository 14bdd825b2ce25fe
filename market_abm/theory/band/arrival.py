"""The way from a start into the band: narrowing boxes, each with the step from which prices stay in it."""

from __future__ import annotations

import math

import numpy as np

from market_abm.theory.band.levels import Levels, NotProved, Proof
from market_abm.theory.band.long_run import Stage, first_stage, stages
from market_abm.theory.band.parts import Anchor, Box

_MOST_HALVINGS = 200


def way_in(anchor: Anchor, step: float, tolerance: float, start: np.ndarray) -> list[tuple[int, Box]] | None:
    """The boxes from these prices of the traded goods, with steps counted from them. None if the proof fails there."""
    if not (start > 0).all():  # a squared price would hide the sign
        return None
    try:
        _starting_levels(first_stage(anchor, step, tolerance).goals[0][0], start)  # most refusals cost only this
        return _boxes(stages(anchor, step, tolerance), start)
    except NotProved:
        return None


@np.errstate(over="ignore")  # the proof refuses an infinite height
def _starting_levels(proof: Proof, start: np.ndarray) -> Levels:
    """The closest levels that hold at these prices of the traded goods, and that the proof can keep."""
    heights, side = (start / proof.anchor.prices)[proof.part.goods] ** proof.anchor.power, proof.lower_side()
    # Of all sets of a given weight, the one with the lowest goods has the least sum.
    order = np.argsort(heights)
    weights = proof.part.weights[order]
    sizes = np.cumsum(weights)
    lower = float((np.cumsum(weights * heights[order]) / sizes - side.curvature * sizes).min())
    return proof.tightened(min(lower, side.limit), dearest=float(heights.max()))


def _boxes(narrowing: list[Stage], start: np.ndarray) -> list[tuple[int, Box]]:
    """Each box that prices stay in from some step on, in order of step. The last is the band."""
    levels = np.empty((len(start), 2))  # for each good, those of its part
    found: list[tuple[int, Box]] = []
    now = 0
    for goals, box in narrowing:
        begun = now
        for proof, goal in goals:
            inherited = Levels(*levels[proof.part.goods[0]].tolist())
            way = _way(proof, inherited if begun else _starting_levels(proof, start), goal)
            if not found:  # the first stage has one part
                found += [(step, Box(*proof.ratios(reached))) for step, reached in way[:-1]]
            steps, levels[proof.part.goods] = way[-1]
            now = max(now, begun + steps)
        found.append((now, box))
    return found


def _way(proof: Proof, levels: Levels, goal: Levels) -> list[tuple[int, Levels]]:
    """Steps and levels until the goal is met. The upper side is worked out afresh each time the gaps have halved."""
    way, below = [(0, levels)], proof.lower_side()
    while levels.lower < goal.lower or levels.upper > goal.upper:
        if len(way) > _MOST_HALVINGS:
            raise NotProved
        above = proof.upper_side(levels)
        steps = math.ceil(math.log(2) / min(below.rate, above.rate))
        levels = Levels(below.after(levels.lower, steps), above.after(levels.upper, steps))
        way.append((way[-1][0] + steps, levels))
    return way
