"""The search for the deepest fall of a price below its reference price, within the hypotheses of Lemma 1."""

from __future__ import annotations

import math
import os
import random
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from market_abm import limits, theory
from market_abm.adversary.falls import constructions
from market_abm.adversary.falls.constructions import Attempt
from market_abm.adversary.witness import WITNESS, witness_document, write_witness
from market_abm.model import MarketModel
from market_abm.numeric import to_plain, whole
from market_abm.pasting import saved_command
from market_abm.run import Run
from market_abm.storage import folders
from market_abm.storage.views import writing_with_views
from market_abm.theory.falls import OURS, our_fall_bound

KIND = "deepest-fall"
DATA_FILES, FIGURES = (WITNESS, "summary.json"), ("fall.png", "bounds.png")
MAX_GOODS, MAX_BUYERS = 200, 10
_TRIALS_PER_CLIMB = 500
_FIRST_TEMPERATURE = 0.15


@dataclass(frozen=True, repr=False)
class Fall:
    """The deepest fall found, proven by a run in fractions.

    Attributes:
        value: (p~_j - p_j) / eta at the last step of `run`, for the good that fell furthest.
        searched: The same for the best that the random search found unaided.
        method: "search", or "staircase" where that construction does better.
    """

    value: Fraction
    searched: Fraction
    method: str
    run: Run
    command: str

    def summary(self) -> dict[str, Any]:
        """The main facts as plain data."""
        market = self.run.market
        return {
            "goods": market.n_goods,
            "buyers": market.n_buyers,
            "value": float(self.value),
            "exact_value": str(self.value),
            "searched": float(self.searched),
            "method": self.method,
            "step": self.run.steps,
            "paper_example": market.n_goods - 1,
            "paper_bound": 2 * market.n_goods,
            "our_bound": float(our_fall_bound(market.n_goods)),
            "our_bound_note": OURS,
            "beats_example": self.value > market.n_goods - 1,
            "command": self.command,
        }

    def save(self, folder: str | os.PathLike[str], plots: bool = True) -> Path:
        """Write witness.toml, checked by replay, with the summary and, with `plots`, two figures."""
        run, goods = self.run, self.run.market.n_goods
        fall = to_plain(self.value)
        description = f"At step {run.steps} a price is {fall} eta below its reference price, in exact arithmetic."
        document = witness_document(run.settings, list(run.ties), run.steps, self._title(), description)
        comment = (
            f"The paper's example falls by {goods - 1} eta, and its bound is {2 * goods} eta.\nFound by: {self.command}"
        )
        with writing_with_views(Path(folder), KIND, {"the figures": self._draw} if plots else {}) as place:
            witness, summary = (place / name for name in DATA_FILES)
            write_witness(witness, document, run.settings, run.prices, comment)
            folders.write_json(summary, self.summary())
        return Path(folder)

    def _title(self) -> str:
        return f"A fall of {to_plain(self.value)} eta with {self.run.market.n_goods} goods"

    def _draw(self, place: Path) -> None:
        from market_abm.figures.deepest_fall import bounds_chart, fall_chart
        from market_abm.figures.style import save_figure

        built = {count: constructions.staircase_fall(count) for count in range(2, MAX_GOODS + 1)}
        save_figure(fall_chart(self.run, self._title()), place / FIGURES[0])
        save_figure(bounds_chart(built, self.run.market.n_goods, self.value), place / FIGURES[1])

    def __repr__(self) -> str:
        return f"<Fall: {self.value} eta with {self.run.market.n_goods} goods, by {self.method}>"


def deepest_fall(
    goods: int, *, buyers: int = 2, trials: int = 5_000, seed: int = 1, progress: Callable[[int], None] | None = None
) -> Fall:
    """Search linear markets, starting prices, step sizes and splits for the deepest fall below a reference price.

    The staircase construction is tried too. It wins from 31 goods on, where a few trials are as good as many.

    Args:
        goods: m.
        buyers: The most buyers that a market may have.
        trials: How many trajectories to try, in climbs by simulated annealing from random markets.
        seed: The same arguments give the same result.
        progress: Called with the number of trials done.
    """
    goods, buyers = whole(goods, "goods", 2, MAX_GOODS), whole(buyers, "buyers", 1, MAX_BUYERS)
    trials, seed = whole(trials, "trials", 1, 10**9), whole(seed, "seed")
    rng = random.Random(seed)
    proven: dict[Fraction, Run] = {}  # for each fall, the first run that reached it
    for done in range(0, trials, _TRIALS_PER_CLIMB):
        fall, attempt = _climb(constructions.at_random(goods, buyers, rng), min(_TRIALS_PER_CLIMB, trials - done), rng)
        if fall > max(proven, default=-math.inf) + 1e-6:
            proven.setdefault(*_prove(attempt))
        if progress:
            progress(min(done + _TRIALS_PER_CLIMB, trials))
    searched = max(proven)
    proven.setdefault(*_prove(constructions.staircase(goods)))
    value = max(proven)
    command = saved_command("deepest-fall", goods, "--buyers", buyers, "--trials", trials, "--seed", seed)
    return Fall(value, searched, "staircase" if value > searched else "search", proven[value], command)


def _climb(attempt: Attempt, trials: int, rng: random.Random) -> tuple[float, Attempt]:
    fall = attempt.fall()[0]
    best = fall, attempt
    for trial in range(1, trials):
        other = constructions.changed(attempt, rng)
        other_fall = other.fall()[0]
        temperature = _FIRST_TEMPERATURE * (1 - trial / trials)
        if other_fall - fall >= temperature * math.log(1 - rng.random()):
            fall, attempt = other_fall, other
        if fall > best[0] + 1e-9:
            best = fall, attempt
    return best


def _prove(attempt: Attempt) -> tuple[Fraction, Run]:
    """Play an attempt on the agents in fractions, and measure the fall on that run alone."""
    market, step_size, start = attempt.setting(exact=True)

    def play(steps: int) -> tuple[list[Fraction], Run]:
        model = MarketModel(
            market,
            step_size,
            initial_prices=start,
            tie_breaking=lambda tie: attempt.shares(tie.step, tie.buyer, tie.options, exact=True),
            arithmetic="exact",
            max_digits=limits.MAX_EXACT_DIGITS,
            rng=1,
        )
        run = model.run(steps)
        falls = ((theory.reference_prices(market, exact=True) - run.prices) / step_size).max(axis=1).tolist()
        return falls[: len(falls) - (run.status == "interrupted")], run

    falls, run = play(attempt.fall()[1])
    if (deepest := falls.index(max(falls))) < run.steps:
        falls, run = play(deepest)
    if not run.theory.bounds[0].proven:
        raise RuntimeError("An attempt left the hypotheses of the lemma. Please report this as a bug.")
    return falls[-1], run
