"""Turning a grid into jobs that need no file and no solver, so that any process on any machine can play them."""

from __future__ import annotations

import functools
import pickle
from collections.abc import Container, Iterator
from dataclasses import dataclass
from typing import Any

import cloudpickle

from market_abm.equilibrium import Equilibria, equilibria_of
from market_abm.equilibrium.solver import remember
from market_abm.errors import InputError
from market_abm.market import Event, Market
from market_abm.scenario.documents import Document
from market_abm.scenario.scenario import Scenario
from market_abm.settings.resolved import epochs_of
from market_abm.sweeps.definitions import Definition, definitions_in
from market_abm.sweeps.grid import MARKET_TABLES, Grid
from market_abm.sweeps.measures import Outcome, failure

_KEPT_VALUES = 5_000_000  # solved markets are kept for reuse until they hold this many valuations
_KEPT_MARKETS = 64


class Solved:
    """A market with its equilibria. It is pickled once, and a worker rebuilds it once, however many runs share it."""

    def __init__(self, market: Market, equilibria: Equilibria) -> None:
        self.market, self.equilibria = market, equilibria
        remember(market, equilibria)

    @functools.cached_property
    def _pickled(self) -> bytes:
        return cloudpickle.dumps((self.market, self.equilibria))  # the market's utility may come from a plugin

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (self._pickled,)


@functools.lru_cache(maxsize=2)
def _unpickled(pickled: bytes) -> Solved:
    return Solved(*pickle.loads(pickled))


@dataclass(frozen=True)
class Job:
    """One run. `markets` are the first market and those after each shock."""

    run: int
    document: Document
    settings: dict[str, Any]
    markets: tuple[Solved, ...]
    definitions: list[Definition]
    match_step_sizes: bool
    grid_size: int


def jobs_of(grid: Grid, done: Container[int]) -> Iterator[Job | Outcome]:
    """The runs not yet done, or at once the outcome of one whose market cannot be built.

    Markets are solved here, not by the workers, so each is solved once and its equilibrium is the same everywhere.
    """
    markets, definitions = _Markets(grid.base), definitions_in(grid)
    prepared_for = None
    for point in grid.points_by_market():
        if point.run in done:
            continue
        settings = grid.settings(point)
        shaping = {key: settings.pop(key) for key in list(settings) if key.partition(".")[0] in MARKET_TABLES}
        # The grid holds each value once, and a frame or a matrix cannot be compared with ==.
        chosen = {key: value if key == "seed" else id(value) for key, value in shaping.items()}
        try:
            if chosen != prepared_for:
                (document, solved), prepared_for = markets.prepare(shaping), chosen
        except Exception as error:
            yield failure(point.run, error)
        else:
            yield Job(point.run, document, settings, solved, definitions, grid.match_step_sizes, grid.size)


class _Markets:
    """Builds and solves markets, and remembers the latest ones."""

    def __init__(self, base: Scenario) -> None:
        self.base = self.latest = base
        self.fault: InputError | None = None
        self.solved: dict[Market, Solved] = {}

    def prepare(self, settings: dict[str, Any]) -> tuple[Document, tuple[Solved, ...]]:
        """The scenario without its [market] table, and its markets."""
        scenario = self.base.with_settings(settings)
        if scenario._market_key != self.latest._market_key:
            self.latest, self.fault = scenario, None
        if self.fault:
            raise self.fault.with_traceback(None)
        try:
            market = self.latest.market
        except InputError as error:
            self.fault = error
            raise
        epochs = epochs_of(market, [Event(**dict(event)) for event in scenario.spec.events])
        return scenario.document | {"market": {}}, tuple(self._solve(epoch.market) for epoch in epochs)

    def _solve(self, market: Market) -> Solved:
        solved = self.solved.pop(market, None) or Solved(market, equilibria_of(market))
        while self.solved and (len(self.solved) >= _KEPT_MARKETS or self._values_kept() > _KEPT_VALUES):
            del self.solved[next(iter(self.solved))]
        self.solved[market] = solved
        return solved

    def _values_kept(self) -> int:
        return sum(solved.market.n_values for solved in self.solved.values())
