"""Ways in which a user's code has made a model more than its market and settings, so that they would not replay it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from market_abm.agents import KINDS, Auctioneer, Buyer, kinds
from market_abm.errors import InputError, quoted
from market_abm.settings import starts

if TYPE_CHECKING:
    from market_abm.bookkeeping.recorded_model import RecordedModel

_METHODS = {
    kind: {name: it for name, it in vars(kind).items() if callable(it)}
    for kind in (Buyer, Auctioneer, *filter(kinds.is_built_in, KINDS.values()))
}


def note_changes(model: RecordedModel) -> None:
    """Before a round: add to the model's departures, and check what was set by hand."""
    if model.market.is_exchange and model.round:
        _refuse_budgets_set_by_hand(model.buyers)
    model.departures |= dict.fromkeys(changes_by_hand(model))
    if not model.run_recorder.ends_with(model.auctioneer.prices):
        prices = starts.initial_prices(model.market, model.auctioneer.prices, Fraction(0), model.settings.exact)
        model.auctioneer.prices = prices
        model.departures["prices were set by hand"] = None


def changes_by_hand(model: RecordedModel) -> Iterator[str]:
    """A clause for each way in which a model differs, right now, from what its settings describe.

    An agent of a further kind may change its own budget or step size in a round. The same change between rounds counts.
    """
    settings, buyers, auctioneer = model.settings, model.buyers, model.auctioneer
    population, named = settings.population, settings.population.names
    if not type(model).__module__.startswith("market_abm.") or model.has_own_schedule():
        yield "the model has behaviour of its own"
    elif not _unmodified([auctioneer], [population.auctioneer], Auctioneer):
        yield "the auctioneer has behaviour of its own"
    elif len(buyers) != model.market.n_buyers:
        yield "buyers were added or dropped by hand"
    elif not _unmodified(buyers, population.buyers, Buyer):
        yield "a buyer has behaviour of its own"
    if not _same(model.kinds_left_as, kinds_as_they_are(model)):
        yield "an agent's budget, settings or memory were changed by hand"
    if _has_other_money(model):
        yield "a budget or a supply was changed by hand"
    price_rule = auctioneer.price_rule
    if type(auctioneer) in named:
        price_rule = replace(price_rule, step_size=settings.price_rule.step_size)
    if (price_rule, model.tolerance) != (settings.price_rule, settings.tolerance):
        yield "the step size, price rule or tolerance was changed by hand"
    if tuple([buyer.tie_rule for buyer in buyers]) != settings.tie_rules:
        yield "a tie rule was changed by hand"


def _unmodified(agents: Sequence[Any], classes: list[Any], plain: type) -> bool:
    """Whether agents are of the classes that the settings name, with no method replaced on them or on ours."""
    if list(map(type, agents)) != classes:
        return False
    for kind in set(classes):
        if kind is not plain and not kinds.name_of(kind):
            return False
        for base in kind.__mro__:
            if base in _METHODS and not _METHODS[base].items() <= vars(base).items():
                return False
    return _METHODS[plain].keys().isdisjoint(set().union(*map(vars, agents)))


def _has_other_money(model: RecordedModel) -> bool:
    _, budgets, supplies = model.market.quantities(model.settings.exact)
    if np.ravel(model.auctioneer.supplies).tolist() != supplies.tolist():
        return True
    if model.market.is_exchange:  # incomes are worked out afresh in every round
        return not all(buyer.owns_goods for buyer in model.buyers)
    actual, expected = [buyer.budget for buyer in model.buyers], budgets.tolist()
    if len(actual) == len(expected):
        for buyer in model.settings.population.buyers_of_a_kind:
            expected[buyer] = actual[buyer]
    return actual != expected


def kinds_as_they_are(model: RecordedModel) -> list[Any]:
    """What the agents of further kinds hold, to tell whether it changes between rounds."""
    population, held = model.settings.population, []
    if population.names:
        watched = {kind: (*population.settings.get(kind, ()), *kinds.remembered_by(kind)) for kind in population.names}
        for agent in (model.auctioneer, *model.buyers):
            if type(agent) in watched:
                own = ("budget", "removed") if isinstance(agent, Buyer) else ("step_size",)
                held += [getattr(agent, key, None) for key in (*own, *watched[type(agent)])]
    return held


def _same(before: list[Any], now: list[Any]) -> bool:
    try:
        return before == now
    except ValueError:  # an array has given way to another, since lists do not compare an item with itself
        return False


def _refuse_budgets_set_by_hand(buyers: Sequence[Buyer]) -> None:
    """In an exchange economy the next round would overwrite such a budget, and nothing would say so."""
    for buyer in buyers:
        if type(buyer) is Buyer and buyer.owns_goods and buyer.budget != buyer._income:
            buyer.budget = buyer._income
            raise InputError(
                f"The budget of {quoted(buyer.name)} cannot be set: in an exchange economy it is what the endowment "
                "is worth. Change the endowment with an Event instead."
            )
