"""Whether other equilibrium prices lie beside a known one, where the equilibria form a convex set."""

from __future__ import annotations

import numpy as np
from scipy import optimize, sparse

from market_abm.equilibrium.certificate import entries, tied_buyers
from market_abm.equilibrium.general.existence import circles
from market_abm.equilibrium.result import Equilibrium
from market_abm.preferences import Leontief

_TIED = 1e-8  # relative; far above the error of a certified answer, so a narrower continuum counts as one point


def is_unique_among_substitutes(found: Equilibrium) -> bool:
    """The exact test for an exchange economy of linear buyers and others to whom goods are gross substitutes.

    Let money flow from each buyer to the goods that it would buy at these prices, and from each good to its owners. In
    equilibrium it flows in circles. If there are several, some circle's prices can all rise a little, and no buyer
    changes its bundle. If there is one, then under other prices the goods that rose most would lose demand.

    For linear buyers this decides whether the linear program v_ij (p . e_i) <= u_i p_j has one solution, without
    solving it: its constraints meet in a point, so rounding in the utilities u can leave it with none.
    """
    market = found.market
    labels = circles(market, best_goods(found))
    return len(set(labels[np.append(market.active_buyers & (found.incomes > 0), found.prices > 0)])) == 1


def has_room_to_rise(found: Equilibrium) -> bool:
    """Whether, with fixed budgets, a price that is as low as it may be can rise while others fall, in equilibrium.

    Such a good is free and sold out, or a linear buyer would take it if it were any cheaper. Smoothing can lead every
    start to that end of a continuum. Only prices that none but Leontief buyers pay can move, and each such buyer's
    bundle must cost the same, which is a linear program in the change of prices.
    """
    market = found.market
    is_leontief = market.active_buyers & [kind is Leontief for kind in market.kinds]
    allocation = sparse.csr_array(found.allocation)
    held_by_others = allocation[~is_leontief].sum(axis=0) > _TIED * market.supplies
    sold_out = allocation.sum(axis=0) > (1 - _TIED) * market.supplies
    movable = market.active_goods & sold_out & ~held_by_others
    at_lowest = ((found.prices == 0) | (best_goods(found)[tied_buyers(market)].sum(axis=0) > 0))[movable]
    if not at_lowest.any():
        return False
    # In shares of supply, and of each buyer's largest share, the program does not depend on units.
    shares = allocation[is_leontief] @ sparse.diags_array(1 / market.supplies)
    needs = (sparse.diags_array(1 / shares.max(axis=1).toarray().ravel()) @ shares)[:, movable]
    bounds = [(0, 1) if is_lowest else (None, None) for is_lowest in at_lowest]
    best = optimize.linprog(-1.0 * at_lowest, A_eq=needs, b_eq=np.zeros(needs.shape[0]), bounds=bounds)
    return bool(best.success and best.fun < -0.5)


def best_goods(found: Equilibrium) -> sparse.csr_array:
    """1 where a buyer would buy a good: at its best bang-per-buck if it has ties, and otherwise if it wants it."""
    market = found.market
    buyers, goods, values = entries(market.valuations)
    is_dearer = found.prices[goods] > (1 + _TIED) * found.pacing[buyers] * values  # never where pacing is NaN
    chosen = market.active_buyers[buyers] & ~is_dearer
    return sparse.csr_array((np.ones(chosen.sum()), (buyers[chosen], goods[chosen])), market.valuations.shape)
