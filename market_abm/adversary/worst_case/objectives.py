"""What makes one trajectory worse than another."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from market_abm import theory
from market_abm.adversary.long_run import late_steps
from market_abm.errors import InputError, one_of, quoted
from market_abm.market import Market
from market_abm.numeric import Number, amount
from market_abm.record.history import squared_norms
from market_abm.settings import Settings

HARMS = {
    "lowest-price": "take {price} down to {value}, at step {step}",
    "farthest": "leave prices at a squared distance of {value} from equilibrium, at step {step}",
    "highest-price": "take {price} up to {value}, at step {step}",
    "largest-excess": "take {excess} to {value}, at step {step}",
    "deepest-fall": "give {price} a fall of {value} eta from its reference price, at step {step}",
    "latest-arrival": "keep prices from arriving until step {step}",
    "long-run": "hold prices at a mean squared distance of {value} from equilibrium, over the second half of the run",
}
"""Each objective, and what tie-breaks do by it, in words."""

OTHER_HARM = "take {name} to {value}, at step {step}"
OBJECTIVES = tuple(HARMS)
_ERROR_LASTS = 8  # rounds
_PER_GOOD = ("lowest-price", "highest-price", "largest-excess", "deepest-fall")


class State(NamedTuple):
    """One step of a trajectory, as an objective sees it. In exact arithmetic, prices and excess are fractions."""

    step: int
    prices: np.ndarray
    excess_demand: np.ndarray  # in the round that led here; 0 at step 0
    market: Market
    equilibrium_prices: np.ndarray

    @property
    def error(self) -> float:
        """|p - p*|^2."""
        return float(_errors(self)[0])


@dataclass(frozen=True)
class Objective:
    """A number to push as far as it will go.

    Attributes:
        measure: A function of a `State`, and of nothing else.
        name: What to call it.
        minimize: Look for the least value, not the greatest.
        at_end: Measure the last step only, not every step.
        symmetric: A promise that swapping two identical goods never changes the measure, which lets such states merge.
    """

    measure: Callable[[State], Any]
    name: str = "custom"
    minimize: bool = False
    at_end: bool = False
    symmetric: bool = False


@dataclass(frozen=True)
class Scoring(Objective):
    """An objective as a search of `depth` rounds uses it. Its measure takes many states at once, a row for each."""

    depth: int = 0
    spreads: bool = False  # whether a beam should hold states on every side of equilibrium

    def judge(self, so_far: np.ndarray | None, states: State) -> tuple[np.ndarray, np.ndarray]:
        """How bad trajectories are once they reach `states`, and how promising those states look. More is worse.

        The first never falls when `so_far` rises, so of two trajectories that meet only the worse need go on.
        """
        now = -self.measure(states) if self.minimize else self.measure(states)
        return (now if self.at_end or so_far is None else np.maximum(so_far, now)), now

    def value(self, score: Any) -> Any:
        """The number to report for a score from `judge`."""
        return -score if self.minimize else score


@dataclass(frozen=True)
class _Arrival(Scoring):
    """The first step at which the measure is at most `radius`; one past the depth if there is none."""

    radius: float = 0.0

    def judge(self, so_far: np.ndarray | None, states: State) -> tuple[np.ndarray, np.ndarray]:
        distance = self.measure(states)
        now = np.where(distance <= self.radius, states.step, math.inf)
        if so_far is None:
            return now, distance
        return np.minimum(so_far, now), np.where(so_far < math.inf, -1.0, distance)

    def value(self, score: Any) -> Any:
        return min(score, self.depth + 1)


class _LongRun(Scoring):
    """The mean of the measure over the second half of the steps."""

    def judge(self, so_far: np.ndarray | None, states: State) -> tuple[np.ndarray, np.ndarray]:
        now = self.measure(states)
        total = so_far + now if states.step in late_steps(self.depth) else np.zeros(len(now))
        # Prices move little in a round, so an error that is large now will be counted again.
        return total, total + now * min(self.depth - states.step, _ERROR_LASTS)

    def value(self, score: Any) -> Any:
        return score / len(late_steps(self.depth))


def scoring_of(given: Any, settings: Settings, depth: int, good: int | None, radius: Number | None) -> Scoring:
    """The scoring for a name, a function or an `Objective`."""
    name = None if callable(given) or isinstance(given, Objective) else one_of(given, OBJECTIVES, "objective")
    if good is not None and name not in _PER_GOOD:
        raise InputError(f"good: this objective is not about one good. Leave it out, or use {', '.join(_PER_GOOD)}.")
    if name == "latest-arrival":
        if radius is None:
            raise InputError("latest-arrival needs a radius: the distance from equilibrium that counts as arrived.")
        within = float(amount(radius, "radius", zero=True))
        return _Arrival(lambda states: np.sqrt(_errors(states)), name, symmetric=True, depth=depth, radius=within)
    if radius is not None:
        raise InputError("radius: only the objective latest-arrival has one. Leave it out, or choose that objective.")
    if name is None:
        own = given if isinstance(given, Objective) else Objective(given, getattr(given, "__name__", "custom"))
        return Scoring(partial(_one_by_one, own.measure), own.name, own.minimize, own.at_end, own.symmetric, depth)
    if name == "long-run":
        if not depth:
            raise InputError("depth: long-run is a mean over the second half of the rounds. Give a depth of 1 or more.")
        return _LongRun(_errors, name, at_end=True, symmetric=True, depth=depth, spreads=True)
    if good is not None and not all(epoch.market.active_goods[good] for epoch in settings.epochs):
        shown = quoted(settings.epochs[0].market.goods[good])
        raise InputError(f"good: {shown} sits out at price 0 while nobody wants it. Choose another good.")

    def watched(states: State, numbers: np.ndarray) -> np.ndarray:
        """A row for each good that counts, since NumPy is quickest along the first axis."""
        return numbers.T[states.market.active_goods if good is None else [good]]

    def excess(states: State) -> np.ndarray:
        if good is None:
            return np.sqrt(squared_norms(states.excess_demand.astype(float)))
        return states.excess_demand[:, good] if states.step else np.array([-math.inf], dtype=states.prices.dtype)

    def fall(states: State) -> np.ndarray:
        below = theory.reference_prices(states.market, settings.exact) - states.prices
        return watched(states, below).max(axis=0) / settings.price_rule.step_size

    measures: dict[str, Callable[[State], np.ndarray]] = {
        "lowest-price": lambda states: watched(states, states.prices).min(axis=0),
        "farthest": _errors,
        "highest-price": lambda states: watched(states, states.prices).max(axis=0),
        "largest-excess": excess,
        "deepest-fall": fall,
    }
    far = name == "farthest"
    return Scoring(measures[name], name, name == "lowest-price", at_end=far, symmetric=True, depth=depth, spreads=far)


def _errors(states: State) -> np.ndarray:
    return squared_norms(np.atleast_2d(np.asarray(states.prices, dtype=float)) - states.equilibrium_prices)


def _one_by_one(measure: Callable[[State], Any], states: State) -> np.ndarray:
    """A user's measure of each state, as the kind of number that it gives."""
    values = np.empty(len(states.prices), dtype=object)
    for row, (prices, excess) in enumerate(zip(states.prices, states.excess_demand, strict=True)):
        given = measure(State(states.step, prices, excess, states.market, states.equilibrium_prices))
        if not isinstance(given, numbers.Real | np.bool_) or given != given:
            raise InputError(f"The objective gave {quoted(given)} at step {states.step}. Make it return one number.")
        values[row] = given.item() if isinstance(given, np.generic) else given
    return values
