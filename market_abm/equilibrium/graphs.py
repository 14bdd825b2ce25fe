"""Buyers and goods as bipartite NetworkX graphs.

Nodes are `("buyer", name)` and `("good", name)`, so that a buyer and a good may share a name.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from market_abm.equilibrium.certificate import checked, entries, positive_prices
from market_abm.errors import InputError, quoted
from market_abm.market import KEEP_NAME, Market
from market_abm.rules.demand import DEFAULT_TOLERANCE, checked_tolerance

if TYPE_CHECKING:
    import networkx as nx


def mbb_graph(market: Market, prices: Any, tolerance: float = DEFAULT_TOLERANCE) -> nx.Graph:
    """Join each buyer to its maximum bang-per-buck options at `prices`, those within `tolerance` of its best.

    Edges carry `bang_per_buck` and goods carry `price`. In a quasi-linear market, keeping money is the node
    `("good", "(keep)")`. Those who sit out have no edges.
    """
    if others := [kind.name for kind in market.distinct_kinds if not kind.has_ties]:
        raise InputError(
            f"mbb_graph: only linear and quasi-linear buyers have a fixed bang-per-buck, and this market has "
            f"{quoted(others[0])} buyers. Use spending_graph to see who buys what."
        )
    width, prices = float(checked_tolerance(tolerance)), positive_prices(market, prices)
    graph = _nodes(market)
    for name, price in zip(market.goods, prices.tolist(), strict=True):
        graph.nodes["good", name]["price"] = price
    if market.keeps_money:
        graph.add_node(("good", KEEP_NAME), bipartite=1, label=KEEP_NAME, price=1.0)
    for buyer in np.flatnonzero(market.active_buyers).tolist():
        wants: Any = market.preferences(buyer)
        rates = wants.rates(prices)
        for option in wants.best_options(prices, width):
            rate = float(rates[wants.options.searchsorted(option)])
            graph.add_edge(("buyer", market.buyers[buyer]), ("good", market.option_name(option)), bang_per_buck=rate)
    return graph


def spending_graph(market: Market, spending: Any) -> nx.Graph:
    """Join each buyer to the goods that it spends on. `spending` is money, a row for each buyer, dense or sparse.

    Edges carry the money as `weight`.
    """
    buyers, goods, money = entries(checked(spending, market.valuations.shape, "spending"))
    for k in np.flatnonzero(~np.isfinite(money) | (money < 0)):
        raise InputError(
            f"spending: {quoted(market.buyers[buyers[k]])} spends {money[k]:g} on {quoted(market.goods[goods[k]])}. "
            "Use 0 or a positive number."
        )
    graph = _nodes(market)
    graph.add_weighted_edges_from(
        (("buyer", market.buyers[buyer]), ("good", market.goods[good]), paid)
        for buyer, good, paid in zip(buyers.tolist(), goods.tolist(), money.tolist(), strict=True)
    )
    return graph


def _nodes(market: Market) -> nx.Graph:
    import networkx as nx

    graph = nx.Graph()
    for name, budget in zip(market.buyers, market.budgets.tolist(), strict=True):
        graph.add_node(("buyer", name), bipartite=0, label=name, budget=budget)
    for name, supply in zip(market.goods, market.supplies.tolist(), strict=True):
        graph.add_node(("good", name), bipartite=1, label=name, supply=supply)
    return graph
