"""What the price band promises of one run, and whether the run kept to it."""

from __future__ import annotations

import itertools
import math
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from market_abm.market import Market
from market_abm.numeric import plain_data, round_up
from market_abm.record.history import Record
from market_abm.rules.prices import PriceRule
from market_abm.theory.band.arrival import boxes, starting_levels
from market_abm.theory.band.levels import NotProved
from market_abm.theory.band.long_run import first_stage, in_prices, largest_round_step, stages
from market_abm.theory.band.parts import POWERS, ROUNDING, Anchor, Box, anchor_of
from market_abm.theory.falls import OURS


@dataclass(frozen=True)
class Guarantee:
    """The price band, set beside a run. The bound is ours, and has not been peer-reviewed.

    Attributes:
        needs: What the run lacks, if the bound does not cover it. There is then no band, and no check.
        step_size_that_would: The largest round step size that would cover this run, if a smaller step is all it needs.
        low, high: For each good, the prices between which it ends.
        accuracy: The largest share by which a price in the band differs from its equilibrium price.
        squared_error: The greatest squared distance from equilibrium of prices in the band.
        from_step: What "ends" means: prices are in the band at this step and at every later one.
        held: Whether the run kept, at every step, to the band and to the wider bounds on the way there.
    """

    needs: tuple[str, ...] = ()
    step_size_that_would: float | None = None
    low: np.ndarray | None = field(default=None, compare=False)
    high: np.ndarray | None = field(default=None, compare=False)
    accuracy: float = math.inf
    squared_error: float = math.inf
    from_step: int | None = None
    held: bool | None = None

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
    def small_print(self) -> str:
        """When the guarantee begins, and whose it is."""
        if not self.held:
            return ""
        when = f"from step {self.from_step:,} on" if self.from_step else "from the start"
        return f"That holds {when}, by a bound that is {OURS}."

    def to_dict(self) -> dict[str, Any]:
        return plain_data({"covered": self.covered, **asdict(self), "sentence": self.sentence, "source": OURS})


def guarantee(
    market: Market, rule: PriceRule, start: np.ndarray, tolerance: float, changes: bool, record: Record
) -> Guarantee:
    """The verdict on a run of a market and rule that the paper treats. `changes` means shocks or departures."""
    if needs := _lacking(rule, changes):
        return Guarantee(needs)
    anchor, step = anchor_of(market, rule.rule), float(rule.step_size)
    start = start[market.active_goods].astype(float)
    try:
        way = boxes(stages(anchor, step, tolerance), start)
    except NotProved:
        return _uncovered(anchor, step, tolerance, start)
    from_step, band = way[-1]
    low, high = in_prices(anchor, band)
    misses = np.maximum(1 - band.low, band.high - 1) * anchor.prices
    return Guarantee(
        low=low,
        high=high,
        accuracy=band.accuracy,
        squared_error=float(misses @ misses),
        from_step=from_step,
        held=_kept_to(way, anchor, record),
    )


def _lacking(rule: PriceRule, changes: bool) -> tuple[str, ...]:
    needs = []
    if rule.rule not in POWERS:
        needs.append("the additive or the multiplicative rule")
    if rule.schedule != "constant":
        needs.append("a constant step size")
    if rule.excess_cap or rule.price_floor or rule.price_ceiling:
        needs.append("prices that move with no cap, floor or ceiling")
    if changes:
        needs.append("plain agents in a market that does not change")
    return tuple(needs)


def _uncovered(anchor: Anchor, step: float, tolerance: float, start: np.ndarray) -> Guarantee:
    """The least change that brings a guarantee: of the step size, or else of the start or the tolerance too."""

    def covering(under: float, tolerance: float, start: np.ndarray) -> float | None:
        def prove(step: float) -> None:
            starting_levels(first_stage(anchor, step, tolerance).goals[0][0], start)

        return largest_round_step(anchor, under, prove)

    if smaller := covering(step, tolerance, start):
        return Guarantee((f"a smaller step size, such as {smaller:g}",), smaller)
    if covering(np.inf, tolerance, start):
        return Guarantee(("a larger step size, which rounding cannot swamp",))
    if covering(np.inf, tolerance, anchor.prices):
        return Guarantee(("starting prices nearer to equilibrium",))
    if covering(np.inf, 0.0, anchor.prices):
        return Guarantee(("a smaller tolerance",))
    return Guarantee(("a market whose equilibrium prices are less unequal",))


def _kept_to(way: list[tuple[int, Box]], anchor: Anchor, record: Record) -> bool:
    """Whether the lowest and highest prices in each band of steps lie in the box that held when that band began."""
    active, firsts = anchor.market.active_goods, np.searchsorted(record.band_steps, [step for step, _ in way])
    low = record.low[:, active] * ((1 + ROUNDING) / anchor.prices)
    high = record.high[:, active] * ((1 - ROUNDING) / anchor.prices)
    for (first, end), (_, box) in zip(itertools.pairwise([*firsts, len(low)]), way, strict=True):
        if first < end and ((low[first:end] < box.low).any() or (high[first:end] > box.high).any()):
            return False
    return True
