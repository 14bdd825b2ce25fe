"""Both pages, end to end in Chromium. The `visit` fixture also fails a test on any console error or outside request."""

import tomllib

import numpy as np
import pytest
from playwright.sync_api import expect

from market_abm import Buyer, Event, Market, MarketModel, load_scenario
from tests.lab.browsing import field, settle, show_view
from tests.report.samples import AWKWARD_BUYERS, AWKWARD_GOODS, awkward_market


def test_a_report_plays_steps_and_scrubs(report):
    page = report(load_scenario("lesson-1-bang-per-buck").run())
    step = page.locator("#step")
    expect(page.locator("#words")).to_contain_text("coffee is over-demanded by 40, so its price rises by 0.8 to 2.8.")
    expect(page.locator("#demand output")).to_have_text(["0 of 20", "50 of 10"])
    expect(page.locator("#flows .paid")).to_have_count(2)
    for key, reached in (("ArrowRight", 1), ("Shift+ArrowRight", 11), ("ArrowLeft", 10), ("End", 80), ("Home", 0)):
        page.keyboard.press(key)
        expect(step).to_have_text(str(reached))
    page.get_by_label("Step forward").click()
    show_view(page, "Distance from equilibrium")
    expect(page.locator("#legend b")).to_have_text(["4.6", "2.8"])
    expect(page.locator("#error-legend b")).to_have_text("4")  # 1.6^2 + 1.2^2
    page.get_by_role("slider").fill("77")
    page.keyboard.press("Space")
    expect(step).to_have_text("80")
    expect(page.locator("#play")).to_have_attribute("aria-label", "Play")

    plot = page.locator("#prices .plot").bounding_box()
    page.mouse.click(plot["x"] + plot["width"] / 2, plot["y"] + plot["height"] / 2)
    expect(step).to_have_text("40")
    cursor = page.locator("#prices .overlay line").bounding_box()
    assert cursor["x"] == pytest.approx(plot["x"] + plot["width"] / 2, abs=2)

    answer = page.get_by_text("Nobody. There are no more cups")
    expect(answer).to_be_hidden()
    page.get_by_text("Answer", exact=True).first.click()
    expect(answer).to_be_visible()
    expect(page.locator(".envy .own")).to_have_text(["160", "60"])

    page.set_viewport_size({"width": 360, "height": 740})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 360")


def test_a_report_keeps_names_as_text_and_may_not_call_out(report, visit, lab_address):
    page = report(MarketModel(awkward_market(), 0.5, tolerance=0.2).run(5))
    expect(page.locator("#legend .name")).to_have_text(AWKWARD_GOODS)
    expect(page.locator("#words strong")).to_have_text(AWKWARD_BUYERS + AWKWARD_GOODS)
    expect(page.locator(".envy tbody th")).to_have_text(AWKWARD_BUYERS)
    expect(page.locator("#path .overlay text").nth(1)).to_contain_text("$5 $meal")
    expect(page.locator("#flows .tied")).to_have_count(2)
    expect(page.locator("img")).to_have_count(0)
    assert visit.faults == []
    assert page.evaluate("(to) => fetch(to, {mode: 'no-cors'}).then(() => 'sent', () => 'no')", lab_address) == "no"
    assert any("Content Security Policy" in fault for fault in visit.faults)
    visit.faults.clear()


class OwnBuyer(Buyer):
    pass


def odd_runs():
    pair, crowd = Market([[1, 1]]), Market(np.random.default_rng(1).uniform(size=(40, 12)), utility="quasi-linear")
    return {
        "no steps": lambda: MarketModel(Market([[1]]), 0.1).run(0),
        "overflow": lambda: MarketModel(pair, 1e4, rule="entropic").run(5),
        "negative price": lambda: load_scenario("step-too-large").run(),
        "own agents": lambda: MarketModel(pair, 0.1, buyer_class=OwnBuyer).run(5),
        "thinned crowd": lambda: MarketModel(crowd, 0.01, record_every=7, events=[Event(9, good=0, supply=2)]).run(60),
    }


@pytest.mark.parametrize("name", odd_runs())
def test_every_frame_of_an_odd_run_is_drawn(report, name):
    run = odd_runs()[name]()
    page = report(run)
    for step in run.recorded_steps:
        expect(page.locator("#step")).to_have_text(str(step))
        assert not any(word in page.inner_html("#stage") for word in ("NaN", "undefined", "Infinity"))
        page.keyboard.press("ArrowRight")


def test_editing_in_the_lab_redraws_this_tab_only(visit, lab_address):
    page, other = visit(lab_address), visit(lab_address)
    words = page.locator("#words")
    page.bring_to_front()
    page.get_by_role("button", name="Pin run").click()
    page.get_by_role("tab", name="Market").click()
    budget = page.get_by_label("Budget of Ann")
    budget.fill("plenty")
    expect(page.locator("#market-pane").get_by_role("alert")).to_contain_text('"plenty" is not a number')
    expect(budget).to_have_attribute("aria-invalid", "true")
    budget.fill("160")
    expect(words).to_contain_text("coffee is over-demanded by 90")
    expect(page.get_by_role("alert")).to_have_count(0)

    page.get_by_role("button", name="+ Shock").click()
    page.get_by_label("At step").fill("0")
    page.get_by_label("Name of good 1").fill(AWKWARD_GOODS[2])
    page.get_by_role("button", name="+ Good").click()
    expect(words).to_contain_text(f"A shock: the supply of {AWKWARD_GOODS[2]} becomes 10.")
    expect(page.locator("#legend .name")).to_have_text([AWKWARD_GOODS[2], "coffee", "Good 3"])
    page.get_by_label("Remove Bob").click()
    expect(page.locator(".envy tbody th")).to_have_text(["Ann"])

    page.get_by_role("tab", name="Rules").click()
    field(page, "auctioneer.step_size").fill("0.02")  # the edits have had it fitted anew
    expect(words).to_contain_text("price + 0.02 × excess demand")
    settle(page)
    page.get_by_label("Step size slider").press("Home")
    expect(words).to_contain_text("price + 0.0002 × excess demand")
    field(page, "auctioneer.rule").select_option("entropic")
    page.get_by_role("button", name="Keep mine").click()  # so small a step would not arrive, and the lab has raised it
    expect(words).to_contain_text("exp(0.0002")
    page.get_by_text("Download").click()
    with page.expect_download() as download:
        page.get_by_role("button", name="Scenario").click()
    saved = tomllib.loads(download.value.path().read_text(encoding="utf-8"))
    assert (saved["market"]["budgets"], saved["auctioneer"]["rule"]) == ([160], "entropic")

    page.get_by_role("button", name="Reset").click()
    expect(words).to_contain_text("coffee is over-demanded by 40")
    page.get_by_role("tab", name="Rules").click()
    field(page, "auctioneer.step_size").fill("0.01")
    expect(page.locator("#legend")).to_contain_text("pinned – additive, step 0.02")
    show_view(page, "Distance from equilibrium")
    expect(page.locator("#error .line")).to_have_count(2)
    other.bring_to_front()
    other.get_by_role("button", name="Try it").first.click()
    expect(other.locator("#demand output")).to_have_text(["0 of 20", "100 of 10"])
    expect(page.locator("#demand output")).to_have_text(["0 of 20", "50 of 10"])


def test_tables_can_be_pasted_and_uploaded(visit, lab_address):
    page = visit(f"{lab_address}#textbook")
    page.get_by_label("Paste from a spreadsheet").fill("buyer\tjam\tham\nZoe\t1\tlots")
    page.get_by_role("button", name="Use this table").click()
    expect(page.locator("label:has(#pasted) + #problem")).to_contain_text('"lots"')
    page.get_by_label("Paste from a spreadsheet").fill("buyer\t<b>tea</b>\t$5 $meal\nZoe\t1\t3")
    page.get_by_role("button", name="Use this table").click()
    expect(page.locator("#legend .name")).to_have_text(AWKWARD_GOODS[:2])
    expect(page.locator("#read-notice")).to_contain_text("1 buyer and 2 goods")
    expect(page.locator("#findings b")).to_have_count(0)

    scenario = b"steps = 2\n[market]\nvaluations = [[1, 2]]\n[lesson]\ngoal = '<i>Learn</i>'"
    page.locator("#file").set_input_files({"name": "mine.toml", "mimeType": "text/plain", "buffer": scenario})
    expect(page.locator(".goal")).to_have_text("<i>Learn</i>")
    page.get_by_label("Scenario", exact=True).select_option("step-too-large")
    expect(page.locator("#status")).to_contain_text("is proven safe")

    unlabelled = """() => [...document.querySelectorAll("input, select, textarea, button")]
        .filter((control) => !control.labels.length && !control.ariaLabel && !control.matches("button:not(:has(svg))"))
        .map((control) => control.outerHTML)"""
    assert page.evaluate(unlabelled) == []


def test_you_break_the_tie(visit, lab_address):
    page = visit(f"{lab_address}#lesson-4-ties")
    game = page.locator("#game")
    page.get_by_role("tab", name="Ties").click()
    page.get_by_label("Rounds").fill("2")
    page.get_by_role("button", name="Start", exact=True).click()
    for question, choice in (("Step 0: Ann", "tea"), ("Step 0: Bob", "tea"), ("Step 1: Ann", "coffee")):
        expect(game).to_contain_text(question)
        game.get_by_role("button", name=choice).click()
    expect(page.locator("#your-score, #worst-score")).to_have_text(["9", "8"])
    page.get_by_role("button", name="Undo").click()
    game.get_by_role("button", name="cake").click()
    expect(game).to_contain_text("You found the worst case.")
    expect(page.locator("#legend")).to_contain_text("worst case")
    page.get_by_role("button", name="Leave").click()
    expect(page.locator("#of")).to_have_text("of 16")
