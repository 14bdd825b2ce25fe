"""A run's plan: how long it goes on, and whether it starts again under another price rule.

Nothing else decides these. The plan is saved with the run, and its decisions depend only on the run so far, so a run
that is stopped and resumed ends as the unbroken one does.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from market_abm import limits
from market_abm.numeric import whole
from market_abm.record.yardstick import NEAR
from market_abm.rules import Scripted
from market_abm.settings import auto, defaults, starts

if TYPE_CHECKING:
    from market_abm.bookkeeping import RecordedModel
    from market_abm.run import Run
    from market_abm.scenario.scenario import Scenario

Progress = Callable[[Any], None] | None
_GROWTH = 3  # a run that goes on becomes so many times as long


@dataclass(frozen=True)
class Plan:
    """What a run is aiming for.

    Attributes:
        target: The step that it is playing toward.
        open_ended: Whether nobody gave its length, so that it goes on while prices are on the move.
        most_steps: The longest that a run of no given length may be, where someone is waiting for it.
        rule: Who chooses the price rule. A "given" one stays. The "default" one, additive, gives way if it diverges.
            Under "auto", any gives way that does not arrive.
        restarts: How many times the run has started again.
        engine: The engine that was asked for.
    """

    target: int = 0
    open_ended: bool = False
    most_steps: int | None = None
    rule: Literal["given", "default", "auto"] = "given"
    restarts: int = 0
    engine: str = "auto"

    def begun(self, model: RecordedModel, steps: int | None) -> Plan:
        """This plan for `steps` more rounds of a model, or for enough to settle."""
        length = min(model.suggested_steps(), self.most_steps or limits.MAX_STEPS) if steps is None else steps
        length = whole(length, "steps", most=limits.MAX_STEPS - model.round)
        return replace(self, target=model.round + length, open_ended=steps is None)

    def steps_left(self, model: RecordedModel) -> int | None:
        """What to ask of `run` to finish this plan."""
        return None if self.open_ended else self.target - model.round


def suggested_steps(model: RecordedModel) -> int:
    """How many more rounds a model needs to meet its last shock and to settle after it."""
    last, attempt, start = model.settings.epochs[-1], model.settings.attempt, model.auctioneer.prices
    if attempt and attempt.steps:
        return max(attempt.steps, last.start + attempt.steps // 2)
    if last.market is not model.market and not model.settings.exact:
        start = starts.after_shock(np.fmax(start, model.run_recorder.yardstick.targets(start[None])[0]), last.market)
    compiled = not model.obstacle_to_compiling()
    settling = defaults.suggested_steps(last.market, model.auctioneer.price_rule, start, compiled)
    return max(0, last.start - model.round) + settling


def plan_for(model: RecordedModel, steps: int | None) -> Plan:
    """The plan of a call of `run`. The model keeps the one that it has, if the call asks for the rest of that."""
    if model.round < model.run_plan.target and steps == model.run_plan.steps_left(model):
        return model.run_plan
    return Plan().begun(model, steps)


def follow(model: RecordedModel, engine: str, progress: Progress) -> Run:
    """Play a model to the end of its plan."""
    run = model.play_to_target(engine, progress)
    while _goes_on(model, run):
        model.aim_at(replace(run.plan, target=_GROWTH * run.steps))
        run = model.play_to_target(engine, progress)
    return run


def _goes_on(model: RecordedModel, run: Run) -> bool:
    """How long smooth markets take is hard to foresee, so a run that is left to settle goes on while it moves."""
    rule, market = run.settings.price_rule, model.market
    if not run.plan.open_ended or run.plan.most_steps or run.status != "completed" or run.departures:
        return False
    if market.is_linear_fisher or run.settings.exact or not run.equilibria or run.boundary_equilibrium:
        return False
    is_free = rule.price_floor is None and rule.price_ceiling is None and run.observed.period != 1
    trend = run._course.long_view
    is_moving = trend in ("approaching", "drifted away") or (trend == "stalled" and is_free)
    most = defaults.most_steps(market, rule) / (100 if model.obstacle_to_compiling() else 10)
    return is_moving and 0 < _GROWTH * run.steps <= most


def _next_attempt(run: Run) -> auto.Attempt | None:
    """The rule to start again under, if a run has failed and its plan leaves the rule open."""
    plan, settings = run.plan, run.settings
    if plan.rule == "given" or not _has_failed(run):
        return None
    markets = [epoch.market for epoch in settings.epochs]
    if plan.rule == "auto":
        later = auto.attempts(markets, settings.initial_prices.astype(float), settings.exact)[1:]
    else:
        reason = "the additive rule diverges in this market, and the scenario names no rule"
        later = [attempt._replace(reason=reason) for attempt in auto.other_attempts(markets, settings.exact)]
    return later[plan.restarts] if plan.restarts < len(later) else None


def _has_failed(run: Run) -> bool:
    """Whether a run has ended in a way that another price rule might mend."""
    plan = run.plan
    if run.departures or any(isinstance(rule, Scripted) for rule in run.settings.distinct_tie_rules):
        return False  # what was done by hand, or by a script, was meant for these prices
    if run.status == "diverged":
        return bool(run.equilibria) or not run.equilibria.complete
    had_its_time = run.status == "completed" and plan.open_ended and not plan.most_steps and not run.settings.exact
    if not had_its_time or (plan.rule == "default" and not plan.restarts):
        return False
    return run.largest_gap > NEAR and not run._has_met_a_limit


class Runner:
    """Takes a scenario's run to its end, which may take more than one model.

    Args:
        model: A model that is aimed at its plan. The attribute follows the run when that starts again.
        build: Makes a model at step 0, with changes to the arguments of `MarketModel`.
    """

    def __init__(self, model: Any, build: Callable[..., Any]) -> None:
        self.model, self.build = model, build

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        steps: int | None = None,
        most_steps: int | None = None,
        build: Callable[..., Any] | None = None,
    ) -> Runner:
        """A runner at step 0. `steps` replaces the scenario's."""
        build = build or scenario.model
        model, plan = build(), Plan(most_steps=most_steps, rule=scenario.spec.auctioneer.chooser)
        model.aim_at(plan.begun(model, scenario.steps if steps is None else steps))
        return cls(model, build)

    def play(
        self, engine: str = "auto", progress: Progress = None, on_restart: Callable[[Run], None] | None = None
    ) -> Run:
        """Play to the end. `on_restart` is shown each run that is given up."""
        self.model.run_plan = replace(self.model.run_plan, engine=engine)
        run = self._finish(engine, progress)
        while attempt := _next_attempt(run):
            if on_restart:
                on_restart(run)
            model = self.build(rule=attempt, initial_prices=run.settings.initial_prices)
            plan = replace(run.plan, restarts=run.plan.restarts + 1)
            model.aim_at(plan.begun(model, None if plan.open_ended else plan.target))
            self.model = model
            run = self._finish(engine, progress)
        return run

    def _finish(self, engine: str, progress: Progress) -> Run:
        model = self.model
        if model.stop or model.round >= model.run_plan.target:  # it was saved at the end of a stretch
            return follow(model, engine, progress)
        return model.run(model.run_plan.steps_left(model), engine=engine, progress=progress)

    def has_more_to_do(self, run: Run) -> bool:
        """Whether the plan goes on from `run`, which is where the model stands."""
        is_short = run.status == "interrupted" and not self.model.stop
        return is_short or _goes_on(self.model, run) or _next_attempt(run) is not None
