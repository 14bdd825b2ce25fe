"""The result of a run."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from market_abm import conveniences
from market_abm.equilibrium import Equilibria, Equilibrium, equilibria_of
from market_abm.market import Market
from market_abm.numeric import plain_data
from market_abm.plan import Plan
from market_abm.record.history import Record
from market_abm.record.order_log import OrderLog
from market_abm.record.state import State
from market_abm.record.tie_log import TieLog
from market_abm.record.yardstick import NEAR, Yardstick
from market_abm.settings import Epoch, Settings
from market_abm.settings.advice import (
    BindingLimit,
    blocked_goods,
    limit_notice,
    limits_to_blame,
    pinned_goods,
    remarks,
    uneven_pace,
)
from market_abm.theory.observed import Observed, observe
from market_abm.theory.outcome import Course
from market_abm.theory.verdicts import Verdicts, judge

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STUCK = ("stalled", "drifted away")


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """Prices over time, set against equilibrium and the theory.

    Attributes:
        settings: The model's arguments, resolved to numbers.
        status: "completed", "diverged" or "interrupted".
        message: Why the run stopped early, and what to do about it.
        target: The number of steps asked for.
        engine: "agents" or "compiled".
        departures: Ways in which the model was more than its settings, such as subclassed agents.
        record: Besides the recorded prices, the range of every price and of the error in each band of steps.
        ties: The tie log; `tie_log()` gives it as a table.
        state: Where the model stood at the end, which resuming needs.
        orders: The orders of buyers of further kinds; `order_log()` gives them as a table.
        plan: How its length and its price rule were to be decided.
    """

    settings: Settings
    record: Record
    ties: TieLog
    status: str
    message: str
    target: int
    engine: str
    departures: tuple[str, ...]
    state: State
    title: str = ""
    description: str = ""
    lesson: dict[str, Any] | None = None  # the scenario's [lesson] table, which the report shows
    orders: OrderLog = field(default_factory=OrderLog)
    plan: Plan = field(default_factory=Plan)

    @property
    def market(self) -> Market:
        """The market at step 0."""
        return self.settings.epochs[0].market

    @property
    def steps(self) -> int:
        """The number of rounds played."""
        return self.record.last_step

    @cached_property
    def epochs(self) -> tuple[Epoch, ...]:
        """The market at step 0, then the market after each step with shocks that the run reached."""
        first, *later = self.settings.epochs
        return (first, *(epoch for epoch in later if epoch.start < self.steps))

    @cached_property
    def _yardsticks(self) -> list[Yardstick]:
        return [self.settings.yardstick(epoch) for epoch in range(len(self.epochs))]

    @property
    def equilibria(self) -> Equilibria:
        """All the known equilibria of the market as it was at the end."""
        return equilibria_of(self.epochs[-1].market)

    @cached_property
    def equilibrium(self) -> Equilibrium:
        """The one of `equilibria` that is nearest to the last prices. None if an exchange economy has none."""
        return self._yardsticks[-1].equilibrium(self.final_prices)

    @cached_property
    def equilibrium_prices(self) -> np.ndarray:
        """The prices of `equilibrium`, at the level of the last prices if only relative prices matter. NaN if none."""
        return self._yardsticks[-1].targets(self.final_prices.astype(float)[None])[0]

    @cached_property
    def boundary_equilibrium(self) -> Equilibrium | None:
        """An equilibrium with a free good that the last prices have reached, if the run is measured from another."""
        if not self.equilibria.boundary or self.status == "diverged" or self.largest_gap <= NEAR:
            return None
        shares = self.float_prices[-1] / self.float_prices[-1].sum()
        reached = (found for found in self.equilibria.boundary if abs(shares - found.prices).max() <= NEAR / 10)
        return next(reached, None)

    @property
    def measure(self) -> str:
        """What the last errors measure: "distance" from equilibrium, or "excess-demand"."""
        return "excess-demand" if self._yardsticks[-1].by_excess_demand else "distance"

    @cached_property
    def _shown(self) -> tuple[np.ndarray, np.ndarray]:
        return self.record.shown()

    @property
    def recorded_steps(self) -> np.ndarray:
        """The step of each row of `prices`. A long run is thinned; step 0 and the last step are always there."""
        return self._shown[0]

    @property
    def prices(self) -> np.ndarray:
        """A row for each recorded step and a column for each good. In an exact run, fractions."""
        return self._shown[1]

    @cached_property
    def float_prices(self) -> np.ndarray:
        """`prices` as floats."""
        return np.asarray(self.prices, dtype=float)

    @property
    def final_prices(self) -> np.ndarray:
        return self.record.marked_rows[2]

    @property
    def average_prices(self) -> np.ndarray:
        """The mean of all steps' prices, recorded or not, as floats."""
        return self.record.total / (self.steps + 1)

    @property
    def lowest_prices(self) -> np.ndarray:
        """Each good's lowest price at any step, recorded or not."""
        return self.record.low.min(axis=0)

    @property
    def highest_prices(self) -> np.ndarray:
        return self.record.high.max(axis=0)

    def _by_epoch(self, steps: np.ndarray) -> Iterator[tuple[Yardstick, np.ndarray]]:
        """Each epoch's yardstick, with True for the steps whose prices its market produced."""
        which = np.searchsorted([epoch.start for epoch in self.epochs[1:]], steps)
        return ((self._yardsticks[epoch], which == epoch) for epoch in np.unique(which).tolist())

    def equilibrium_at(self, steps: np.ndarray) -> np.ndarray:
        """A row of equilibrium prices for each step: those that its error is measured from, or NaN."""
        prices = self.float_prices[np.searchsorted(self.recorded_steps, np.ravel(steps), side="right") - 1]
        for yardstick, among in self._by_epoch(np.ravel(steps)):
            prices[among] = yardstick.targets(prices[among])
        return prices.reshape(*np.shape(steps), self.market.n_goods)

    @cached_property
    def errors(self) -> np.ndarray:
        """At each recorded step, |p - p*|^2; or |z|^2 of the round before, where `measure` is "excess-demand"."""
        steps, errors = self.recorded_steps, np.empty(len(self.recorded_steps))
        for yardstick, among in self._by_epoch(steps):
            kept = yardstick.by_excess_demand
            errors[among] = self.record.errors_at(steps[among]) if kept else yardstick.errors(self.float_prices[among])
        return errors

    @property
    def final_error(self) -> float:
        return float(self.errors[-1])

    @cached_property
    def largest_gap(self) -> float:
        """At the last step, the largest |p_j / p*_j - 1|; or |z_j| / supply, where `measure` is "excess-demand"."""
        return self._yardsticks[-1].gap(self.final_prices.astype(float))

    @cached_property
    def observed(self) -> Observed:
        """The rate, floor and cycle period that the run shows."""
        if self.status == "diverged":
            return Observed()
        return observe(*self._since_last_shock, self.record.tail())

    @cached_property
    def _since_last_shock(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        late = slice(np.searchsorted(self.recorded_steps, self.epochs[-1].start + (len(self.epochs) > 1)), None)
        return self.recorded_steps[late], self.float_prices[late], self.errors[late]

    @cached_property
    def _course(self) -> Course:
        steps, prices, errors = self._since_last_shock
        rule, ended = self.settings.price_rule, self.status == "diverged"
        if ended:
            steps, prices, errors = steps[:-1], prices[:-1], errors[:-1]
        return Course(
            steps,
            prices,
            errors,
            self.record.tail(),
            self.largest_gap,
            self.observed,
            jumpy=self.market.has_ties,
            ended=ended,
            can_arrive=bool(self.equilibria) and not self._blocked,
            floored=rule.price_floor in self.final_prices.tolist(),
        )

    @cached_property
    def outcome(self) -> str:
        """One of "converged", "cycled", "spiralled out", "diverged", "approaching", "drifted away" or "stalled"."""
        word = self._course.outcome()
        is_none_to_approach = self.equilibria.complete and not self.equilibria
        moves_on = word == "approaching" or (word == "stalled" and self._course.moves_on)
        if self.boundary_equilibrium or (moves_on and is_none_to_approach):
            return "drifted away"
        return word

    @property
    def overshoots(self) -> bool:
        """Whether prices swing without settling and turn round every few steps, as when the step size is too large."""
        return self.outcome in ("cycled", "spiralled out") and self._course.overshoots

    @cached_property
    def _blocked(self) -> list[BindingLimit]:
        if not self.equilibria.isolated:  # then other prices than the example's may lie within the limits
            return []
        return list(blocked_goods(self.settings.price_rule, self.epochs[-1].market, self.equilibrium_prices))

    @cached_property
    def binding_limits(self) -> list[BindingLimit]:
        """The floor or ceiling, where it keeps prices from equilibrium: its name, its price and the goods it holds."""
        if self._blocked or self.outcome not in _STUCK:
            return self._blocked
        return list(limits_to_blame(self._pinned, self.equilibrium_prices, self.equilibria.isolated))

    @cached_property
    def _pinned(self) -> list[BindingLimit]:
        """The limits on which prices lie, far from equilibrium. They may only have caught prices that were fleeing."""
        if self.largest_gap <= NEAR or not self.equilibria or self.boundary_equilibrium:
            return []
        return list(pinned_goods(self.settings.price_rule, self._course.late))

    @property
    def _has_met_a_limit(self) -> bool:
        """Whether a floor or a ceiling shuts out the equilibrium, or has stopped prices elsewhere."""
        return bool(self._blocked or (self._course.long_view in _STUCK and self._pinned))

    @cached_property
    def theory(self) -> Verdicts:
        """Whether the paper's hypotheses hold, and whether each of its bounds held at every step."""
        settings = self.settings
        departures = [*self.departures, *(f"it has {kind}" for kind in settings.population.describe())]
        if len(self.epochs) > 1:
            departures.append("shocks change the market")
        played = (settings.price_rule, settings.initial_prices, settings.tolerance, departures)
        return judge(self.market, *played, self.record, self.observed, len(settings.epochs) > len(self.epochs))

    @property
    def notices(self) -> tuple[str, ...]:
        """What a reader should know before trusting the numbers."""
        notices = [notice for epoch in self.epochs for notice in epoch.market.notices]
        known = [found for epoch in self.epochs for found in equilibria_of(epoch.market)]
        if residuals := [found.residual for found in known if not found.certified]:
            notices.append(f"The equilibrium is NOT certified (residual {max(residuals):.2g}), so errors may be off.")
        if self.status == "completed" and (unreached := [e for e in self.settings.events if e.step >= self.steps]):
            notices.append(f"The run ended before the event at step {unreached[0].step:,} could act.")
        notices += remarks(self.settings, self._yardsticks[-1])
        if self.status == "completed" and self.equilibrium:
            market = self.epochs[-1].market
            notices += [limit_notice(market, limit) for limit in self.binding_limits]
            if self.outcome != "converged" and not self.boundary_equilibrium:
                notices += uneven_pace(self.settings.price_rule, market, self.equilibrium_prices, self.largest_gap)
        if self.departures:
            notices.append(f"A scenario file cannot replay this run: {'; '.join(self.departures)}.")
        return tuple(dict.fromkeys(notices))

    def summary(self) -> dict[str, Any]:
        """The run's main facts as plain data. A number that is not finite is None."""
        market, equilibrium, final = self.market, self.equilibrium, self.final_prices.astype(float)
        facts = {
            "title": self.title,
            "status": self.status,
            "outcome": self.outcome,
            "message": self.message,
            "steps": self.steps,
            "engine": self.engine,
            "arithmetic": "exact" if self.settings.exact else "float",
            "utility": market.utility,
            "n_buyers": market.n_buyers,
            "goods": list(market.goods),
            "rule": self.settings.price_rule.rule,
            "schedule": self.settings.price_rule.schedule,
            "step_size": float(self.settings.price_rule.step_size),
            "seed": self.settings.seed,
            "final_prices": final,
            "average_prices": self.average_prices,
            "equilibrium_prices": self.equilibrium_prices if equilibrium else None,
            "certified": bool(equilibrium and equilibrium.certified),
            "measure": self.measure,
            "final_error": self.final_error,
            "average_error": self._yardsticks[-1].errors(self.average_prices[None])[0],
            "largest_relative_gap": self.largest_gap,
            "lowest_price": self.record.extremes[0],
            "highest_price": self.record.extremes[1],
            "period": self.observed.period,
            "ties": self.ties.count,
            "theory": self.theory.to_dict(),
            "notices": list(self.notices),
        }
        if self.settings.exact:
            facts["exact_final_prices"] = [str(price) for price in self.final_prices]
        return plain_data(facts)

    def to_frame(self) -> pd.DataFrame:
        """Recorded prices, indexed by step, with a column for each good."""
        return pd.DataFrame(self.prices, pd.Index(self.recorded_steps, name="step"), list(self.market.goods))

    def tie_log(self) -> pd.DataFrame:
        """The logged ties: step, buyer, options, and the choice as `{option: share}`."""
        name, buyers = self.market.option_name, self.market.buyers
        rows = [
            (step, buyers[buyer], tuple(map(name, options)), {name(option): share for option, share in shares.items()})
            for step, buyer, options, shares in self.ties
        ]
        return pd.DataFrame(rows, columns=["step", "buyer", "options", "choice"])

    def order_log(self) -> pd.DataFrame:
        """The logged orders of buyers of further kinds: step, buyer, option and money."""
        name, buyers = self.market.option_name, self.market.buyers
        rows = [(step, buyers[buyer], name(option), money) for step, buyer, option, money in self.orders]
        return pd.DataFrame(rows, columns=["step", "buyer", "option", "money"])

    def plot(self, kind: str = "overview") -> Figure:
        """A Matplotlib figure: "overview", "prices", "error", "phase" (two goods) or "spending"."""
        return conveniences.plot(self, kind)

    def save(self, folder: str | os.PathLike[str], plots: bool = True) -> Path:
        """Write a run folder that `load_run` reopens; with `plots`, figures and report.html too."""
        return conveniences.save(self, Path(folder), plots)

    def animate(self, path: str | os.PathLike[str], frames: int = 80) -> Path:
        """Write an animated GIF of prices and demand, for slides. A long run is thinned to `frames` pictures."""
        return conveniences.animate(self, Path(path), frames)

    def _repr_html_(self) -> str:
        return conveniences.in_notebook(self)

    def __repr__(self) -> str:
        return f"<Run: {self.market.describe()}; {self.status} at step {self.steps:,}, error {self.final_error:.3g}>"
