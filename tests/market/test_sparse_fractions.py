"""Exact arithmetic rounds nothing in a sparse market either."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

from market_abm import Event, Market, MarketModel, load_run

THIRD = Event(0, buyer=0, good=0, value="1/3")


def test_a_shock_of_a_third_makes_a_tie(tmp_path):
    market = Market(sparse.csr_array([[1, 1.0]]), 4)
    run = MarketModel(market, "1/10", initial_prices=[1, 3], arithmetic="exact", events=[THIRD]).run(1)
    assert list(run.final_prices) == [Fraction(13, 10), Fraction(29, 10)]
    assert load_run(run.save(tmp_path / "run", plots=False)).epochs[-1].market == run.epochs[-1].market


@pytest.mark.parametrize("key", ["value", "endowment"])
def test_shocks_give_the_same_fractions_sparse_or_dense(key):
    table, random = np.array([[0.1, 0, 0.7], [0.2, 0.4, 0]]), np.random.default_rng(0)
    dense, thin = (Market(form(table), endowments=form(table)) for form in (np.array, sparse.csr_array))
    for _ in range(20):
        buyer, good, divisor = random.integers([2, 3, 6]).tolist()
        shock = Event(0, buyer=buyer, good=good, **{key: Fraction(1, divisor + 2)})
        dense, thin = shock.apply(dense), pickle.loads(pickle.dumps(shock.apply(thin)))
        assert thin.is_sparse and sparse.issparse(thin.endowments)
        for expected, found in zip(dense.quantities(True), thin.quantities(True), strict=True):
            assert (expected == found).all()


def test_a_shocked_market_is_saved_with_its_fraction(tmp_path):
    market = THIRD.apply(Market(sparse.csr_array([[1, 1.0]])))
    saved = MarketModel(market, 0.1).run(1).save(tmp_path / "run", plots=False)
    assert load_run(saved).market.quantities(True).valuations[0, 0] == Fraction(1, 3)
