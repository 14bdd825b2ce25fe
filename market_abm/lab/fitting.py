"""A step size, a length of run and initial prices that suit a market which has just been edited.

Each candidate is judged by playing it. The scenario's own come first, so a small edit changes nothing else.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Collection, Iterator
from typing import Any, NamedTuple

import numpy as np

from market_abm.equilibrium import equilibria_of
from market_abm.errors import InputError, listed
from market_abm.lab import limits, scenarios
from market_abm.lab.advice import late_error
from market_abm.lab.bodies import Fitting
from market_abm.lab.replies import as_json
from market_abm.market import Market
from market_abm.numeric import round_down, to_plain
from market_abm.run import Run
from market_abm.scenario.scenario import Scenario
from market_abm.settings import Settings, defaults

_STEP_SIZE, _STEPS, _START, _RULE = "auctioneer.step_size", "steps", "auctioneer.initial_prices", "auctioneer.rule"
_CLOSE = 0.01  # as a share of each price: nearer than a chart can show
_OFF_TARGET = (1.5, 0.7)  # initial prices, as shares of their equilibrium, so that there is something to watch
_IN_SCALE = 3  # the scenario's own initial prices are kept if they are within this factor of equilibrium
_BOLDEST, _BOLDEST_WITH_TIES = 0.25, 0.04  # the share by which an unsold good's price falls in a round
_FEWEST_STEPS, _E_FOLDS, _GROWTH = 30, 8, 4


class _Trial(NamedTuple):
    changes: dict[str, Any]
    run: Run

    @property
    def arrives(self) -> bool:
        """Whether prices end at equilibrium, or at the floor or ceiling that keeps them from it."""
        run = self.run
        if run.status != "completed" or not run.equilibria:
            return False
        return run.outcome == "converged" or run.largest_gap <= _CLOSE or bool(run.binding_limits)


def fitted(body: Fitting) -> bytes:
    """The `changes` to make. If prices do not arrive even so, the `reason`, and any further changes to `offer`."""
    scenario, check_time = scenarios.checked(body.document), limits.stopwatch()
    free = body.opened.keys() & {_STEP_SIZE, _STEPS, _START}
    if scenario.spec.arithmetic == "exact":  # fractions grow with every round
        free -= {_STEPS}
    if scenario.spec.auctioneer.rule in ("auto", "proportional-response"):
        free -= {_STEP_SIZE}
    tried: list[_Trial] = []
    with contextlib.suppress(InputError):  # they may be for other goods; any other fault is met again below
        tried += _as_opened(scenario, {key: body.opened[key] for key in free}, check_time)
    if not any(trial.arrives for trial in tried):
        tried += _search(scenario, free, check_time, tried[0] if tried else None)
    best = min(tried, key=lambda trial: (not trial.arrives, trial.run.status == "diverged", late_error(trial.run)))
    reason, offer = ("", {}) if best.arrives else _why_not(scenario, best.run, free, check_time)
    return as_json({"changes": best.changes, "reason": reason, "offer": offer})


def _play(scenario: Scenario, changes: dict[str, Any], check_time: Callable[[], None]) -> _Trial:
    changed = scenarios.checked(scenario.with_settings(changes).document)
    return _Trial(changes, scenarios.play(changed, check_time))


def _as_opened(scenario: Scenario, opened: dict[str, Any], check_time: Callable[[], None]) -> Iterator[_Trial]:
    """The scenario's own settings, and the same for longer if prices are on their way."""
    yield (trial := _play(scenario, opened, check_time))
    if not trial.arrives and opened.get(_STEPS) and trial.run.outcome == "approaching":
        longer = _play(scenario, opened | {_STEPS: _GROWTH * trial.run.steps}, check_time)
        yield _shortened(scenario, longer, check_time) if longer.arrives else longer


def _search(
    scenario: Scenario, free: Collection[str], check_time: Callable[[], None], opened: _Trial | None = None
) -> Iterator[_Trial]:
    """Ever gentler steps, each for as long as it makes headway, until one arrives or the work is spent."""
    plain = scenario.with_settings({key: None for key in free if key == _START})
    settings = scenarios.model_for(plain, check_time).settings
    start = _initial_prices(settings) if _START in free else settings.initial_prices.astype(float)
    prices = start.tolist()
    if opened and _START in free and _starts_in_scale(opened.run.settings):
        start, prices = opened.run.settings.initial_prices.astype(float), opened.changes[_START]
    step_size, pace = _boldest_step(settings, start)
    last_shock, most = settings.epochs[-1].start, scenarios.quick_steps(scenario) // 2
    left = 1.5 * most
    for gentleness in (1, _GROWTH, _GROWTH**2) if _STEP_SIZE in free else (1,):
        size = round_down(step_size / gentleness) if _STEP_SIZE in free else settings.price_rule.step_size
        steps = max(_E_FOLDS * pace / float(size), _FEWEST_STEPS)
        while left > 0:
            steps = min(_rounded(steps), most)
            length = min(last_shock + int(steps), limits.most_steps(scenario.market.n_buyers))
            values = {_STEP_SIZE: to_plain(size), _STEPS: length, _START: prices}
            trial = _play(scenario, {key: values[key] for key in free}, check_time)
            if trial.arrives:
                yield _shortened(scenario, trial, check_time) if _STEPS in free else trial
                return
            yield trial
            left -= trial.run.steps
            if _STEPS not in free or steps == most or trial.run.outcome != "approaching":
                break
            steps *= _GROWTH


def _shortened(scenario: Scenario, trial: _Trial, check_time: Callable[[], None]) -> _Trial:
    """A run that ends soon after prices have settled, if that arrives too."""
    run, last_shock = trial.run, trial.run.epochs[-1].start
    steps, errors = run.recorded_steps, run.errors
    settled = max(2 * errors[steps >= 0.75 * run.steps].max(), _CLOSE**3 * errors.max())
    needed = 1.5 * (steps[errors > settled].max(initial=0) - last_shock)
    length = last_shock + int(_rounded(max(needed, _FEWEST_STEPS)))
    if length > 0.75 * run.steps:
        return trial
    shorter = _play(scenario, trial.changes | {_STEPS: length}, check_time)
    return shorter if shorter.arrives else trial


def _rounded(number: float) -> float:
    return float(f"{number:.2g}")


def _within_limits(settings: Settings, prices: np.ndarray) -> np.ndarray:
    rule = settings.price_rule
    return np.clip(prices, float(rule.price_floor or 0), float(rule.price_ceiling or math.inf))


def _heading(settings: Settings, market: Market, start: np.ndarray) -> np.ndarray:
    """Where prices should end, with the numeraire at its initial price."""
    prices, numeraire = defaults.destination(market, start), settings.price_rule.numeraire
    return _within_limits(settings, prices if numeraire is None else prices * start[numeraire] / prices[numeraire])


def _starts_in_scale(settings: Settings) -> bool:
    market, start = settings.epochs[0].market, settings.initial_prices.astype(float)
    ratios = (start / _heading(settings, market, start))[market.active_goods]
    return bool(ratios.min() >= 1 / _IN_SCALE and ratios.max() <= _IN_SCALE)


def _initial_prices(settings: Settings) -> np.ndarray:
    market, numeraire = settings.epochs[0].market, settings.price_rule.numeraire
    heading = _heading(settings, market, settings.initial_prices.astype(float))
    prices = _within_limits(settings, heading * np.resize(_OFF_TARGET, market.n_goods))
    if numeraire is not None:
        prices[numeraire] = heading[numeraire]
    return np.array([_rounded(price) for price in np.where(prices > 0, prices, 1).tolist()])


def _boldest_step(settings: Settings, start: np.ndarray) -> tuple[float, float]:
    """A step size that suits the quickest price; and the slowest price's time scale, as rounds times step size."""
    rule, share, scales = settings.price_rule, _BOLDEST, []
    for market in (epoch.market for epoch in settings.epochs):
        share = min(share, 3 * defaults.steady_share(market))
        if market.has_ties:
            share = min(share, _BOLDEST_WITH_TIES / max(float(defaults.lumpiness(market).max()), 1))
        moves = market.active_goods & (np.arange(market.n_goods) != rule.numeraire)
        scales += (_heading(settings, market, start) / market.supplies)[moves].tolist()
    if rule.by_bids or rule.update.in_shares or not scales:
        scales = [1.0]
    return share * min(scales), max(scales) * (1 if rule.updates == "all" else len(start))


def _why_not(
    scenario: Scenario, run: Run, free: Collection[str], check_time: Callable[[], None]
) -> tuple[str, dict[str, Any]]:
    market = run.epochs[-1].market
    known = equilibria_of(market)
    if not known:
        return "This market has no equilibrium." if known.complete else "No equilibrium of this market was found.", {}
    reason = "No step size that the lab tried brings every price to equilibrium in the time that it has."
    if {_STEP_SIZE, _STEPS, _START} - set(free):
        reason = "With the settings that are kept as they are, prices do not reach equilibrium."
    elif all(found.stable is False for found in known):
        return "The equilibrium is unstable: under tâtonnement, prices that start beside it move away.", {}
    elif unpriced := np.flatnonzero(market.active_goods & (known.preferred().prices == 0)).tolist():
        names = listed(market.goods[good] for good in unpriced)
        reason = f"In equilibrium there is so much of {names} that it is free, and a run needs positive prices."
    if _STEP_SIZE in free and scenario.spec.auctioneer.rule == "additive" and scenario.spec.arithmetic != "exact":
        other = {_RULE: "multiplicative"}
        with contextlib.suppress(InputError):
            for trial in _search(scenario.with_settings(other), free, check_time):
                if trial.arrives:
                    cure = "The multiplicative rule, which moves each price by a share of itself, gets there."
                    return f"{reason} {cure}", other | trial.changes
    return reason, {}
