"""Exchange economies: published examples, closed forms and independent scans."""

from fractions import Fraction

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import expit

from market_abm import InputError, Market, certify, equilibria, solve

OWN, OWN_3 = np.eye(2), np.eye(3)
MWG = (12 / 37) ** 3
PUBLISHED = {
    "Scarf 1960": (
        Market([[1, 1, 0], [0, 1, 1], [1, 0, 1]], utility="leontief", endowments=OWN_3),
        [[1, 1, 1]],
        [None],
    ),
    "Gale 1963": (Market([[2, 1], [1, 2]], utility="leontief", endowments=OWN), [[1, 1]], [False]),
    "Mas-Colell, Whinston and Green, 15.B.6": (
        Market([[1, MWG], [MWG, 1]], utility="ces", rho=-2, endowments=OWN),
        [[27, 64], [1, 1], [64, 27]],
        [True, False, True],
    ),
    "Copenhagen": (
        Market([[1, 2], [2, 1]], utility="cobb-douglas", endowments=[[0.8, 0.3], [0.2, 0.7]]),
        [[17, 18]],
        [True],
    ),
    "Ye 2008": (Market([[1, 2], [2, 1]], endowments=OWN), [[1, 1]], [True]),
    "Anderson and others 2004": (
        Market(
            [[0, 20, 400], [10, 0, 400], [10, 20, 0]],
            utility="leontief",
            endowments=[[0, 20, 0], [0, 0, 400], [10, 0, 0]],
        ),
        [[40, 20, 1]],
        [None],
    ),
    "Varian 17.4": (
        Market([[0.4, 0.6], [1, 1]], utility=["cobb-douglas", "leontief"], endowments=OWN[::-1]),
        [[2, 3]],
        [True],
    ),
}


def prices_of(some):
    return np.array([one.prices for one in some])


@pytest.mark.parametrize("name", PUBLISHED)
def test_published_economies(name):
    market, ratios, stable = PUBLISHED[name]
    known = equilibria(market)
    assert prices_of(known) == pytest.approx(ratios / np.sum(ratios, axis=1, keepdims=True), abs=1e-12)
    assert [one.stable for one in known] == stable
    assert all(one.certified for one in known)
    assert (known.isolated, known.complete) == (True, market.n_goods == 2)


def test_scarfs_ten_goods():
    """Scarf, SIAM J. Appl. Math. 15 (1967), to the three digits printed."""
    weights = [
        [1, 1, 3, 0.1, 0.1, 1.2, 2, 1, 1, 0.7],
        [1] * 10,
        [9.9, 0.1, 5, 0.2, 6, 0.2, 8, 1, 1, 0.2],
        range(1, 11),
        [1, 13, 11, 9, 4, 0.9, 8, 1, 2, 10],
    ]
    endowments = [
        [0.6, 0.2, 0.2, 20, 0.1, 2, 9, 5, 5, 15],
        [0.2, 11, 12, 13, 14, 15, 16, 5, 5, 9],
        [0.4, 9, 8, 7, 6, 5, 4, 5, 7, 12],
        [1, 5, 5, 5, 5, 5, 5, 8, 3, 17],
        [8, 1, 22, 10, 0.3, 0.9, 5.1, 0.1, 6.2, 11],
    ]
    s = np.array([2, 1.3, 3, 0.2, 0.6])
    found = solve(Market(np.array(weights) ** (1 / s[:, None]), utility="ces", elasticity=s, endowments=endowments))
    assert (1000 * found.prices).round().tolist() == [187, 109, 99, 43, 117, 77, 117, 102, 99, 49]


def test_gales_corners_are_listed_apart():
    known = equilibria(PUBLISHED["Gale 1963"][0])
    assert prices_of(known.boundary).tolist() == [[0, 1], [1, 0]]
    assert [(one.certified, one.stable) for one in known.boundary] == [(True, True)] * 2
    assert known.boundary[1].allocation == pytest.approx(np.array([[1, 0.5], [0, 0]]))
    assert "2 more have a good at price 0" in known.describe()


def test_a_corner_is_in_the_list_when_it_is_all_there_is():
    known = equilibria(Market([[1, 1], [1, 1]], utility="leontief", endowments=[[1, 0], [0, 2]]))
    assert (prices_of(known).tolist(), known.boundary, known.complete) == ([[1, 0]], (), True)


@pytest.mark.parametrize("seed", range(12))
def test_two_goods_against_a_fine_scan(seed):
    rng = np.random.default_rng(seed)
    rho, owned = rng.choice([-20, -8, -4, 0.5], 4, p=[0.3, 0.3, 0.3, 0.1]), OWN[[0, 1, 0, 1]]
    s, bias, endowments = 1 / (1 - rho), owned * rng.uniform(0.5, 3, (4, 1)), owned * rng.uniform(0.9, 1.1, (4, 1))
    logs = np.linspace(-60, 60, 60_001)  # of p_1 / p_2
    odds = (bias @ [1, -1])[:, None] + np.outer(1 - s, logs)
    excess = endowments[:, 1] @ expit(odds) * np.exp(-logs) - endowments[:, 0] @ expit(-odds)
    crossing = np.flatnonzero(np.diff(np.sign(excess)))
    known = equilibria(Market(np.exp(bias / s[:, None]), utility="ces", rho=rho, endowments=endowments))
    assert np.log(prices_of(known)) @ [1, -1] == pytest.approx(logs[crossing], abs=0.003)
    assert [one.stable for one in known] == (excess[crossing] > 0).tolist()


@pytest.mark.parametrize("ratio", [1.1, 1.01, 1.002])
def test_three_equilibria_close_together(ratio):
    """With rho = -2 and values (1, b^3), prices (r^3, 1) clear the market where 1 / b = r + 1 + 1 / r."""
    b = 1 / (ratio + 1 + 1 / ratio)
    known = equilibria(Market([[1, b**3], [b**3, 1]], utility="ces", rho=-2, endowments=OWN))
    assert np.divide(*prices_of(known).T) == pytest.approx([ratio**-3, 1, ratio**3], rel=1e-7)


def test_unstable_equilibria_among_three_goods():
    """A third good, owned and liked alike by both, leaves the three equilibria of the first two."""
    values, endowments = [[1, 0.02, 1e-5], [0.02, 1, 1e-5]], [[1, 0, 0.01], [0, 1, 0.01]]
    market = Market(values, utility="ces", rho=-2, endowments=endowments)
    known = equilibria(market)
    assert ([one.stable for one in known], known.complete) == ([True, False, True], False)
    assert solve(market).stable

    def excess(_, prices):
        return sum(market.preferences(k).demand(prices, market.income(k, prices)) for k in range(2)) - market.supplies

    for one in known:
        end = solve_ivp(excess, (0, 1000), one.prices * [1.01, 1, 1], "LSODA", rtol=1e-7).y[:, -1]
        assert np.allclose(end / end.sum(), one.prices, rtol=1e-3) == one.stable


@pytest.mark.parametrize("values", [[[2, 1], [1, 2]], [[1.001, 1], [1, 1.001]], 1 + OWN_3], ids=str)
def test_traders_who_like_their_own_goods_leave_prices_open(values):
    known = equilibria(Market(values, endowments=np.eye(len(values))))
    assert (len(known), known.isolated, known.complete, known[0].certified) == (1, False, False, True)


def test_none_exists():
    market = Market(OWN, endowments=[[1, 1], [0, 1]], buyers=["Ann", "Bob"], goods=["tea", "cake"])
    known = equilibria(market)
    assert (len(known), known.complete) == (0, True)
    with pytest.raises(InputError, match=r'none exists.*"cake".*"Ann"'):
        solve(market)


def test_none_found_is_not_none():
    """Ann would keep her own good and sell her share of Bob's, which he cannot pay for. The third good hides that."""
    market = Market([[1, 0, 1], [0, 1, 0]], utility="leontief", endowments=[[1, 1, 1], [0, 1, 0]])
    known = equilibria(market)
    assert (len(known), known.complete) == (0, False)
    with pytest.raises(InputError, match="none found"):
        solve(market)


def has_super_self_sufficient_set(values, endowments):
    """Gale 1976, by trying every set: it owns all that it wants, and also something that only others want."""
    for members in (np.array(bits, bool) for bits in np.ndindex(*[2] * len(values))):
        wanted = values[members].any(axis=0)
        spare = endowments[members].any(axis=0) & ~wanted & values.any(axis=0)
        if not endowments[~members][:, wanted].any() and spare.any():
            return True
    return False


def test_linear_economies_are_solved_exactly_when_gale_says():
    rng, verdicts = np.random.default_rng(0), set()
    for _ in range(25):
        values = rng.integers(1, 4, (4, 4)) * (rng.random((4, 4)) < 0.2) + np.eye(4)[rng.integers(4, size=4)]
        endowments = np.eye(4) + (rng.random((4, 4)) < 0.15)
        known, impossible = (
            equilibria(Market(values, endowments=endowments)),
            has_super_self_sufficient_set(values, endowments),
        )
        assert [one.certified for one in known] == [True] * (not impossible)
        assert known.complete or not known.isolated
        verdicts.add(impossible)
    assert verdicts == {True, False}


def test_equal_shares_make_a_fisher_market():
    values = [[1, 4, 2], [3, 1, 1]]
    known = equilibria(Market(values, utility="ces", rho=-3, endowments=[[1, 2, 3], [2, 4, 6]]))
    fisher = solve(Market(values, [1, 2], [3, 6, 9], "ces", rho=-3)).prices
    assert known.complete
    assert known[0].prices == pytest.approx(fisher / fisher.sum())


def test_incomes_and_fractions_follow_the_numeraire():
    found = solve(PUBLISHED["Copenhagen"][0])
    assert found.exact.prices == (Fraction(17, 35), Fraction(18, 35))
    scaled = found.in_terms_of("Good 2")
    assert scaled.exact.prices == (Fraction(17, 18), 1)
    assert scaled.incomes == pytest.approx([19 / 18, 16 / 18])
    assert scaled.spending.sum(axis=1) == pytest.approx(scaled.incomes)
    assert scaled.spending_graph().nodes["buyer", "Buyer 1"]["budget"] == pytest.approx(19 / 18)
    assert not scaled.leftover.any()
    assert certify(found.market, scaled.prices, found.allocation).certified
    assert not certify(found.market, [1, 1], found.allocation).certified


def test_a_cobb_douglas_economy_has_exact_prices_however_long():
    rng = np.random.default_rng(0)
    found = solve(Market(rng.integers(1, 99, (4, 4)), utility="cobb-douglas", endowments=rng.integers(1, 99, (4, 4))))
    assert found.exact.prices[0].denominator > 10**12
    assert np.array(found.exact.prices, float) == pytest.approx(found.prices, rel=1e-12)


def test_prices_that_only_approach_a_corner_are_not_listed():
    market = Market(
        [[1, 1, 0], [0, 1, 1], [1, 0, 1]], utility=["leontief", "ces", "leontief"], rho=0.5, endowments=OWN_3
    )
    found = equilibria(market)
    assert found.isolated
    assert min(one.prices.min() for one in found) > 0.01
