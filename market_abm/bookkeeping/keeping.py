"""After a round: the checks on what the agents did, then the logs and the record."""

from __future__ import annotations

import numbers
from typing import TYPE_CHECKING, Any

import numpy as np

from market_abm import limits
from market_abm.agents import Auctioneer
from market_abm.errors import InputError, quoted
from market_abm.numeric import digits
from market_abm.record.tie_log import TieBreak
from market_abm.rules.prices import are_valid, market_excess
from market_abm.rules.round import Round
from market_abm.rules.ties import SHARES_ROUNDING
from market_abm.settings import advice

if TYPE_CHECKING:
    from market_abm.bookkeeping.recorded_model import RecordedModel


def keep_round(model: RecordedModel, today: Round, posted: np.ndarray, last_excess: np.ndarray) -> None:
    """Record a round that the agents have played.

    `posted` is a copy of its prices, which an auctioneer may have changed in place. `last_excess` is the auctioneer's
    from the round before.
    """
    auctioneer = model.auctioneer
    if model.departures or type(auctioneer) is not Auctioneer:
        _complete_auctioneer(model.auctioneer, today, posted, last_excess)
    if model.settings.population.names and not model.departures:
        _check_kinds(model, today)
    if model.settings.exact and (reason := _too_many_digits(model, today)):
        auctioneer.prices = auctioneer.posted_prices  # the round is taken back, so that all that is kept can be written
        model.end_run("interrupted", reason)
        return
    for buyer, tie in today.ties.items():
        if len(tie.options) > 1:
            model.buyers[buyer].earlier_ties += 1
            model.tie_log.add(TieBreak(tie.step, buyer, tie.options, today.shares[buyer]))
    if model.order_log.wants(today.step) and not model.departures:
        model.order_log.add({buyer: model.buyers[buyer].spending for buyer in model.order_log.buyers})
    model.round += 1
    model.run_recorder.add(auctioneer.prices, auctioneer.excess_demand.copy())
    end_if_diverged(model)


def end_if_diverged(model: RecordedModel) -> None:
    prices, rule, start = model.auctioneer.prices, model.auctioneer.price_rule, model.settings.initial_prices
    if not are_valid(prices, model.market):
        model.end_run("diverged", advice.divergence(model.market, rule, start, model.round, prices))


def _complete_auctioneer(auctioneer: Auctioneer, today: Round, posted: np.ndarray, last_excess: np.ndarray) -> None:
    """An auctioneer with a `step` of its own need only set `prices`. The rest follows from the orders."""
    auctioneer.posted_prices = posted
    if auctioneer.excess_demand is last_excess:
        auctioneer.spending = np.array(today.totals()[:-1], dtype=posted.dtype)
        auctioneer.excess_demand = market_excess(auctioneer.spending, posted, auctioneer.supplies)
    auctioneer.excess_demand = np.asarray(auctioneer.excess_demand)
    try:
        auctioneer.prices = np.asarray(auctioneer.prices, dtype=posted.dtype).reshape(posted.shape)
    except (TypeError, ValueError):
        given, auctioneer.prices = auctioneer.prices, posted
        raise InputError(
            f"Step {today.step}: the auctioneer set the prices to {quoted(given)}. Set one number for each good."
        ) from None


def _check_kinds(model: RecordedModel, today: Round) -> None:
    """Agents of further kinds must keep to what the scenario says, since all that we say of the run assumes it."""
    auctioneer, population = model.auctioneer, model.settings.population
    prices, auctioneer.prices = auctioneer.prices, auctioneer.posted_prices  # a round that is refused moves nothing
    for buyer in map(model.buyers.__getitem__, population.buyers_of_a_kind):
        today.check_order(buyer)
        if (total := sum(buyer.spending.values())) > buyer.budget * (1 + 2 * SHARES_ROUNDING):
            raise InputError(
                f"Step {today.step}, buyer {quoted(buyer.name)}: it spends {float(total):g} of a budget of "
                f"{float(buyer.budget):g}. Spend less or, if it borrows or has saved, raise self.budget first."
            )
    if population.auctioneer in population.names:
        rule, moved = auctioneer.price_rule, prices != auctioneer.posted_prices
        is_numeraire = np.arange(len(prices)) == rule.numeraire
        is_outside = (prices < (rule.price_floor or -np.inf)) | (prices > (rule.price_ceiling or np.inf))
        for good in np.flatnonzero(moved & (is_numeraire | is_outside)).tolist():
            raise InputError(
                f"Step {today.step}: the auctioneer {quoted(population.names[population.auctioneer])} moved the price "
                f"of {quoted(today.market.goods[good])} to {float(prices[good]):g}, which the floor, ceiling "
                "or numeraire forbids. Get the prices from super().adjust, which keeps to those, or remove the setting."
            )
    auctioneer.prices = prices


def _too_many_digits(model: RecordedModel, today: Round) -> str:
    shares = [share for chosen in today.shares.values() for share in chosen.values()]
    numbers_kept: list[Any] = [*model.auctioneer.prices, *shares]
    if not all(isinstance(number, numbers.Rational) for number in numbers_kept):
        model.auctioneer.prices = model.auctioneer.posted_prices
        culprit = type(model.auctioneer).__name__ if type(model.auctioneer) is not Auctioneer else "a buyer or a rule"
        raise InputError(
            f"Step {today.step}: {culprit} has brought a float into prices in exact arithmetic. Have it work in "
            'fractions, which 1 / 10 and 0.1 are not, or use arithmetic = "float".'
        )
    length, most = max(map(digits, numbers_kept)), model.settings.max_digits
    if length <= most:
        return ""
    return (
        f"Step {today.step + 1:,} needs numbers of {length:,} digits, past the limit of {most:,}. Fractions double in "
        f"length each time a good is bought. Use fewer steps, a larger max_digits (up to {limits.MAX_EXACT_DIGITS:,}), "
        'or arithmetic = "float".'
    )
