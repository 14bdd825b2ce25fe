"""Settings that suit a newly chosen update rule, schedule or order of updates."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

from market_abm.errors import counted, one_of
from market_abm.lab import limits, scenarios
from market_abm.lab.bodies import Switching
from market_abm.lab.replies import as_json
from market_abm.run import Run
from market_abm.scenario.scenario import Scenario

_RULE, _SCHEDULE, _UPDATES = "auctioneer.rule", "auctioneer.schedule", "auctioneer.updates"
_STEP_SIZE, _STAGE_LENGTH = "auctioneer.step_size", "auctioneer.stage_length"
# So many stages leave the last step size about a tenth of the first, or less.
_STAGES = {"geometric": 8, "1/t": 10, "1/sqrt(t)": 100}
_NEAR, _MUCH_WORSE = 0.05, 10
# The keys that a rule refuses, and why.
_LEFT_TO_THE_RULE = {
    "proportional-response": (
        ("price_floor", "price_ceiling", "excess_cap", "updates"),
        "Bids alone set all prices at once, so this rule takes no limit on them and no turns.",
    ),
    "auto": (("step_size", "schedule", "stage_length", "decay"), "This rule chooses its own step size and schedule."),
}


def suited(body: Switching) -> bytes:
    """The `changes` to offer, the `reason`, and whether they are `needed` because the present settings fail.

    An empty text as a change takes the key away.
    """
    field = one_of(body.field, (_RULE, _SCHEDULE, _UPDATES), "field")
    scenario, check_time = scenarios.checked(body.document), limits.stopwatch()
    rule, given = scenario.spec.auctioneer.rule, scenario.document.get("auctioneer", {})
    if field == _RULE and rule in _LEFT_TO_THE_RULE:
        keys, reason = _LEFT_TO_THE_RULE[rule]
        changes = {f"auctioneer.{key}": "" for key in keys if given.get(key) not in (None, "auto", "constant", "all")}
        return as_json({"changes": changes, "reason": reason * bool(changes), "needed": bool(changes)})
    present = scenarios.play(scenario, check_time)
    if field == _RULE:
        offers = _step_sizes(scenario, body.previous, check_time)
    else:
        offers = _stages(present) if field == _SCHEDULE else _lengths(present, body.previous)
    tried = [(scenarios.play(scenario.with_settings(changes), check_time), changes, why) for changes, why in offers]
    best, changes, reason = min(tried, key=lambda trial: late_error(trial[0]), default=(present, {}, ""))
    idle = field == _SCHEDULE and present.settings.price_rule.stage_length >= present.target
    if not idle and late_error(best) >= late_error(present):
        return as_json({"changes": {}, "reason": "", "needed": False})
    fails = not present.largest_gap <= _NEAR and late_error(present) > _MUCH_WORSE * late_error(best)
    return as_json({"changes": changes, "reason": reason, "needed": bool(changes) and (idle or fails)})


def late_error(run: Run) -> float:
    """The mean squared error in the last quarter of a run, which a lucky last step cannot flatter."""
    return math.inf if run.status == "diverged" else float(run.errors[run.recorded_steps >= 0.75 * run.steps].mean())


def _step_sizes(
    scenario: Scenario, previous: str, check_time: Callable[[], None]
) -> Iterator[tuple[dict[str, Any], str]]:
    """The step size that keeps the pace of the previous rule, a gentler one, and the cautious one.

    Extragradient damps an orbit the faster the bolder its step, so it is offered a larger one too.
    """

    def step_size(changes: dict[str, str]) -> float:
        changed = scenario.with_settings({_SCHEDULE: "constant"} | changes)
        return float(scenarios.model_for(changed, check_time).settings.price_rule.step_size)

    given, rule = scenario.spec.auctioneer.step_size, scenario.spec.auctioneer.rule
    if given in ("auto", "safe"):
        return
    cautious = step_size({_STEP_SIZE: "auto"})
    same_pace = step_size({_RULE: previous}) * cautious / step_size({_RULE: previous, _STEP_SIZE: "auto"})
    sizes = [same_pace, same_pace / 4, cautious, *[3 * same_pace] * (rule == "extragradient")]
    for size in sorted({float(f"{size:.2g}") for size in sizes}):
        yield {_STEP_SIZE: size}, f"A step size of {size:g} suits the {rule} rule here."


def _lengths(present: Run, previous: str) -> Iterator[tuple[dict[str, Any], str]]:
    market = present.market
    if previous == "all" and present.settings.price_rule.updates != "all":
        steps = min(present.target * market.n_goods, limits.most_steps(market.n_buyers))
        yield {"steps": steps}, f"Each price now waits its turn, so a run of {counted(steps, 'step')} suits it."


def _stages(present: Run) -> Iterator[tuple[dict[str, Any], str]]:
    schedule = present.settings.price_rule.schedule
    if schedule in _STAGES:
        length = math.ceil(max(present.target, 1) / _STAGES[schedule])
        yield {_STAGE_LENGTH: length}, f"A stage of {counted(length, 'step')} suits the {schedule} schedule here."
