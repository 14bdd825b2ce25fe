"""Seeded markets that are hard on a solver."""

import numpy as np
from scipy import sparse

from market_abm.market import UTILITIES, Market


def _blocks(rng, n, m):
    parts = rng.integers(1, 5)
    return rng.integers(1, 4, (n, m)) * (rng.integers(parts, size=(n, 1)) == rng.integers(parts, size=m))


def _chain(rng, n, m):
    distance = abs(np.arange(n)[:, None] * m // n - np.arange(m))
    return (distance <= 1) * rng.integers(1, 3, (n, m))


VALUES = {
    "uniform": lambda rng, n, m: rng.random((n, m)),
    "equal": lambda rng, n, m: np.ones((n, m)),
    "identical buyers": lambda rng, n, m: rng.random((3, m))[rng.integers(3, size=n)],
    "integers": lambda rng, n, m: rng.integers(0, 4, (n, m)),
    "approvals": lambda rng, n, m: rng.random((n, m)) < 0.2,
    "disconnected": _blocks,
    "chain": _chain,
    "spread": lambda rng, n, m: 10 ** rng.uniform(-4, 4, (n, m)),
    "powers of ten": lambda rng, n, m: 10.0 ** rng.integers(-4, 5, (n, m)) * (rng.random((n, m)) < 0.5),
    "rank one": lambda rng, n, m: 10 ** rng.uniform(-4, 4, (n, 1)) * 10 ** rng.uniform(-4, 4, m),
    "low rank": lambda rng, n, m: (rng.random((n, 3)) @ rng.random((3, m))).round(3),
    "near ties": lambda rng, n, m: 1 + 10.0 ** rng.integers(-15, -3) * rng.random((n, m)),
}
AMOUNTS = (
    lambda rng, count: np.ones(count),
    lambda rng, count: rng.integers(1, 4, count),
    lambda rng, count: rng.uniform(0.01, 1, count),
    lambda rng, count: 10 ** rng.uniform(-4, 4, count),
    lambda rng, count: 10.0 ** rng.choice([-4, 4], count),
)


def hard_market(kind, seed, largest=12):
    """A market with values of the given kind, and any utility, layout, budgets and supplies."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, largest + 1, 2)
    values = VALUES[kind](rng, n, m).astype(float)
    budgets, supplies = (AMOUNTS[rng.integers(len(AMOUNTS))](rng, count) for count in (n, m))
    if rng.random() < 0.5:
        supplies = np.ones(m)
    if rng.random() < 0.2:
        budgets[1:] *= rng.random(n - 1) < 0.8
        values[:, rng.integers(m)] = values[rng.integers(n)] = 0
    values[0, 0] = values[0, 0] or 1
    layout = sparse.csr_array if rng.random() < 0.3 else np.asarray
    return Market(layout(values), budgets, supplies, UTILITIES[rng.integers(2)])


def random_sparse(buyers, goods, utility):
    """Each buyer wants about five goods."""
    rng = np.random.default_rng(buyers)
    places = (np.repeat(np.arange(buyers), 5), rng.integers(goods, size=5 * buyers))
    values = sparse.csr_array((rng.uniform(1, 5, 5 * buyers), places), shape=(buyers, goods))
    return Market(values, rng.uniform(0.5, 3, buyers), rng.integers(1, 3, goods), utility)
