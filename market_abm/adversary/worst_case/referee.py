"""Tells true ties from those that rounding makes or hides, when fractions have grown too long to search in.

Where floats leave it in doubt whether an option is among the best, the trajectory to that state is played again in
fractions. These are cut to about 100 digits, in a way that keeps their remainder modulo a large prime. Numbers that
are equal have equal remainders, however many rounds they have been through, and others almost never do.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from market_abm.adversary.worst_case.branches import Branch
from market_abm.adversary.worst_case.game import Game
from market_abm.numeric import digits
from market_abm.preferences.linear import cutoff
from market_abm.record.tie_log import TieBreak
from market_abm.rules.demand import DEFAULT_TOLERANCE as ROUNDING
from market_abm.rules.demand import best_options

_PRIME = 2**64 - 59
_BITS, _SHORT_DIGITS = 400, 150
_RESOLUTION = Fraction(1, 10**80)  # a smaller gap may be an effect of cutting


class Referee:
    """Decides the close calls of one search in floats.

    Attributes:
        unsure_at: The first step with a call too close even for this, which was left to floats; or None.
    """

    def __init__(self, game: Game, exact: Game, arrival: Callable[[int, int], tuple[int, Branch]]) -> None:
        """`exact` is `game` in fractions. `arrival(step, row)` gives a state's parent, and the move from there."""
        self.game, self.exact, self._arrival = game, exact, arrival
        self.unsure_at: int | None = None
        self._known: dict[tuple[int, int], tuple[np.ndarray, Any]] = {(0, 0): (exact.settings.initial_prices, ())}

    def correct(self, step: int, first_row: int, posted: np.ndarray, best: np.ndarray) -> None:
        """Put right the marks in `best`, for the states from `first_row` on."""
        offers, tolerance = self.game.offers(step), self.game.settings.tolerance
        possible = offers.best(posted, tolerance + ROUNDING)
        certain = offers.best(posted, tolerance - ROUNDING).sum(axis=1)
        for row in np.flatnonzero(possible.sum(axis=1) > np.maximum(certain, len(offers.buyers))).tolist():
            verdict = self.verdict(step, first_row + row)
            if verdict is not None and (verdict <= possible[row]).all():
                best[row] = verdict
            elif self.unsure_at is None:
                self.unsure_at = step

    def verdict(self, step: int, row: int) -> np.ndarray | None:
        """A state's true best options, marked as by `Offers.best`; None if even fractions cannot tell."""
        market, marks = self.exact.leading_to(step + 1).market, []
        if (prices := self._true_prices(step, row)) is None:
            return None
        prices = self.exact.posted(step, prices[None])[0]
        for buyer in self.game.offers(step).buyers:
            wants: Any = market.preferences(buyer, exact=True)
            rates = wants.rates(prices)
            bar = cutoff(rates.max(), self.exact.settings.tolerance)
            for gap in rates / bar - 1:
                tied = gap.numerator % _PRIME == 0
                if not tied and abs(gap) < _RESOLUTION:
                    return None
                marks.append(tied or gap > 0)
        return np.array(marks)

    def _true_prices(self, step: int, row: int) -> np.ndarray | None:
        """None if the trajectory diverges in fractions, as when rounding keeps a price just off 0."""
        line = []
        while (step, row) not in self._known:
            parent, branch = self._arrival(step, row)
            line.append((row, branch))
            step, row = step - 1, parent
        prices, memory = self._known[step, row]
        for row, branch in reversed(line):
            fork = self.exact.fork(step, prices, memory, branch.fork.options())
            prices, memory = np.array([_cut(price) for price in branch.replay(fork)[2]]), fork.memory
            step += 1
            if self.exact.leading_to(step).diverged(prices):
                return None
            self._known[step, row] = prices, memory
        return prices


def _cut(number: Fraction) -> Fraction:
    """A short fraction that is very near `number`, and equal to it modulo the prime."""
    if digits(number) <= _SHORT_DIGITS:
        return number
    scale = Fraction(2) ** (_BITS - math.frexp(number)[1])
    top, bottom = (number * scale).as_integer_ratio()
    near = top // bottom
    return (near + (top * pow(bottom, -1, _PRIME) - near) % _PRIME) / scale


def first_false_tie(game: Game, exact: Game, branches: Sequence[Branch], choices: Sequence[TieBreak]) -> int | None:
    """The first step at which a trajectory in floats meets a tie that fractions do not confirm, or None."""
    referee = Referee(game, exact, lambda step, _: (0, branches[step - 1]))
    for step in dict.fromkeys(tie.step for tie in choices):
        verdict = referee.verdict(step, 0)
        if verdict is None or not game.offers(step).by_buyer(verdict).items() <= branches[step].fork.options().items():
            return step
    return None


def script_in_floats(
    game: Game, path: np.ndarray, branches: Sequence[Branch], choices: Sequence[TieBreak]
) -> tuple[float, list[TieBreak]]:
    """The tolerance and the script with which a run in floats follows a refereed trajectory.

    Where rounding makes a tie, the script names the one true option. Only if it hides a tie that the trajectory
    uses does the tolerance need room for rounding.
    """
    chosen = {(tie.step, tie.buyer): tie.shares for tie in choices}

    def script(tolerance: float) -> list[TieBreak]:
        ties = []
        for step, branch in enumerate(branches):
            seen = best_options(game.leading_to(step + 1).market, game.posted(step, path[[step]])[0], tolerance)
            true = branch.fork.options()
            for buyer, options in enumerate(seen):
                if options and (len(options) > 1 or options != true[buyer]):
                    ties.append(TieBreak(step, buyer, options, chosen.get((step, buyer), {true[buyer][0]: 1})))
        return ties

    tolerance = game.settings.tolerance
    ties = script(tolerance)
    if not all(set(tie.shares) <= set(tie.options) for tie in ties):
        ties = script(tolerance := tolerance + ROUNDING)
    return tolerance, [tie for tie in ties if len(tie.options) > 1]
