"""Large linear exchange economies, solved as Fisher markets, against smoothing."""

import numpy as np
import pytest
from scipy import linalg, sparse

from market_abm import Market, MarketModel, equilibria
from market_abm.equilibrium.certificate import TOLERANCE
from market_abm.equilibrium.general.economy import Economy
from market_abm.equilibrium.general.linear_exchange import by_fisher_markets
from market_abm.equilibrium.general.search import search


def economy(seed, n=40, m=70):
    """Values that are all different, full of ties, or sparse; with everyone owning everything, or a few goods each."""
    rng = np.random.default_rng(seed)
    values = rng.integers(1, 6, (n, m)) if seed % 3 == 1 else rng.exponential(size=(n, m))
    if seed % 3 == 2:
        values = sparse.csr_array(values * (rng.random((n, m)) < 0.3))
    owned = rng.random((n, m)) + 0.1
    if seed % 2:
        owned *= np.arange(m) % n == np.arange(n)[:, None]
    return Market(values, endowments=owned)


def smoothed(market):
    return search(market, TOLERANCE, lambda text: None)


@pytest.mark.parametrize("seed", range(6))
def test_prices_and_purchases_are_those_that_smoothing_finds(seed):
    market = economy(seed)
    listed, expected = equilibria(market), smoothed(market)[0]
    found = listed[0]
    assert found.certified
    np.testing.assert_allclose(found.prices, expected.prices, rtol=1e-9)
    assert np.array_equal(found.spending.nonzero(), expected.spending.nonzero())
    np.testing.assert_allclose(by_fisher_markets(Economy(market, TOLERANCE)).prices, expected.prices, rtol=1e-9)
    assert listed.complete
    assert listed[0].stable


def test_two_islands_have_a_continuum():
    one, other = economy(0, 20, 35), economy(3, 20, 35)
    tables = (linalg.block_diag(getattr(one, key), getattr(other, key)) for key in ("valuations", "endowments"))
    found = equilibria(Market(next(tables), endowments=next(tables)))
    assert found[0].certified
    assert not found.isolated


def test_an_owner_of_only_what_nobody_wants_has_no_income():
    market = economy(0)
    values, owned = market.valuations.copy(), market.endowments.copy()
    values[:, 0], owned[0, 1:] = 0, 0
    found = equilibria(Market(values, endowments=owned))[0]
    assert found.certified
    assert found.incomes[0] == found.prices[0] == 0


def test_a_run_starts_from_the_bits_that_smoothing_gives():
    market = economy(0)
    assert np.array_equal(MarketModel(market, initial_prices="equilibrium").prices, smoothed(market)[0].prices)
