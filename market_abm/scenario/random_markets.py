"""Random values and budgets by the paper's recipe."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from market_abm.market.inputs import check_size


def _truncated_normal(rng: np.random.Generator, size: Any) -> np.ndarray:
    """The standard normal on [0.001, 10], by drawing again."""
    values = abs(rng.standard_normal(size))
    while (outside := (values < 1e-3) | (values > 10)).any():
        values[outside] = abs(rng.standard_normal(int(outside.sum())))
    return values


DISTRIBUTIONS: dict[str, Callable[[np.random.Generator, Any], np.ndarray]] = {
    "uniform": lambda rng, size: rng.uniform(size=size),
    "lognormal": lambda rng, size: rng.lognormal(size=size),
    "exponential": lambda rng, size: rng.exponential(size=size),
    "truncated-normal": _truncated_normal,
    "integers": lambda rng, size: rng.integers(1, 101, size=size).astype(float),
}


def random_values(distribution: str, buyers: int, goods: int, seed: int, values_per_buyer: int | None = None) -> Any:
    """A matrix of values, sparse if `values_per_buyer` is given."""
    check_size(buyers, goods, buyers * (values_per_buyer or goods))
    rng = np.random.default_rng([seed, 1])
    if values_per_buyer is None:
        return DISTRIBUTIONS[distribution](rng, (buyers, goods))
    cells = np.unique(np.arange(buyers)[:, None] * goods + rng.integers(goods, size=(buyers, values_per_buyer)))
    return sparse.csr_array((DISTRIBUTIONS[distribution](rng, len(cells)), divmod(cells, goods)), (buyers, goods))


def random_budgets(buyers: int, seed: int) -> np.ndarray:
    """Uniform on [0, 1], from a stream of their own."""
    return np.random.default_rng([seed, 2]).uniform(size=buyers)


def rows_summing_to_one(values: Any) -> Any:
    """Each buyer's values divided by their sum. A row of zeros stays as it is."""
    sums = np.asarray(values.sum(axis=1)).ravel()
    sums[sums == 0] = 1
    if not sparse.issparse(values):
        return values / sums[:, None]
    shares = values.data / np.repeat(sums, np.diff(values.indptr))
    return sparse.csr_array((shares, values.indices, values.indptr), values.shape)
