import json
import os
import subprocess
import sys

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from market_abm.equilibrium import METHODS, equilibrium_of, pivoting, solve
from market_abm.errors import InputError
from market_abm.market import UTILITIES, Market
from tests.equilibrium.markets import VALUES, hard_market, random_sparse


@pytest.mark.parametrize(
    ("method", "tolerance", "error"), [("auto", 1e-14, 1e-13), ("proportional-response", 1e-7, 1e-3)]
)
def test_published_equilibria(data, method, tolerance, error):
    for case in json.loads((data / "known_equilibria.json").read_text()):
        market = Market(case["valuations"], case["budgets"], case["supplies"], case["utility"])
        found = solve(market, method, tolerance=tolerance)
        assert found.certified
        assert found.prices == pytest.approx(case["prices"], rel=error)


@pytest.mark.parametrize("utility", UTILITIES)
@pytest.mark.parametrize("seed", range(3))
def test_prices_agree_with_the_eisenberg_gale_program(utility, seed):
    rng = np.random.default_rng(seed)
    values, budgets, supplies = rng.random((9, 6)), rng.uniform(0.2, 1.5, 9), rng.uniform(0.5, 2, 6)
    units, kept = cp.Variable(values.shape, nonneg=True), cp.Variable(9, nonneg=True)
    gross = cp.sum(cp.multiply(values, units), axis=1)
    welfare = budgets @ cp.log(gross) if utility == "linear" else budgets @ cp.log(gross + kept) - cp.sum(kept)
    clearing = cp.sum(units, axis=0) <= supplies
    cp.Problem(cp.Maximize(welfare), [clearing]).solve(solver="CLARABEL")
    assert solve(Market(values, budgets, supplies, utility)).prices == pytest.approx(clearing.dual_value, rel=1e-3)


@pytest.mark.parametrize("kind", VALUES)
def test_degenerate_markets_are_certified(kind):
    for seed in range(40):
        found = solve(hard_market(kind, seed, largest=12 if seed % 8 else 150))
        assert found.residual < 1e-12, (seed, found)
        assert nx.is_forest(found.spending_graph())


def test_numbers_across_the_whole_permitted_range_are_certified():
    for seed in range(150):
        rng = np.random.default_rng(seed)
        n, m = rng.integers(1, 15, 2)
        values, budgets, supplies = (10 ** rng.uniform(-60, 60, shape) for shape in ((n, m), n, m))
        values = values if seed % 3 else rng.integers(1, 3, (n, m))
        assert solve(Market(values, budgets, supplies, UTILITIES[seed % 2])).certified, seed


@pytest.mark.parametrize(("utility", "price"), [("linear", 700 / 600), ("quasi-linear", 1)])
def test_all_values_equal(utility, price):
    found = solve(Market(np.ones((700, 600)), utility=utility))
    assert found.certified
    assert found.prices == pytest.approx(price, rel=1e-12)


@pytest.mark.parametrize("shape", [(3, 20_000), (20_000, 3)])
def test_lopsided_quasi_linear_markets_need_few_rounds(shape):
    rng = np.random.default_rng(0)
    budgets = rng.random(shape[0]) * 2 * shape[1] / shape[0]
    assert solve(Market(rng.random(shape), budgets, utility="quasi-linear"), rounds=200).certified


def test_household_items(data):
    values = np.loadtxt(data / "household-items" / "values.csv", delimiter=",", skiprows=1)
    found = solve(Market(values, 1 / len(values)))
    assert found.certified
    assert found.prices[:3] == pytest.approx([0.02120, 0.01524, 0.01523], abs=1e-5)


@pytest.mark.parametrize("utility", UTILITIES)
def test_all_movie_ratings_as_a_sparse_market(data, utility):
    lines = (data / "movietweetings-100k" / "ratings.dat").read_text().split()
    users, movies, ratings = np.array([line.split("::")[:3] for line in lines], dtype=int).T
    places = tuple(np.unique(ids, return_inverse=True)[1] for ids in (users, movies))
    found = solve(Market(sparse.csr_array((ratings, places)), 5, utility=utility))
    assert found.certified
    assert sparse.issparse(found.allocation)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("utility", UTILITIES)
def test_dense_and_sparse_input_give_the_same_bits(method, utility):
    for market in (random_sparse(20, 10, utility), random_sparse(300, 80, utility)):
        first, second = (
            solve(m, method, rounds=60)
            for m in (market, market.replace(valuations=sparse.csr_array(market.valuations).toarray()))
        )
        assert np.array_equal(first.prices, second.prices)
        assert np.array_equal(first.spending.toarray(), second.spending)


@pytest.mark.parametrize("kind", VALUES)
def test_compiled_pivots_give_the_same_bits(kind, monkeypatch):
    for seed in range(6):
        market, answers = hard_market(kind, seed, largest=40), set()
        for switch in (10**9, 0, 200):
            monkeypatch.setattr(pivoting, "_INTERPRETED_WORK", switch)
            found = solve(market)
            answers.add(found.prices.tobytes() + sparse.csr_array(found.spending).toarray().tobytes())
        assert len(answers) == 1


def test_bits_do_not_depend_on_threads_and_modest_markets_load_no_numba():
    script = (
        "import hashlib, sys, numpy as np; from market_abm.market import Market;"
        "from market_abm.equilibrium import solve;"
        "found = solve(Market(np.random.default_rng(0).integers(1, 100, (700, 600))));"
        "print(hashlib.sha256(found.spending.data).hexdigest(), found.certified, 'numba' in sys.modules)"
    )
    outputs = {
        subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"OPENBLAS_NUM_THREADS": threads})
        for threads in ("1", "2")
    }
    assert [output.split()[1:] for output in outputs] == [[b"True", b"False"]]


def test_one_round_of_proportional_response_by_hand():
    # Bids of 1/2 and 1 give prices of 3/2 and bundles of 1/3 and 2/3 of each good. The new bids follow the values.
    found = solve(Market([[3, 1], [1, 1]], [1, 2]), "proportional-response", rounds=1)
    assert found.spending == pytest.approx(np.array([[0.75, 0.25], [1, 1]]))
    assert found.prices == pytest.approx([1.75, 1.25])
    assert not found.certified
    assert "NOT certified" in repr(found)
    assert found.exact is None


@pytest.mark.parametrize("utility", UTILITIES)
@pytest.mark.parametrize("size", [(12, 8), (300, 80)])
def test_proportional_response_approaches_the_same_prices(utility, size):
    market = random_sparse(*size, utility)
    found = solve(market, "proportional-response", tolerance=1e-5)
    assert found.certified
    assert found.prices == pytest.approx(solve(market).prices, rel=1e-2)


def test_too_few_rounds_are_not_passed_off():
    market = Market(1 + 1e-6 * np.random.default_rng(0).random((30, 30)))
    assert not solve(market, rounds=0).certified
    assert solve(market).certified


def test_only_equilibrium_of_remembers():
    market, heard = Market([[1, 2]]), []
    assert solve(market) is not solve(market)
    first = equilibrium_of(market, heard.append)  # which solves again, as the stages that it reports show
    stages = len(heard)
    assert equilibrium_of(market, heard.append) is first
    assert len(heard) == stages > 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "proportional"}, 'Did you mean "proportional-response"'),
        ({"tolerance": -1}, "tolerance: -1 is negative"),
        ({"tolerance": float("nan")}, "tolerance: nan"),
        ({"rounds": 1.5}, "rounds"),
        ({"market": [[1, 2]]}, "expected a Market"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        solve(**{"market": Market([[1, 2]])} | arguments)
