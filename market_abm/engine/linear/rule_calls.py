"""Set up the rules that the compiled loop calls upon: whole-market rules, and users' functions."""

from __future__ import annotations

from typing import Any

import numpy as np

from market_abm.engine.arrays import OPTION_BATCH, Buyers, Goods, Rows, RuleCalls, Shortlists
from market_abm.engine.linear.functions import address_of
from market_abm.market import Market
from market_abm.market.inputs import frozen
from market_abm.rules.ties.table import MarketFacts, TableRule, TieTable, Update


def calls_of(
    rules: list[Any], market: Market, rows: Rows, buyers: Buyers, goods: Goods, lists: Shortlists
) -> RuleCalls:
    """The arrays through which the loop calls these rules, which are compiled here if need be."""
    table = _table(market, rows, buyers, goods)
    places = np.where(buyers.rules < 0, ~buyers.rules, len(rules))
    count, length = lists.goods.shape
    return RuleCalls(
        table=table,
        addresses=np.array([address_of(rule, table) for rule in rules], dtype=np.int64),
        joint=np.array([isinstance(rule, TableRule) for rule in rules]),
        targets=np.array([rule.target(market) if isinstance(rule, TableRule) else 0 for rule in rules], dtype=np.int64),
        sizes=np.zeros(len(rules), dtype=np.int64),
        starts=np.searchsorted(np.sort(places), np.arange(len(rules) + 1)),
        members=np.argsort(places, kind="stable").astype(np.uint32),
        placed=np.zeros(count),
        marks=np.zeros(len(lists.picks), dtype=np.int32),
        known=np.zeros(count, dtype=np.int32),
        changed=np.zeros(count, dtype=np.uint32),
        tile_bits=np.zeros(lists.tile_goods.shape),
        by_bit=np.full((count, length + 1), market.keep, dtype=np.int32),
        logged_shares=np.empty(0),
    )


def _table(market: Market, rows: Rows, buyers: Buyers, goods: Goods) -> TieTable:
    count = len(buyers.budgets)
    room = np.diff(rows.starts)[buyers.market_index] + OPTION_BATCH  # for all valued goods, keeping, and a batch's end
    valuations = np.empty((0, 0)) if market.is_sparse else market.valuations
    numbers = map(_read_only, (market.budgets, market.supplies, valuations))
    return TieTable(  # unsigned positions skip Numba's test for negative ones
        tied=np.zeros(count, dtype=np.uint32),
        step=0,
        update=Update(),
        target=0,
        buyers=buyers.market_index,
        budgets=buyers.budgets,
        previous=buyers.previous,
        earlier_ties=buyers.earlier_ties,
        starts=(room.cumsum() - room).astype(np.uint32),
        counts=np.zeros(count, dtype=np.uint32),
        options=np.zeros(room.sum(), dtype=np.int64),
        choices=np.zeros(count, dtype=np.int64),
        shares=np.zeros(room.sum()),
        prices=_read_only(goods.prices[: market.n_goods]),
        equilibrium=_read_only(goods.equilibrium[: market.n_goods]),
        spent=np.zeros(market.n_goods + 1),
        market=MarketFacts(market.keep, market.n_goods, market.n_buyers, *numbers),
        seed=buyers.seed,
        exact=False,
    )


def _read_only(array: np.ndarray) -> np.ndarray:
    return frozen(np.ascontiguousarray(array).view())
