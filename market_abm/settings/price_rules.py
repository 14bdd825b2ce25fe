"""From the auctioneer's arguments to a `PriceRule`. A combination that makes no sense is refused with the reason."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from market_abm import limits
from market_abm.errors import InputError, one_of, quoted
from market_abm.market import Market
from market_abm.numeric import amount, whole
from market_abm.preferences import Preferences
from market_abm.rules.prices import PRICE_UPDATES, UPDATES, PriceRule
from market_abm.rules.prices.step_sizes import RATIONAL_SCHEDULES, SCHEDULES
from market_abm.settings import defaults, starts


def price_rule(
    markets: Sequence[Market],
    initial_prices: Any,
    exact: bool,
    *,
    step_size: Any,
    rule: str,
    schedule: str,
    stage_length: Any,
    updates: str,
    numeraire: Any,
    **optional: Any,
) -> PriceRule:
    """`markets` are the first market and those after each shock. `optional` holds the decay, cap, floor and ceiling."""
    rule, schedule = one_of(rule, PRICE_UPDATES, "rule"), one_of(schedule, SCHEDULES, "schedule")
    updates = one_of(updates, UPDATES, "updates")
    numbers = {key: amount(given, key) for key, given in optional.items() if given is not None}
    if exact:
        _check_rational(markets, rule, schedule)
    if rule == "proportional-response":
        unfit = numbers.keys() - {"decay"}
        if updates != "all":
            unfit.add("updates")
        if numeraire is not None:
            unfit.add("numeraire")
        _check_bidders(markets, sorted(unfit), exact)
        return PriceRule(Fraction(1) if exact else 1.0, rule)
    if schedule == "polyak" and rule != "additive":
        raise InputError('schedule: the Polyak step belongs to the additive rule. Use rule = "additive".')
    if schedule == "polyak" and (updates != "all" or not markets[0].is_linear_fisher):
        raise InputError(
            "schedule: the Polyak step needs a linear or quasi-linear Fisher market in which all prices move at once. "
            "Use another schedule."
        )
    if starts.is_word(step_size):
        start = starts.initial_prices(markets[0], initial_prices, Fraction(0), exact=False)
        step_size = defaults.named_step_size(step_size, markets, start, rule, schedule)
    numbers["step_size"] = amount(step_size, "step_size")
    if numbers.setdefault("decay", Fraction(1, 2)) >= 1:
        raise InputError("decay: it must be under 1 for the step to shrink. Use a share such as 0.5.")
    if numbers.get("price_floor", 0) > numbers.get("price_ceiling", np.inf):
        raise InputError("price_floor is above price_ceiling. Lower the floor or raise the ceiling.")
    if stage_length is None:
        stage_length = 1_000 if schedule == "geometric" else 1
    return PriceRule(
        rule=rule,
        schedule=schedule,
        stage_length=whole(stage_length, "stage_length", 1, limits.MAX_STEPS),
        updates=updates,
        numeraire=None if numeraire is None else _numeraire(markets, numeraire),
        **{key: number if exact else float(number) for key, number in numbers.items()},
    )


def _tastes(markets: Sequence[Market]) -> list[tuple[str, Preferences]]:
    """One buyer of each kind in each market, since a shock can bring in a buyer who sat out."""
    return [(market.buyers[buyer], market.preferences(buyer)) for market in markets for buyer in market.representatives]


def _check_rational(markets: Sequence[Market], rule: str, schedule: str) -> None:
    if not PRICE_UPDATES[rule].is_rational or schedule not in RATIONAL_SCHEDULES:
        what = f"{schedule} schedule" if PRICE_UPDATES[rule].is_rational else f"{rule} rule"
        raise InputError(f'The {what} leads to irrational prices. Use arithmetic = "float", or another choice.')
    for market in markets:
        for buyer in np.flatnonzero(market.active_buyers).tolist():
            if not (wants := market.preferences(buyer)).is_rational:
                raise InputError(
                    f"arithmetic: the demand of {quoted(market.buyers[buyer])}, a {wants.name} buyer, is not rational. "
                    'Use arithmetic = "float". CES demand is rational where the elasticity is a whole number.'
                )


def _check_bidders(markets: Sequence[Market], unfit: list[str], exact: bool) -> None:
    if markets[0].is_exchange:
        raise InputError("rule: proportional response needs fixed budgets, not endowments. Use another rule.")
    if unfit:
        raise InputError(f"{unfit[0]}: under proportional response the bids alone set every price. Remove it.")
    for name, wants in _tastes(markets):
        if wants.contributions(np.ones(len(wants.options))) is None:
            raise InputError(
                "rule: proportional response is for buyers whose goods are substitutes: linear, quasi-linear, or CES "
                f"with rho > 0. {quoted(name)}, a {wants.name} buyer, is not one. Use another rule."
            )
        if exact and not wants.has_ties:
            raise InputError('arithmetic: the bids of CES buyers are not rational. Use arithmetic = "float".')


def _numeraire(markets: Sequence[Market], given: Any) -> int:
    if not markets[0].is_exchange:
        raise InputError(
            "numeraire: in a Fisher market the budgets are money, which fixes the level of prices, so no good's price "
            "can be held as well. Remove it, or give endowments."
        )
    good = markets[0].good_index(given, "numeraire")
    if not all(market.active_goods[good] for market in markets):
        raise InputError(f"numeraire: nobody wants {quoted(markets[0].goods[good])}, so it is free. Choose another.")
    return good
