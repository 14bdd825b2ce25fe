"""Ways in which a user's code has made a model more than its market and settings, so that they would not replay it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from market_abm.agents import Auctioneer, Buyer
from market_abm.errors import InputError, quoted

_METHODS = {kind: {name: it for name, it in vars(kind).items() if callable(it)} for kind in (Buyer, Auctioneer)}
REPORTERS = {"round": "round", "prices": "prices", "error": "error"}


def changes_by_hand(model: Any) -> Iterator[str]:
    """A clause for each way in which a `MarketModel` differs, right now, from what its settings describe."""
    settings, buyers, auctioneer = model.settings, model.buyers, model.auctioneer
    if not type(model).__module__.startswith("market_abm.") or model.has_own_schedule():
        yield "the model has behaviour of its own"
    elif not _unmodified([auctioneer], Auctioneer):
        yield "the auctioneer has behaviour of its own"
    elif len(buyers) != model.market.n_buyers:
        yield "buyers were added or dropped by hand"
    elif not _unmodified(buyers, Buyer):
        yield "a buyer has behaviour of its own"
    _, budgets, supplies = model.market.quantities(settings.exact)
    if model.market.is_exchange:  # incomes are worked out afresh in every round
        other_money = not all(buyer.owns_goods for buyer in buyers)
    else:
        other_money = [buyer.budget for buyer in buyers] != budgets.tolist()
    if other_money or np.ravel(auctioneer.supplies).tolist() != supplies.tolist():
        yield "a budget or a supply was changed by hand"
    if (auctioneer.price_rule, model.tolerance) != (settings.price_rule, settings.tolerance):
        yield "the step size, price rule or tolerance was changed by hand"
    if tuple([buyer.tie_rule for buyer in buyers]) != settings.tie_rules:
        yield "a tie rule was changed by hand"


def _unmodified(agents: list[Any], kind: type[Buyer | Auctioneer]) -> bool:
    """Whether agents are of this very class, with no method replaced on them or on it."""
    methods = _METHODS[kind]
    return (
        set(map(type, agents)) == {kind}
        and methods.items() <= vars(kind).items()
        and methods.keys().isdisjoint(set().union(*map(vars, agents)))
    )


def has_own_reporters(collector: Any) -> bool:
    """Whether a Mesa data collector reports anything but the model's own columns."""
    return bool(
        getattr(collector, "model_reporters", None) != REPORTERS
        or collector.agent_reporters
        or collector.agenttype_reporters
    )


def refuse_budgets_set_by_hand(model: Any) -> None:
    """In an exchange economy the next round would overwrite such a budget, and nothing would say so."""
    prices = model.auctioneer.posted_prices
    for buyer in model.buyers:
        income = model.market.income(buyer.index, prices)
        if type(buyer) is Buyer and buyer.owns_goods and buyer.budget != income:
            buyer.budget = income
            raise InputError(
                f"The budget of {quoted(buyer.name)} cannot be set: in an exchange economy it is what the endowment "
                "is worth. Change the endowment with an Event instead."
            )
