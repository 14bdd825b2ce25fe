"""The part of `MarketModel` that is not economics."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial, wraps
from typing import TYPE_CHECKING, Any

import mesa
import numpy as np

from market_abm import plan
from market_abm.agents import Auctioneer, Buyer
from market_abm.bookkeeping import changes, collecting, keeping, memory, shocks
from market_abm.bookkeeping.mesa_versions import PortableModel
from market_abm.engine import driver
from market_abm.equilibrium import Equilibrium
from market_abm.errors import InputError
from market_abm.market import Market
from market_abm.record.order_log import OrderLog
from market_abm.record.recorder import Recorder
from market_abm.record.state import State
from market_abm.record.tie_log import TieLog
from market_abm.rules.dynamics import Dynamics
from market_abm.rules.round import Round
from market_abm.rules.ties import NO_CHOICE
from market_abm.run import Run
from market_abm.settings import Settings, seed_of
from market_abm.theory.verdicts import envelope_if_defined


class unless_assigned:
    """Decorator: a property that gives way to a value assigned to the instance, as a user's subclass may do."""

    def __init__(self, method: Callable[[Any], Any]) -> None:
        self.method, self.__doc__ = method, method.__doc__

    def __get__(self, model: Any, kind: Any = None) -> Any:
        return self if model is None else self.method(model)

    if TYPE_CHECKING:

        def __set__(self, model: Any, value: Any) -> None: ...


def on_the_record(economics: Callable[[Any], None]) -> Callable[[Any], None]:
    """Decorator for a model's `step`, which makes it `play_on_the_record`."""

    @wraps(economics)
    def step(self: Any) -> None:
        self.play_on_the_record(economics)

    return step


class RecordedModel(PortableModel):
    """Holds a model's record and its plan, and does what surrounds a round.

    Attributes:
        epoch: Which of `settings.epochs` is in force.
        run_plan: What the latest call of `run` aimed for.
        stop: A status and a reason, once the model cannot go on.
        departures: Ways in which the run has left its settings, in order.
        kinds_built_as: What agents of further kinds held, and do not save, when they were built.
        kinds_left_as: What they held at the end of the last round.
    """

    market: Market
    buyers: list[Buyer]
    auctioneer: Auctioneer

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings.seed)
        self.settings, self.market, self.tolerance = settings, settings.epochs[0].market, settings.tolerance
        self.round = self.epoch = self.target = 0
        self.run_plan, self.engine = plan.Plan(), "agents"
        self.stop: tuple[str, str] | None = None
        self.departures: dict[str, None] = {}
        self.tie_log, self.order_log = TieLog(settings.tie_log_limit), OrderLog(settings.logged_buyers)
        envelope = partial(envelope_if_defined, self.market, settings.price_rule, settings.initial_prices)
        self.run_recorder = Recorder(settings.initial_prices, settings.record_every, settings.yardstick(0), envelope)

    def note_new_agents(self) -> None:
        """Call once the agents are built."""
        self.kinds_built_as = memory.unsaved_attributes(self)
        self.kinds_left_as = changes.kinds_as_they_are(self)

    # What users read.

    @property
    def prices(self) -> np.ndarray:
        """The auctioneer's current prices."""
        return self.auctioneer.prices

    @unless_assigned
    def equilibrium(self) -> Equilibrium:
        """The equilibrium of the market as it is now, or the nearest of several. It is solved on first use."""
        return self.run_recorder.yardstick.equilibrium(self.run_recorder.latest)

    @property
    def error(self) -> float:
        """|p - p*|^2, or the squared excess demand where the run is measured by that."""
        return self.run_recorder.yardstick.error(self.prices, self.auctioneer.excess_demand if self.round else None)

    @cached_property
    def datacollector(self) -> mesa.DataCollector:
        """Mesa's collector of `round`, `prices` and `error`. It opens on first use, since errors need a solve."""
        return collecting.new_collector(self)

    def suggested_steps(self) -> int:
        """The length of a run when none is given. Outside linear Fisher markets, `run` may then go on for longer."""
        return plan.suggested_steps(self)

    def result(self) -> Run:
        """The run so far."""
        status, message = self.stop or ("completed", "")
        if not self.stop and self.round < self.target:
            status, message = "interrupted", f"Stopped at step {self.round:,} of {self.target:,}."
        record = self.run_recorder.flush().snapshot()
        return Run(
            settings=self.settings,
            record=record,
            ties=self.tie_log.snapshot(),
            orders=self.order_log.snapshot(),
            status=status,
            message=message,
            target=max(self.target, self.round),
            plan=self.run_plan if self.round <= self.target else plan.Plan(self.round),
            engine=self.engine,
            departures=tuple(self.departures | dict.fromkeys(changes.changes_by_hand(self))),
            state=self.round_state._replace(prices=record.marked_rows[2]),
        )

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.market.describe()}; round {self.round:,}>"

    # A round.

    @np.errstate(all="ignore")  # an overflow ends the run as diverged, in words
    def play_on_the_record(self, economics: Callable[[Any], None]) -> None:
        """Changes by hand and shocks come first. Then `economics` plays the round, and its outcome is kept."""
        self._refuse_if_ended()
        _ = self.datacollector  # its first row is the start
        changes.note_changes(self)
        shocks.apply_shocks(self)
        self.round_under_way = today = self._new_round()
        posted, last_excess = today.prices.copy(), self.auctioneer.excess_demand
        try:
            self._pay_incomes()
            economics(self)
            keeping.keep_round(self, today, posted, last_excess)
        finally:
            del self.round_under_way
            self.kinds_left_as = changes.kinds_as_they_are(self)
        if self.round > today.step:
            collecting.collect(self)

    @unless_assigned
    def round_under_way(self) -> Round:
        """Set while a round is played. Between rounds, an agent that is called by hand gets one that is not kept."""
        return self._new_round()

    def _new_round(self) -> Round:
        prices, rule, seed = self.auctioneer.prices, self.auctioneer.price_rule, self.settings.seed
        return Round(
            self.round, prices, self.market, rule, self.tolerance, seed, self._target, self.buyers, self._ask_again
        )

    def _pay_incomes(self) -> None:
        """A buyer of a further kind finds its budget up to date, whatever its `step` goes on to do."""
        for buyer in self.buyers if self.market.is_exchange and self.settings.population.names else ():
            if buyer.owns_goods and type(buyer) is not Buyer:
                buyer._count_income()

    def _target(self) -> np.ndarray:
        return self.run_recorder.yardstick.target(self.auctioneer.prices)

    def _ask_again(self, prices: np.ndarray) -> list[Any]:
        """What the buyers would spend at trial prices. They forget it: the round's own orders and ties stand."""
        today, posted, self.auctioneer.prices = self.round_under_way, self.auctioneer.prices, prices
        try:
            with memory.undone(self.buyers):
                self.round_under_way = trial = self._new_round()
                self._pay_incomes()
                trial.take_orders()
                return trial.totals()
        finally:
            self.round_under_way, self.auctioneer.prices = today, posted

    def end_run(self, status: str, reason: str) -> None:
        self.stop, self.running = (status, reason), False

    def _refuse_if_ended(self) -> None:
        if self.stop:
            raise InputError(f"The run has ended. {self.stop[1]}")

    def _reseed(self, rng: Any) -> None:
        if rng is not None and (seed := seed_of(rng)) != self.settings.seed:
            self.settings = replace(self.settings, seed=seed)
            if self.round:
                self.departures["the seed was changed by hand"] = None

    # Many rounds.

    def aim_at(self, new_plan: plan.Plan) -> None:
        """Take up a plan, and make room for it in the record."""
        if new_plan.target > self.round:
            self._refuse_if_ended()
        self.run_recorder.flush().plan(new_plan.target)
        self.run_plan, self.target, self.running = new_plan, new_plan.target, self.stop is None

    def play_to_target(self, engine: str, progress: plan.Progress) -> Run:
        _ = self.datacollector  # its first row comes before any compiled round
        driver.play(self, self.target, engine, progress)
        return self.result()

    def resume_from(self, run: Run) -> None:
        """Bring a new model, built with a run's settings, to where that run stopped."""
        self.settings = replace(self.settings, attempt=run.settings.attempt)
        self.run_plan, self.target, self.engine = run.plan, run.target, run.engine
        self.tie_log, self.order_log = run.ties.snapshot(), run.orders.snapshot()
        shocks.enter_epoch(self, len(run.epochs) - 1)
        self.run_recorder.restore(run.record)
        self.round_state = run.state
        keeping.end_if_diverged(self)

    # What else the engine asks of a model; see `engine.driver.Playable`.

    def obstacle_to_short_cuts(self) -> str | None:
        """Why every agent must be stepped in every round, if there is a reason."""
        for change in changes.changes_by_hand(self):
            return change
        if collecting.has_own_reporters(self):
            return "its data collector has reporters of its own"
        for name in self.settings.population.names.values():
            return f'the kind of agent "{name}" runs in Python'
        return None

    def obstacle_to_compiling(self) -> str | None:
        """Why the compiled loop might not give what stepping the agents gives, if there is a reason."""
        return self.obstacle_to_short_cuts() or driver.obstacle_to_compiling(self.settings)

    def thin_collector(self) -> None:
        collecting.thin(self)

    @property
    def round_dynamics(self) -> Dynamics:
        """The rules in force, by the settings."""
        return self.settings.dynamics(self.epoch)

    @property
    def round_state(self) -> State:
        """Where the model stands. Setting it takes the agents there."""
        buyers = self.buyers
        past = [buyer.previous for buyer in buyers], [buyer.earlier_ties for buyer in buyers]
        bids = [dict(buyer.spending) for buyer in buyers] if self.settings.price_rule.by_bids else ()
        remembered = memory.memory_of(self) if self.settings.population.names else None
        return State(self.round, self.auctioneer.prices, *past, bids, memory=remembered)

    @round_state.setter
    def round_state(self, state: State) -> None:
        self.set_clock(self.steps + state.step - self.round)
        self.round = state.step
        self.auctioneer.prices, self.run_recorder.latest = state.prices.copy(), state.prices.copy()
        for buyer, previous, earlier_ties in zip(self.buyers, state.previous, state.earlier_ties, strict=True):
            buyer.spending = {} if previous == NO_CHOICE else {previous: buyer.budget}
            buyer.earlier_ties = earlier_ties
        for buyer, bids in zip(self.buyers, state.bids, strict=False):
            buyer.spending = dict(bids)
        if state.memory:
            memory.restore(self, state.memory)
            self.kinds_left_as = changes.kinds_as_they_are(self)
