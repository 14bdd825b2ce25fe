"""How far a price falls below its reference price, and our own bound on that, which docs/deepest-fall.md proves."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from market_abm.errors import quoted
from market_abm.market import Market
from market_abm.numeric import Number, amount
from market_abm.theory import bounds
from market_abm.theory.scope import for_linear_fisher

OURS = "ours, not peer-reviewed"
_ROUNDING = 1e-12


def our_fall_bound(goods: int) -> Fraction:
    """31m/30: no price falls further below its reference price, in units of eta."""
    return Fraction(31 * goods, 30)


@for_linear_fisher
def our_price_lower_bounds(market: Market, step_size: Number) -> np.ndarray:
    """p~_j - 31m eta / 30, under the hypotheses of Lemma 1. This bound is ours, and has not been peer-reviewed."""
    bounds.check_step_and_supplies(market, step_size)
    fall = float(our_fall_bound(bounds.traded_goods(market)) * amount(step_size, "step_size"))
    return bounds.reference_prices(market) - fall * market.active_goods


@dataclass(frozen=True)
class PriceFall:
    """The deepest that a run took a price below its reference price. Depths and bounds are in units of eta.

    Attributes:
        good: The name of the good.
        depth: (its reference price - its lowest price) / eta.
        paper_bound: 2m.
        our_bound: 31m/30, which is ours and has not been peer-reviewed.
        proven: Whether the run meets the hypotheses of those two bounds.
    """

    good: str
    depth: float
    paper_bound: int
    our_bound: float
    proven: bool

    @property
    def sentence(self) -> str:
        """The fall, and beside it the two bounds if they cover the run."""
        fell = f"The price of {quoted(self.good)} fell {self.depth:.4g} eta below its reference price"
        fell += " (eta is the step size)."
        if not self.proven:
            return f"{fell} No proven bound on that fall covers this run."
        return (
            f"{fell} The paper's bound is {self.paper_bound} eta; a sharper one ({OURS}) is {self.our_bound:.4g} eta."
        )

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"sentence": self.sentence}


def deepest_price_fall(
    market: Market, step_size: Any, start: np.ndarray, lowest: np.ndarray, proven: bool
) -> PriceFall | None:
    """The fall of an additive run, if it has one. A price that starts below its reference and only rises has none."""
    reference = bounds.reference_prices(market)
    fell = np.isfinite(lowest) & (lowest < (1 - _ROUNDING) * np.minimum(reference, start.astype(float)))
    if not fell.any():
        return None
    depths = np.where(fell, reference - lowest, 0)
    good, goods = int(depths.argmax()), bounds.traded_goods(market)
    depth = float(f"{float(depths[good]) / float(step_size):.10g}")  # later digits are the subtraction's rounding
    return PriceFall(market.goods[good], depth, 2 * goods, float(our_fall_bound(goods)), proven)
