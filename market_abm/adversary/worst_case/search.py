"""Breadth-first search over tie-breaks, which narrows to a beam when its budget is spent."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from market_abm.adversary.worst_case.game import Game
from market_abm.adversary.worst_case.objectives import Objective, State
from market_abm.adversary.worst_case.states import Reached
from market_abm.errors import InputError
from market_abm.numeric import digits
from market_abm.record.tie_log import TieBreak
from market_abm.rules.lookahead import Fork, Memory
from market_abm.rules.moves import Move, Totals

MOVES_PER_STATE = 5
"""Many moves can lead to few states, so moves have a budget too: this many times that of states."""

_LONG_LIST = 200


class TooLong(Exception):
    """A price outgrew exact arithmetic at the step that is the argument."""


@dataclass(slots=True, eq=False)
class Node:
    """A state, and the worst trajectory to it. Its prices are that trajectory's own, with no goods renamed."""

    step: int
    prices: np.ndarray
    memory: Memory
    score: Any
    promise: Any
    key: Hashable
    parent: Node | None = None
    move: Move = ()
    fork: Fork | None = None  # the round that led here, kept only until the node goes on
    since: int = 0  # the step at which the score was set

    @property
    def standing(self) -> tuple[Any, int]:
        """Of two trajectories that are equally bad, the one that gets there sooner is the plainer witness."""
        return self.score, -self.since


class Trajectory(NamedTuple):
    states: list[State]
    choices: list[TieBreak]
    score: Any
    since: int


class Search:
    """One search, which `run` carries out.

    Attributes:
        narrowed_at: The first step at which states were dropped, or None.
        sampled_at: The first step at which a state had too many moves to try them all, or None.
        diverged: How many states ended their trajectory with a price that is not positive and finite.
    """

    def __init__(self, game: Game, objective: Objective, depth: int, max_states: int, max_branches: int) -> None:
        self.game, self.objective, self.depth = game, objective, depth
        self.max_states, self.max_branches = max_states, max_branches
        self.width = max(1, max_states // max(depth, 1))
        self.narrowed_at: int | None = None
        self.sampled_at: int | None = None
        self.visited, self.moves, self.diverged = 1, 0, 0
        self.reached = Reached(game)

    def run(self, progress: Callable[[int], None] | None = None) -> Trajectory:
        """The worst trajectory found. `progress` is told the number of steps done."""
        game, start = self.game, self.game.start()
        root = Node(0, start.prices, (), *self.objective._judge(None, start), game.key(0, start.prices, ()))
        self.reached.add_step([root], [], mapped=True)
        layer, ended = [root], list[Node]()
        with np.errstate(all="ignore"):  # an overflow is a divergence, and is counted as one
            while layer and (step := layer[0].step) < self.depth:
                children = self._expand(layer, progress)
                layer = []
                for child in children:
                    failed = game.leading_to(step + 1).diverged(child.prices)
                    self.diverged += failed
                    (ended if failed else layer).append(child)
                ended = sorted(ended, key=self._badness, reverse=True)[:1]
                if step + 1 < self.depth and layer:
                    layer = self._worst_first(layer)
            return self._trace(max([*layer, *ended], key=self._badness))

    def _badness(self, node: Node) -> tuple[bool, Any]:
        """A trajectory that ends early has no last step to measure, so it wins only if all end early."""
        return self.objective.at_end and node.step == self.depth, node.standing

    def _over_budget(self, pending: int = 0) -> bool:
        return self.visited + pending > self.max_states or self.moves > MOVES_PER_STATE * self.max_states

    def _narrow(self, step: int) -> None:
        if self.narrowed_at is None:
            self.narrowed_at = step

    def _worst_first(self, layer: list[Node]) -> list[Node]:
        """The record holder, then the most promising states; past the budget, only a beam of them."""
        layer.sort(key=lambda node: node.promise, reverse=True)
        holder = max(layer, key=lambda node: node.standing)
        layer = [holder, *(node for node in layer if node is not holder)]
        if self._over_budget() and len(layer) > self.width:
            self._narrow(holder.step)
            del layer[self.width :]
        return layer

    def _expand(self, layer: list[Node], progress: Callable[[int], None] | None) -> list[Node]:
        game, step = self.game, layer[0].step
        children: dict[Hashable, Node] = {}
        mapped, arrows = self.narrowed_at is None, []
        allowance = self.moves + MOVES_PER_STATE * self.width
        for node in layer:
            if self._over_budget(len(children)) and self.moves >= allowance:
                self._narrow(step)
                break
            if node.fork and not game.settings.exact:
                # Moves add up money bloc by bloc and the auctioneer buyer by buyer, which rounds differently.
                node.prices = _outcome(node.fork, node.fork.play(node.move)[1])[1]
            node.fork, fork = None, game.fork(step, node.prices, node.memory)
            for move, totals in self._moves(fork):
                excess, prices = _outcome(fork, fork.play(move)[1] if fork.waiting else totals)
                if game.settings.exact and max(map(digits, prices)) > game.settings.max_digits:
                    raise TooLong(step + 1)
                score, promise = self.objective._judge(node.score, game.state(step + 1, prices, excess))
                key = game.key(step + 1, prices, fork.memory)
                since = node.since if score == node.score and not self.objective.at_end else step + 1
                child = Node(step + 1, prices, fork.memory, score, promise, key, node, move, fork, since)
                if key not in children or child.standing > children[key].standing:
                    children[key] = child
                if mapped:
                    arrows.append((node.key, key, fork.moves.blocs, move))
                self.moves += 1
            if progress:
                progress(step)
        self.visited += len(children)
        self.reached.add_step(list(children.values()), arrows, mapped)
        return list(children.values())

    def _moves(self, fork: Fork) -> list[tuple[Move, Totals]]:
        # A long list of moves is worth its cost only while the search can still be exhaustive.
        whole = self.narrowed_at is None and self.sampled_at is None
        limit = self.max_branches if whole else min(self.max_branches, _LONG_LIST)
        moves = fork.moves.every(limit, self.game.likeness(fork.prices))
        if moves is None:
            self.moves += min(limit, _LONG_LIST)  # the work that it took to find that out
            self.sampled_at = fork.step if self.sampled_at is None else self.sampled_at
            dearest_first = [len(fork.prices), *np.argsort(-fork.prices.astype(float), kind="stable").tolist()]
            return fork.moves.some(self.max_branches, self.game.settings.seed + self.moves, dearest_first)
        return moves

    def _trace(self, last: Node) -> Trajectory:
        """Play the moves that led to a node again, noting every tie."""
        nodes = [last]
        while nodes[-1].parent:
            nodes.append(nodes[-1].parent)
        nodes.reverse()
        game, states, choices = self.game, [self.game.start()], []
        score, arrows = nodes[0].score, []
        for before, node in pairwise(nodes):
            fork = game.fork(before.step, states[-1].prices, before.memory)
            shares, totals = fork.play(node.move)
            excess, prices = _outcome(fork, totals)
            if not np.allclose(prices.astype(float), node.prices.astype(float), rtol=1e-6, atol=0, equal_nan=True):
                raise InputError(
                    f"A tie rule gave two answers to the same tie at step {before.step}. Make it depend on the Tie "
                    "alone, or put its buyers in the coalition."
                )
            tied = ((buyer, options) for buyer, options in fork.options().items() if len(options) > 1)
            choices += [TieBreak(before.step, buyer, options, shares[buyer]) for buyer, options in tied]
            states.append(game.state(node.step, prices, excess))
            score = self.objective._judge(score, states[-1])[0]
            arrows.append((before.key, node.key, fork.moves.blocs, node.move))
        self.reached.mark_worst(nodes, arrows)
        return Trajectory(states, choices, score, last.since)


def _outcome(fork: Fork, totals: Totals) -> tuple[np.ndarray, np.ndarray]:
    return fork.dynamics.advance(fork.step, fork.prices, totals)
