"""The markets and price rules that the paper's theory is about. Of any other it says nothing."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeVar, cast

from market_abm.errors import InputError
from market_abm.market import Market
from market_abm.rules.prices import PriceRule

Formula = TypeVar("Formula", bound=Callable[..., Any])

_MARKETS = "it is about markets with fixed budgets, whose buyers are all linear or all quasi-linear"
_RULES = ("additive", "multiplicative", "entropic")
# The settings that a hypothesis of the theorem looks at. Any other must be at its default, so that one added later
# is never taken as proven by oversight.
_JUDGED = {"step_size", "rule", "schedule", "stage_length", "decay", "excess_cap", "price_floor", "price_ceiling"}


def require_market(market: object, function: str) -> None:
    if not isinstance(market, Market):
        raise InputError(
            f"{function}: expected a Market, not {type(market).__name__}. Use Market(valuations, budgets), "
            "or a scenario's market, as in load_scenario(name).market."
        )


def for_linear_fisher(formula: Formula) -> Formula:
    """Make a function of a market refuse any market but the paper's."""

    @functools.wraps(formula)
    def checked(market: Market, *arguments: Any, **options: Any) -> Any:
        require_market(market, formula.__name__)
        if not market.is_linear_fisher:
            raise InputError(
                f"The paper's theory does not cover this market: {_MARKETS}. It gives no reference prices, safe step "
                "size or bounds here. Use such a market, or give the step size and initial prices as numbers."
            )
        return formula(market, *arguments, **options)

    return cast(Formula, checked)


def why_uncovered(market: Market, rule: PriceRule) -> str | None:
    """Why the theory says nothing of this market under this rule, or None if it may."""
    if not market.is_linear_fisher:
        return _MARKETS
    if rule.rule not in _RULES:
        return f"it does not treat the {rule.rule} rule"
    if settings := unjudged_settings(rule):
        return f'it does not treat the auctioneer\'s "{settings[0]}" setting'
    return None


def unjudged_settings(rule: PriceRule) -> list[str]:
    """The settings that no hypothesis looks at, and that are not at their defaults."""
    unjudged = (field for field in fields(rule) if field.name not in _JUDGED)
    return [field.name for field in unjudged if getattr(rule, field.name) != field.default]
