"""Variants beyond the linear Fisher market, checked by the formulas that their pages give the students."""

from pathlib import Path

import numpy as np
import pytest
import tomli_w

from market_abm import InputError, Scenario, load_scenario
from market_abm.equilibrium import equilibria_of
from market_abm.homework.students import numbered_students
from market_abm.homework.variants import draw_variants
from tests.homework.test_command import key_of, table_rows

TWO, THREE = {"valuations": [[1, 2], [2, 1]]}, {"valuations": [[8, 4, 2], [2, 6, 5]]}
SCARF = {"utility": "leontief", "valuations": [[1, 1, 0], [0, 1, 1], [1, 0, 1]]}
OWN, CES = {"endowments": [[1, 0], [0, 1]]}, {"utility": "ces", "rho": 0.5}
MARKETS = {
    "cobb-douglas": THREE | {"utility": "cobb-douglas"},
    "leontief": SCARF,
    "ces": THREE | CES,
    "linear exchange": TWO | OWN,
    "cobb-douglas exchange": THREE | {"utility": "cobb-douglas", "endowments": [[1, 1, 0], [0, 1, 1]]},
    "leontief exchange": SCARF | {"endowments": np.eye(3).tolist()},
    "ces exchange": TWO | OWN | CES,
}


def drawn(market, students=3, **auctioneer):
    return list(draw_variants(Scenario({"market": market, "auctioneer": auctioneer}), numbered_students(students), 1))


@pytest.fixture(scope="module", params=MARKETS)
def variants(request):
    return drawn(MARKETS[request.param])


def demand(market, prices):
    values, rates = market.valuations, market.valuations / prices
    shares = {
        "linear": rates == rates.max(axis=1, keepdims=True),
        "cobb-douglas": values,
        "ces": values**2 / prices,
        "leontief": values * prices,
    }[market.utility]
    incomes = market.endowments @ prices if market.is_exchange else market.budgets
    return incomes[:, None] * shares / shares.sum(axis=1, keepdims=True) / prices


def test_the_answer_is_an_equilibrium_and_the_only_one_with_positive_prices(variants):
    for variant in variants:
        market, prices = variant.market, np.array(variant.equilibrium.prices)
        bundles = np.array(variant.equilibrium.allocation)
        assert demand(market, prices) == pytest.approx(bundles)
        assert bundles.sum(axis=0).tolist() == market.supplies.tolist()
        (found,) = (one.prices for one in equilibria_of(market) if one.prices.min() > 1e-9)
        assert found / (found[-1] if market.is_exchange else 1) == pytest.approx(prices)


@pytest.mark.parametrize(("decimals", "slack"), [(15, 0.005001), (2, 0.1)], ids=["exact", "carried"])
def test_the_rounds_are_those_of_a_calculator(variants, decimals, slack):
    for variant in variants:
        market, prices = variant.market, np.array(variant.prices[0], dtype=float)
        moves = np.arange(market.n_goods) != (market.n_goods - 1 if market.is_exchange else -1)
        for played in variant.rounds:
            bundles = demand(market, prices).round(decimals)
            excess = bundles.sum(axis=0) - market.supplies
            prices = (prices + float(variant.step_size) * excess * moves).round(decimals)
            key = np.array([*played.bundles, played.excess_demand, played.next_prices])
            assert key.astype(float) == pytest.approx(np.array([*bundles, excess, prices]), abs=slack)
            assert not (100 * key % 1).any()


def test_variants_keep_who_owns_what_and_the_numeraire():
    for variant in drawn(MARKETS["cobb-douglas exchange"], numeraire="Good 2", rule="multiplicative"):
        assert (variant.market.endowments > 0).tolist() == [[True, True, False], [False, True, True]]
        assert {prices[1] for prices in (*variant.prices, variant.equilibrium.prices)} == {1}


@pytest.mark.parametrize(
    ("name", "words"),
    [("ces", "weight² / price"), ("leontief exchange", "basket"), ("cobb-douglas exchange", "income")],
)
def test_the_page_the_scenario_and_the_key_agree(cli, name, words):
    Path("mine.toml").write_text(tomli_w.dumps({"format": 2, "market": MARKETS[name]}))
    assert cli("homework", "mine.toml", "--students", 1, "--out", "work").code == 0
    scenario, page = load_scenario("work/variants/student-001.toml"), Path("work/students/student-001.html")
    assert scenario.spec.format == 2
    assert [float(row["price at step 2"]) for row in key_of("work")] == pytest.approx(
        scenario.run().final_prices, abs=0.005001
    )
    assert words in page.read_text("utf-8") and "bang-per-buck" not in page.read_text("utf-8")
    given = {label: list(map(float, cells)) for label, cells in table_rows(page) if any(cells)}
    market = scenario.market
    last = [] if market.is_exchange else [market.budgets[0]]
    assert given["Buyer 1"] == [*market.valuations[0], *last]
    assert given.get("Buyer 2 owns") == (market.endowments[1].tolist() if market.is_exchange else None)


@pytest.mark.parametrize(
    ("market", "auctioneer", "reason"),
    [
        (TWO | {"utility": "ces", "rho": -1}, {}, "--set market.rho=0.5"),
        (TWO | {"utility": "ces", "rho": [0.5, 0.25]}, {}, "only with rho = 1/2"),
        (TWO | {"utility": ["cobb-douglas", "leontief"]}, {}, "all buyers the same utility"),
        (TWO | {"utility": "nested-ces", "rho": 0.5, "nests": [{"goods": [0], "rho": 0.5}]}, {}, "nested-ces.*by hand"),
        (THREE | {"utility": "leontief"}, {}, "as many buyers as goods"),
        (THREE | CES | {"endowments": 1}, {}, "at most 2 buyers and 2 goods"),
        ({"valuations": [[1, 2]], "endowments": 1}, {}, "Nothing can be traded"),
        ({"valuations": [[1, 0], [0, 1]], "endowments": [[1, 1], [0, 1]]}, {}, "No equilibrium"),
        ({"valuations": [[1, 0], [0, 1]], "utility": "cobb-douglas"} | OWN, {}, "so that all must trade"),
        (TWO | OWN, {"rule": "extragradient"}, "--set auctioneer.rule=additive"),
        (TWO | CES, {"rule": "proportional-response"}, "cannot be worked by hand"),
    ],
)
def test_what_cannot_be_worked_by_hand_is_refused(market, auctioneer, reason, monkeypatch):
    monkeypatch.setattr("market_abm.homework.variants._MOST_DRAWS", 20)
    with pytest.raises(InputError, match=reason):
        drawn(market, 1, **auctioneer)
