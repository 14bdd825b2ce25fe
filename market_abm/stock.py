"""Whether a model is still the stock one that its market and settings describe."""

from __future__ import annotations

from typing import TYPE_CHECKING

from market_abm.agents import Auctioneer, Buyer
from market_abm.rules import ties
from market_abm.rules.scripted import Scripted

if TYPE_CHECKING:
    from market_abm.model import MarketModel


def obstacle_to_compiling(model: MarketModel, departures: dict[str, None]) -> str | None:
    """Why the compiled loop might not give what stepping the agents gives."""
    if model.settings.exact:
        return "it is in exact arithmetic"
    if departures:
        return next(iter(departures))
    if has_own_collector(model):
        return "its data collector has reporters of its own"
    for rule in model.settings.tie_rules:
        if type(rule) not in (ties.StockRule, Scripted):
            return f'the tie rule "{rule.name}" runs in Python'
    return None


def departures_from_stock(model: MarketModel) -> dict[str, None]:
    """Ways in which a model is not what its market and settings describe, so that they would not replay it."""
    settings = model.settings
    found = [_custom_behaviour(model), _changed_quantities(model)]
    if model.auctioneer.price_rule != settings.price_rule or model.tolerance != settings.tolerance:
        found.append("the step size, price rule or tolerance was changed by hand")
    if [buyer.tie_rule for buyer in model.buyers] != list(settings.tie_rules):
        found.append("a tie rule was changed by hand")
    return dict.fromkeys(filter(None, found))


_BUYER_METHODS, _AUCTIONEER_METHODS = (frozenset(vars(kind)) for kind in (Buyer, Auctioneer))


def _custom_behaviour(model: MarketModel) -> str | None:
    from market_abm.model import MarketModel

    if type(model) is not MarketModel or model.step != model._wrapped_step or model._has_scheduled_events():
        return "the model has behaviour of its own"
    if type(model.auctioneer) is not Auctioneer or not _AUCTIONEER_METHODS.isdisjoint(vars(model.auctioneer)):
        return "the auctioneer has behaviour of its own"
    if len(model.buyers) != model.market.n_buyers:
        return "buyers were added or dropped by hand"
    if set(map(type, model.buyers)) != {Buyer} or not all(map(_BUYER_METHODS.isdisjoint, map(vars, model.buyers))):
        return "a buyer has behaviour of its own"
    return None


def _changed_quantities(model: MarketModel) -> str | None:
    _, budgets, supplies = model.market.quantities(model.settings.exact)
    if [buyer.budget for buyer in model.buyers] != budgets.tolist() or (model.auctioneer.supplies != supplies).any():
        return "a budget or a supply was changed by hand"
    return None


def has_own_collector(model: MarketModel) -> bool:
    collector = model.datacollector
    added = len(collector.model_reporters) != 3 or collector.agent_reporters or collector.agenttype_reporters
    return collector is not model._stock_collector or bool(added)
