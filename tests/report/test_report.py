"""What goes into report.html, and how it gets written."""

import json
import re

import numpy as np
import pytest

from market_abm import Event, Market, MarketModel, load_run, load_scenario, solve, theory
from market_abm.report.page_data import story
from market_abm.report.pages import report_html
from market_abm.report.selection import choose_cast, ranked_rows
from market_abm.theory.bounds import dual_objectives
from tests.report.samples import AWKWARD_GOODS, awkward_market
from tests.support import cafe


def crowd(buyers=60, goods=30):
    return Market(np.random.default_rng(3).exponential(size=(buyers, goods)))


def test_thinning_keeps_neighbours_so_that_a_two_cycle_shows():
    run = load_scenario("cycling").run(3001, engine="agents")
    for most in (10, 100, 1000):
        steps = set(run.recorded_steps[ranked_rows(run, most)].tolist())
        assert {0, 3001} <= steps
        assert sum(not {step - 1, step + 1} & steps for step in steps) <= 1
    told = story(run, 100)
    assert len(told["frames"]) == 100
    assert np.diff([frame["step"] for frame in told["frames"]]).max() < 3001 / 10
    late = [round(frame["prices"][0], 9) for frame in told["frames"] if frame["step"] > 1500]
    assert abs(late.count(0.5) - late.count(0.51)) <= 1 < late.count(0.5)
    assert np.array(told["bands"]["high"]) - np.array(told["bands"]["low"]) == pytest.approx(0.01)


def test_a_large_market_shows_the_goods_that_matter_and_accounts_for_their_money():
    market = crowd()
    run = MarketModel(market, 0.01, events=[Event(5, good=17, supply=2), Event(5, buyer=41, budget=3)]).run(20)
    cast, told = choose_cast(run), story(run)
    revenue = run.equilibrium.prices * run.epochs[-1].market.supplies
    assert {17, revenue.argmax(), abs(run.final_prices / run.equilibrium.prices - 1).argmax()} <= set(cast.goods)
    assert 41 in cast.buyers
    assert (told["otherGoods"], told["otherBuyers"]) == (24, 54)
    frame = told["frames"][3]
    spending = np.bincount((market.valuations / run.prices[3]).argmax(axis=1), minlength=30)[cast.goods]
    assert [sum(money for _, good, money, _ in frame["flows"] if good == k) for k in range(6)] == list(spending)
    assert frame["demand"] == pytest.approx(spending / run.prices[3, cast.goods])


def test_the_good_that_diverged_is_shown():
    run = MarketModel(crowd(), 0.01, initial_prices=1.5, events=[Event(0, good=9, supply=500)]).run(20)
    assert run.status == "diverged"
    assert choose_cast(run).goods[0] == 9


def test_the_price_band_is_drawn_and_stated_only_where_it_is_proved():
    covered, uncovered = (MarketModel(cafe(), step).run(10) for step in (0.25, 2))
    bands = np.transpose(theory.price_band(cafe(), 0.25))
    assert story(covered)["priceBand"] == pytest.approx(bands) and story(uncovered)["priceBand"] is None
    assert '"verdict">However ties are broken, every price ends within 11% of equilibrium. This' in report_html(covered)
    assert "would need a smaller step size, such as 0.5.<" in report_html(uncovered)
    drawn = [[patch.get_y(), patch.get_y() + patch.get_height()] for patch in covered.plot("prices").axes[0].patches]
    assert drawn == pytest.approx(bands) and not uncovered.plot("prices").axes[0].patches


def test_the_envelope_is_drawn_only_when_it_says_something():
    lesson = load_scenario("lesson-2-cycles")
    assert story(lesson.run())["envelope"] is None
    assert story(load_scenario("textbook").run(10))["envelope"] is None
    told = story(lesson.with_settings({"auctioneer.step_size": 0.005}).run(50))
    assert told["envelope"][0] == pytest.approx(20 + 10.35, abs=0.01)


@pytest.mark.parametrize("utility", ["linear", "quasi-linear"])
def test_contours_are_level_sets_of_the_dual_objective(utility):
    market = Market([[8, 6], [3, 6], [0, 0]], [60, 40, 5], [20, 10], utility)
    points = np.random.default_rng(1).uniform(1, 12, (20, 2))
    assert dual_objectives(market, points) == pytest.approx([theory.dual_objective(market, p) for p in points])
    path = story(MarketModel(market, 0.02, initial_prices=[5, 2]).run(30))["path"]
    xy = np.array(path["contours"][0], dtype=float).T
    lines = [line[1:] for line in np.split(xy, np.flatnonzero(np.isnan(xy[:, 0]))) if len(line) > 2]
    assert len(lines) >= 9
    assert max(np.ptp([theory.dual_objective(market, point) for point in line]) for line in lines) < 0.1


def test_a_point_in_the_triangle_gives_back_the_shares_of_the_prices():
    run = load_scenario("textbook").run(40)
    path = story(run)["path"]
    weights = np.linalg.solve(np.vstack([np.transpose(path["corners"]), np.ones(3)]), [*path["points"][-1], 1])
    tops = np.array([float(share[:-1]) / 100 for share in path["cornerShares"]])
    size = (tops.sum() - 1) / 2
    assert (weights > 0).all()
    assert tops - size + size * weights == pytest.approx(run.final_prices / run.final_prices.sum())


def test_envy_among_some_buyers_is_a_part_of_the_whole_table():
    found = solve(crowd(12, 5).replace(budgets=range(1, 13), utility="quasi-linear", supplies=50))
    assert found.envy([7, "Buyer 3"]) == pytest.approx(found.envy()[np.ix_([7, 2], [7, 2])])
    assert solve(cafe()).envy(["Bob", "Ann"]) == pytest.approx(np.array([[9.2, 3.8 / 1.5], [7.2, 9.2]]))


def test_names_cannot_end_a_script_or_open_a_tag():
    page = report_html(MarketModel(awkward_market(), 0.5).run(3))
    assert page.count("</script") == 2
    assert "<b>tea" not in page
    assert "<!--" not in page
    data = json.loads(re.search(r'type="application/json">(.*?)</script>', page)[1])
    assert [good["name"] for good in data["goods"]] == AWKWARD_GOODS


def test_a_lesson_survives_saving_and_the_report_command(cli, tmp_path):
    assert cli("run", "lesson-4-ties", "--out", "out", "--no-plots").code == 0
    assert load_run("out").lesson == load_scenario("lesson-4-ties").lesson
    result = cli("report", "out", "--gif", "--json")
    assert result.code == 0
    written = json.loads(result.out)
    assert "Coffee is unsold twice and falls to 8." in (tmp_path / written["report"]).read_text(encoding="utf-8")
    assert (tmp_path / written["gif"]).read_bytes().startswith(b"GIF89a")


def test_the_report_of_the_textbook_market_is_under_500_kilobytes():
    assert len(report_html(load_scenario("textbook").run()).encode()) < 500_000


def test_the_movie_market_fits_in_two_megabytes(data):
    ratings = data / "movietweetings-100k" / "ratings.dat"
    assert len(report_html(load_scenario("movies", {"market.file": str(ratings)}).run()).encode()) < 2e6
