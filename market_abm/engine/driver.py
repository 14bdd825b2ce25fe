"""Plays many rounds of a model: by its agents, or through the compiled loop where that gives the same result."""

from __future__ import annotations

import contextlib
import math
import signal
import threading
import time
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Protocol

from market_abm.engine import costs, short_cuts
from market_abm.errors import InputError, one_of
from market_abm.record.recorder import Recorder
from market_abm.record.state import State
from market_abm.record.tie_log import TieLog
from market_abm.rules.dynamics import Dynamics
from market_abm.rules.round import Round
from market_abm.rules.ties import StockRule
from market_abm.rules.ties.scripted import Scripted
from market_abm.settings import Settings

ENGINES = ("auto", "agents", "compiled")
_WORTH_COMPILING_SECONDS = 1.5
_TRIAL_SECONDS = 0.15
_REPORT_SECONDS = 0.2
_PATIENCE_SECONDS = 1.0


class Playable(Protocol):
    """What the engine needs of a model. `RecordedModel` describes each member."""

    settings: Settings
    run_recorder: Recorder
    tie_log: TieLog
    round: int
    steps: int
    running: bool
    engine: str
    round_state: State
    run_plan: Any
    buyers: list[Any]

    @property
    def round_dynamics(self) -> Dynamics: ...
    def step(self) -> None: ...
    def set_clock(self, steps: int) -> None: ...
    def play_on_the_record(self, economics: Callable[[Any], None]) -> None: ...
    def obstacle_to_short_cuts(self) -> str | None: ...
    def thin_collector(self) -> None: ...


def obstacle_to_compiling(settings: Settings) -> str | None:
    """Why the compiled loop cannot play a model with these settings, if there is a reason."""
    if settings.exact:
        return "it is in exact arithmetic"
    if settings.price_rule.update.code is None:
        return f'the price rule "{settings.price_rule.rule}" runs in Python'
    if not settings.is_the_papers_model:  # which has the loop in `linear/`; the one in `economy/` plays all others
        return _obstacle_in_economy(settings)
    for rule in settings.distinct_tie_rules:
        if not all(rule.compiles(epoch.market) for epoch in settings.epochs):
            return f'the tie rule "{rule.name}" runs in Python'
    return None


def needs_only_the_plain_loop(settings: Settings) -> bool:
    """Whether a run can be compiled, and needs nothing but the loop for linear markets and simple tie rules."""
    simple = all(type(rule) is StockRule for rule in settings.distinct_tie_rules)
    is_plain = settings.is_the_papers_model and not settings.population.names
    return simple and is_plain and not obstacle_to_compiling(settings)


def _obstacle_in_economy(settings: Settings) -> str | None:
    market = settings.epochs[0].market
    for kind in market.distinct_kinds:
        if not kind.has_compiled_twin():
            return f'the utility "{kind.name}" runs in Python'
    for rule in settings.distinct_tie_rules if market.has_ties and not settings.price_rule.by_bids else ():
        if type(rule) not in (StockRule, Scripted):
            return f'with this market, price rule or measure, the tie rule "{rule.name}" runs in Python'
    return None


def is_worth_compiling(settings: Settings, rounds: int) -> bool:
    """Whether so many rounds, which may be those of many runs, are likely to be over sooner if they are compiled."""
    seconds = costs.agents_seconds(settings, rounds)
    return seconds > _WORTH_COMPILING_SECONDS and seconds > costs.compiling_seconds(costs.pieces_for(settings))


def _pace_for(model: Playable, target: int, engine: str) -> ByAgents:
    """How `engine` plays on to a step. "auto" takes the quickest way that it may, unless the run is short anyway."""
    settings, engine = model.settings, one_of(engine, ENGINES, "engine")
    # A run of no given length is played in growing stretches, and it is the whole that is short or long.
    is_growing = model.run_plan.open_ended and model.round < target
    seconds = costs.agents_seconds(settings, target if is_growing else target - model.round)
    if engine == "agents" or (engine == "auto" and seconds <= _WORTH_COMPILING_SECONDS):
        return ByAgents(model)
    own_code = model.obstacle_to_short_cuts()
    obstacle = own_code or obstacle_to_compiling(settings)
    if obstacle and engine == "compiled":
        raise InputError(f'The compiled engine cannot play this run: {obstacle}. Use the engine "agents".')
    if obstacle:
        return ByAgents(model) if own_code else Screened(model)
    if engine == "auto" and seconds < math.inf and (compiling := costs.compiling_seconds(costs.pieces_for(settings))):
        return OnTrial(model, target, compiling)
    from market_abm.jit import can_compile

    return FastForward(model, target) if can_compile() else Screened(model)


def play(model: Playable, target: int, engine: str, progress: Callable[[Any], None] | None) -> None:
    """Play until step `target`, the end of the run, or Ctrl-C."""
    pace = _pace_for(model, target, engine)
    _play_at(pace, target, progress)
    if isinstance(pace, OnTrial):
        costs.note_wait(costs.pieces_for(model.settings), pace.seconds)
        if pace.gives_way and model.running:
            can_go_fast = not model.obstacle_to_short_cuts()  # `progress` may just have changed the model
            _play_at(_pace_for(model, target, "compiled" if can_go_fast else "agents"), target, progress)


def _play_at(pace: ByAgents, target: int, progress: Callable[[Any], None] | None) -> None:
    model, start = pace.model, pace.model.round
    model.engine = pace.engine
    with _interrupts_between_rounds() as interrupted:
        report_at = time.monotonic() + _REPORT_SECONDS if progress else math.inf
        while model.round < target and model.running and not pace.gives_way and not interrupted():
            last_collected = model.round
            pace.skip_ahead(report_at, interrupted)
            before, started = model.round, time.monotonic()
            pace.play_round()
            if model.round == before and model.running:
                raise InputError("step() did not play a round. In a subclass of MarketModel, call super().step().")
            if start < last_collected <= before < model.round:
                model.thin_collector()
            if progress and (now := time.monotonic()) >= report_at:
                progress(model)
                if type(pace) is not ByAgents and model.obstacle_to_short_cuts():
                    pace = ByAgents(model)
                    model.engine = pace.engine
                # In a large market the agents' round is slow, so it is made rare.
                pause = 30 * (now - started) if pace.engine == "compiled" else 0
                report_at = time.monotonic() + max(_REPORT_SECONDS, pause)
    if interrupted():
        raise KeyboardInterrupt


class ByAgents:
    """Plays every round by the model's own `step`."""

    engine = "agents"
    gives_way = False  # to the compiled loop

    def __init__(self, model: Playable) -> None:
        self.model = model

    def skip_ahead(self, deadline: float, interrupted: Callable[[], bool]) -> None:
        """Play the rounds that need no agents, of which there are none here."""

    def play_round(self) -> None:
        self.model.step()


class Screened(ByAgents):
    """For a long run that cannot be compiled: takes the short cuts that the agents' rounds allow."""

    _screen: short_cuts.Screen | None = None

    def play_round(self) -> None:
        model = self.model
        if short_cuts.can_screen(model.settings):
            model.play_on_the_record(lambda it: short_cuts.play_round(it, self._winners(it.round_under_way)))
        elif short_cuts.has_long_orders(model.settings):
            model.play_on_the_record(short_cuts.play_long_orders)
        else:
            model.step()
            return
        model.set_clock(model.steps + 1)

    def _winners(self, today: Round) -> Sequence[int]:
        if not self._screen or self._screen.market is not today.market:
            self._screen = short_cuts.Screen(today.market)
        return self._screen.winners(today.prices, today.tolerance)


class OnTrial(Screened):
    """For a run whose loop is not compiled yet: times the agents, and gives way if compiling would take less long."""

    def __init__(self, model: Playable, target: int, compiling_seconds: float) -> None:
        super().__init__(model)
        self.target, self.compiling_seconds = target, compiling_seconds
        self.rounds, self.seconds = -1, 0.0  # the first round also sets the buyers up, so it does not count

    def play_round(self) -> None:
        super().play_round()
        self.rounds += 1
        if not self.rounds:
            self._started = time.thread_time()
        self.seconds = time.thread_time() - self._started
        if self.seconds > _TRIAL_SECONDS:
            self.gives_way = (self.target - self.model.round) * self.seconds / self.rounds > self.compiling_seconds


class FastForward(Screened):
    """Takes a model's state through the compiled loop, up to the next round that the agents must play.

    They play the last round of every compiled stretch, so whoever looks at the model finds them up to date.
    """

    engine = "compiled"

    def __init__(self, model: Playable, target: int) -> None:
        super().__init__(model)
        settings = model.settings
        # They apply shocks, and they check what a script says.
        scripted = (step for rule in settings.distinct_tie_rules if isinstance(rule, Scripted) for step in rule.steps)
        self.agents_rounds = sorted({target - 1, *scripted, *(epoch.start for epoch in settings.epochs[1:])})
        self.loop: Any = None
        self._left_at: State | None = None
        # Playing no rounds compiles the loop, while Ctrl-C still acts at once.
        self._loop().play(model.round, model.run_recorder, model.tie_log)
        costs.note_compiled(costs.pieces_for(settings))

    def _loop(self) -> Any:
        from market_abm.engine.economy.loop import EconomyLoop
        from market_abm.engine.linear.loop import CompiledLoop

        model, dynamics = self.model, self.model.round_dynamics
        if not self.loop or self.loop.market is not dynamics.market or self.loop.seed != dynamics.seed:
            if model.settings.is_the_papers_model:
                self.loop = CompiledLoop(dynamics, model.run_recorder.yardstick)
            else:
                self.loop = EconomyLoop(dynamics, model.run_recorder.yardstick, model.buyers)
        return self.loop

    def skip_ahead(self, deadline: float, interrupted: Callable[[], bool]) -> None:
        model, recorder = self.model, self.model.run_recorder
        until = self.agents_rounds[bisect_left(self.agents_rounds, model.round)]
        if until == model.round or not recorder.ends_with((state := model.round_state).prices):
            return  # the agents also deal with prices that were set by hand
        loop = self._loop()
        loop.load(state)
        while loop.play(until, recorder, model.tie_log) and not interrupted() and time.monotonic() < deadline:
            pass
        model.round_state = self._left_at = loop.state()

    def _winners(self, today: Round) -> Sequence[int]:
        """The loop has found them already, unless a shock has come since."""
        state = self._left_at
        if state and state.winners and state.step == today.step and self.loop.market is today.market:
            return state.winners
        return super()._winners(today)


@contextlib.contextmanager
def _interrupts_between_rounds() -> Iterator[Callable[[], bool]]:
    """Hold Ctrl-C until the model is whole, unless it comes again after a wait, as when a round is stuck.

    A held key, and some programs that pass the signal on, repeat it at once. That must not tear a round.
    Yields a function that says whether Ctrl-C has come.
    """
    held_until = math.inf

    def note(*_: Any) -> None:
        nonlocal held_until
        if time.monotonic() >= held_until:
            raise KeyboardInterrupt
        held_until = min(held_until, time.monotonic() + _PATIENCE_SECONDS)

    ours = threading.current_thread() is threading.main_thread()
    if not ours or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield lambda: held_until < math.inf
        return
    signal.signal(signal.SIGINT, note)
    try:
        yield lambda: held_until < math.inf
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
