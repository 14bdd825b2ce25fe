"""The tables below the charts say nothing misleading."""

import re

import numpy as np
import pytest

from market_abm import Market, MarketModel, load_scenario, solve
from market_abm.equilibrium import Equilibrium
from market_abm.report.findings import buyer_table, envy_table, price_table
from market_abm.report.page_data import story
from market_abm.report.pages import findings_html
from market_abm.report.selection import choose_cast

NAMES = {"goods": ["tea", "cake"], "buyers": ["Ann", "Bob"]}


@pytest.mark.parametrize("settings", [{"numeraire": "cake"}, {"rule": "multiplicative"}])
def test_incomes_are_at_the_prices_beside_them(settings):
    market = Market([[2, 1], [1, 2]], utility="cobb-douglas", endowments=[[3, 9], [9, 5]], **NAMES)
    run = MarketModel(market, 0.04, initial_prices=[15, 10], **settings).run(30)
    tea, cake = (float(row[1]) for row in price_table(run.equilibrium, [0, 1], run).rows)
    incomes = [float(row[2]) for row in buyer_table(run.equilibrium, [0, 1], run).rows]
    assert incomes == pytest.approx([3 * tea + 9 * cake, 9 * tea + 5 * cake], rel=1e-3)


def test_goods_keep_their_order_in_every_row():
    found = solve(Market([[2, 1], [1, 2]], utility="cobb-douglas", endowments=[[3, 9], [9, 3]], **NAMES))
    assert [row[1] for row in buyer_table(found, [0, 1]).rows] == ["8 of tea and 4 of cake", "4 of tea and 8 of cake"]


def test_the_poor_envy_the_rich():
    table = envy_table(solve(Market(np.ones((2, 2)), utility="leontief", budgets=[11, 1], **NAMES)), [0, 1])
    assert "Bob envies Ann" in table.note
    table = envy_table(
        solve(Market(np.ones((2, 2)), utility="cobb-douglas", endowments=[[11, 11], [1, 1]], **NAMES)), [0, 1]
    )
    assert table.rows == [["Ann", "11", "1"], ["Bob", "11", "1"]]
    assert "Bob envies Ann" in table.note
    assert "nobody" not in table.note


@pytest.mark.parametrize("utility", ["linear", "quasi-linear", "leontief", "cobb-douglas"])
@pytest.mark.parametrize("seed", range(3))
def test_equal_budgets_leave_no_envy(utility, seed):
    market = Market(np.random.default_rng(seed).integers(1, 4, (4, 3)), utility=utility)
    assert "nobody here envies anybody" in envy_table(solve(market), range(4)).note


def test_an_allocation_that_a_limit_prevents_says_so():
    run = load_scenario("lesson-10-price-ceiling").run()
    page = findings_html(run, choose_cast(run))
    assert "Who would get what without the price ceiling" in page
    assert "The equilibrium without the price ceiling" in page
    run = load_scenario("lesson-9-scarf").run()
    assert "not the run's last round" in buyer_table(run.equilibrium, [0], run).note


def test_dust_is_left_out_unless_a_buyer_needs_it():
    market = Market([[2, 1], [1, 2]], endowments=[[3, 9], [9, 3]], **NAMES)
    dusty = Equilibrium.from_allocation(market, [0.5, 0.5], [[12, 0], [5.2e-11, 12]])
    assert buyer_table(dusty, [1]).rows[0][1] == "12 of cake"
    needy = solve(Market([[1, 1e-9], [1, 1]], utility="leontief", **NAMES))
    assert "of cake" in buyer_table(needy, [0]).rows[0][1]


def test_a_run_that_has_arrived_is_told_without_dust():
    frames = story(load_scenario("lesson-8-gains-from-trade").run(200))["frames"]
    said = " ".join(sentence for frame in frames for sentence in frame["words"]["goods"])
    assert "tea all but clears its supply of 12, so its price barely moves from 1." in said
    assert not re.search(r"e-(9|\d\d)", said)
