import numpy as np
import pytest
from scipy import sparse

from market_abm.equilibrium import Certificate, certify
from market_abm.errors import InputError
from market_abm.market import Market
from market_abm.preferences import CES

OWN_GOODS = Market([[2, 1], [1, 2]])


def figures(certificate):
    return certificate.budgets, certificate.clearing, certificate.mbb


@pytest.mark.parametrize("values_as", [np.array, sparse.csr_array])
@pytest.mark.parametrize("allocation_as", [list, sparse.csr_array, sparse.coo_matrix])
@pytest.mark.parametrize(
    ("prices", "allocation", "expected"),
    [
        ([1, 1], [[1, 0], [0, 1]], (0, 0, 0)),
        ([1.25, 1], [[1, 0], [0, 1]], (0.25, 0, 0)),
        ([0.75, 1], [[1, 0], [0, 1]], (0.25, 0, 0)),
        ([1.25, 1], [[0.8, 0], [0, 1]], (0, 0.2, 0)),
        ([0.8, 1], [[1.25, 0], [0, 1]], (0, 0.25, 0)),
        ([1, 1], [[0, 1], [1, 0]], (0, 0, 0.5)),
        ([1, 1], [[0.5, 0.5], [0.5, 0.5]], (0, 0, 0.25)),
        ([1, 1], [[0, 0], [0, 0]], (1, 1, 0)),
    ],
)
def test_each_fault_shows_in_its_own_figure(values_as, allocation_as, prices, allocation, expected):
    certificate = certify(Market(values_as([[2, 1], [1, 2]])), prices, allocation_as(allocation))
    assert figures(certificate) == pytest.approx(expected)
    assert certificate.residual == pytest.approx(max(expected))
    assert certificate.certified == (max(expected) == 0)


@pytest.mark.parametrize(
    ("price", "expected"), [(4, (0, 0, 0)), (2, (0, 0, 0.4)), (8, (0, 0, 0.5)), (12, (0.2, 0, 0.8))]
)
def test_a_quasi_linear_buyer_keeps_money_only_when_that_is_best(price, expected):
    market = Market([[4]], 10, utility="quasi-linear")
    assert figures(certify(market, [price], [[1]])) == pytest.approx(expected)


def test_a_tiny_buyer_cannot_hide():
    market = Market([[1, 1], [2, 1]], [2, 1e-14])
    assert certify(market, [1, 1], [[1, 1], [1e-14, 0]]).certified
    assert certify(market, [1, 1], [[1, 1], [0, 1e-14]]).mbb == pytest.approx(0.5)
    assert certify(market, [1, 1], [[1, 1], [0, 0]]).budgets == 1


def test_a_tiny_good_cannot_hide():
    market = Market([[1, 1e-14]])
    assert certify(market, [1, 1e-14], [[1, 1]]).certified
    assert certify(market, [1, 2e-14], [[1, 1]]).mbb == pytest.approx(0.5)
    assert certify(market, [1, 1e-14], [[1, 0]]).clearing == 1


def test_those_who_sit_out():
    market = Market([[1, 0], [0, 1], [0, 0]], [1, 0, 1])
    assert certify(market, [1, 0], [[1, 0], [0, 0], [0, 0]]).residual == 0
    assert not certify(market, [1, 1], [[1, 0], [0, 1], [0, 0]]).certified
    assert not certify(market, [1, 1], [[1, 0], [0, 0], [0, 1]]).certified
    assert not certify(market, [1, 0], [[1, 0], [0, 2], [0, 0]]).certified


@pytest.mark.parametrize("free", [0.0, -0.0])
def test_a_wanted_good_cannot_be_free(free):
    assert certify(Market([[1, 1]]), [1, free], [[1, 1]]).mbb == np.inf


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, -1e-30])
def test_numbers_that_are_not_amounts_never_pass(bad):
    assert certify(OWN_GOODS, [1, bad], np.eye(2)).residual == np.inf
    assert certify(OWN_GOODS, [1, 1], [[1, bad], [0, 1]]).residual == np.inf


def test_overflow_and_nan_figures_never_pass():
    assert not certify(OWN_GOODS, [1e308, 1e308], 1e308 * np.eye(2)).certified
    assert not Certificate(0, np.nan, 0, 1e-10).certified


@pytest.mark.parametrize("values_as", [np.array, sparse.csr_array])
@pytest.mark.parametrize("rho", [None, -50, -1, 0.5, 0.9])
def test_marginal_utility_never_excuses_what_demand_would_refuse(values_as, rho):
    rng = np.random.default_rng(0)
    values, prices = rng.uniform(1, 2, (4, 5)) * (1 - np.eye(4, 5)), rng.uniform(1, 2, 5)
    market = Market(values_as(values), utility="ces" if rho else "cobb-douglas", rho=rho)
    s = 1 / (1 - (rho or 0))
    best = (values / prices) ** s / (values**s @ prices ** (1 - s))[:, None]
    market = market.replace(supplies=best.sum(axis=0))
    assert certify(market, prices, best).certified
    faults = [best * (1 + size * rng.normal(size=best.shape)) for size in (1e-13, 1e-11, 1e-9, 1e-3)]
    faults += [best * (1 - 1e-12), best * [1, 1, 1, 1, 0], best * (1 - np.eye(4, 5, 1)) + 0.1 * np.eye(4, 5)]
    for held in faults:
        lacking = np.maximum(best - held, 0)
        truth = max((lacking @ prices).max(), (lacking.sum(axis=0) / market.supplies).max())
        for tolerance in (0, 1e-10, 1):
            assert truth - 1e-14 <= certify(market, prices, held, tolerance).mbb <= truth + tolerance / 10 + 1e-14


def test_a_subclass_of_ces_is_judged_by_its_own_demand():
    class Contrary(CES):
        def demand(self, prices, income):
            return super().demand(prices, income)[::-1]

    plain = Market([[2, 1], [1, 2]], utility="ces", rho=0.5)
    assert certify(plain, [1, 1], [[0.8, 0.2], [0.2, 0.8]]).certified
    assert certify(plain.replace(utility=Contrary), [1, 1], [[0.8, 0.2], [0.2, 0.8]]).mbb == pytest.approx(0.6)


def test_the_tolerance_decides():
    assert not certify(OWN_GOODS, [1, 1 + 1e-9], np.eye(2)).certified
    assert certify(OWN_GOODS, [1, 1 + 1e-9], np.eye(2), tolerance=1e-8).certified


@pytest.mark.parametrize(
    ("prices", "allocation", "place"),
    [([1], np.eye(2), "prices"), (["a", 1], np.eye(2), "prices"), ([1, 1], [[1], [0, 1]], "allocation")],
)
def test_wrong_shapes_are_refused(prices, allocation, place):
    with pytest.raises(InputError, match=f"{place}: expected"):
        certify(OWN_GOODS, prices, allocation)
