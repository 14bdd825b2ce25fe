"""What can be proved of an exchange economy from who owns and who wants what.

Money flows from a buyer to the goods that it wants, and from a good to its owners. In equilibrium everyone spends what
they earn, so all of it flows in circles. For linear buyers the test is Gale's (J. Math. Econ. 3, 1976), and an economy
that passes it has an equilibrium.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from market_abm.equilibrium.general.economy import Economy
from market_abm.errors import quoted
from market_abm.market import Market
from market_abm.preferences import CES, CobbDouglas


def why_none(market: Market) -> str | None:
    """A proof in words that the economy has no equilibrium, or None if this test finds none."""
    n = market.n_buyers
    labels = circles(market, _wants(market, market.active_buyers))
    # A good that someone never has enough of must have a price. So must all goods of a CES buyer with an income.
    sure = _flows(market, _wants(market, market.active_buyers & [kind in (CES, CobbDouglas) for kind in market.kinds]))
    priced = n + np.flatnonzero(_insatiable(market) @ market.valuations)
    if not len(priced):
        return None
    reached = np.isfinite(csgraph.dijkstra(sure, indices=priced, unweighted=True, min_only=True))
    sources, targets = sure.nonzero()
    for edge in np.flatnonzero(reached[sources] & (labels[sources] != labels[targets]))[::-1]:
        source, target = sources[edge], targets[edge]
        if source >= n:
            buyer, good = quoted(market.buyers[target]), quoted(market.goods[source - n])
            return (
                f"{good} is wanted, so it must have a price, and {buyer} must then sell its share. But nothing that "
                f"{buyer} could spend the money on leads back to a buyer of {good}, so its buyers cannot pay."
            )
        buyer, good = quoted(market.buyers[source]), quoted(market.goods[target - n])
        return (
            f"{buyer} has an income at any prices that could clear the market, and spends some of it on {good}. But "
            f"nothing that the owners of {good} could spend it on leads back to {buyer}, so trade cannot balance."
        )
    return None


def is_convex(economy: Economy) -> bool:
    """Whether the equilibrium prices are known to form a convex set, so that they are unique or a continuum.

    That holds where buyers of the built-in kinds have fixed shares of the money (Eisenberg 1961), and where goods are
    gross substitutes and none can be free (Arrow, Block and Hurwicz 1959).
    """
    market = economy.market
    if economy.has_others:
        return False
    if economy.ownership is None or has_fixed_shares(economy):
        return True
    if not all(kind.has_ties or kind in (CES, CobbDouglas) for kind in market.distinct_kinds):
        return False
    never_free = (_insatiable(market) == market.active_buyers).all()
    return bool((economy.elasticities >= 1).all() and (never_free or is_one_circle(market)))


def has_fixed_shares(economy: Economy) -> bool:
    """Whether everyone owns the same share of every good, which makes the economy a Fisher market."""
    shares: Any = economy.ownership
    counts = np.diff(shares.indptr)
    if not np.array_equal(counts, economy.size * economy.market.active_buyers):
        return False
    rows = shares.data.reshape(-1, economy.size)
    return bool(np.allclose(rows, rows[:, :1], rtol=1e-14, atol=0))


def is_one_circle(market: Market) -> bool:
    """Whether money can flow from any buyer or good that takes part to any other."""
    labels = circles(market, _wants(market, market.active_buyers))
    return len(set(labels[np.append(market.active_buyers, market.active_goods)])) == 1


def circles(market: Market, wants: Any) -> np.ndarray:
    """A label for each buyer and then each good, shared by those between which money can flow both ways."""
    return csgraph.connected_components(_flows(market, wants), connection="strong")[1]


def _insatiable(market: Market) -> np.ndarray:
    """True for each buyer who gains from more of any good that it values, whatever else it has."""
    rho = market.rho or [0] * market.n_buyers
    return market.active_buyers & [k.has_ties or (k is CES and r > 0) for k, r in zip(market.kinds, rho, strict=True)]


def _wants(market: Market, spenders: np.ndarray) -> Any:
    """The values of `spenders`, with empty rows for the other buyers."""
    wants = sparse.diags_array(spenders * 1.0) @ sparse.csr_array(market.valuations)
    wants.eliminate_zeros()
    return wants


def _flows(market: Market, wants: Any) -> Any:
    """The directed graph on buyers and then goods: from buyers to what they want, and from goods to owners."""
    return sparse.block_array([[None, wants], [sparse.csr_array(market.endowments).T, None]], format="csr")
