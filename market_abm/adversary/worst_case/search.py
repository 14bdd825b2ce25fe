"""Breadth-first search over tie-breaks, which narrows to a beam when its budget is spent."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from market_abm.adversary.worst_case.branches import Branch, Branches
from market_abm.adversary.worst_case.game import Game
from market_abm.adversary.worst_case.layers import Layer
from market_abm.adversary.worst_case.objectives import Scoring
from market_abm.adversary.worst_case.referee import Referee
from market_abm.adversary.worst_case.states import OFF_THE_MAP, Reached
from market_abm.errors import InputError
from market_abm.numeric import digits
from market_abm.record.tie_log import TieBreak
from market_abm.rules.ties.coalitions.lookahead import Memory

MOVES_PER_STATE = 5
"""Many moves can lead to few states, so moves have a budget too: this many times that of states."""

# How many numbers are worked on at a time: few enough for the processor's cache, and for frequent news of progress.
_FLOATS_AT_ONCE, _FRACTIONS_AT_ONCE = 65_536, 2_048
_MOST_OUTPOSTS = 32


class TooLong(Exception):
    """A price outgrew exact arithmetic at the step that is the argument."""


class Plan(NamedTuple):
    """What a search looks for, and how hard."""

    scoring: Scoring
    max_states: int
    max_branches: int
    reties: int = 0


class Trajectory(NamedTuple):
    """A line of play. `states` has a row for each step from 0, and `branches` the moves between them."""

    states: Layer
    branches: list[Branch]
    choices: list[TieBreak]


class Search:
    """One search, which `run` carries out.

    Attributes:
        narrowed_at: The first step at which states were dropped, or None.
        diverged: How many states ended their trajectory with a price that is not positive and finite.
    """

    def __init__(self, game: Game, plan: Plan, guide: Trajectory | None = None, exact: Game | None = None) -> None:
        """`guide` is a trajectory to improve on, which no beam drops; by default, that of the rule `first`.

        `exact` is the game that decides close calls.
        """
        self.game, self.scoring, self.max_states, self._guide = game, plan.scoring, plan.max_states, guide
        self.depth = plan.scoring.depth
        self.width = max(1, plan.max_states // max(self.depth, 1))
        self.narrowed_at: int | None = None
        self.visited, self.moves, self.diverged = 1, 0, 0
        self.branches = Branches(game, plan.max_branches, plan.reties)
        self.reached = Reached(game, self.branches)
        self.referee = Referee(game, exact, self._arrival) if exact else None
        self._layers: list[Layer] = []  # for each step, the states that went on

    def run(self, progress: Callable[[int], None] | None = None) -> Trajectory:
        """The worst trajectory found. `progress` is told the number of steps done."""
        prices, zero = self.game.settings.initial_prices[None], np.zeros(1, dtype=np.int64)
        with np.errstate(all="ignore"):  # an overflow is a divergence, and is counted as one
            score, promise = self.scoring.judge(None, self.game.state(0, prices, prices * 0))
            layer = Layer(prices, score, zero, promise.astype(float), zero, zero)
            self.reached.add_step(layer, [], mapped=True)
            ends: list[tuple[int, Layer]] = []
            origins, report = zero, progress or (lambda done: None)
            for step in range(1, self.depth + 1):
                self._layers.append(layer)
                layer, by_first = self._expand(step - 1, layer, origins, partial(report, step - 1))
                failed = self.game.diverged(step, layer.prices)
                if failed.any():
                    self.diverged += int(failed.sum())
                    ends.append((step, layer.take([layer.worst(np.flatnonzero(failed))])))
                origins = self._worst_first(step, layer, np.flatnonzero(~failed))
                layer = layer.take(origins)
                guided = self._guide_at(step) if self._guide else by_first
                if guided and not self.game.diverged(step, guided.prices)[0]:
                    layer, origins = Layer.joined([guided, layer]), np.concatenate(([OFF_THE_MAP], origins))
                if not len(layer):
                    break
            else:
                ends.insert(0, (self.depth, layer.take([layer.worst(np.arange(len(layer)))])))
        worst = self._trace(*max(ends, key=lambda end: _badness(self.scoring, *end)))
        if self._guide and worst_of(self.scoring, [worst, self._guide]) is self._guide:  # it diverged, and so left
            numbers = np.array([0, *map(self.branches.adopt, self._guide.branches)])
            worst = self._guide._replace(states=replace(self._guide.states, branch=numbers))
        self.reached.mark_worst(worst.states)
        self._layers.clear()
        return worst

    @property
    def exhaustive(self) -> bool:
        unsure_at = self.referee.unsure_at if self.referee else None
        return self.narrowed_at is None and self.branches.sampled_at is None and unsure_at is None

    def _over_budget(self, pending: int = 0) -> bool:
        moves = self.moves + self.branches.wasted
        return self.visited + pending > self.max_states or moves > MOVES_PER_STATE * self.max_states

    def _narrow(self, step: int) -> None:
        if self.narrowed_at is None:
            self.narrowed_at = step
            self.branches.shorten_lists()

    def _worst_first(self, step: int, layer: Layer, rows: np.ndarray) -> np.ndarray:
        """The record holder's row, then the most promising states'; past the budget, only a beam of them."""
        if len(rows) < 2 or step == self.depth:
            return rows
        if self._guide:  # among equals, what the finer moves have found goes before the guide's own offspring
            rows = np.roll(rows, -np.count_nonzero(layer.parent[rows] == 0))
        rows = rows[np.argsort(-layer.promise[rows], kind="stable")]
        if self.scoring.spreads and len(rows) > self.width:
            rows = rows[_with_outposts(layer.prices.take(rows, axis=0), min(self.width // 2, _MOST_OUTPOSTS))]
        holder = layer.worst(rows)
        rows = np.concatenate(([holder], rows[rows != holder]))
        if self._over_budget() and len(rows) > self.width:
            self._narrow(step)
            return rows[: self.width]
        return rows

    def _guide_at(self, step: int) -> Layer | None:
        """The guide's state, as the child of the first state of the step before."""
        if not self._guide or step >= len(self._guide.states):
            return None
        state = self._guide.states.take([step])
        state.parent[0], state.branch[0] = 0, self.branches.adopt(self._guide.branches[step - 1])
        return state

    def _expand(
        self, step: int, layer: Layer, origins: np.ndarray, tick: Callable[[], None]
    ) -> tuple[Layer, Layer | None]:
        """The states that follow from the first of `layer`, as many as the budget allows.

        With them comes the state that the rule `first` leads to from row 0, unless it is the only one.
        `origins` are the rows that the layer's states had when they were put on the map.
        """
        game, mapped = self.game, self.narrowed_at is None
        at_once = _FRACTIONS_AT_ONCE if game.settings.exact else _FLOATS_AT_ONCE
        most_states, most_moves = 1 + at_once * 2 // len(game.offers(step)), 1 + at_once // game.market.n_goods
        allowance = self.moves + self.branches.wasted + MOVES_PER_STATE * self.width
        children, done = _Children(game, self.branches, mapped), 0
        while done < len(layer):
            room = allowance - self.moves - self.branches.wasted
            if room <= 0 and self._over_budget(children.most) and self._over_budget(len(children.merged())):
                self._narrow(step)
                break
            if not self._over_budget(children.most):
                room = max(room, self.max_states - self.visited - children.most, 1 + self.max_states // 8)
            some = self._children(step, layer, slice(done, done + most_states), min(room, most_moves), tick)
            children.add(some, origins)
            if origins[done] == OFF_THE_MAP:  # the guide's moves are not at the beam's expense
                allowance += int(np.count_nonzero(some.parent == 0))
            done, self.moves = int(some.parent[-1]) + 1, self.moves + len(some)
            tick()
        following = children.merged()
        self.visited += len(following)
        self.reached.add_step(following, children.arrows, mapped)
        alone = len(following) == 1 and (following.prices == children.first.prices).all()
        return following, None if alone else children.first

    def _children(self, step: int, layer: Layer, part: slice, room: int, tick: Callable[[], None]) -> Layer:
        """About `room` states that follow from the first of a part of the layer."""
        game, settings = self.game, self.game.settings
        posted = game.posted(step, layer.prices[part][:room])
        best = game.offers(step).best(posted, settings.tolerance)
        if self.referee:
            self.referee.correct(step, part.start, posted, best)
        rows, branches = self.branches.of(step, posted, best, layer.branch[part][:room], room, tick)
        excess, prices = game.advance(step, posted.take(rows, axis=0), self.branches.totals.take(branches, axis=0))
        if settings.exact and max(map(digits, prices.flat)) > settings.max_digits:
            raise TooLong(step + 1)
        parents = rows + part.start
        so_far, since = layer.score[parents], np.full(len(rows), step + 1)
        score, promise = self.scoring.judge(so_far, game.state(step + 1, prices, excess))
        if not self.scoring.at_end:
            since = np.where(score == so_far, layer.since[parents], since)
        return Layer(prices, score, since, np.asarray(promise, dtype=float), parents, branches)

    def _arrival(self, step: int, row: int) -> tuple[int, Branch]:
        layer = self._layers[step]
        return int(layer.parent[row]), self.branches[layer.branch[row]]

    def _trace(self, last_step: int, last: Layer) -> Trajectory:
        """The trajectory that led to a state, with every tie on the way."""
        backwards = [last]
        for layer in reversed(self._layers[:last_step]):
            backwards.append(layer.take(backwards[-1].parent))
        states = Layer.joined(backwards[::-1])
        numbers, ties_of = states.branch[1:].tolist(), cache(lambda number: self.branches[number].ties())
        choices = [TieBreak(step, *tie) for step, number in enumerate(numbers) for tie in ties_of(number)]
        worst = Trajectory(states, [self.branches[number] for number in numbers], choices)
        if self.game.reads_prices:
            self._ask_again(worst)
        return worst

    def _ask_again(self, worst: Trajectory) -> None:
        """Refuse a user's rule that depends on more than it is shown."""
        memory: Memory = ()
        for step, (branch, prices) in enumerate(zip(worst.branches, worst.states.prices, strict=False)):
            fork = self.game.fork(step, prices, memory, branch.fork.options())
            if branch.replay(fork)[0] != branch.fork.play(branch.move)[0]:
                raise InputError(
                    f"A tie rule gave two answers to the same tie at step {step}. Make it depend on the Tie "
                    "alone, or put its buyers in the coalition."
                )
            memory = fork.memory


def _with_outposts(prices: np.ndarray, count: int) -> np.ndarray:
    """An order of states that gives every other place to one that has gone farthest in some direction.

    The states with most error now tend to be neighbours, and the worst place to stay may be on another side.
    """
    places = np.arange(len(prices)) * 2
    outposts = (_directions(count, prices.shape[1]) @ np.asarray(prices, dtype=float).T).argmax(axis=1)
    np.minimum.at(places, outposts, np.arange(count) * 2 + 1)
    return places.argsort(kind="stable")


@lru_cache(maxsize=8)
def _directions(count: int, goods: int) -> np.ndarray:
    return np.random.default_rng(0).normal(size=(count, goods))


def _badness(scoring: Scoring, step: int, states: Layer) -> tuple[bool, Any, int]:
    """How bad a trajectory is that ends at `step` in the last of `states`.

    One that ends early has no last step to measure, so it wins only if all end early.
    """
    return scoring.at_end and step == scoring.depth, states.score[-1], -states.since[-1]


def worst_of(scoring: Scoring, trajectories: list[Trajectory]) -> Trajectory:
    return max(trajectories, key=lambda found: _badness(scoring, len(found.branches), found.states))


class _Children:
    """The states of the next step as they are found, and for the map, the moves that lead to them."""

    def __init__(self, game: Game, branches: Branches, mapped: bool) -> None:
        self.game, self.branches, self.mapped = game, branches, mapped
        self.most = 0  # how many there are, if no more merge
        self._parts: list[Layer] = []
        self._is_merged = True
        self.arrows: list[np.ndarray] = []  # rows of parents, branches and children

    def add(self, some: Layer, origins: np.ndarray) -> None:
        if self.mapped:
            ends = [origins[some.parent], some.branch, self.most + np.arange(len(some))]
            self.arrows.append(np.array(ends, dtype=np.int32))
        if not self._parts:
            self.first = some.take([0])
        self._parts.append(some)
        self.most += len(some)
        self._is_merged = False

    def merged(self) -> Layer:
        if not self._is_merged and self.most > 1:
            layer = Layer.joined(self._parts)
            self._parts.clear()
            layer, rows = layer.merged(self.game.keys(layer.prices, self.branches.memory[layer.branch]))
            self._parts, self.most, self._is_merged = [layer], len(layer), True
            for arrows in self.arrows:
                arrows[2] = rows[arrows[2]]
        return self._parts[0]
