"""The states that a search reached, and how they connect."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cache, cached_property
from itertools import pairwise
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from market_abm.adversary.worst_case.branches import Branches
from market_abm.adversary.worst_case.game import Game
from market_abm.adversary.worst_case.layers import Layer, distinct
from market_abm.errors import counted, printable

OFF_THE_MAP = -1
_MOST_BLOCS_NAMED = 6


class Arrows(NamedTuple):
    """One move for each pair of states that has any. `visit` is the visit to `source` at which it was made."""

    source: np.ndarray
    target: np.ndarray
    visit: np.ndarray
    branch: np.ndarray


class Reached:
    """A map of states up to the step at which the search narrows, and the range of prices at every step.

    A state that is reached at several steps has a *visit* for each. The map is whole once `mark_worst` is called.

    Attributes:
        prices: A row for each visit, in order of steps, and then for each state of the worst trajectory.
        steps: The step of each visit.
        numbers: The state of each visit.
        firsts: The first visit to each state.
        worst: The states of the worst trajectory.
        mapped_steps: How many steps hold more than the worst trajectory.
    """

    def __init__(self, game: Game, branches: Branches) -> None:
        self.game, self._branches = game, branches
        self._layers: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._arrows: list[np.ndarray] = []  # rows of visits from, branches, and visits to
        self._low: list[np.ndarray] = []
        self._high: list[np.ndarray] = []
        self._previous = self._visits = self._unmapped = self.mapped_steps = 0

    def __len__(self) -> int:
        return len(self.firsts) + self._unmapped

    def add_step(self, layer: Layer, arrows: Sequence[np.ndarray], mapped: bool) -> None:
        by_good = np.array(layer.prices.T, dtype=float, order="C")
        self._low.append(by_good.min(axis=1))
        self._high.append(by_good.max(axis=1))
        if not mapped:
            self._unmapped += len(layer)
            return
        for some in arrows:
            some = some if some[0, 0] != OFF_THE_MAP else some[:, some[0] != OFF_THE_MAP]
            some[0] += self._previous
            some[2] += self._visits
            self._arrows.append(some)
        self._layers.append((layer.prices, layer.branch, layer.promise))
        self._previous, self._visits = self._visits, self._visits + len(layer)
        self.mapped_steps += 1

    def mark_worst(self, states: Layer) -> None:
        visits = self._visits + np.arange(len(states))
        self._arrows.append(np.array([visits[:-1], states.branch[1:], visits[1:]], dtype=np.int32))
        sizes = [len(promise) for _, _, promise in self._layers]
        self.steps = np.append(np.arange(len(sizes)).repeat(sizes), np.arange(len(states)))
        self._layers.append((states.prices, states.branch, states.promise))
        self.prices, arrivals, self._promise = map(np.concatenate, zip(*self._layers, strict=True))
        self._layers.clear()
        memory = self._branches.memory[arrivals]
        context = memory if self.game.timeless else memory * (self.steps.max() + 1) + self.steps
        self.firsts, self.numbers = distinct(self.game.keys(self.prices, context))
        self.worst: list[int] = self.numbers[visits].tolist()
        self._unmapped = max(0, self._unmapped - int((self.firsts >= self._visits).sum()))

    def layers(self, steps: int) -> list[dict[int, float]]:
        """For each of the first steps, `{state: promise}`, where more is worse by the objective."""
        found = (self.steps == step for step in range(min(steps, self.steps.max()) + 1))
        return [dict(zip(self.numbers[at].tolist(), self._promise[at].tolist(), strict=True)) for at in found]

    def price_range(self) -> tuple[np.ndarray, np.ndarray]:
        """Each good's lowest and highest price at each step. What one good reaches, its twins reach too."""
        low, high = np.array(self._low), np.array(self._high)
        worst = self.prices[self._visits :].astype(float)[: len(low)]
        np.fmin(low[: len(worst)], worst, out=low[: len(worst)])
        np.fmax(high[: len(worst)], worst, out=high[: len(worst)])
        for twins in self.game.twins:
            low[:, twins] = low[:, twins].min(axis=1, keepdims=True)
            high[:, twins] = high[:, twins].max(axis=1, keepdims=True)
        return low, high

    @cached_property
    def arrows(self) -> Arrows:
        visits, branches, targets = np.concatenate(self._arrows, axis=1)
        source, target = self.numbers[visits], self.numbers[targets]
        rows = distinct(np.column_stack([source, target]))[0]
        return Arrows(source[rows], target[rows], visits[rows], branches[rows])

    @cached_property
    def loops(self) -> Arrows:
        """The arrows that lie on some cycle."""
        arrows, count = self.arrows, len(self.firsts)
        table = sparse.csr_array((np.ones(len(arrows.source)), (arrows.source, arrows.target)), shape=(count, count))
        parts = connected_components(table, connection="strong")[1]
        inner = parts[arrows.source] == parts[arrows.target]
        return Arrows(*(column[inner] for column in arrows))

    def after(self, prices: np.ndarray, visit: int, branch: int) -> np.ndarray:
        """Where a move leads from `prices`, which are those of `visit` but for the names of twin goods."""
        names = np.arange(len(prices) + 1)
        for twins in self.game.twins:
            mine, its = (twins[np.argsort(own[twins], kind="stable")] for own in (prices, self.prices[visit]))
            names[mine] = its
        return self.game.advance(0, prices[None], self._branches.totals[branch, names][None])[1][0]

    def graph(self, most: int | None = None) -> nx.DiGraph:
        """The first `most` states, or all, and those of the worst trajectory."""
        graph, worst, worst_arrows = nx.DiGraph(), set(self.worst), set(pairwise(self.worst))
        shown = np.arange(len(self.firsts)) < (most or len(self.firsts))
        shown[self.worst] = True
        looping, visits = set(self.loops.source.tolist()), self.firsts[shown]
        steps, rows = self.steps[visits].tolist(), self.prices[visits].astype(float)
        for number, step, prices in zip(np.flatnonzero(shown).tolist(), steps, rows, strict=True):
            facts = {"worst": number in worst, "diverged": self.game.leading_to(step).diverged(prices)}
            graph.add_node(number, step=step, prices=tuple(prices.tolist()), **facts, on_cycle=number in looping)
        arrows, in_words = self.arrows, cache(self._in_words)
        inside = shown[arrows.source] & shown[arrows.target]
        for source, target, _, branch in np.transpose(arrows)[inside].tolist():
            graph.add_edge(source, target, choice=in_words(branch), worst=(source, target) in worst_arrows)
        return graph

    def _in_words(self, number: int) -> str:
        fork, move = self._branches[number]
        market, blocs, phrases = self.game.market, fork.moves.blocs, []
        for bloc, parts in zip(blocs[:_MOST_BLOCS_NAMED], move, strict=False):
            who = market.buyers[bloc.buyers[0]] if len(bloc.buyers) == 1 else counted(len(bloc.buyers), "buyer")
            whole = sum(count for _, count in parts)
            what = (
                f"{Fraction(count, whole).limit_denominator()} " * (count < whole) + market.option_name(option)
                for option, count in parts
            )
            phrases.append(f"{who}: {', '.join(what)}")
        return printable("; ".join(phrases + ["..."] * (len(blocs) > _MOST_BLOCS_NAMED)))
