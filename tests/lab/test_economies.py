"""Other utilities, exchange economies and other dynamics in the lab, with the diagrams."""

import tomllib
from xml.etree import ElementTree

import pytest
from playwright.sync_api import expect

from market_abm import Market, MarketModel, Scenario
from market_abm.lab import limits
from tests.lab.browsing import button, download, field, open_tab, paste, settle, show_view


def saved(page):
    settle(page)
    return tomllib.loads(download(page, "scenario.toml").decode())


def test_utilities_are_edited_linked_and_downloaded(visit, lab_address):
    page = visit(f"{lab_address}#textbook")
    utility, words = field(page, "market.utility"), page.locator("#words")
    expect(utility.locator("option").first).to_have_text("linear")
    utility.select_option("ces")
    expect(words).to_contain_text("Ann spends 45.7 on tea")  # 60 * 64 / (64 + 16 + 4)
    page.get_by_label("Rho slider").fill("-0.3")
    expect(page.locator("#description")).to_contain_text("rho = -1)")

    utility.select_option("mixed")
    page.get_by_label("Utility of Ann").select_option("linear")
    page.get_by_label("Utility of Bob").select_option("nested-ces")
    page.get_by_label("Utility within nest 1").select_option("leontief")
    page.get_by_label("Name of good 1").fill("chai")
    page.get_by_label("cake in nest 1").check()
    page.get_by_label("Remove coffee").click()
    button(page, "+ Buyer").click()
    expect(words).to_contain_text("Buyer 3 divides the budget among groups")
    settle(page)
    document = saved(visit(page.url))
    assert document["format"] == 2
    assert document["market"]["utility"] == ["linear", "nested-ces", "nested-ces"]
    assert document["market"]["nests"] == [{"utility": "leontief", "weight": 1, "goods": ["chai", "cake"]}]
    assert Scenario(document).market.rho == (None, -1, -1)

    page.bring_to_front()
    utility.select_option("linear")
    assert saved(page)["format"] == 1
    utility.select_option("ces")
    paste(page, "buyer,jam,ham\nZoe,1,3")
    expect(words).to_contain_text("Zoe spends 0.1 on jam and 0.9 on ham")


def test_a_market_becomes_an_exchange_economy_and_back(visit, lab_address):
    page = visit(f"{lab_address}#lesson-5")
    words = page.locator("#words")
    open_tab(page, "Market")
    page.get_by_label("Buyers have").select_option("endowments")
    expect(page.get_by_label("Units of tea that Ann owns")).to_have_value("12")
    expect(words).to_contain_text("Ann, whose goods sell for 63,")
    page.get_by_label("Paste from a spreadsheet").fill("buyer,coffee,tea\nBob,0,20\nAnn,10,0")
    button(page, "Use it as what each owns").click()
    expect(words).to_contain_text("Ann, whose goods sell for 35,")
    button(page, "+ Shock").click()
    open_tab(page, "Rules")
    field(page, "auctioneer.numeraire").select_option("tea")
    open_tab(page, "Market")
    page.get_by_label("Name of good 1").fill("chai")
    show_view(page, "Edgeworth box")
    expect(page.locator("#box .offer-curve")).to_have_count(2)
    # A dashed line that ran on unseen for many screens would make every redraw slow.
    assert 100 < page.locator("#box .offer-curve").first.evaluate("(line) => line.getTotalLength()") < 5_000
    document = saved(page)
    assert (document["market"]["endowments"], document["auctioneer"]["numeraire"]) == ([[0, 10], [20, 0]], "chai")
    assert document["events"] == [{"step": 100, "buyer": "Ann", "good": "chai", "endowment": 1}]
    page.get_by_label("Buyers have").select_option("budgets")
    expect(words).to_contain_text("spends all 10 on chai")
    expect(page.locator("#box-card")).to_be_hidden()


def test_other_dynamics_come_with_settings_that_suit_them(visit, lab_address):
    page = visit(f"{lab_address}#lesson-1")
    words, rule = page.locator("#words"), field(page, "auctioneer.rule")
    open_tab(page, "Rules")
    expect(rule.locator("option").first).to_have_text("additive")
    field(page, "auctioneer.updates").select_option("cyclic")
    expect(words).to_contain_text("It is not its turn")
    expect(page.locator("#offer")).to_contain_text("160 steps")
    field(page, "auctioneer.price_floor").fill("1")
    rule.select_option("proportional-response")
    expect(words).to_contain_text("New price = bids / supply")
    expect(field(page, "auctioneer.step_size")).to_be_hidden()
    assert saved(page)["auctioneer"].keys().isdisjoint({"price_floor", "updates"})
    rule.select_option("auto")
    expect(field(page, "auctioneer.step_size")).to_have_value("")
    expect(words).to_contain_text("excess demand")
    assert saved(page)["format"] == 2


def test_extragradient_is_offered_a_step_that_settles_scarfs_economy(client):
    opening = {"name": "lesson-9", "changes": ["auctioneer.rule=extragradient"]}
    document = client.post("/api/open", json=opening).json()["document"]
    advice = client.post("/api/suit", json={"document": document, "field": "auctioneer.rule", "previous": "additive"})
    assert Scenario(document).with_settings(advice.json()["changes"]).run().largest_gap < 0.01
    game = client.post("/api/game", json={"document": document, "rounds": 2, "goal": "farthest", "choices": []})
    assert "all linear or all quasi-linear" in game.json()["message"]


def test_solving_counts_towards_the_time_limit(client, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SECONDS", 0)
    document = {"steps": 0, "market": {"valuations": [[1, 2], [2, 1]], "endowments": 1}}
    assert "gives a run 0 seconds" in client.post("/api/run", json={"document": document}).json()["message"]


def test_diagrams_move_with_the_player_and_go_into_links_and_downloads(visit, report, lab_address):
    page = visit(f"{lab_address}#lesson-1")
    bundle = page.locator("#choice-keys b")
    expect(bundle).to_have_text("0, 30")
    corner = page.locator("#choice .bundle").bounding_box()
    page.keyboard.press("End")
    expect(bundle).to_have_text("20, 0")
    moved = page.locator("#choice .bundle").bounding_box()
    assert (moved["x"] > corner["x"] + 50, moved["y"] > corner["y"] + 50) == (True, True)
    page.get_by_label("The buyer to draw").select_option("Bob")
    expect(bundle).to_have_text("0, 10")
    show_view(page, "Demand curve")
    page.get_by_label("The good to draw").select_option("coffee")
    expect(page.locator("#curve")).to_contain_text("units of coffee")
    settle(page)
    with page.expect_download() as picture:
        page.get_by_label("Save “Demand curve” as SVG").click()
    assert "coffee" in [text.text for text in ElementTree.parse(picture.value.path()).iter()]
    for other in (report(download(page, "report.html").decode()), visit(page.url)):
        expect(other.locator("#choice-keys b")).to_have_text("0, 20")
        expect(other.locator("#curve .gap")).to_have_text("shortage 40")


ODD_ECONOMIES = {
    "no equilibrium": ([[1, 1], [0, 1]], [[1, 0], [1, 1]], {}),
    "three": ([[1, 0.034], [0.034, 1]], [[1, 0], [0, 1]], {"utility": "ces", "rho": -2}),
    "a continuum": ([[1, 1], [1, 1]], [[1, 0], [0, 1]], {"utility": "leontief"}),
    "one owns nothing": ([[1, 2], [2, 1]], [[3, 1], [0, 0]], {"utility": ["leontief", "linear"]}),
}


@pytest.mark.parametrize("name", ODD_ECONOMIES)
def test_a_report_says_only_what_is_known_of_an_odd_economy(report, name):
    values, endowments, tastes = ODD_ECONOMIES[name]
    run = MarketModel(Market(values, endowments=endowments, **tastes), 0.1, initial_prices=[1, 2]).run(3)
    page = report(run)
    for title in ("A buyer's choice", "Demand curve"):
        show_view(page, title)
    stars = 2 if name == "one owns nothing" else len(run.equilibria)  # one for each agent, where a good is left over
    expect(page.locator("#box .star")).to_have_count(stars)
    legend, heading = {
        "no equilibrium": (None, "The market"),
        "three": ("nearest of 3 equilibria", "The nearest equilibrium"),
        "a continuum": (None, "One of many equilibria"),
        "one owns nothing": ("equilibrium", "The equilibrium"),
    }[name]
    expect(page.locator("#legend small")).to_have_text([legend] if legend else [])
    expect(page.locator(".chapter").first).to_have_text(heading)
    for _ in run.recorded_steps:
        assert not any(word in page.inner_html("#main") for word in ("NaN", " nan", "undefined", "Infinity"))
        page.get_by_label("Step forward").click()
