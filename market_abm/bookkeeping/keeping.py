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
from market_abm.settings import advice

if TYPE_CHECKING:
    from market_abm.bookkeeping.recorded_model import RecordedModel


def keep_round(model: RecordedModel, today: Round, last_excess: np.ndarray) -> None:
    """Record a round that the agents have played. `last_excess` is the auctioneer's from the round before."""
    auctioneer = model.auctioneer
    for buyer in model.settings.population.buyers_of_a_kind if not model.departures else ():
        today.check_order(model.buyers[buyer])
    if model.departures or type(auctioneer) is not Auctioneer:
        _complete_auctioneer(model, today, last_excess)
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


def _complete_auctioneer(model: RecordedModel, today: Round, last_excess: np.ndarray) -> None:
    """An auctioneer with a `step` of its own need only set `prices`. The rest follows from the orders."""
    auctioneer, posted = model.auctioneer, model.run_recorder.latest.copy()
    if model.run_recorder.ends_with(today.prices):  # unless they were set by hand, or changed in place
        posted = today.prices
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


def _too_many_digits(model: RecordedModel, today: Round) -> str:
    shares = [share for chosen in today.shares.values() for share in chosen.values()]
    numbers_kept: list[Any] = [*model.auctioneer.prices, *shares]
    if not all(isinstance(number, numbers.Rational) for number in numbers_kept):
        model.auctioneer.prices = model.auctioneer.posted_prices
        raise InputError(
            f"Step {today.step}: an agent or a rule has brought a float into a run in exact arithmetic. Have it work "
            'in fractions, or use arithmetic = "float".'
        )
    length, most = max(map(digits, numbers_kept)), model.settings.max_digits
    if length <= most:
        return ""
    return (
        f"Step {today.step + 1:,} needs numbers of {length:,} digits, past the limit of {most:,}. Fractions double in "
        f"length each time a good is bought. Use fewer steps, a larger max_digits (up to {limits.MAX_EXACT_DIGITS:,}), "
        'or arithmetic = "float".'
    )
