"""The cycles that a search meets: tie-breaks that bring prices back, and so can be repeated for ever."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count, islice
from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse

from market_abm.adversary.worst_case.states import Reached
from market_abm.errors import counted
from market_abm.numeric import plain_data
from market_abm.record.history import squared_norms
from market_abm.theory.observed import cycle_period

_STRETCHES, _LONGEST_STRETCH = 16, 2_048


@dataclass(frozen=True, eq=False)
class LimitCycle:
    """Prices that repeat.

    Attributes:
        prices: A row for each step of one period. In exact arithmetic, fractions.
        errors: The squared distance to equilibrium of each row.
        step: A step at which a trajectory reaches the first row.
        gap: The most by which a price misses its value of one period before.
    """

    prices: np.ndarray
    errors: np.ndarray
    step: int
    gap: float

    @property
    def period(self) -> int:
        return len(self.prices)

    @property
    def mean_error(self) -> float:
        return float(self.errors.mean())

    @property
    def exact(self) -> bool:
        """Whether the cycle closes in fractions. Otherwise it is known to close only to rounding."""
        return self.prices.dtype == object and not self.gap

    def describe(self) -> str:
        motion = "Prices rest" if self.period == 1 else f"Prices repeat every {counted(self.period, 'round')}"
        within = f", within {self.gap:.1g}" if self.gap else ""
        closes = "exactly, in fractions" if self.exact else f"only to rounding{within}"
        return f"{motion}, at a mean error of {self.mean_error:.6g}. The cycle closes {closes}."

    def summary(self) -> dict[str, Any]:
        facts = {key: getattr(self, key) for key in ("period", "mean_error", "exact", "gap", "step")}
        return plain_data(facts | {"prices": self.prices.astype(float)})


class Cycles:
    """The cycles on the map of a search, and those that its worst trajectory closes to rounding."""

    def __init__(self, reached: Reached, path: np.ndarray) -> None:
        self._reached, self._path, self._game = reached, path, reached.game
        self._target = self._game.leading_to(len(path) - 1).equilibrium_prices

    @cached_property
    def _graph(self) -> nx.DiGraph:
        loops = np.transpose(self._reached.loops).tolist()
        return nx.DiGraph((source, target, {"move": move}) for source, target, *move in loops)

    def on_map(self, most: int) -> list[list[int]]:
        return list(islice(nx.simple_cycles(self._graph), most))

    @cached_property
    def met(self) -> list[LimitCycle]:
        """The first hundred cycles on the map, the worst one there, and those of the worst trajectory."""
        rounds = [*self.on_map(100), self._worst_on_map()] if self._graph else []
        return [*map(self._followed, rounds), *self._on_path()]

    def _cycle(self, prices: np.ndarray, step: int, gap: float) -> LimitCycle:
        return LimitCycle(prices, squared_norms(prices.astype(float) - self._target), int(step), gap)

    def _followed(self, states: Sequence[int]) -> LimitCycle:
        """A cycle of the map in the goods' own names. If it swaps twin goods, prices need several turns to return."""
        reached, seen, rows = self._reached, dict[Any, int](), []
        visit = reached.firsts[states[0]]
        prices = reached.prices[visit]
        for turn in count():
            place = turn % len(states)
            if (first := seen.setdefault((place, *prices.tolist()), turn)) < turn:
                break
            rows.append(prices)
            prices = reached.after(prices, *self._graph[states[place]][states[(place + 1) % len(states)]]["move"])
        return self._cycle(np.array(rows[first:]), reached.steps[visit] + first, 0.0)

    def _worst_on_map(self) -> list[int]:
        """The cycle of greatest mean error: a corner of the linear program for one unit of flow that goes round."""
        from scipy.optimize import linprog

        loops = self._reached.loops
        errors = squared_norms(self._reached.prices[loops.visit].astype(float) - self._target)
        arrows, ones = np.arange(len(errors)), np.ones(len(errors))
        states, ends = np.unique([loops.source, loops.target], return_inverse=True)
        places = (ends.ravel(), np.tile(arrows, 2))
        balance = sparse.coo_array((np.append(ones, -ones), places), shape=(len(states), len(arrows)))
        totals = np.append(np.zeros(len(states)), 1)
        gain = errors / (errors.max() or 1)
        flow = linprog(-gain, A_eq=sparse.vstack([balance, ones[None]]), b_eq=totals, method="highs-ds").x
        used = flow > flow.max() / 2
        return next(nx.simple_cycles(nx.DiGraph(np.transpose([loops.source, loops.target])[used].tolist())))

    def _on_path(self) -> Iterator[LimitCycle]:
        """Several stretches are looked at, because the worst trajectory may leave its cycle for a last blow."""
        game, last = self._game, len(self._path) - 1
        if not game.steady or game.leading_to(last).diverged(self._path[-1]):
            return
        floats = self._path.astype(float)
        start = max([epoch.start + 1 for epoch in game.settings.epochs[1:] if epoch.start < last], default=0)
        for end in dict.fromkeys(np.linspace(last, start, _STRETCHES).astype(int).tolist()):
            if period := cycle_period(floats[max(start, end + 1 - _LONGEST_STRETCH) : end + 1]):
                gap = float(abs(self._path[end] - self._path[end - period]).max())
                yield self._cycle(self._path[end + 1 - period : end + 1], end + 1 - period, gap)

    def worst(self) -> LimitCycle | None:
        """The cycle of greatest mean error. Of those that differ by rounding alone, the one that closes best."""
        if not self.met:
            return None
        most = max(cycle.mean_error for cycle in self.met)
        rivals = [cycle for cycle in self.met if cycle.mean_error >= most * (1 - 1e-4)]
        return min(rivals, key=lambda cycle: (cycle.gap, -cycle.mean_error, cycle.period))
