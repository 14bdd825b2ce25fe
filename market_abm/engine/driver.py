"""Plays many rounds of a model: by its agents, or through the compiled loop where that gives the same result."""

from __future__ import annotations

import contextlib
import math
import signal
import threading
import time
from bisect import bisect_left
from collections.abc import Callable, Iterator
from typing import Any, Protocol

from market_abm.errors import InputError, one_of
from market_abm.record.recorder import Recorder
from market_abm.record.state import State
from market_abm.record.tie_log import TieLog
from market_abm.rules.dynamics import Dynamics
from market_abm.rules.ties import StockRule
from market_abm.rules.ties.scripted import Scripted
from market_abm.settings import Settings

ENGINES = ("auto", "agents", "compiled")
_WORTH_COMPILING_SECONDS = 1.5
_REPORT_SECONDS = 0.2
_PATIENCE_SECONDS = 1.0


class Playable(Protocol):
    """What the engine needs of a model. `RecordedModel` describes each member."""

    settings: Settings
    run_recorder: Recorder
    tie_log: TieLog
    round: int
    running: bool
    round_state: State

    @property
    def round_dynamics(self) -> Dynamics: ...
    def step(self) -> None: ...
    def obstacle_to_compiling(self) -> str | None: ...
    def review_changes(self, compiled: bool) -> bool: ...


def obstacle_to_compiling(settings: Settings) -> str | None:
    """Why the compiled loop cannot play a model with these settings, if there is a reason."""
    if settings.exact:
        return "it is in exact arithmetic"
    if not settings.is_the_papers_model:  # which has a loop of its own; the one in `economy/` plays all others
        return _obstacle_in_economy(settings)
    for rule in settings.distinct_tie_rules:
        if not all(rule.compiles(epoch.market) for epoch in settings.epochs):
            return f'the tie rule "{rule.name}" runs in Python'
    return None


def needs_only_the_plain_loop(settings: Settings) -> bool:
    """Whether a run can be compiled, and needs nothing but the loop for linear markets and simple tie rules."""
    simple = all(type(rule) is StockRule for rule in settings.distinct_tie_rules)
    return simple and not settings.exact and settings.is_the_papers_model


def _obstacle_in_economy(settings: Settings) -> str | None:
    market = settings.epochs[0].market
    for kind in market.distinct_kinds:
        if not kind.is_built_in():
            return f'the utility "{kind.name}" runs in Python'
    for rule in settings.distinct_tie_rules if market.has_ties and not settings.price_rule.by_bids else ():
        if type(rule) not in (StockRule, Scripted):
            return f'with this market, price rule or measure, the tie rule "{rule.name}" runs in Python'
    return None


def _agents_round_seconds(settings: Settings) -> float:
    """Roughly. An order for one good is quick, and one that names every valued good is not."""
    market, rule = settings.epochs[0].market, settings.price_rule
    seconds = 15e-6 + 2e-6 * market.n_buyers + 1e-9 * market.n_values
    if not market.is_linear_fisher or rule.by_bids:
        tables = 1 + market.is_exchange + 2 * len(market.nests)
        seconds += 8e-6 * tables * market.n_buyers + 1e-7 * market.n_values
    return seconds * (3 if rule.tries_first else 1)


def wants_compiled(model: Playable, steps: int, engine: str) -> bool:
    """Whether `engine` stands for the compiled loop. "auto" does if that can play the run, and it is worth loading."""
    engine, agent_seconds = one_of(engine, ENGINES, "engine"), steps * _agents_round_seconds(model.settings)
    agent_seconds += steps * sum(rule.tie_seconds for rule in model.settings.tie_rules)
    if engine == "agents" or (engine == "auto" and agent_seconds <= _WORTH_COMPILING_SECONDS):
        return False
    from market_abm.jit import can_compile

    if (obstacle := model.obstacle_to_compiling()) and engine == "compiled":
        raise InputError(f'The compiled engine cannot play this run: {obstacle}. Use the engine "agents".')
    return not obstacle and can_compile()


def play(model: Playable, target: int, compiled: bool, progress: Callable[[Any], None] | None) -> None:
    """Play until step `target`, the end of the run, or Ctrl-C.

    The agents play the last round of every compiled stretch, so whoever looks at the model finds them up to date.
    """
    fast = FastForward(model, target) if model.review_changes(compiled) else None
    with _interrupts_between_rounds() as interrupted:
        report_at = time.monotonic() + _REPORT_SECONDS if progress else math.inf
        while model.round < target and model.running and not interrupted():
            if fast:
                fast.forward(report_at, interrupted)
            before, started = model.round, time.monotonic()
            model.step()
            if model.round == before and model.running:
                raise InputError("step() did not play a round. In a subclass of MarketModel, call super().step().")
            if progress and (now := time.monotonic()) >= report_at:
                progress(model)
                fast = fast if model.review_changes(fast is not None) else None
                # In a large market the agents' round is slow, so it is made rare.
                report_at = time.monotonic() + max(_REPORT_SECONDS, 30 * (now - started) if fast else 0)
    if interrupted():
        raise KeyboardInterrupt


class FastForward:
    """Takes a model's state through the compiled loop, up to the next round that the agents must play."""

    def __init__(self, model: Playable, target: int) -> None:
        self.model, settings = model, model.settings
        # They apply shocks, and they check what a script says.
        scripted = (step for rule in settings.distinct_tie_rules if isinstance(rule, Scripted) for step in rule.steps)
        self.agents_rounds = sorted({target - 1, *scripted, *(epoch.start for epoch in settings.epochs[1:])})
        self.loop: Any = None
        # Playing no rounds compiles the loop, while Ctrl-C still acts at once.
        self._loop().play(model.round, model.run_recorder, model.tie_log)

    def _loop(self) -> Any:
        from market_abm.engine.economy.loop import EconomyLoop
        from market_abm.engine.linear.loop import CompiledLoop

        dynamics = self.model.round_dynamics
        if not self.loop or self.loop.market is not dynamics.market or self.loop.seed != dynamics.seed:
            kind = CompiledLoop if self.model.settings.is_the_papers_model else EconomyLoop
            self.loop = kind(dynamics, self.model.run_recorder.yardstick)
        return self.loop

    def forward(self, deadline: float, interrupted: Callable[[], bool]) -> None:
        model, recorder = self.model, self.model.run_recorder
        until = self.agents_rounds[bisect_left(self.agents_rounds, model.round)]
        if until == model.round or not recorder.ends_with((state := model.round_state).prices):
            return  # the agents also deal with prices that were set by hand
        loop = self._loop()
        loop.load(state)
        while loop.play(until, recorder, model.tie_log) and not interrupted() and time.monotonic() < deadline:
            pass
        model.round_state = loop.state()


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
