"""The states that a search reached, and how they connect."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, TypeAlias

import networkx as nx
import numpy as np

from market_abm.errors import counted, printable
from market_abm.rules.moves import Bloc, Move

if TYPE_CHECKING:
    from market_abm.adversary.worst_case.game import Game
    from market_abm.adversary.worst_case.search import Node

Arrow: TypeAlias = tuple[Hashable, Hashable, Sequence[Bloc], Move]
"""The keys of two states, and the move of some blocs that leads from one to the other."""

_MOST_BLOCS_NAMED = 6


class Reached:
    """A map of states up to the step at which the search narrows, and the range of prices at every step.

    Attributes:
        layers: For each step, `{state: promise}`, where more is worse by the objective.
        worst: The states of the worst trajectory.
        mapped_steps: How many of the layers hold more than the worst trajectory.
        unmapped: How many more states a narrowed search saw.
    """

    def __init__(self, game: Game) -> None:
        self.game = game
        self._numbers: dict[Hashable, int] = {}
        self._found: list[tuple[int, np.ndarray]] = []
        self._arrows: dict[tuple[int, int], tuple[Sequence[Bloc], Move]] = {}
        self._low: list[np.ndarray] = []
        self._high: list[np.ndarray] = []
        self.layers: list[dict[int, float]] = []
        self.worst: list[int] = []
        self.mapped_steps = self.unmapped = 0

    def __len__(self) -> int:
        return len(self._found) + self.unmapped

    def add_step(self, nodes: Sequence[Node], arrows: Iterable[Arrow], mapped: bool) -> None:
        prices = np.array([node.prices for node in nodes], dtype=float)
        self._low.append(prices.min(axis=0))
        self._high.append(prices.max(axis=0))
        self.layers.append({})
        if mapped:
            self._map(nodes, arrows)
            self.mapped_steps += 1
        else:
            self.unmapped += len(nodes)

    def mark_worst(self, nodes: Sequence[Node], arrows: Iterable[Arrow]) -> None:
        known = len(self._found)
        self._map(nodes, arrows)
        self.unmapped -= len(self._found) - known
        self.worst = [self._numbers[node.key] for node in nodes]

    def _map(self, nodes: Sequence[Node], arrows: Iterable[Arrow]) -> None:
        for node in nodes:
            number = self._numbers.setdefault(node.key, len(self._found))
            if number == len(self._found):
                self._found.append((node.step, node.prices.astype(float)))
            self.layers[node.step][number] = float(node.promise)
        for source, target, blocs, move in arrows:
            self._arrows.setdefault((self._numbers[source], self._numbers[target]), (blocs, move))

    def price_range(self) -> tuple[np.ndarray, np.ndarray]:
        """Each good's lowest and highest price at each step. What one good reaches, its twins reach too."""
        low, high, classes = np.array(self._low), np.array(self._high), np.array(self.game.classes)
        for twins in (classes == label for label in np.flatnonzero(np.bincount(classes) > 1)):
            low[:, twins] = low[:, twins].min(axis=1, keepdims=True)
            high[:, twins] = high[:, twins].max(axis=1, keepdims=True)
        return low, high

    def graph(self) -> nx.DiGraph:
        graph, worst, worst_arrows = nx.DiGraph(), set(self.worst), set(pairwise(self.worst))
        for number, (step, prices) in enumerate(self._found):
            diverged = self.game.leading_to(step).diverged(prices)
            graph.add_node(number, step=step, prices=tuple(prices.tolist()), worst=number in worst, diverged=diverged)
        for ends, (blocs, move) in self._arrows.items():
            graph.add_edge(*ends, choice=self._in_words(blocs, move), worst=ends in worst_arrows)
        looping = {node for part in nx.strongly_connected_components(graph) if len(part) > 1 for node in part}
        for node, facts in graph.nodes(data=True):
            facts["on_cycle"] = node in looping or graph.has_edge(node, node)
        return graph

    def _in_words(self, blocs: Sequence[Bloc], move: Move) -> str:
        market, phrases = self.game.market, []
        for bloc, parts in zip(blocs[:_MOST_BLOCS_NAMED], move, strict=False):
            who = market.buyers[bloc.buyers[0]] if len(bloc.buyers) == 1 else counted(len(bloc.buyers), "buyer")
            whole = sum(count for _, count in parts)
            what = (f"{count}/{whole} " * (count < whole) + market.option_name(option) for option, count in parts)
            phrases.append(f"{who}: {', '.join(what)}")
        return printable("; ".join(phrases + ["..."] * (len(blocs) > _MOST_BLOCS_NAMED)))
