"""What the price band promises of one run, and whether the run kept to it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from market_abm.market import Market
from market_abm.numeric import plain_data, round_up
from market_abm.record.history import Record
from market_abm.rules.prices import PriceRule
from market_abm.theory.band import needs
from market_abm.theory.band.arrival import way_in
from market_abm.theory.band.long_run import in_prices
from market_abm.theory.band.parts import POWERS, ROUNDING, Anchor, Box, anchor_of
from market_abm.theory.falls import OURS


@dataclass(frozen=True)
class Guarantee:
    """The price band, set beside a run. The bound is ours, and has not been peer-reviewed.

    Attributes:
        needs: What the run lacks, if the bound does not cover it. There is then no band, and no check.
        step_size_that_would: The nearest round step size that would cover this run with no other change, if any would.
        low, high: For each good, the prices between which it ends.
        accuracy: The largest share by which a price in the band differs from its equilibrium price.
        squared_error: The greatest squared distance from equilibrium of prices in the band.
        from_step: What "ends" means: prices are in the band at this step and at every later one.
        held: Whether the run kept, at every step, to the band and to the wider bounds on the way there.
        proof_starts: The step whose prices the proof starts from. It is 0, unless the start was too low or too high to
            rule out divergence. The guarantee is then about ties from this step on, and so is `held`.
        stopped_outside: Whether the run stopped before `from_step`, with a price still outside the band.
    """

    needs: tuple[str, ...] = ()
    step_size_that_would: float | None = None
    low: np.ndarray | None = field(default=None, compare=False)
    high: np.ndarray | None = field(default=None, compare=False)
    accuracy: float = math.inf
    squared_error: float = math.inf
    from_step: int | None = None
    held: bool | None = None
    proof_starts: int | None = None
    stopped_outside: bool | None = None

    @property
    def covered(self) -> bool:
        return not self.needs

    @property
    def sentence(self) -> str:
        """What is guaranteed, or what a guarantee would take."""
        if self.needs:
            return f"To guarantee where prices end, this run would need {', and '.join(self.needs)}."
        if not self.held:
            return f"Prices left the price band ({OURS}), so our proof is wrong: please report it."
        percent = max(round_up(100 * self.accuracy), 0.0001)
        return f"However ties are broken, every price ends within {percent:g}% of equilibrium."

    @property
    def caveat(self) -> str:
        """What a reader must be told where the last prices seem to belie the sentence."""
        if not (self.held and self.stopped_outside):
            return ""
        return "This run stopped before the step from which that is proved, with a price still outside its band."

    @property
    def small_print(self) -> str:
        """When the guarantee begins, and whose it is."""
        if not self.held:
            return ""
        when = f"from step {self.from_step:,} on" if self.from_step else "from the start"
        if self.proof_starts:
            when += f", given the prices that this run reached at step {self.proof_starts:,}"
        subject = "The guarantee" if self.caveat else "That"
        return f"{subject} holds {when}, by a bound that is {OURS}."

    def to_dict(self) -> dict[str, Any]:
        return plain_data({"covered": self.covered, **asdict(self), "sentence": self.sentence, "source": OURS})


def guarantee(
    market: Market, rule: PriceRule, start: np.ndarray, tolerance: float, changes: bool, record: Record
) -> Guarantee:
    """The verdict on any run. `changes` means shocks or departures."""
    lacking = needs.in_kind(market, rule, changes)
    if not market.is_linear_fisher or rule.rule not in POWERS:
        return Guarantee(tuple(lacking))
    anchor, step = anchor_of(market, rule.rule), float(rule.step_size)
    if not lacking:
        # The proof asks nothing of how prices came about, so it may start from any that the run reached.
        for first, prices in _footholds(start, record):
            if way := way_in(anchor, step, tolerance, _traded(anchor, prices)):
                return _covered([(first + steps, box) for steps, box in way], first, anchor, record)
    numbers, step_that_would = needs.in_numbers(anchor, step, tolerance, _traded(anchor, start))
    return Guarantee((*lacking, *numbers), None if lacking else step_that_would)


def _footholds(start: np.ndarray, record: Record) -> Iterator[tuple[int, np.ndarray]]:
    """Steps and their prices: the start, recorded rows at doubling intervals, and the last."""
    yield 0, start
    row = 1
    while row < len(record.rows) and record.row_steps[row] < record.last_step:
        yield int(record.row_steps[row]), record.rows[row]
        row *= 2
    yield int(record.marked_steps[-1]), record.marked_rows[-1]


def _traded(anchor: Anchor, prices: np.ndarray) -> np.ndarray:
    return prices[anchor.market.active_goods].astype(float)


def _covered(way: list[tuple[int, Box]], first: int, anchor: Anchor, record: Record) -> Guarantee:
    from_step, band = way[-1]
    low, high = in_prices(anchor, band)
    misses = np.maximum(1 - band.low, band.high - 1) * anchor.prices
    last = _traded(anchor, record.marked_rows[-1])
    is_outside, is_early = _leaves(band, anchor, last, last), bool(record.last_step < from_step)
    return Guarantee(
        low=low,
        high=high,
        accuracy=band.accuracy,
        squared_error=float(misses @ misses),
        from_step=from_step,
        held=_kept_to(way, anchor, record) and (is_early or not is_outside),
        proof_starts=first,
        stopped_outside=is_outside and is_early,
    )


def _kept_to(way: list[tuple[int, Box]], anchor: Anchor, record: Record) -> bool:
    """Whether the lowest and highest prices in each band of steps lie in the box that held when that band began."""
    active, firsts = anchor.market.active_goods, np.searchsorted(record.band_steps, [step for step, _ in way])
    low, high = record.low[:, active], record.high[:, active]
    stretches = zip(itertools.pairwise([*firsts, len(low)]), way, strict=True)
    return not any(_leaves(box, anchor, low[first:end], high[first:end]) for (first, end), (_, box) in stretches)


def _leaves(box: Box, anchor: Anchor, lowest: np.ndarray, highest: np.ndarray) -> bool:
    below = lowest * ((1 + ROUNDING) / anchor.prices) < box.low
    above = highest * ((1 - ROUNDING) / anchor.prices) > box.high
    return bool(below.any() or above.any())
