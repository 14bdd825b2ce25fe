import numpy as np
import pytest
from scipy import sparse

from market_abm import Market, theory
from market_abm.market import value_blocks


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("seed", range(6))
def test_reference_prices_follow_the_formula_across_blocks_of_buyers(layout, seed, monkeypatch):
    monkeypatch.setattr(value_blocks, "_BLOCK_VALUES", 20)
    rng = np.random.default_rng(seed)
    values = rng.integers(0, 3, (30, 5)) * 2.0 ** rng.integers(-20, 0, (30, 1))
    budgets, supplies = rng.integers(0, 3, 30), rng.integers(1, 3, 5)
    market = Market(layout(values), budgets, supplies, "quasi-linear")
    worth = (values * supplies)[market.active_buyers]
    ratios = worth / worth.max(axis=1, keepdims=True)
    factor = min(1 / 20, worth[ratios.argmax(axis=0), range(5)].min() / 2)
    assert theory.reference_prices(market).tolist() == (factor * ratios.max(axis=0) / supplies).tolist()
