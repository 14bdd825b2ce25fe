"""Quicker rounds of the agents: buyers with a single best option are not asked, or long orders stay in arrays.

Only `run` plays such rounds, and only for a model that is as its settings describe it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from market_abm.market import Market
from market_abm.preferences.linear import bang_per_buck, cutoff
from market_abm.rules.demand import UNSURE, best_rates, row_blocks
from market_abm.settings import Settings

_FEW_BUYERS = 4
_LONG_ORDER = 64  # goods


def can_screen(settings: Settings) -> bool:
    """Whether a `Screen` can find the winners, and saves time."""
    market = settings.epochs[0].market
    is_linear = market.is_linear_fisher and not settings.price_rule.by_bids
    return is_linear and not settings.exact and market.n_buyers > _FEW_BUYERS


def play_round(model: Any, winners: Sequence[int]) -> None:
    """The twin of `MarketModel.step`, given each buyer's only best option or `UNSURE`."""
    for buyer, winner in zip(model.buyers, winners, strict=True):
        if winner == UNSURE or buyer.tie_rule.sees_every_round:
            buyer.step()
        else:
            buyer.options, buyer.spending = (winner,), {winner: buyer.budget}
    model.round_under_way.let_coalitions_decide()
    model.auctioneer.step()


def has_long_orders(settings: Settings) -> bool:
    """Whether `play_long_orders` can play a round, and saves time."""
    market = settings.epochs[0].market
    is_long = not market.is_linear_fisher and market.n_values >= _LONG_ORDER * market.n_buyers
    return is_long and not settings.exact and not settings.price_rule.by_bids


def play_long_orders(model: Any) -> None:
    """The twin of `MarketModel.step` for buyers who want many goods. A `spending` is made only if someone reads it."""
    today, orders = model.round_under_way, {}
    for buyer in model.buyers:
        wants = buyer.market_preferences
        if buyer.owns_goods:
            buyer._count_income()
        if wants and not wants.has_ties and len(wants.goods) >= _LONG_ORDER and buyer.budget:
            buyer.options = wants.all_options
            buyer._long_order = orders[buyer.index] = wants.goods, wants.spending(today.prices, buyer.budget)
            vars(buyer).pop("spending", None)
        else:
            buyer.order_at(today.prices)
    today.let_coalitions_decide()
    totals = np.zeros(today.market.keep + 1)
    for buyer in model.buyers:
        goods, money = orders.get(buyer.index) or (list(buyer.spending), list(buyer.spending.values()))
        totals[goods] += money
    today.counted = totals.tolist()
    model.auctioneer.step()


class Screen:
    """Finds at one stroke the buyers who have a single best option, which is nearly all of them."""

    def __init__(self, market: Market) -> None:
        self.market = market
        parts = (
            []
            if market.is_sparse
            else [(market.valuations[rows], market.keep_rates[rows]) for rows in row_blocks(market)]
        )
        self.blocks = [(values, keep, np.arange(0, values.size, market.n_goods)) for values, keep in parts]
        self.idle = np.flatnonzero(~market.active_buyers).tolist()

    def winners(self, prices: np.ndarray, tolerance: float) -> list[int]:
        """Each buyer's only MBB option, or `UNSURE` if it has a tie or sits out."""
        market, found = self.market, []
        if not market.all_goods_active:
            prices = np.where(market.active_goods, prices, np.inf)
        if not self.blocks:
            return _sparse_winners(market, prices, tolerance).tolist()
        for values, keep_rates, row_starts in self.blocks:
            rates = bang_per_buck(values, prices)
            leaders, flat = rates.argmax(axis=1), rates.ravel()
            places = row_starts + leaders
            best, flat[places] = flat[places], 0
            second = flat[row_starts + rates.argmax(axis=1)]
            if market.keeps_money:
                leaders[best <= keep_rates] = market.keep
                best, second = np.maximum(best, keep_rates), np.maximum(second, np.minimum(best, keep_rates))
            leaders[second >= cutoff(best, tolerance)] = UNSURE
            found += leaders.tolist()
        for buyer in self.idle:
            found[buyer] = UNSURE
        return found


def _sparse_winners(market: Market, prices: np.ndarray, tolerance: float) -> np.ndarray:
    values, bars = market.valuations, cutoff(best_rates(market, prices), tolerance)
    rates = bang_per_buck(values.data, prices[values.indices])
    entries = np.flatnonzero(rates >= np.repeat(bars, np.diff(values.indptr)))
    buyers = np.searchsorted(values.indptr, entries, side="right") - 1
    counts = np.bincount(buyers, minlength=market.n_buyers) + (bars <= market.keep_rates)
    options = np.full(market.n_buyers, market.keep)
    options[buyers] = values.indices[entries]
    return np.where((counts == 1) & market.active_buyers, options, UNSURE)
