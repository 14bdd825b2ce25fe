"""What makes one trajectory worse than another."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from market_abm import theory
from market_abm.errors import InputError, one_of, quoted
from market_abm.market import Market
from market_abm.numeric import Number, amount
from market_abm.record.history import squared_norms
from market_abm.settings import Settings

OBJECTIVES = ("lowest-price", "farthest", "highest-price", "largest-excess", "deepest-fall", "latest-arrival")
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
        return float(squared_norms(self.prices.astype(float)[None] - self.equilibrium_prices)[0])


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

    def _judge(self, so_far: Any, state: State) -> tuple[Any, Any]:
        """How bad a trajectory is once it reaches `state`, and how promising that state looks. More is worse.

        The first never falls when `so_far` rises, so of two trajectories that meet only the worse need go on.
        """
        given = self.measure(state)
        if not isinstance(given, numbers.Real | np.bool_) or given != given:
            raise InputError(f"The objective gave {quoted(given)} at step {state.step}. Make it return one number.")
        now: Any = given.item() if isinstance(given, np.generic) else given
        now = -now if self.minimize else now
        return (now if self.at_end or so_far is None else max(so_far, now)), now

    def _value_of(self, score: Any, depth: int) -> Any:
        """The number to report for a score from `_judge`."""
        return -score if self.minimize else score


@dataclass(frozen=True)
class _Arrival(Objective):
    """The first step at which the measure is at most `radius`; one past the depth if there is none."""

    radius: float = 0.0

    def _judge(self, so_far: Any, state: State) -> tuple[Any, Any]:
        if so_far is not None and so_far < math.inf:
            return so_far, -1.0
        distance = self.measure(state)
        return (state.step if distance <= self.radius else math.inf), distance

    def _value_of(self, score: Any, depth: int) -> Any:
        return min(score, depth + 1)


def as_objective(given: Any, settings: Settings, good: int | None, radius: Number | None) -> Objective:
    """An `Objective` from a name, a function or an objective."""
    name = None if callable(given) or isinstance(given, Objective) else one_of(given, OBJECTIVES, "objective")
    if good is not None and name not in _PER_GOOD:
        raise InputError(f"good: this objective is not about one good. Leave it out, or use {', '.join(_PER_GOOD)}.")
    if name == "latest-arrival":
        if radius is None:
            raise InputError("latest-arrival needs a radius: the distance from equilibrium that counts as arrived.")
        within = float(amount(radius, "radius", zero=True))
        return _Arrival(lambda state: math.sqrt(state.error), name, symmetric=True, radius=within)
    if radius is not None:
        raise InputError("radius: only the objective latest-arrival has one. Leave it out, or choose that objective.")
    if name is None:
        return given if isinstance(given, Objective) else Objective(given, getattr(given, "__name__", "custom"))
    if good is not None and not all(epoch.market.active_goods[good] for epoch in settings.epochs):
        shown = quoted(settings.epochs[0].market.goods[good])
        raise InputError(f"good: {shown} sits out at price 0 while nobody wants it. Choose another good.")

    def watched(state: State, numbers: np.ndarray) -> np.ndarray:
        return numbers[state.market.active_goods if good is None else [good]]

    def excess(state: State) -> Any:
        if good is None:
            return math.hypot(*state.excess_demand.tolist())
        return state.excess_demand[good] if state.step else -math.inf

    def fall(state: State) -> Any:
        below = theory.reference_prices(state.market, settings.exact) - state.prices
        return watched(state, below).max() / settings.price_rule.step_size

    measures: dict[str, Callable[[State], Any]] = {
        "lowest-price": lambda state: watched(state, state.prices).min(),
        "farthest": lambda state: state.error,
        "highest-price": lambda state: watched(state, state.prices).max(),
        "largest-excess": excess,
        "deepest-fall": fall,
    }
    return Objective(measures[name], name, minimize=name == "lowest-price", at_end=name == "farthest", symmetric=True)
