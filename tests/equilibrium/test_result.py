import dataclasses
import pickle
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

from market_abm.equilibrium import Equilibrium, mbb_graph, solve, spending_graph
from market_abm.equilibrium.exact import is_equilibrium
from market_abm.errors import InputError
from market_abm.market import UTILITIES, Market
from tests.equilibrium.markets import VALUES, hard_market

TEXTBOOK = Market([[8, 4, 2], [2, 6, 5]], [60, 40], goods=["a", "b", "c"], buyers=["a", "z"])
AUCTION = Market([[10], [4]], [2, 100], utility="quasi-linear")


def test_a_linear_market_by_hand():
    found = solve(TEXTBOOK)
    assert found.exact.prices == (Fraction(1200, 23), Fraction(600, 23), Fraction(500, 23))
    assert found.exact.allocation == ((1, Fraction(3, 10), 0), (0, Fraction(7, 10), 1))
    assert found.exact.utilities == (Fraction(46, 5), Fraction(46, 5))
    assert found.allocation == pytest.approx(np.array([[1, 0.3, 0], [0, 0.7, 1]]))
    assert found.spending == pytest.approx(np.array([[1200, 180, 0], [0, 420, 500]]) / 23)
    assert found.utilities == pytest.approx([9.2, 9.2])
    assert found.pacing == pytest.approx([150 / 23, 100 / 23])
    assert found.leftover.tolist() == [0, 0]
    assert found.envy() == pytest.approx(np.array([[9.2, 4.8 * 1.5], [3.8 / 1.5, 9.2]]))
    assert found.to_frame().loc["b", "price"] == pytest.approx(600 / 23)
    assert "prices 52.17, 26.09, 21.74; certified" in repr(found)


def test_a_quasi_linear_market_by_hand():
    found = solve(AUCTION)
    assert found.exact.prices == (4,)
    assert found.exact.utilities == (3, 0)
    assert found.exact.leftover == (0, 98)
    assert found.utilities == pytest.approx([3, 0])
    assert found.leftover == pytest.approx([0, 98])
    assert found.pacing == pytest.approx([0.4, 1])
    assert found.envy() == pytest.approx(np.array([[3, 0.06], [0, 0]]))


@pytest.mark.parametrize(("utility", "idle_pacing"), [("linear", 0), ("quasi-linear", 1)])
def test_those_who_sit_out_keep_their_places(utility, idle_pacing):
    found = solve(Market([[0, 0, 0], [0, 9, 0], [5, 1, 0]], [7, 6, 0], [1, 2, 1], utility))
    assert found.prices.tolist() == [0, 3, 0]
    assert found.allocation.tolist() == [[0, 0, 0], [0, 2, 0], [0, 0, 0]]
    assert found.leftover.tolist() == list(found.exact.leftover) == [7, 0, 0]
    assert found.pacing == pytest.approx([idle_pacing, 1 / 3, 0])


@pytest.mark.parametrize("kind", VALUES)
def test_floats_match_fractions_and_nobody_envies(kind):
    for seed in range(12):
        found = solve(hard_market(kind, seed))
        assert found.prices == pytest.approx(np.array(found.exact.prices, float), rel=1e-11, abs=0)
        scale = found.market.budgets * found.market.quasi_linear + found.utilities
        assert (abs(found.utilities - np.array(found.exact.utilities, float)) <= 1e-11 * scale).all()
        assert (found.envy().max(axis=1) <= found.utilities + 1e-11 * scale).all()
        assert set(found.spending_graph().edges) <= set(found.mbb_graph().edges)


def test_fractions_see_differences_that_floats_cannot():
    hair = Fraction(1, 10**30)
    assert solve(Market([[1, 1 + hair], [1 + hair, 1]])).exact.allocation == ((0, 1), (1, 0))
    assert solve(Market([[1 + hair, 1], [1, 1 + hair]])).exact.allocation == ((1, 0), (0, 1))
    assert solve(Market([["1/3", "2/3"]], "1/7")).exact.prices == (Fraction(1, 21), Fraction(2, 21))


def test_large_markets_and_long_numbers_have_no_fractions():
    assert solve(Market(np.ones((60, 60)))).exact is None
    assert solve(Market([[1 + Fraction(1, 10**3000 + k + j) for j in range(3)] for k in range(3)])).exact is None


@pytest.mark.parametrize(
    ("prices", "allocation", "verdict"),
    [
        ([1, 1], [[1, 0], [0, 1]], True),
        ([1, 1], [[0, 1], [1, 0]], False),
        ([2, 2], [[1, 0], [0, 1]], False),
        ([2, 2], [["1/2", 0], [0, "1/2"]], False),
        (["1/2", "1/2"], [[1, 0], [0, 1]], False),
        ([2, 0], [["1/2", 0], ["1/2", 0]], False),
    ],
)
def test_the_exact_check(prices, allocation, verdict):
    fractions = np.frompyfunc(Fraction, 1, 1)
    numbers = (fractions(np.array(part, object)) for part in (prices, allocation))
    assert is_equilibrium(Market([[2, 1], [1, 2]]), *numbers) == verdict


@pytest.mark.parametrize("seed", range(8))
def test_pickling_and_rebuilding_keep_every_bit(seed):
    found = solve(hard_market("uniform", seed))
    rebuilt = Equilibrium.from_spending(found.market, found.prices, sparse.csr_array(found.spending), found.method)
    for copy in (pickle.loads(pickle.dumps(found)), rebuilt):
        assert copy.certificate == found.certificate
        assert np.array_equal(copy.prices, found.prices)
        assert np.array_equal(copy.utilities, found.utilities)
        assert sparse.issparse(copy.allocation) == found.market.is_sparse


def test_rebuilding_checks_afresh():
    found = solve(TEXTBOOK)
    assert not Equilibrium.from_spending(TEXTBOOK, found.prices[::-1], found.spending).certified
    assert not Equilibrium.from_spending(TEXTBOOK, [0, 0, 0], found.spending).certified


@pytest.mark.parametrize("layout", [np.array, sparse.csr_array])
def test_it_cannot_be_changed(layout):
    found = solve(Market(layout([[1, 2]])))
    with pytest.raises(dataclasses.FrozenInstanceError):
        found.prices = None
    tables = [table.data if sparse.issparse(table) else table for table in (found.allocation, found.spending)]
    for array in (found.prices, found.utilities, found.leftover, found.pacing, *tables):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1


def test_a_huge_envy_table_is_refused():
    with pytest.raises(InputError, match="up to 5,000 buyers"):
        solve(Market(np.ones((5001, 1)))).envy()


def test_graphs_keep_a_buyer_and_a_good_of_one_name_apart():
    graph = solve(TEXTBOOK).spending_graph()
    assert nx.is_bipartite(graph)
    assert len(graph) == 5
    assert graph.edges[("buyer", "a"), ("good", "a")]["weight"] == pytest.approx(1200 / 23)
    assert graph.degree(("buyer", "z"), weight="weight") == pytest.approx(40)


@pytest.mark.parametrize("utility", UTILITIES)
def test_the_mbb_graph_shows_ties(utility):
    market = TEXTBOOK.replace(utility=utility)

    def best(tolerance):
        graph = mbb_graph(market, [8, 4, 2.1], tolerance)
        return {name: edge["bang_per_buck"] for (_, name), edge in graph["buyer", "a"].items()}

    keep = {"(keep)": 1} if market.quasi_linear else {}
    assert best(0) == {"a": 1, "b": 1} | keep
    assert best(0.1) == {"a": 1, "b": 1, "c": 2 / 2.1} | keep


def test_graphs_refuse_bad_numbers():
    with pytest.raises(InputError, match='"b" costs 0'):
        mbb_graph(TEXTBOOK, [1, 0, 1])
    with pytest.raises(InputError, match="under 1"):
        mbb_graph(TEXTBOOK, [1, 1, 1], 1)
    with pytest.raises(InputError, match='"z" spends nan on "c"'):
        spending_graph(TEXTBOOK, [[1, 1, 1], [1, 1, np.nan]])
