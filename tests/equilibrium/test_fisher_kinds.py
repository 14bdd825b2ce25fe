"""Fisher markets whose buyers are not all linear."""

import pickle
from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

from market_abm import InputError, Market, Preferences, certify, equilibria, solve
from market_abm.equilibrium.general import slopes
from market_abm.equilibrium.general.economy import Economy
from tests.equilibrium.markets import VALUES, hard_market, random_sparse

NESTS = [
    {"goods": [0, 1], "utility": "leontief"},
    {"goods": [2], "rho": 0.75, "weight": 2, "nests": [{"goods": [3, 4], "utility": "cobb-douglas"}]},
]
ALL_KINDS = ["linear", "quasi-linear", "ces", "cobb-douglas", "leontief", "nested-ces"]


class Subsistence(Preferences):
    """Stone-Geary: a twentieth of a unit of each good comes first."""

    def utility(self, bundle):
        return self.values @ np.log(bundle - 0.05)

    def demand(self, prices, income):
        return 0.05 + (income - 0.05 * prices.sum()) * self.values / self.values.sum() / prices


class Recipe(Preferences):
    def utility(self, bundle):
        return (bundle / self.values).min()

    def demand(self, prices, income):
        return income * self.values / (self.values @ prices)


def ces(values, parts, rho):
    return cp.pnorm(cp.multiply(np.asarray(values) ** (1 / rho), parts), rho)


def concave_utility(kind, v, x, rho):
    if kind == "nested-ces":
        innermost = cp.geo_mean(x[3:5], v[3:5])
        nests = [cp.min(x[:2] / v[:2]), ces([v[2], 1], cp.hstack([x[2], innermost]), 0.75)]
        return ces([1, 2, v[5]], cp.hstack([*nests, x[5]]), rho)
    if kind == "ces":
        return ces(v, x, rho)
    return {"cobb-douglas": cp.geo_mean(x, v), "leontief": cp.min(x / v)}.get(kind, v @ x)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("rho", [-2, 0.5])
@pytest.mark.parametrize("kinds", [["ces"] * 4, ["nested-ces"] * 3, ALL_KINDS, ["leontief"] * 3 + ["ces"]], ids=str)
def test_prices_are_those_of_the_eisenberg_gale_program(kinds, rho):
    rng = np.random.default_rng(len(kinds))
    values, budgets, supplies = rng.integers(1, 5, (len(kinds), 6)), rng.uniform(1, 9, len(kinds)), rng.uniform(1, 2, 6)
    market = Market(values, budgets, supplies, kinds, rho=rho, nests=NESTS if "nested-ces" in kinds else None)
    units, kept = cp.Variable(values.shape, nonneg=True), cp.Variable(len(kinds), nonneg=True)
    utilities = [concave_utility(kind, values[k], units[k], rho) for k, kind in enumerate(kinds)]
    logs = cp.log(cp.hstack(utilities) + cp.multiply(market.keep_rates, kept))
    clearing = cp.sum(units, axis=0) <= supplies
    cp.Problem(cp.Maximize(budgets @ logs - cp.sum(kept)), [clearing]).solve("CLARABEL")
    found = solve(market)
    assert found.certified
    assert found.prices == pytest.approx(clearing.dual_value, rel=1e-3, abs=1e-5)
    own = market.keep_rates == 0
    assert found.utilities[own] == pytest.approx(np.array([u.value for u in utilities])[own], rel=1e-3)


@pytest.mark.parametrize("values", VALUES)
def test_hard_markets_are_certified(values):
    tastes = [
        (["ces"], -50),
        (["ces"], 0.999),
        (["leontief", "linear"], None),
        (["ces", "quasi-linear", "cobb-douglas", "linear"], -50),
        (["leontief"], None),
    ]
    for seed, (kinds, rho) in enumerate(tastes, start=7):
        market = hard_market(values, seed)
        found = solve(market.replace(utility=(kinds * 12)[: market.n_buyers], rho=rho))
        assert found.certified, (seed, found)


@pytest.mark.parametrize("kinds", [["ces"], ["linear", "ces"]], ids=str)
def test_a_market_too_large_for_a_dense_jacobian(kinds, monkeypatch):
    monkeypatch.setattr(slopes.Slopes, "dense", lambda _: pytest.fail("made dense"))
    monkeypatch.setattr(slopes, "MOST_DENSE", 100)
    market = random_sparse(600, 300, "linear").replace(utility=kinds * (600 // len(kinds)), rho=0.5)
    found = solve(market)
    assert found.certified
    assert sparse.issparse(found.allocation)


@pytest.mark.parametrize("endowments", [None, 1 + np.eye(6)], ids=["budgets", "endowments"])
def test_the_jacobian_is_the_slope_of_excess_demand(endowments):
    kinds = ["linear", Subsistence, *ALL_KINDS[2:]]
    rng = np.random.default_rng(0)
    market = Market(rng.uniform(1, 2, (6, 6)), utility=kinds, rho=-1, nests=NESTS, endowments=endowments)
    point = Economy(market, 0).at(rng.normal(-2, 0.2, 6), sharpness=9)
    differences = [(point.moved(step).excess - point.moved(-step).excess) / 2e-5 for step in 1e-5 * np.eye(6)]
    jacobian = point.slopes().dense() / point.takings[:, None]
    assert jacobian[:6, :6] == pytest.approx(np.transpose(differences), abs=1e-7)


@pytest.mark.parametrize("values_as", [np.array, sparse.csr_array])
@pytest.mark.parametrize("rho", [-1, 0.5])
def test_a_shared_rho_needs_no_newton_step_and_no_buyer_is_asked(values_as, rho, monkeypatch):
    rng = np.random.default_rng(0)
    values = np.pad(rng.exponential(size=(20, 30)), (1, 0))  # the first buyer and the first good sit out
    market = Market(values_as(values), rng.uniform(1, 2, 21), rng.uniform(1, 2, 31), "ces", rho=rho)
    monkeypatch.setattr(slopes.Slopes, "solve", lambda *_: pytest.fail("took a Newton step"))
    monkeypatch.setattr(Market, "preferences", lambda *_: pytest.fail("asked a buyer"))
    assert solve(market).certified


@pytest.mark.parametrize("rho", [-50, 0.95])
def test_values_whose_powers_leave_the_range_of_floats(rho):
    assert solve(Market([[1e20, 2e20], [3e-20, 1e-20]], utility="ces", rho=rho)).certified


def test_dominant_resource_fairness():
    """Ghodsi and others, NSDI 2011, section 5.2."""
    known = equilibria(Market([[1, 4], [3, 1]], supplies=[9, 18], utility="leontief"))
    assert (len(known), known.complete, known.isolated, known[0].stable) == (1, True, True, True)
    assert known[0].exact.prices == (Fraction(1, 5), Fraction(1, 90))
    assert known[0].exact.utilities == (Fraction(45, 11), Fraction(18, 11))


@pytest.mark.parametrize("kind", ["leontief", Recipe])
def test_a_free_good_has_units_but_no_spending(kind):
    found = solve(Market([[1, 4], [3, 1]], supplies=[9, 100], utility=kind))
    for one in (found, pickle.loads(pickle.dumps(found))):
        assert (one.certified, one.stable) == (True, True)
        assert one.prices.tolist() == [pytest.approx(2 / 9), 0]
        assert one.allocation == pytest.approx(np.array([[4.5, 18], [4.5, 1.5]]))
        assert one.spending == pytest.approx(np.array([[1, 0], [1, 0]]))
        assert one.envy() == pytest.approx(np.array([[4.5, 0.375], [1.5, 1.5]]))
        assert one.spending_graph().number_of_edges() == 2
        assert not one.prices.flags.writeable


def test_a_good_that_just_sells_out_for_nothing_is_free():
    assert solve(Market([[1, 1], [1, 3]], supplies=[1, 2], utility="leontief")).prices.tolist() == [pytest.approx(2), 0]


@pytest.mark.parametrize("kind", ["leontief", Recipe])
def test_left_and_right_shoes_have_no_prices_of_their_own(kind):
    known = equilibria(Market([[1, 1], [2, 2]], utility=kind))
    assert (known.isolated, known.complete, known[0].stable) == (False, False, None)
    assert known[0].prices.sum() == pytest.approx(2)
    assert "continuum" in known.describe()


def test_a_utility_of_the_users_own():
    known = equilibria(Market([[1, 3], [1, 3]], budgets=[1, 2], supplies=[1.1, 2.1], utility=Subsistence))
    # After subsistence 1 and 2 units are left, on which a quarter and three quarters of the spare money M go.
    spare = 3 / (1 + 0.1 * (1 / 4 + 3 / 8))
    assert known[0].prices == pytest.approx([spare / 4, 3 * spare / 8], rel=1e-12)
    assert (len(known), known.complete) == (1, False)


def test_cobb_douglas_prices_are_exact_however_long():
    values, budgets = [[1009, 2003], [5003, 7001]], [Fraction(1, 10007), 3]
    first = budgets[0] * Fraction(1009, 3012) + 3 * Fraction(5003, 12004)
    assert solve(Market(values, budgets, utility="cobb-douglas")).exact.prices == (first, sum(budgets) - first)
    assert solve(Market(values, budgets, utility="ces", rho=0.3)).exact is None


def test_what_only_linear_buyers_have():
    found = solve(Market([[2, 1], [1, 2]], utility=["linear", "cobb-douglas"]))
    assert found.prices == pytest.approx([4 / 3, 2 / 3])
    assert found.pacing == pytest.approx([2 / 3, np.nan], nan_ok=True)
    with pytest.raises(InputError, match="spending_graph"):
        found.mbb_graph()
    with pytest.raises(InputError, match='Use "auto"'):
        solve(found.market, "proportional-response")


def test_the_certificate_refuses_bundles_that_are_not_best():
    market = Market([[2, 1], [1, 2]], utility="cobb-douglas")
    assert certify(market, [1, 1], [[2 / 3, 1 / 3], [1 / 3, 2 / 3]]).certified
    even = certify(market, [1, 1], np.full((2, 2), 0.5))
    assert (even.budgets, even.clearing, even.mbb) == (0, 0, pytest.approx(1 / 6))
    assert not certify(market, [2, 0], np.full((2, 2), 0.5)).certified
    recipe = Market([[1, 1]], supplies=[1, 5], utility="leontief")
    assert [certify(recipe, [1, 0], [[1, units]]).certified for units in (0.9, 1, 5, 6)] == [False, True, True, False]
