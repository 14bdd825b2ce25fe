"""Why a run's settings keep it from equilibrium, and what to change."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from market_abm import theory
from market_abm.equilibrium import equilibria_of
from market_abm.errors import listed, quoted
from market_abm.market import Market
from market_abm.record.yardstick import Yardstick
from market_abm.rules.prices import PriceRule
from market_abm.settings import defaults, starts
from market_abm.settings.resolved import Settings

_SOLVED_TO = 1e-9  # a limit this near an equilibrium price is taken to be at it
_FAR_OFF = 0.05
_WIDE_SPREAD = 100


class BindingLimit(NamedTuple):
    """The "floor" or the "ceiling", its price, and the positions of the goods that it holds."""

    name: str
    price: float
    goods: list[int]


def blocked_goods(rule: PriceRule, market: Market, target: np.ndarray) -> Iterator[BindingLimit]:
    """The limits that are sure to bind, as some positive equilibrium price lies beyond them."""
    for name, limit, side in (("floor", rule.price_floor, -1), ("ceiling", rule.price_ceiling, 1)):
        if limit is None or (market.is_exchange and rule.numeraire is None):  # the level of prices can then adjust
            continue
        beyond = side * (target / float(limit) - 1) > _SOLVED_TO
        if goods := np.flatnonzero(beyond & (target > 0) & (np.arange(len(target)) != rule.numeraire)).tolist():
            yield BindingLimit(name, float(limit), goods)


def pinned_goods(rule: PriceRule, prices: np.ndarray) -> Iterator[BindingLimit]:
    """The limits at which some price stayed through all these rows of prices."""
    for name, limit in (("floor", rule.price_floor), ("ceiling", rule.price_ceiling)):
        if limit is None:
            continue
        stayed = (prices == float(limit)).all(axis=0) & (np.arange(prices.shape[1]) != rule.numeraire)
        if stayed.any():
            yield BindingLimit(name, float(limit), np.flatnonzero(stayed).tolist())


def limits_to_blame(pinned: list[BindingLimit], target: np.ndarray, is_isolated: bool) -> Iterator[BindingLimit]:
    """Of the limits on which prices lie, those that shut out the equilibrium `target`.

    Where that is one of a continuum, it cannot tell which of the goods are held, so all are named.
    """
    for limit in pinned:
        is_allowed = target >= limit.price if limit.name == "floor" else target <= limit.price
        goods = [good for good in limit.goods if not (is_allowed[good] if is_isolated else is_allowed.all())]
        if goods:
            yield limit._replace(goods=goods)


def limit_notice(market: Market, limit: BindingLimit) -> str:
    """What a binding limit does to its goods."""
    relation, result = ("above", "surplus") if limit.name == "floor" else ("below", "shortage")
    names = listed(market.goods[good] for good in limit.goods)
    return (
        f"The price {limit.name} of {limit.price:g} is {relation} the equilibrium price of {names}, "
        f"so a {result} lasts."
    )


def uneven_pace(rule: PriceRule, market: Market, target: np.ndarray, largest_gap: float) -> Iterator[str]:
    """A sentence if one additive step size cannot suit all goods, given the largest relative gap at the end."""
    paces = market.supplies[target > 0] / target[target > 0]
    if rule.rule == "additive" and largest_gap > _FAR_OFF and len(paces) and paces.max() > _WIDE_SPREAD * paces.min():
        yield (
            "Prices did NOT reach equilibrium. The additive rule has one step size for all goods, and here it moves "
            f"some {paces.max() / paces.min():,.0f} times as fast as others, for their prices. The multiplicative rule "
            "moves all in proportion: try --set auctioneer.rule=multiplicative --set auctioneer.step_size=auto"
        )


def divergence(market: Market, rule: PriceRule, start: np.ndarray, step: int, prices: np.ndarray) -> str:
    """Which price ended a run, and what would have kept it positive."""
    good = next(k for k in np.flatnonzero(market.active_goods) if not 0 < prices[k] < np.inf)
    what = f"The price of {quoted(market.goods[good])} became {float(prices[good]):.4g} at step {step:,}"
    if rule.by_bids:
        return f"{what}, as the bids on it are too small for floats to tell from 0. Bring the values closer together."
    what += f", with a step size of {float(rule.step_size):g}."
    kind = "multiplicative" if rule.rule == "multiplicative" else "additive"
    if market.is_linear_fisher or (kind == "multiplicative" and rule.step_size > 0.5):
        safe = defaults.proven_step_size(market, starts.after_shock(start, market), kind)
        why = ""
        if kind == "additive":
            why = f", as a round number at most half of the theorem's limit of {theory.step_limit(market):.3g}"
        return f"{what} Try a smaller one: {float(safe):g} is proven safe for the plain {kind} rule{why}."
    cure = "Set a price floor, or use the multiplicative rule, which lets a price approach 0 without passing it."
    if kind == "multiplicative":
        cure = "Set a price floor, or play fewer steps."
    if not (known := equilibria_of(market)) and known.complete:
        return f"{what} This market has no equilibrium, so no step size would settle it."
    can_settle = any(found.stable and found.prices[good] > 0 for found in known)
    if not can_settle and any(found.prices[good] == 0 for found in (*known, *known.boundary)):
        return f"{what} That good is free in an equilibrium, so no smaller step will help. {cure}"
    unstable = " In an exchange economy, though, prices may leave equilibrium at any step size." * market.is_exchange
    return f"{what} Try a smaller one.{unstable} {cure}"


def remarks(settings: Settings, yardstick: Yardstick) -> Iterator[str]:
    """Sentences on what was chosen for the user: the rule, and how the error is measured."""
    rule, market = settings.price_rule, yardstick.market
    if settings.attempt and settings.attempt.reason:
        halved = f", halved every {rule.stage_length:,} steps" * (rule.schedule == "geometric")
        chosen = f"the {rule.rule} rule with a step of {float(rule.step_size):g}{halved}"
        yield f'The rule "auto" chose {chosen}, because {settings.attempt.reason}.'
    if (rule.by_bids or not market.has_ties) and settings.describe_ties() != "first":
        yield f"The tie rule has no effect, as {'no bidder' if rule.by_bids else 'no buyer in this market'} has ties."
    if yardstick.by_excess_demand and not yardstick.by_choice:
        found = equilibria_of(market)
        why = "its equilibrium prices are not unique" if not found.isolated else "the numeraire is free in equilibrium"
        if not found:
            why = "it has no equilibrium" if found.complete else "no equilibrium was found, though one may exist"
        yield f"The error is measured by excess demand in this market, because {why}."
