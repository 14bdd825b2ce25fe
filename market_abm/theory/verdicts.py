"""Set a run beside the theorems: do they apply, did their bounds hold, and do they say anything?"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from market_abm.errors import counted, quoted
from market_abm.market import Market
from market_abm.record.history import Record
from market_abm.rules.prices import PriceRule
from market_abm.theory import bounds
from market_abm.theory.band.guarantee import Guarantee, guarantee
from market_abm.theory.bounds import Envelope
from market_abm.theory.falls import OURS, PriceFall, deepest_price_fall, our_price_lower_bounds
from market_abm.theory.observed import Observed
from market_abm.theory.scope import why_uncovered

_ROUNDING = 1e-12
_TRUE_TIES = 1e-9
_START_BELOW = "start below the upper bound"
_IN_SCOPE = "a market and rule that the paper treats"
_BOUNDS = ("price lower bound", "excess demand bound", "price upper bound", "convergence envelope")


@dataclass(frozen=True)
class Hypothesis:
    """One assumption of the theorems. Where it is a number, `factor` is how far past its limit the run is."""

    name: str
    holds: bool
    detail: str
    factor: float | None = None


@dataclass(frozen=True)
class Bound:
    """One bound, checked at every step. `held` is None if its formula has no value for this run."""

    name: str
    proven: bool
    held: bool | None
    detail: str
    bound: float | None = None
    observed: float | None = None


@dataclass(frozen=True)
class Verdicts:
    """What the paper's theory says about a run, and what the run did.

    Attributes:
        bounds: The paper's four bounds. For a market or rule that it does not treat, none has a value.
        step_limit: NaN for a market that the paper does not treat.
        our_lower_bound: Our sharper lower bound on prices, which has not been peer-reviewed, where it has a value.
        fall: The deepest fall of a price below its reference price, if the rule is additive and any price fell there.
        band: Our price band, which has not been peer-reviewed. Every run has one, if only to say what it needs.
    """

    hypotheses: tuple[Hypothesis, ...]
    bounds: tuple[Bound, ...]
    step_limit: float
    envelope: Envelope | None
    observed: Observed
    predicted_period: int | None
    our_lower_bound: Bound | None = None
    fall: PriceFall | None = None
    band: Guarantee | None = None

    @property
    def applies(self) -> bool:
        return all(hypothesis.holds for hypothesis in self.hypotheses)

    @property
    def in_scope(self) -> bool:
        """Whether the paper treats this kind of market and price rule at all."""
        return all(hypothesis.name != _IN_SCOPE for hypothesis in self.hypotheses)

    @property
    def violations(self) -> tuple[Bound, ...]:
        """Bounds that are proven for this run and yet failed. Any would be a finding."""
        return tuple(bound for bound in self.bounds if bound.proven and bound.held is False)

    @property
    def contradicted(self) -> bool:
        """Whether any bound failed that is proven for this run: the paper's, or our lower bound on prices."""
        return any(bound and bound.proven and bound.held is False for bound in (*self.bounds, self.our_lower_bound))

    @property
    def headline(self) -> str:
        """The verdict in a sentence or two."""
        if self.violations:
            names = " and the ".join(bound.name for bound in self.violations)
            return f"The {names} failed although the hypotheses hold. That contradicts the paper: please report it."
        if (ours := self.our_lower_bound) and ours.proven and not ours.held:
            return f"The {ours.name} failed although the hypotheses hold, so our proof is wrong: please report it."
        if self.band and self.band.held is False:
            return self.band.sentence
        if not self.applies or self.envelope is None:
            reasons = "; ".join(hypothesis.detail for hypothesis in self.hypotheses if not hypothesis.holds)
            subject = "The theorem" if self.in_scope else "The paper's theory"
            return f"{subject} does not cover this run: {reasons}."
        promise = f"The theorem applies and every bound held. It promises a squared error of {self.envelope.radius:.2g}"
        if self.envelope.informative:
            return f"{promise} in the long run."
        return f"{promise}, which says nothing here: the run starts at {self.envelope.initial_error:.2g}."

    def to_dict(self) -> dict[str, Any]:
        proven = self.envelope if self.applies else None
        return {
            "applies": self.applies,
            "verdict": self.headline,
            "step_limit": None if math.isnan(self.step_limit) else self.step_limit,
            "hypotheses": [asdict(hypothesis) for hypothesis in self.hypotheses],
            "bounds": [asdict(bound) for bound in self.bounds],
            "our_lower_bound": asdict(self.our_lower_bound) if self.our_lower_bound else None,
            "fall": self.fall.to_dict() if self.fall else None,
            "price_band": self.band.to_dict() if self.band else None,
            "observed": asdict(self.observed),
            "predicted": {
                "rate": proven.rate if proven else None,
                "floor": proven.radius if proven else None,
                "period": self.predicted_period,
            },
        }


def envelope_if_defined(market: Market, rule: PriceRule, start: np.ndarray) -> Envelope | None:
    """The envelope, wherever its formula has a value, whether or not the other hypotheses hold."""
    if why_uncovered(market, rule) or rule.rule != "additive" or not bounds.has_unit_supplies(market):
        return None
    positive = bounds.price_lower_bounds(market, rule.step_size)[market.active_goods].min() > 0
    return bounds.convergence_envelope(market, rule.step_size, start) if positive else None


def _hypotheses(
    market: Market, rule: PriceRule, start: np.ndarray, tolerance: Any, departures: Sequence[str]
) -> Iterator[Hypothesis]:
    """Each assumption and whether it holds. `departures` are ways in which the run left the plain model."""

    def plain(name: str, faults: Sequence[str], otherwise: str) -> Hypothesis:
        return Hypothesis(name, not faults, "; ".join(faults) or otherwise)

    exact, active = start.dtype == object, market.active_goods
    others = int((market.supplies[active] != 1).sum())
    yield plain("unit supplies", [f"supply is not 1 for {counted(others, 'good')}"] * bool(others), "each supply is 1")
    clamps = {"excess cap": rule.excess_cap, "price floor": rule.price_floor, "price ceiling": rule.price_ceiling}
    faults = [f"the update is {rule.rule}"] * (rule.rule != "additive")
    faults += [f"the {name} is on" for name, number in clamps.items() if number]
    yield plain("plain additive rule", faults, "prices move by step size times excess demand")
    faults = [f"the step size follows the {rule.schedule} schedule"] * (rule.schedule != "constant")
    yield plain("constant step", faults, "the step size never changes")
    # Near the reference prices, the band of ties must also be far narrower than one step.
    band = float(tolerance) * (bounds.reference_prices(market).max() if rule.rule == "additive" else 0)
    loose = tolerance > _TRUE_TIES or band > 0.01 * rule.step_size
    faults = [f"buyers accept goods up to {100 * float(tolerance):.3g}% short of their best"] * bool(loose)
    yield plain("true ties", faults, "buyers take only their best goods")
    yield plain("unchanging market", departures, "stock agents and no shocks")

    if rule.rule == "additive":
        limit = bounds.step_limit(market, exact)
        factor = float(rule.step_size / limit)
        small = bool(rule.step_size < limit if exact else factor < 1 - _ROUNDING)
        detail = f"the step size is {_times(factor)} the proven limit of {float(limit):.3g}"
        yield Hypothesis("small step", small, detail, factor)
    yield _ratio_hypothesis("start above the reference prices", market, bounds.reference_prices(market, exact), start)
    if envelope_if_defined(market, rule, start):
        yield _ratio_hypothesis(_START_BELOW, market, start, bounds.price_upper_bounds(market, rule.step_size))


def _ratio_hypothesis(name: str, market: Market, small: np.ndarray, large: np.ndarray) -> Hypothesis:
    active = np.flatnonzero(market.active_goods)
    ratios = small[active] / large[active]
    factor, good = ratios.max(), quoted(market.goods[active[ratios.argmax()]])
    if factor <= 1 + (0 if isinstance(factor, Fraction) else _ROUNDING):
        return Hypothesis(name, True, "true of every good", float(factor))
    if name == _START_BELOW:
        return Hypothesis(name, False, f"{good} starts at {_times(float(factor))} its upper bound", float(factor))
    return Hypothesis(name, False, f"{good} starts at {_times(float(1 / factor))} its reference price", float(factor))


def _times(factor: float) -> str:
    return f"{factor:,.0f} times" if 100 <= factor < 1e9 else f"{factor:.3g} times"


def judge(
    market: Market,
    rule: PriceRule,
    start: np.ndarray,
    tolerance: Any,
    departures: Sequence[str],
    record: Record,
    observed: Observed,
    shocks_ahead: bool = False,
) -> Verdicts:
    """The verdicts on a recorded run. Shocks that it has yet to reach matter only to where its prices will end."""
    checked = tuple(Bound(name, False, None, "has no value for this run") for name in _BOUNDS)
    limit = bounds.step_limit(market) if market.is_linear_fisher else math.nan
    band = guarantee(market, rule, start, float(tolerance), bool(departures) or shocks_ahead, record)
    if reason := why_uncovered(market, rule):
        return Verdicts((Hypothesis(_IN_SCOPE, False, reason),), checked, limit, None, observed, None, band=band)
    assumed = tuple(_hypotheses(market, rule, start, tolerance, departures))
    lemma = all(hypothesis.holds for hypothesis in assumed if hypothesis.name != _START_BELOW)
    envelope = envelope_if_defined(market, rule, start)
    theorem = lemma and envelope is not None and all(hypothesis.holds for hypothesis in assumed)
    lowest, ours = record.low.min(axis=0), None
    if envelope:
        lower, upper = (f(market, rule.step_size) for f in (bounds.price_lower_bounds, bounds.price_upper_bounds))
        excess, most = math.sqrt(record.largest_excess), bounds.excess_demand_bound(market, rule.step_size)
        ratio = record.envelope_ratio
        checked = (
            _price_bound(_BOUNDS[0], lemma, market, lower, lowest, -1),
            Bound(_BOUNDS[1], lemma, excess <= most, f"|z| reached {excess:.3g} against {most:.3g}", most, excess),
            _price_bound(_BOUNDS[2], theorem, market, upper, record.high.max(axis=0), 1),
            Bound(
                _BOUNDS[3], theorem, ratio <= 1 + _ROUNDING, f"the error reached {_times(ratio)} the bound", 1, ratio
            ),
        )
        sharper = our_price_lower_bounds(market, rule.step_size)
        ours = _price_bound(f"sharper price lower bound ({OURS})", lemma, market, sharper, lowest, -1)
    # Under the other rules eta is a share of the price, and no unit of money.
    fall = deepest_price_fall(market, rule.step_size, start, lowest, lemma) if rule.rule == "additive" else None
    period = 2 if _is_cycling_example(market, rule, start, assumed) else None
    return Verdicts(assumed, checked, limit, envelope, observed, period, ours, fall, band)


def _price_bound(name: str, proven: bool, market: Market, bound: np.ndarray, reached: np.ndarray, sign: int) -> Bound:
    active = np.flatnonzero(market.active_goods)
    overshoot = sign * (reached[active] / bound[active] - 1)
    good = active[overshoot.argmax()]
    detail = f"{quoted(market.goods[good])} reached {reached[good]:.4g} against {bound[good]:.4g}"
    return Bound(name, proven, bool(overshoot.max() <= _ROUNDING), detail, float(bound[good]), float(reached[good]))


def _is_cycling_example(market: Market, rule: PriceRule, start: np.ndarray, assumed: Sequence[Hypothesis]) -> bool:
    """The one cycle that the paper predicts, for any step size: one buyer, two like goods, prices B/2 and B/2 + eta."""
    if (market.n_buyers, market.n_goods) != (1, 2) or market.quasi_linear or not market.all_goods_active:
        return False
    half, values = market.budgets[0] / 2, market.row(0)[1]
    expected = [half, half + float(rule.step_size)]
    plain = all(hypothesis.holds for hypothesis in assumed if hypothesis.factor is None)
    return plain and values[0] == values[1] and np.allclose(np.sort(start.astype(float)), expected, _ROUNDING, 0)
