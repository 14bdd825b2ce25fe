"""What happens near an equilibrium under continuous tâtonnement, dp/dt = z(p), with every price moving."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse import csgraph

from market_abm.equilibrium.general.economy import Point
from market_abm.equilibrium.general.slopes import MOST_DENSE

_ZERO = 1e-8
_LEAST_SHARE = 1e-9  # a linear buyer's smaller shares are left over from smoothing


class Nearby(NamedTuple):
    stable: bool | None  # None where the first derivatives do not decide
    isolated: bool
    sign: int = 0  # the index: the sign of det(-Jacobian), or 0 if it is not known


def nearby(point: Point) -> Nearby:
    """Judge an equilibrium by the eigenvalues of the Jacobian of excess demand."""
    economy, priced = point.economy, ~point.at_floor
    if np.count_nonzero(priced) > MOST_DENSE:
        return Nearby(None, True)
    labels = _blocks(point)
    blocks = labels[:-1][priced]
    members = (blocks[:, None] == np.unique(blocks)) * 1.0
    slopes = members.T @ point.slopes(ties=False).among(np.append(priced, False)).dense() @ members
    if not np.isfinite(slopes).all():
        return Nearby(None, True)
    revenues, prices = point.revenues[priced] @ members, (point.revenues / economy.supplies)[priced]
    if economy.market.keeps_money and economy.has_ties:  # a price that is tied to money stays put
        loose = np.unique(blocks) != labels[-1]
        slopes, revenues, members = slopes[loose][:, loose], revenues[loose], members[:, loose]
    if len(slopes) and linalg.svdvals(slopes / revenues[:, None])[-1] < _ZERO:
        return Nearby(None, False)

    lengths = np.sqrt(prices**2 @ members)
    if economy.ownership is not None:
        # The level of prices does not matter, so the dearest block is held and the others are measured against it.
        slopes = slopes + np.outer(revenues, revenues) / revenues.sum()
        others = np.arange(len(slopes)) != lengths.argmax()
        rates = slopes / lengths[:, None] ** 2
        rates = (rates[others] - rates[~others])[:, others]
        slopes, revenues = slopes[others][:, others], revenues[others]
    else:
        rates = slopes / lengths[:, None] ** 2
    stays_free = bool((point.excess[~priced] < -_ZERO).all())
    # If the symmetric part is negative definite, distance from the equilibrium falls whatever the goods' units.
    symmetric = (slopes + slopes.T) / np.sqrt(revenues) / np.sqrt(revenues)[:, None]
    if not len(slopes) or linalg.eigvalsh(symmetric)[-1] < -_ZERO:
        return Nearby(stays_free or None, True, 1)
    if not np.isfinite(rates).all():
        return Nearby(None, True)
    roots = linalg.eigvals(rates)
    doubt = 100 * _ZERO * abs(roots) + 1e-13 * abs(roots).max()
    sign = int(np.linalg.slogdet(-rates).sign)
    if (roots.real > doubt).any():
        return Nearby(False, True, sign)
    return Nearby((stays_free and bool((roots.real < -doubt).all())) or None, True, sign)


def _blocks(point: Point) -> np.ndarray:
    """A label for each option. Those that a linear buyer buys together share one: their prices move in proportion."""
    economy, width = point.economy, point.economy.size + 1
    if not economy.has_ties:
        return np.arange(width)
    buyers, options, money, _ = point.spending[0]
    used = money > _LEAST_SHARE * np.minimum(point.incomes[buyers], point.takings[options])
    nodes = width + economy.market.n_buyers
    graph = sparse.csr_array((money[used], (options[used], width + buyers[used])), (nodes, nodes))
    return csgraph.connected_components(graph, directed=False)[1][:width]
