"""What `explore` found."""

from __future__ import annotations

import json
import os
import tempfile
from fractions import Fraction
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import networkx as nx
import numpy as np

from market_abm.adversary.witness import WITNESS, witness_document, write_witness
from market_abm.adversary.worst_case.search import Search, Trajectory
from market_abm.errors import counted, one_of, printable
from market_abm.numeric import plain_data
from market_abm.record.tie_log import TieBreak
from market_abm.rules.demand import DEFAULT_TOLERANCE
from market_abm.run import Run
from market_abm.settings import Settings
from market_abm.storage import folders, tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KIND = "explore"
DATA_FILES = (WITNESS, "summary.json", "prices.csv", "ties.csv", "graph.graphml")
FIGURES = ("branching", "fan")


class Exploration:
    """The worst trajectory, and what the search covered.

    Attributes:
        value: The objective's value on the worst trajectory.
        exact_value: The same as a `Fraction`, or None if it was worked out in floats.
        step: The step at which the worst trajectory takes that value; None if it never arrives.
        exhaustive: Whether every trajectory in `coverage` was tried. If not, a worse one may exist.
        states: How many states were reached. Until a beam takes over, those that merge count once.
        path: The worst trajectory's prices, a row for each step from 0. In exact arithmetic, fractions.
        choices: Its ties, as `TieBreak(step, buyer, options, shares)`.
        coalition: The positions of the buyers whose ties were explored.
        status: "completed", or "diverged" if it ends with a price that is not positive and finite.
        diverged: How many of the states reached are such an end.
        arithmetic: "exact" or "float".
        settings: The model's arguments, resolved in that arithmetic.
    """

    value: float
    exact_value: Fraction | None
    step: int | None
    exhaustive: bool
    states: int
    path: np.ndarray
    choices: tuple[TieBreak, ...]
    coalition: frozenset[int]
    status: str
    diverged: int
    arithmetic: str
    settings: Settings

    def __init__(self, search: Search, worst: Trajectory, good: int | None, title: str, why_floats: str) -> None:
        self._search, self._good, self._why_floats = search, good, why_floats
        game = search.game
        self.settings, self.market, self.title = game.settings, game.market, title
        self.objective, self.depth, self.splits = search.objective.name, search.depth, game.splits
        value = search.objective._value_of(worst.score, search.depth)
        self.value = float(value)
        self.exact_value = value if isinstance(value, Fraction) else None
        self.step = None if self._never_arrives() else worst.since
        self.coalition = game.free
        self.exhaustive = search.narrowed_at is None and search.sampled_at is None
        self.states, self.diverged = len(search.reached), search.diverged
        self.path = np.array([state.prices for state in worst.states])
        self.choices = tuple(worst.choices)
        failed = game.leading_to(len(self.path) - 1).diverged(self.path[-1])
        self.status = "diverged" if failed else "completed"
        self.arithmetic = "exact" if game.settings.exact else "float"

    def _never_arrives(self) -> bool:
        return self.objective == "latest-arrival" and self.value > self.depth

    @property
    def coverage(self) -> str:
        """What was searched, in words."""
        search, game = self._search, self._search.game
        members = "" if len(game.free) == self.market.n_buyers else f" in a coalition of {len(game.free):,}"
        how = "picks one option" if self.splits == 1 else f"splits its budget in multiples of 1/{self.splits}"
        scope = f"{counted(self.depth, 'round')} in which each tied buyer{members} {how}"
        if self.exhaustive:
            return f"Exhaustive over {scope}. Other splits are not covered."
        gaps = []
        if search.sampled_at is not None:
            gaps.append(f"at step {search.sampled_at:,} there were too many moves for max_branches, so some were tried")
        if search.narrowed_at is not None:
            budget = counted(search.max_states, "state")
            gaps.append(f"at step {search.narrowed_at:,} the budget of {budget} ran out, and a beam search went on")
        return f"NOT exhaustive over {scope}: {'; '.join(gaps)}. A worse trajectory may exist."

    @property
    def notices(self) -> tuple[str, ...]:
        """What a reader should know before trusting the value."""
        search, notices = self._search, []
        if self._why_floats:
            slack = f"options within {self.settings.tolerance:.15g} of the best count as ties"
            notices.append(f"{self._why_floats.rstrip('.')}, so the search is in floats, where {slack}.")
        elif self.arithmetic == "float" and self.settings.tolerance < DEFAULT_TOLERANCE:
            notices.append(f"In floats, rounding can hide true ties at a tolerance under {DEFAULT_TOLERANCE:g}.")
        if self.diverged:
            scored = "unless all do, they are left out" if search.objective.at_end else "they count up to that step"
            notices.append(f"Trajectories diverge and end in {counted(self.diverged, 'state')}; {scored}.")
        if self._never_arrives():
            notices.append(f"A trajectory has not arrived by step {self.depth:,}, so the value is the depth plus 1.")
        if not search.game.free:
            notices.append("Every buyer keeps a rule of its own, so there is one trajectory.")
        elif self.exhaustive and search.moves == len(self.path) - 1 and not self.choices:
            notices.append("No buyer meets a tie, so there is one trajectory. A wider ties.tolerance gives near-ties.")
        return tuple(notices)

    @cached_property
    def graph(self) -> nx.DiGraph:
        """The states, numbered from 0, with an arrow for each move; once a search narrows, only its worst trajectory.

        Nodes have `step` (the first), `prices`, `worst`, `on_cycle` and `diverged`. Arrows have `choice` and `worst`.
        """
        return self._search.reached.graph()

    def cycles(self, most: int = 100) -> list[list[int]]:
        """Cycles of `graph`, each as its states in order. A state at rest is a cycle of one."""
        return list(islice(nx.simple_cycles(self.graph), most))

    @cached_property
    def price_range(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and the highest price reached, with a row for each step and a column for each good."""
        return self._search.reached.price_range()

    @cached_property
    def run(self) -> Run:
        """The worst trajectory, played by the agents from its witness."""
        with tempfile.TemporaryDirectory() as place:
            return self._write_witness(Path(place))

    def _write_witness(self, place: Path) -> Run:
        about = "" if self._good is None else f" of {self.market.goods[self._good]}"
        title = f"Worst trajectory{': ' if self.title else ''}{self.title}"
        description = printable(f"{self.objective}{about} = {self.value!r}. {self.coverage}")
        document = witness_document(self.settings, self.choices, self.depth, title, description)
        return write_witness(place / WITNESS, document, self.settings, self.path, f"Replay: market-abm run {WITNESS}")

    def summary(self) -> dict[str, Any]:
        """The main facts as plain data. A number that is not finite is None."""
        facts = {
            "title": self.title,
            "objective": self.objective,
            "good": None if self._good is None else self.market.goods[self._good],
            "value": self.value,
            "exact_value": None if self.exact_value is None else str(self.exact_value),
            "step": self.step,
            "exhaustive": self.exhaustive,
            "coverage": self.coverage,
            "states": self.states,
            "depth": self.depth,
            "splits": self.splits,
            "arithmetic": self.arithmetic,
            "status": self.status,
            "diverged": self.diverged,
            "cycle_lengths": sorted({len(cycle) for cycle in self.cycles()}),
            "goods": list(self.market.goods),
            "final_prices": self.path[-1].astype(float),
            "theory": self.run.theory.to_dict(),
            "notices": list(self.notices),
        }
        return plain_data(facts)

    def plot(self, kind: str = "fan") -> Figure:
        """A Matplotlib figure: "fan" for reachable prices against the proven bounds, or "branching"."""
        from market_abm.figures import exploration

        if one_of(kind, FIGURES, "kind") == "fan":
            return exploration.fan_chart(self.run, self.path, self.price_range, self._good, self.exhaustive)
        reached = self._search.reached
        explored = [tie for tie in self.choices if tie.buyer in self.coalition]
        result = f"{self.objective} = {self.value:.6g}"
        layers = reached.layers
        return exploration.branching(
            self.run, self.graph, layers, reached.mapped_steps, reached.worst, explored, result
        )

    def save(self, folder: str | os.PathLike[str], plots: bool = True) -> Path:
        """Write witness.toml, checked by replay, with the summary, the graph and, with `plots`, the figures."""
        with folders.writing(Path(folder), KIND) as place:
            self.run = self._write_witness(place)
            _, summary, prices, ties, graph = (place / name for name in DATA_FILES)
            folders.write_json(summary, self.summary())
            tables.write_prices(prices, self.market.goods, np.arange(len(self.path)), self.path.astype(float))
            tables.write_tie_log(ties, self.run)
            plain = self.graph.copy()
            for _, facts in plain.nodes(data=True):
                facts["prices"] = json.dumps(plain_data(facts["prices"]))  # GraphML has no lists
            nx.write_graphml(plain, graph)
            for kind in FIGURES if plots else ():
                from market_abm.figures.style import save_figure

                save_figure(self.plot(kind), place / f"{kind}.png")
        return Path(folder)

    def __repr__(self) -> str:
        covered = "exhaustive" if self.exhaustive else "not exhaustive"
        return f"<Exploration: {self.objective} = {self.value:.6g}; {counted(self.states, 'state')}, {covered}>"
