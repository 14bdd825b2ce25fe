"""Playing jobs. This is all that a worker does."""

from __future__ import annotations

import gc
import pickle
import time
from collections.abc import Sequence
from functools import partial

import cloudpickle

from market_abm.engine.driver import is_worth_compiling
from market_abm.errors import InputError
from market_abm.market import Event, Market
from market_abm.model import MarketModel
from market_abm.numeric import Number, amount
from market_abm.plan import Runner
from market_abm.rules.prices import PRICE_UPDATES
from market_abm.run import Run
from market_abm.scenario.scenario import Scenario
from market_abm.settings import Epoch, Timeline, starts
from market_abm.sweeps import definitions
from market_abm.sweeps.jobs import Job
from market_abm.sweeps.measures import Outcome, failure, measure
from market_abm.user_code import plugins

_BATCH_SECONDS = 1.0
_CURVE_POINTS_IN_ALL = 500_000
_COLLECT_SECONDS = 5.0
_collect_at = time.monotonic() + _COLLECT_SECONDS


def _step_size(scenario: Scenario, matched: bool) -> Number:
    """The scenario's step size, or the one that moves a typical price as far under a rule that works in shares."""
    spec = scenario.spec.auctioneer
    in_shares = spec.rule in PRICE_UPDATES and PRICE_UPDATES[spec.rule].in_shares
    if not matched or not in_shares or starts.is_word(spec.step_size):
        return spec.step_size
    typical_price = starts.budget_share(scenario.market, exact=scenario.spec.arithmetic == "exact")
    return amount(spec.step_size, "step_size") / typical_price


def play(job: Job) -> Outcome:
    """Play one job. Whatever goes wrong in it becomes its row."""
    _free_earlier_runs()
    try:
        return measure(job.run, _run(job), min(max(_CURVE_POINTS_IN_ALL // job.grid_size, 32), 500))
    except Exception as error:
        return failure(job.run, plugins.located(error) or error)


def _free_earlier_runs() -> None:
    """Models and solved markets hold cycles of references, which Python by itself would let pile up for long."""
    global _collect_at
    if (start := time.monotonic()) >= _collect_at:
        gc.collect()
        _collect_at = start + max(_COLLECT_SECONDS, 50 * (time.monotonic() - start))


def prepared(job: Job) -> Runner:
    """A job's run, at step 0."""
    scenario = Scenario(job.document).with_settings(job.settings).with_market(job.markets[0].market)
    events = tuple(Event(**dict(event)) for event in scenario.spec.events)
    steps_with_shocks = [0, *sorted({event.step for event in events})]
    epochs = tuple(Epoch(step, solved.market) for step, solved in zip(steps_with_shocks, job.markets, strict=True))
    step_size, timeline = _step_size(scenario, job.match_step_sizes), Timeline(events, epochs)
    return Runner.of(scenario, build=partial(scenario.model, step_size=step_size, events=timeline))


def _run(job: Job) -> Run:
    runner = prepared(job)
    model = runner.model
    fast = is_worth_compiling(model.settings, model.target * job.grid_size) and not model.obstacle_to_compiling()
    return runner.play("compiled" if fast else "auto")


def worth_compiling(steps: int, runs: int) -> bool:
    """Whether even the smallest market would gain by the plain loop, so that it is best loaded before any run."""
    return is_worth_compiling(_smallest_model().settings, steps * runs)


def load_engine() -> None:
    """Load the compiled loop, compiling it if this is its first use."""
    _smallest_model().run(1, engine="compiled")


def _smallest_model() -> MarketModel:
    return MarketModel(Market([[1, 2]]), 0.01)


def pack(jobs: Sequence[Job]) -> bytes:
    """Jobs for another process. Rules and utilities defined in a script or a notebook travel with them."""
    try:
        return cloudpickle.dumps(jobs)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(f"Your own code cannot be sent to other processes ({error}). Use workers=1.") from None


def play_packed(packed: bytes) -> tuple[list[Outcome], float]:
    """The outcomes of the first jobs, and the seconds they took. A slow batch is cut short, to be saved and shared."""
    jobs, outcomes = pickle.loads(packed), []
    definitions.register(jobs[0].definitions)
    start = time.monotonic()
    for job in jobs:
        outcomes.append(play(job))
        if time.monotonic() - start > _BATCH_SECONDS:
            break
    return outcomes, time.monotonic() - start
