"""What rule = "auto" stands for: the additive rule wherever that arrives, and otherwise a rule and schedule that do."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from market_abm.equilibrium import equilibrium_of
from market_abm.market import Market
from market_abm.numeric import round_down
from market_abm.record.yardstick import NEAR
from market_abm.rules.prices import PriceRule
from market_abm.settings import defaults

_FIRST_SHARE, _E_FOLDS_PER_STAGE, _LAST_JUMP = 0.002, 16, 0.004


class Attempt(NamedTuple):
    """One try at reaching equilibrium. `plan.py` decides whether another follows.

    Attributes:
        arguments: Those of `MarketModel` that choose the rule.
        steps: How long it takes, or None for the usual suggestion.
        reason: Why this is not the additive rule.
    """

    arguments: dict[str, Any]
    steps: int | None = None
    reason: str = ""


def attempts(markets: Sequence[Market], start: np.ndarray, exact: bool) -> list[Attempt]:
    """What "auto" tries, in order. `markets` are the first market and those after each shock."""
    others = other_attempts(markets, exact)
    if exact or (markets[0].is_linear_fisher and not _additive_is_hopeless(markets, start)):
        return [Attempt({"rule": "additive"}), *others]
    return others


def other_attempts(markets: Sequence[Market], exact: bool) -> list[Attempt]:
    """What to try in place of the additive rule, in order."""
    market = markets[0]
    if exact or not market.has_ties or market.is_exchange:
        return [Attempt({"rule": "multiplicative"}, reason="it suits these buyers whatever the spread of prices")]
    return [_shrinking(markets, extra_stages=0), _shrinking(markets, extra_stages=5)]


def _additive_is_hopeless(markets: Sequence[Market], start: np.ndarray) -> bool:
    """Whether some price cannot cover its distance in the steps that the run would get, so that trying wastes time."""
    market, step_size = markets[0], float(defaults.named_step_size("auto", markets, start, "additive", "constant"))
    travel = step_size * defaults.suggested_steps(market, PriceRule(step_size), start, compiled=True)
    target, money = equilibrium_of(market).prices, market.budgets @ (market.valuations > 0)
    # In a round a price falls by at most eta * supply, and its square rises by about 2 eta * money at most.
    too_dear = start - travel * market.supplies > (1 + NEAR) * target
    too_cheap = start**2 + 3 * travel * money < ((1 - NEAR) * target) ** 2
    return len(markets) == 1 and bool(((too_dear | too_cheap) & market.active_goods).any())


def _shrinking(markets: Sequence[Market], extra_stages: int) -> Attempt:
    """The multiplicative rule, which never takes a price to 0, with a step that is halved in stages.

    It is halved until one purchase no longer lifts a price by much. A stage is long enough for every price to travel,
    and for the good that is bought most rarely to be bought a few times.
    """
    lump = max(float(defaults.lumpiness(market).max()) for market in markets)
    first = round_down(min(_FIRST_SHARE, *map(defaults.steady_share, markets)))
    stages = max(math.ceil(math.log2(float(first) * max(lump, 1) / _LAST_JUMP)), 4) + 1 + extra_stages
    rare = min(3 * lump, 10 * defaults.most_steps(markets[-1]) / stages)
    length = int(float(f"{max(_E_FOLDS_PER_STAGE / float(first), rare):.1e}")) * (2 if extra_stages else 1)
    arguments = {"step_size": first, "schedule": "geometric", "stage_length": length, "decay": Fraction(1, 2)}
    reason = "the additive rule cannot bring every price of this market near equilibrium in a run of the usual length"
    return Attempt({"rule": "multiplicative"} | arguments, stages * length, reason)
