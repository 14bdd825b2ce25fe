"""All that happens around a round: shocks before it; the record, the tie log and the checks after it."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial, wraps
from typing import TYPE_CHECKING, Any

import mesa
import numpy as np

from market_abm import limits
from market_abm.agents import Auctioneer, Buyer
from market_abm.bookkeeping.changes import REPORTERS, changes_by_hand, has_own_reporters, refuse_budgets_set_by_hand
from market_abm.bookkeeping.mesa_versions import PortableModel
from market_abm.engine.driver import obstacle_to_compiling
from market_abm.errors import InputError
from market_abm.market import Market
from market_abm.numeric import digits
from market_abm.record.recorder import Recorder
from market_abm.record.state import State
from market_abm.record.tie_log import TieBreak, TieLog
from market_abm.rules.demand import Screen
from market_abm.rules.dynamics import Dynamics
from market_abm.rules.prices import are_valid
from market_abm.rules.round import Round
from market_abm.rules.ties import NO_CHOICE
from market_abm.run import Run
from market_abm.settings import Settings, advice, seed_of, starts
from market_abm.theory.verdicts import envelope_if_defined

# A long run's record is bounded, so the model's own collector must not grow without bound either.
_MOST_COLLECTED_ROUNDS, _MOST_COLLECTED_PRICES = 10_000, 1_000_000
_FEW_BUYERS = 4


class unless_assigned:
    """Decorator: a property that gives way to a value assigned to the instance, as a user's subclass may do."""

    def __init__(self, method: Callable[[Any], Any]) -> None:
        self.method, self.__doc__ = method, method.__doc__

    def __get__(self, model: Any, kind: Any = None) -> Any:
        return self if model is None else self.method(model)

    if TYPE_CHECKING:

        def __set__(self, model: Any, value: Any) -> None: ...


def on_the_record(economics: Callable[[Any], None]) -> Callable[[Any], None]:
    """Decorator for a model's `step`: shocks come before it, and the record and the checks after it."""

    @wraps(economics)
    @np.errstate(all="ignore")  # an overflow ends the run in `_check_prices`, in words
    def step(self: Any) -> None:
        self._play(economics)

    return step


class RecordedModel(PortableModel):
    """The part of `MarketModel` that is not economics.

    Attributes:
        epoch: Which of `settings.epochs` is in force.
        target: The step that the latest call of `run` aimed for.
        stop: A status and a reason, once the model cannot go on.
        departures: Ways in which the run has left its settings, in order.
    """

    market: Market
    buyers: list[Buyer]
    auctioneer: Auctioneer
    error: Any

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings.seed)
        self.settings, self.market, self.tolerance = settings, settings.epochs[0].market, settings.tolerance
        self.round = self.epoch = self.target = 0
        self.engine = "agents"
        self.stop: tuple[str, str] | None = None
        self.departures: dict[str, None] = {}
        self.tie_log = TieLog(settings.tie_log_limit)
        envelope = partial(envelope_if_defined, self.market, settings.price_rule, settings.initial_prices)
        yardstick = settings.yardstick(0)
        self.run_recorder = Recorder(settings.initial_prices, settings.record_every, yardstick, envelope)
        self._screen = self._new_screen()
        self._winners: Any = ()  # that the compiled loop found for the next round
        self._unattended = False  # within `run`, while no code of the user's can change the model between rounds
        self._collect_until = math.inf
        self._own_collector: mesa.DataCollector | None = None

    @cached_property
    def datacollector(self) -> mesa.DataCollector:
        """Mesa's collector of `round`, `prices` and `error`. It opens on first use, since errors need a solve."""
        self._own_collector = collector = mesa.DataCollector(model_reporters=dict(REPORTERS))
        collector.collect(self)
        if not self.round:  # the first row is step 0 as the record has it, whatever has been set by hand since
            start = self.settings.initial_prices
            collector.model_vars.update(prices=[start.copy()], error=[self.run_recorder.yardstick.error(start)])
        return collector

    @unless_assigned
    def round_under_way(self) -> Round:
        """Set while a round is played. Between rounds, an agent that is called by hand gets one that is not kept."""
        return self._new_round()

    def _new_round(self) -> Round:
        prices, rule, seed = self.auctioneer.prices, self.auctioneer.price_rule, self.settings.seed
        return Round(
            self.round, prices, self.market, rule, self.tolerance, seed, self._target, self.buyers, self._ask_again
        )

    def _new_screen(self) -> Screen | None:
        market, settings = self.market, self.settings
        suits = market.n_buyers > _FEW_BUYERS and market.is_linear_fisher and not settings.exact
        return Screen(market) if suits and not settings.price_rule.by_bids else None

    def _target(self) -> np.ndarray:
        return self.run_recorder.yardstick.target(self.auctioneer.prices)

    def _ask_again(self, prices: np.ndarray) -> list[Any]:
        """What the agents would spend at trial prices. The round's own orders stand, and its ties alone are logged."""
        orders = [(buyer.budget, buyer.options, buyer.spending) for buyer in self.buyers]
        today, posted, self.auctioneer.prices = self.round_under_way, self.auctioneer.prices, prices
        try:
            self.round_under_way = trial = self._new_round()
            for buyer in self.buyers:
                buyer.step()
            trial.let_coalitions_decide()
            return trial.totals()
        finally:
            self.round_under_way, self.auctioneer.prices = today, posted
            for buyer, order in zip(self.buyers, orders, strict=True):
                buyer.budget, buyer.options, buyer.spending = order

    def _play(self, economics: Callable[[Any], None]) -> None:
        """Open a round, let `economics` play it, and keep its outcome."""
        if self.stop:
            raise InputError(f"The run has ended. {self.stop[1]}")
        collector, plain = self.datacollector, self._unattended or not self._note_changes()
        if not self.run_recorder.ends_with(self.auctioneer.prices):
            self._accept_prices_set_by_hand()
        self._apply_shocks()
        self.round_under_way = today = self._new_round()
        try:
            today.winners, self._winners = self._winners if plain else (), ()
            if plain and self._screen and not today.winners:
                today.winners = self._screen.winners(today.prices, self.tolerance)
            economics(self)
            self._keep(today)
        finally:
            del self.round_under_way
        if today.step < self.round <= self._collect_until:
            if self._unattended:  # the same row, without Mesa's deep copies
                rows = collector.model_vars
                rows["round"].append(self.round)
                rows["prices"].append(self.auctioneer.prices.copy())
                rows["error"].append(self.error)
            else:
                collector.collect(self)

    def _keep(self, today: Round) -> None:
        auctioneer = self.auctioneer
        if self.settings.exact:
            shares = [share for chosen in today.shares.values() for share in chosen.values()]
            length, most = max(map(digits, [*auctioneer.prices, *shares])), self.settings.max_digits
            if length > most:  # the round is taken back, so that all that is kept can be written
                auctioneer.prices = auctioneer.posted_prices
                self._end("interrupted", _too_many_digits(self.round + 1, length, most))
                return
        for buyer, tie in today.ties.items():
            if len(tie.options) > 1:
                self.buyers[buyer].earlier_ties += 1
                self.tie_log.add(TieBreak(tie.step, buyer, tie.options, today.shares[buyer]))
        self.round += 1
        self.run_recorder.add(auctioneer.prices, auctioneer.excess_demand)
        self._check_prices()

    def _check_prices(self) -> None:
        prices, rule, start = self.auctioneer.prices, self.auctioneer.price_rule, self.settings.initial_prices
        if not are_valid(prices, self.market):
            self._end("diverged", advice.divergence(self.market, rule, start, self.round, prices))

    def _end(self, status: str, reason: str) -> None:
        self.stop, self.running = (status, reason), False

    def _apply_shocks(self) -> None:
        epochs = self.settings.epochs
        if self.epoch + 1 < len(epochs) and epochs[self.epoch + 1].start <= self.round:
            self._enter_epoch(self.epoch + 1)
            self.auctioneer.prices = starts.after_shock(self.auctioneer.prices, self.market)
            self.run_recorder.latest = self.auctioneer.prices.copy()

    def _enter_epoch(self, epoch: int) -> None:
        self.epoch, self.market, self._winners = epoch, self.settings.epochs[epoch].market, ()
        self._screen = self._new_screen()
        self.run_recorder.measure_by(self.settings.yardstick(epoch))
        self.auctioneer.read_market()
        for buyer in self.buyers:
            buyer.read_market()

    def _note_changes(self) -> list[str]:
        if self.market.is_exchange and self.round:
            refuse_budgets_set_by_hand(self)
        changes = list(changes_by_hand(self))
        self.departures |= dict.fromkeys(changes)
        return changes

    def _accept_prices_set_by_hand(self) -> None:
        self.auctioneer.prices = starts.initial_prices(
            self.market, self.auctioneer.prices, Fraction(0), self.settings.exact
        )
        self.departures["prices were set by hand"] = None

    def reset_rng(self, rng: Any = None) -> None:
        """Reseed Mesa's generator and, if a seed is given, the random tie-breaks of the rounds to come."""
        super().reset_rng(rng)
        self._reseed(rng)

    def reset_randomizer(self, seed: Any = None) -> None:
        """Like `reset_rng`, for Mesa's other generator."""
        super().reset_randomizer(seed)
        self._reseed(seed)

    def _reseed(self, rng: Any) -> None:
        if rng is not None and (seed := seed_of(rng)) != self.settings.seed:
            self.settings = replace(self.settings, seed=seed)
            if self.round:
                self.departures["the seed was changed by hand"] = None

    # What the engine asks of a model; see `engine.driver.Playable`.

    def obstacle_to_compiling(self) -> str | None:
        """Why the compiled loop might not give what stepping the agents gives, if there is a reason."""
        return next(iter(self._reasons_to_attend(changes_by_hand(self))), None) or obstacle_to_compiling(self.settings)

    def _reasons_to_attend(self, changes: Any) -> list[str]:
        collector = vars(self).get("datacollector")
        theirs = collector is not None and (collector is not self._own_collector or has_own_reporters(collector))
        return [*changes, *["its data collector has reporters of its own"] * theirs]

    def review_changes(self, compiled: bool) -> bool:
        """Take note of what a user's code has changed. True if the compiled loop is wanted and may play on."""
        attended = bool(self._reasons_to_attend(self._note_changes()))
        self._unattended = not attended and not obstacle_to_compiling(self.settings)
        self.engine = "compiled" if compiled and self._unattended else "agents"
        most = min(_MOST_COLLECTED_ROUNDS, _MOST_COLLECTED_PRICES // self.market.n_goods)
        self._collect_until = math.inf if attended else most * (self.engine == "agents")
        return self.engine == "compiled"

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
        return State(self.round, self.auctioneer.prices, *past, bids)

    @round_state.setter
    def round_state(self, state: State) -> None:
        self.set_clock(self.steps + state.step - self.round)
        self.round, self._winners = state.step, state.winners
        self.auctioneer.prices, self.run_recorder.latest = state.prices.copy(), state.prices.copy()
        for buyer, previous, earlier_ties in zip(self.buyers, state.previous, state.earlier_ties, strict=True):
            buyer.spending = {} if previous == NO_CHOICE else {previous: buyer.budget}
            buyer.earlier_ties = earlier_ties
        for buyer, bids in zip(self.buyers, state.bids, strict=False):
            buyer.spending = dict(bids)

    @contextlib.contextmanager
    def _running_to(self, target: int) -> Iterator[None]:
        """Make room in the record for a call of `run`, and see that the collector ends with the last round."""
        if self.stop and target > self.round:
            raise InputError(f"The run has ended. {self.stop[1]}")
        self.run_recorder.flush().plan(target)
        self.running, self.target, start, collector = self.stop is None, target, self.round, self.datacollector
        try:
            yield
        finally:
            if self.round > max(start, self._collect_until):
                collector.collect(self)
            self._unattended, self._collect_until = False, math.inf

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
            status=status,
            message=message,
            target=max(self.target, self.round),
            engine=self.engine,
            departures=tuple(self.departures | dict.fromkeys(changes_by_hand(self))),
            state=self.round_state._replace(prices=record.marked_rows[2]),
        )

    def resume_from(self, run: Run) -> None:
        """Bring a new model, built with a run's settings, to where that run stopped."""
        self.target, self.engine, self.tie_log = run.target, run.engine, run.ties.snapshot()
        self._enter_epoch(len(run.epochs) - 1)
        self.run_recorder.restore(run.record)
        self.round_state = run.state
        self._check_prices()


def _too_many_digits(step: int, length: int, most: int) -> str:
    return (
        f"Step {step:,} needs numbers of {length:,} digits, past the limit of {most:,}. Fractions double in length "
        f"each time a good is bought. Use fewer steps, a larger max_digits (up to {limits.MAX_EXACT_DIGITS:,}), or "
        'arithmetic = "float".'
    )
