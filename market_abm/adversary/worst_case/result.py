"""What `explore` found."""

from __future__ import annotations

import json
import os
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import networkx as nx
import numpy as np

from market_abm.adversary.long_run import Extremes, extremes, least_long_run
from market_abm.adversary.witness import WITNESS, witness_document, write_witness
from market_abm.adversary.worst_case.cycles import Cycles, LimitCycle
from market_abm.adversary.worst_case.game import Game
from market_abm.adversary.worst_case.objectives import HARMS, OTHER_HARM
from market_abm.adversary.worst_case.referee import first_false_tie, script_in_floats
from market_abm.adversary.worst_case.search import Search, Trajectory
from market_abm.errors import InputError, counted, one_of, printable
from market_abm.numeric import plain_data
from market_abm.pasting import saved_command
from market_abm.record.tie_log import TieBreak
from market_abm.rules.demand import DEFAULT_TOLERANCE
from market_abm.run import Run
from market_abm.settings import Settings
from market_abm.storage import folders, tables
from market_abm.storage.views import writing_with_views

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KIND = "explore"
DATA_FILES = (WITNESS, "summary.json", "prices.csv", "ties.csv", "graph.graphml")
MOST_STATES_SAVED = 50_000
FIGURES = ("branching", "fan", "cycle")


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

    def __init__(
        self, search: Search, worst: Trajectory, good: int | None, title: str, why_floats: str, exact: Game | None
    ) -> None:
        """`exact` is the same game in fractions, if a search in floats has one to be checked against."""
        self._search, self._worst, self._good, self._why_floats, self._exact = search, worst, good, why_floats, exact
        game = search.game
        self.settings, self.market, self.title = game.settings, game.market, title
        self.objective, self.depth, self.splits = search.scoring.name, search.depth, game.splits
        self.retie = search.branches.reties
        value = search.scoring.value(worst.states.score[-1])
        self.value = float(value)
        self.exact_value = value if isinstance(value, Fraction) else None
        self.step = None if self._never_arrives() else int(worst.states.since[-1])
        self.coalition = game.free
        self.exhaustive = search.exhaustive
        self.states, self.diverged = len(search.reached), search.diverged
        self.path = worst.states.prices
        self._cycles = Cycles(search.reached, self.path)
        self.choices = tuple(worst.choices)
        failed = game.leading_to(len(self.path) - 1).diverged(self.path[-1])
        self.status = "diverged" if failed else "completed"
        self.arithmetic = "exact" if game.settings.exact else "float"

    def _never_arrives(self) -> bool:
        return self.objective == "latest-arrival" and self.value > self.depth

    @property
    def finding(self) -> str:
        """The value in a sentence."""
        who = "The worst tie-breaks" if self.exhaustive else "The worst tie-breaks found"
        if self._never_arrives():
            return f"{who} keep prices from arriving for all {counted(self.depth, 'round')}."
        good = None if self._good is None else self.market.goods[self._good]
        facts = {
            "price": "a price" if good is None else f"the price of {good}",
            "excess": "the norm of excess demand" if good is None else f"the excess demand for {good}",
            "value": f"{self.value:.6g}",
            "step": f"{self.step:,}",
            "name": self.objective,
        }
        return f"{who} {HARMS.get(self.objective, OTHER_HARM).format(**facts)}."

    @property
    def coverage(self) -> str:
        """What was searched, in words."""
        search, game = self._search, self._search.game
        members = "" if len(game.free) == self.market.n_buyers else f" in a coalition of {len(game.free):,}"
        how = "picks one option" if self.splits == 1 else f"splits its budget in multiples of 1/{self.splits}"
        how += f", or splits so that goods tie again within {counted(self.retie, 'round')}" if self.retie else ""
        scope = f"{counted(self.depth, 'round')} in which each tied buyer{members} {how}"
        if self.exhaustive:
            return f"Exhaustive over {scope}. Other splits are not covered."
        gaps = []
        if search.referee and search.referee.unsure_at is not None:
            gaps.append(f"at step {search.referee.unsure_at:,} options were too close to tell whether they tie")
        if (sampled_at := search.branches.sampled_at) is not None:
            gaps.append(f"at step {sampled_at:,} there were too many moves for max_branches, so some were tried")
        if search.narrowed_at is not None:
            budget = counted(search.max_states, "state")
            gaps.append(f"at step {search.narrowed_at:,} the budget of {budget} ran out, and a beam search went on")
        return f"NOT exhaustive over {scope}: {'; '.join(gaps)}. A worse trajectory may exist."

    @cached_property
    def notices(self) -> tuple[str, ...]:
        """What a reader should know before trusting the value."""
        search, notices = self._search, list(self._about_rounding())
        if self.diverged:
            scored = "unless all do, they are left out" if search.scoring.at_end else "they count up to that step"
            notices.append(f"Trajectories diverge and end in {counted(self.diverged, 'state')}; {scored}.")
        if self._never_arrives():
            notices.append(f"A trajectory has not arrived by step {self.depth:,}, so the value is the depth plus 1.")
        if self._is_long_run and not self.run.observed.period and self.depth < (least := least_long_run(self.run)):
            notices.append(
                f"A depth of {self.depth:,} is too short to be a long run: prices take about {least // 2:,} rounds to "
                f"settle, so the true long-run error may be higher or lower. Use a depth of {least:,} or more, or a "
                "larger step size."
            )
        if len(search.reached.firsts) > MOST_STATES_SAVED:
            notices.append(f"The saved graph holds the first {MOST_STATES_SAVED:,} states and the worst trajectory.")
        if not search.game.free:
            notices.append("Every buyer keeps a rule of its own, so there is one trajectory.")
        elif self.exhaustive and not self.choices:
            notices.append("No buyer meets a tie, so there is one trajectory. A wider ties.tolerance gives near-ties.")
        return tuple(notices)

    @property
    def _is_long_run(self) -> bool:
        return self.objective == "long-run" and self.status != "diverged"

    @cached_property
    def extremes(self) -> Extremes | None:
        """For "long-run", the worst found beside the most possible, where the price band covers the scenario."""
        return extremes([self.run]) if self._is_long_run else None

    def _about_rounding(self) -> Iterator[str]:
        referee, tolerance = self._search.referee, self.settings.tolerance
        in_floats = f"{self._why_floats}, so the search is in floats"
        if referee and referee.unsure_at is not None:
            yield f"{in_floats}. From step {referee.unsure_at:,} on, some ties could not be checked in fractions."
        elif referee:
            yield f"{in_floats}. Where rounding could make or hide a tie, fractions decided."
        elif self._why_floats:
            yield f"{in_floats}, where options within {tolerance:.15g} of the best count as ties."
            yield from self._about_ties() if self.choices else ()
        if not referee and self.arithmetic == "float" and tolerance < DEFAULT_TOLERANCE:
            yield f"In floats, rounding can hide ties, or make false ones, at a tolerance under {DEFAULT_TOLERANCE:g}."
        if (wider := self._script[0]) != tolerance:
            yield f"Rounding hides a true tie that the witness uses, so it replays with a tolerance of {wider:.15g}."

    def _about_ties(self) -> Iterator[str]:
        """Whether the ties of a search that fractions did not decide are true ones."""
        if not self._exact:
            if self.settings.tolerance <= DEFAULT_TOLERANCE:  # a wider one asks for near-ties
                yield "The witness's ties could not be checked in fractions."
        elif (step := first_false_tie(self._search.game, self._exact, self._worst.branches, self.choices)) is not None:
            yield (
                f"At step {step:,} the witness uses a near-tie, which fractions do not confirm. "
                "To allow true ties only, set ties.tolerance = 0."
            )
        else:
            yield "Fractions confirm that the witness's ties are true ones."

    @cached_property
    def _script(self) -> tuple[Any, Sequence[TieBreak]]:
        """The tolerance and the choices of the witness."""
        if self._search.referee:
            return script_in_floats(self._search.game, self.path, self._worst.branches, self.choices)
        return self.settings.tolerance, self.choices

    @cached_property
    def graph(self) -> nx.DiGraph:
        """The states, numbered from 0, with an arrow for each move; once a search narrows, only its worst trajectory.

        Nodes have `step` (the first), `prices`, `worst`, `on_cycle` and `diverged`. Arrows have `choice` and `worst`.
        """
        return self._search.reached.graph()

    @cached_property
    def _first_states(self) -> nx.DiGraph:
        """As much of the graph as a file or a figure can usefully hold."""
        reached = self._search.reached
        return self.graph if len(reached.firsts) <= MOST_STATES_SAVED else reached.graph(MOST_STATES_SAVED)

    def cycles(self, most: int = 100) -> list[list[int]]:
        """Cycles of `graph`, each as its states in order. A state at rest is a cycle of one."""
        return self._cycles.on_map(most)

    @cached_property
    def limit_cycle(self) -> LimitCycle | None:
        """The cycle of greatest mean error that the search met, on the worst trajectory or off it."""
        return self._cycles.worst()

    def _cycle_lengths(self) -> list[int]:
        periods = {cycle.period for cycle in self._cycles.met} | {self.run.observed.period}
        return sorted(filter(None, periods))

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
        tolerance, script = self._script
        settings = replace(self.settings, tolerance=tolerance)
        document = witness_document(settings, script, self.depth, title, description)
        comment = f"Replay, from this folder: {saved_command('run', WITNESS)}"
        return write_witness(place / WITNESS, document, settings, self.path, comment)

    def summary(self) -> dict[str, Any]:
        """The main facts as plain data. A number that is not finite is None."""
        facts = {
            "title": self.title,
            "objective": self.objective,
            "good": None if self._good is None else self.market.goods[self._good],
            "finding": self.finding,
            "value": self.value,
            "exact_value": None if self.exact_value is None else str(self.exact_value),
            "step": self.step,
            "exhaustive": self.exhaustive,
            "coverage": self.coverage,
            "states": self.states,
            "depth": self.depth,
            "splits": self.splits,
            "retie": self.retie,
            "arithmetic": self.arithmetic,
            "status": self.status,
            "diverged": self.diverged,
            "cycle_lengths": self._cycle_lengths(),
            "limit_cycle": self.limit_cycle and self.limit_cycle.summary(),
            "extremes": self.extremes and self.extremes._asdict(),
            "goods": list(self.market.goods),
            "final_prices": self.path[-1].astype(float),
            "theory": self.run.theory.to_dict(),
            "notices": list(self.notices),
        }
        return plain_data(facts)

    def plot(self, kind: str = "fan") -> Figure:
        """A Matplotlib figure: "fan" for reachable prices against the proven bounds, "branching" or "cycle"."""
        from market_abm.figures import exploration

        kind = one_of(kind, FIGURES, "kind")
        if kind == "cycle":
            if not (cycle := self.limit_cycle):
                raise InputError('kind: the search met no cycle. Use a greater depth, or plot "fan" or "branching".')
            return exploration.limit_cycle(self.run, cycle.prices, cycle.errors, cycle.describe())
        if kind == "fan":
            return exploration.fan_chart(self.run, self.path, self.price_range, self._good, self.exhaustive)
        reached = self._search.reached
        explored = [tie for tie in self.choices if tie.buyer in self.coalition]
        result = f"{self.objective} = {self.value:.6g}"
        layers = reached.layers(exploration.MOST_STEPS)
        return exploration.branching(
            self.run, self._first_states, layers, reached.mapped_steps, reached.worst, explored, result
        )

    def save(self, folder: str | os.PathLike[str], plots: bool = True) -> Path:
        """Write witness.toml, checked by replay, with the summary, the graph and, with `plots`, the figures."""
        with writing_with_views(Path(folder), KIND, {"the figures": self._draw} if plots else {}) as place:
            self.run = self._write_witness(place)
            _, summary, prices, ties, graph = (place / name for name in DATA_FILES)
            folders.write_json(summary, self.summary())
            tables.write_prices(prices, self.market.goods, np.arange(len(self.path)), self.path.astype(float))
            tables.write_tie_log(ties, self.run)
            plain = self._first_states.copy()
            for _, facts in plain.nodes(data=True):
                facts["prices"] = json.dumps(plain_data(facts["prices"]))  # GraphML has no lists
            nx.write_graphml(plain, graph)
        return Path(folder)

    def _draw(self, place: Path) -> None:
        from market_abm.figures.style import save_figure

        for kind in FIGURES:
            if kind != "cycle" or self.limit_cycle:
                save_figure(self.plot(kind), place / f"{kind}.png")

    def __repr__(self) -> str:
        covered = "exhaustive" if self.exhaustive else "not exhaustive"
        return f"<Exploration: {self.objective} = {self.value:.6g}; {counted(self.states, 'state')}, {covered}>"
