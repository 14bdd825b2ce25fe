"""Plays many rounds of a model: by its agents, or through the compiled loop where that gives the same result."""

from __future__ import annotations

import contextlib
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from market_abm.agents import Buyer
from market_abm.errors import InputError, one_of
from market_abm.rules import ties
from market_abm.rules.scripted import Scripted
from market_abm.stock import departures_from_stock, has_own_collector, obstacle_to_compiling

if TYPE_CHECKING:
    from market_abm.engine.compiled import CompiledLoop
    from market_abm.model import MarketModel

ENGINES = ("auto", "agents", "compiled")
_WORTH_COMPILING_SECONDS = 1.5
_REPORT_SECONDS = 0.2
_PATIENCE_SECONDS = 1.0
_MOST_COLLECTED_ROUNDS, _MOST_COLLECTED_PRICES = 10_000, 1_000_000


class Driver:
    """One call of `MarketModel.run`."""

    def __init__(self, model: MarketModel, steps: int, engine: str) -> None:
        self.model, self.target = model, model.round + steps
        self.interrupted = False
        self._loops: dict[int, CompiledLoop] = {}  # by epoch; only the current one is kept
        self.departures = departures_from_stock(model)
        model.departures |= self.departures
        self.rules = {id(buyer.tie_rule): buyer.tie_rule for buyer in model.buyers}
        engine, obstacle = one_of(engine, ENGINES, "engine"), obstacle_to_compiling(model, self.departures)
        if engine == "compiled" and obstacle:
            raise InputError(f'The compiled engine cannot play this run: {obstacle}. Use the engine "agents".')
        market = model.market
        agent_seconds = steps * (15e-6 + 2e-6 * market.n_buyers + 1e-9 * market.n_values)
        worthwhile = engine == "auto" and not obstacle and agent_seconds > _WORTH_COMPILING_SECONDS
        self.fast = engine == "compiled" or worthwhile
        # The agents play a scripted round themselves, so that they check it.
        self.scripted = {step for rule in self.rules.values() if isinstance(rule, Scripted) for step in rule.steps}
        self.pauses = np.array(sorted({self.target, *self.scripted, *(e.start for e in model.settings.epochs)}))

    def drive(self, progress: Callable[[MarketModel], None] | None) -> None:
        """Play until the target, the end of the run, or Ctrl-C."""
        model = self.model
        if model.stop and self.target > model.round:
            raise InputError(f"The run has ended. {model.stop[1]}")
        model.running = model.stop is None
        model._recorder.flush().plan(self.target)
        model.target, model.engine = self.target, "compiled" if self.fast else "agents"
        if self.fast:
            # Playing no rounds does any compiling here, where Ctrl-C still acts at once.
            self._loop().play(model.round, model._recorder.record, model.tie_log, None)
        # A long run's record is bounded, so the stock collector must not grow without bound either.
        collect_until = min(_MOST_COLLECTED_ROUNDS, _MOST_COLLECTED_PRICES // model.market.n_goods)
        collect_all = has_own_collector(model) or bool(self.departures)
        # Bringing agents up to date takes time for each one, so it is done less often in a large market.
        interval = max(_REPORT_SECONDS, 4e-5 * len(model.buyers) * self.fast) if progress else math.inf
        try:
            with self._interrupts_between_rounds():
                report_at = time.monotonic() + interval
                while model.round < self.target and model.running and not self.interrupted:
                    model._collecting = collect_all or (not self.fast and model.round < collect_until)
                    if self.fast and model.round not in self.scripted:
                        model._apply_shocks()
                        until = self.pauses[np.searchsorted(self.pauses, model.round, side="right")]
                        self._play_compiled(int(until), report_at)
                    else:
                        self._play_agents()
                    if progress and time.monotonic() >= report_at:
                        progress(model)
                        report_at = time.monotonic() + interval
        finally:
            collected, model._collecting = model._collecting, True
        if not collected:
            model.datacollector.collect(model)
        if self.interrupted:
            raise KeyboardInterrupt

    def _play_agents(self) -> None:
        before = self.model.round
        self.model.step()
        if self.model.round == before and not self.model.stop:
            raise InputError("step() did not play a round. In a subclass of MarketModel, call super().step().")

    def _loop(self) -> CompiledLoop:
        """The compiled loop for the market as it is now."""
        from market_abm.engine.compiled import CompiledLoop

        model = self.model
        if model.epoch not in self._loops:
            code = {key: getattr(rule, "otherwise", rule).code for key, rule in self.rules.items()}  # type: ignore
            codes = [code[id(buyer.tie_rule)] for buyer in model.buyers]
            rule, seed = model.auctioneer.price_rule, model.settings.seed
            loop = CompiledLoop(model.market, model.equilibrium.prices, rule, codes, model.tolerance, seed)
            self._loops = {model.epoch: loop}
        return self._loops[model.epoch]

    def _play_compiled(self, until: int, deadline: float) -> None:
        model, loop = self.model, self._loop()
        auctioneer, recorder, record = model.auctioneer, model._recorder, model._recorder.flush()
        model._notice_prices_set_by_hand()
        buyers = [model.buyers[index] for index in loop.buyers.market_index.tolist()]
        loop.load(auctioneer.prices, [buyer.previous for buyer in buyers], [buyer.earlier_ties for buyer in buyers])
        while loop.play(until, record, model.tie_log, recorder.envelope):
            if record.last_step == until or self.interrupted or time.monotonic() >= deadline:
                break
        self._update_agents(loop, buyers, record.last_step)

    def _update_agents(self, loop: CompiledLoop, buyers: list[Buyer], step: int) -> None:
        """Leave the model as if its agents had played."""
        model, state = self.model, loop.buyers
        model._set_clock(model.steps + step - model.round)
        model.round = step
        posted, prices = loop.goods.posted[: loop.n_goods].copy(), loop.goods.prices[: loop.n_goods].copy()
        for index in np.flatnonzero(~model.market.active_buyers):
            model.buyers[index].options, model.buyers[index].spending = (), {}
        for buyer, choice, earlier in zip(buyers, state.previous.tolist(), state.earlier_ties.tolist(), strict=True):
            buyer.options, buyer.spending, buyer.earlier_ties = (choice,), {choice: buyer.budget}, earlier
        with np.errstate(all="ignore"):
            for place in np.flatnonzero(state.last_tie == step - 1):
                buyer = buyers[place]
                buyer.options = buyer.best_options(posted)
                if state.rules[place] == ties.SPLIT:
                    money = buyer.budget * ties.equal_share(1.0, len(buyer.options))
                    buyer.spending = dict.fromkeys(buyer.options, money)
            model.auctioneer._take_orders(posted)
        model.auctioneer.prices, model._recorder.latest = prices, prices.copy()
        model._check_prices()

    @contextlib.contextmanager
    def _interrupts_between_rounds(self) -> Iterator[None]:
        """Hold Ctrl-C until the model is whole, unless it comes again after a wait, as when a round is stuck.

        A held key, and some programs that pass the signal on, repeat it at once. That must not tear a round.
        """
        held_until = math.inf

        def note(*_: Any) -> None:
            nonlocal held_until
            if time.monotonic() >= held_until:
                raise KeyboardInterrupt
            self.interrupted, held_until = True, min(held_until, time.monotonic() + _PATIENCE_SECONDS)

        ours = threading.current_thread() is threading.main_thread()
        if not ours or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return
        signal.signal(signal.SIGINT, note)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
