"""The page as a class meets it: on a projector, with a crowd of buyers, and on a phone."""

from itertools import combinations

import numpy as np
import pytest
from playwright.sync_api import expect

from market_abm import load_scenario
from tests.lab.browsing import button, field, open_tab, paste, set_anns_budget, settle, show_view


def test_hiding_later_steps_hides_the_ending_until_the_last_step(visit, lab_address):
    page = visit(f"{lab_address}#lesson-5-supply-shock")
    spoilers = [
        page.locator("#verdict"),
        page.locator(".lesson details").first,
        page.locator("#prices").get_by_text("shock"),
        page.locator("#prices .line.ending").first,
    ]
    page.get_by_label("Hide later steps").check()
    for spoiler in spoilers:
        expect(spoiler).to_be_hidden()
    page.keyboard.press("End")
    for spoiler in spoilers:
        expect(spoiler).to_be_visible()
    page.get_by_label("Scenario", exact=True).select_option("step-too-large")
    expect(page.locator("#status")).to_contain_text("step")
    expect(page.locator("#status")).to_be_hidden()


def test_a_diverged_run_claims_no_clearing(report):
    page = report(load_scenario("step-too-large").run())
    prices = page.locator(".market-abm-table", has=page.locator("caption", has_text="Prices"))
    expect(prices).to_contain_text("never reached these prices")
    expect(prices.locator("thead th")).to_have_text(["equilibrium price", "supply", "revenue"])
    expect(page.locator("#findings")).not_to_contain_text("every good clears")


def test_the_triangle_says_what_its_corners_and_contours_mean(report):
    page = report(load_scenario("lesson-3-step-size").run(5))
    show_view(page, "The path")
    expect(page.locator("#path .overlay text")).to_have_text(["tea dearer", "coffee dearer", "cake dearer"])
    expect(page.locator("#path-legend b")).to_have_text(["10%", "35%", "55%"])
    page.get_by_label("About “The path”").click()
    expect(page.get_by_text("so prices walk downhill")).to_be_visible()


def test_every_one_of_forty_buyers_can_be_seen(visit, lab_address):
    page, values = visit(lab_address), np.random.default_rng(1).integers(1, 10, (40, 7))
    rows = [",".join(map(str, [f"Student {k}", *row, 1000 + k])) for k, row in enumerate(values)]
    paste(page, "\n".join(["name,a,b,c,d,e,f,g,budget", *rows]))
    expect(page.get_by_label("Budget of Student 0")).to_be_in_viewport(ratio=1)
    expect(page.locator("table", has_text="Who gets what").locator("tbody tr")).to_have_count(40)
    expect(page.locator("#crowd")).to_contain_text("6 of 40 buyers")
    unseen = next(f"Student {k}" for k in range(10, 40) if f"Student {k}" not in page.inner_text("#words"))
    page.get_by_label("Follow a buyer").select_option(unseen)
    expect(page.locator("#words strong").first).to_have_text(unseen)
    expect(page.locator("#flows title").first).to_have_text(unseen)
    for _ in range(3):
        boxes = page.eval_on_selector_all("#flows text", "(all) => all.map((one) => one.getBoundingClientRect())")
        assert page.locator("#flows .halo").count() >= 6
        for a, b in combinations(boxes, 2):
            assert (
                a["right"] <= b["left"] or b["right"] <= a["left"] or a["bottom"] <= b["top"] or b["bottom"] <= a["top"]
            )
        page.keyboard.press("Shift+ArrowRight")


def test_a_warning_about_a_table_stands_above_the_charts(visit, lab_address):
    page = visit(lab_address)
    table = "name,Age,tea,coffee,cake\nAl,27,2,9,4\nBo,51,7,3,5\nCy,39,4,4,8\n"
    paste(page, table)
    warning = page.locator("#read-warnings p")
    expect(warning).to_be_in_viewport(ratio=1)
    expect(warning).to_contain_text("the reading option ignore_columns=2")
    page.get_by_label("Reading options").fill("ignore_columns=2")
    paste(page, table)
    expect(page.locator("#legend .name")).to_have_text(["tea", "coffee", "cake"])
    expect(warning).to_have_count(0)


def test_a_new_rule_comes_with_settings_that_suit_it(visit, lab_address):
    page = visit(f"{lab_address}#lesson-3-step-size")
    open_tab(page, "Rules")
    field(page, "auctioneer.schedule").select_option("geometric")
    expect(field(page, "auctioneer.stage_length")).to_have_value("50")
    settle(page)
    page.keyboard.press("End")
    page.keyboard.press("ArrowLeft")
    expect(page.locator("#words .rule")).to_contain_text("0.00781")  # 1 / 2^7
    button(page, "Undo").click()
    expect(field(page, "auctioneer.schedule")).to_have_value("constant")
    field(page, "auctioneer.rule").select_option("multiplicative")
    expect(page.locator("#description")).to_contain_text("multiplicative")
    expect(page.locator("#of")).to_have_text("of 400")
    button(page, "Keep mine").click()
    expect(page.locator("#of")).to_have_text("of 1")


@pytest.mark.parametrize("lesson", ["lesson-1", "lesson-3", "lesson-6"])
@pytest.mark.parametrize("rule", ["multiplicative", "entropic"])
def test_the_offered_step_size_gets_near_equilibrium(client, lesson, rule):
    document = client.post("/api/open", json={"name": lesson, "changes": [f"auctioneer.rule={rule}"]}).json()[
        "document"
    ]
    switch = {"document": document, "field": "auctioneer.rule", "previous": "additive"}
    changes = [f"{key}={value}" for key, value in client.post("/api/suit", json=switch).json()["changes"].items()]
    suited = client.post("/api/open", json={"document": document, "changes": changes}).json()["document"]
    story = client.post("/api/run", json={"document": suited}).json()["story"]
    assert story["frames"][-1]["prices"] == pytest.approx(story["epochs"][-1]["equilibrium"], rel=0.15)


def test_a_new_lesson_opens_at_its_goal_and_the_keys_stay_with_the_player(visit, lab_address):
    page = visit(lab_address)
    step = page.locator("#step")
    button(page, "Try it").last.click()
    expect(page.locator("#description")).to_contain_text("Trying")
    page.evaluate("() => scrollTo(0, 600)")
    page.get_by_label("Scenario", exact=True).focus()
    page.get_by_label("Scenario", exact=True).select_option("lesson-2-cycles")
    expect(page.locator("#of")).to_have_text("of 70")
    expect(page.locator(".goal")).to_be_in_viewport(ratio=1)
    expect(page.locator("#title")).to_be_in_viewport()
    page.keyboard.press("ArrowRight")
    expect(step).to_have_text("1")
    for place, control in enumerate([page.get_by_role("tab", name="Rules"), page.get_by_label("Step size slider")], 2):
        control.click()
        settle(page)
        page.keyboard.press("ArrowRight")
        expect(step).to_have_text(str(place))
    button(page, "Pin run").click()
    settle(page)
    page.keyboard.press("Space")
    expect(page.locator("#play")).to_have_attribute("aria-label", "Pause")
    expect(button(page, "Pin run")).to_have_attribute("aria-pressed", "true")

    button(page, "Pin run").focus()  # someone who has no mouse can still press a button
    page.keyboard.press("Tab")
    page.keyboard.press("Space")
    expect(page.locator("#sharing")).to_be_visible()


def test_on_a_phone_the_chart_stays_in_view(visit, lab_address):
    page = visit(lab_address, {"width": 375, "height": 667})
    expect(page.locator(".goal")).to_be_in_viewport(ratio=1)
    set_anns_budget(page, 100)
    expect(page.locator("#flows")).to_be_in_viewport(ratio=1)
    open_tab(page, "Rules")
    field(page, "steps").fill("50")
    page.locator("#play").click()
    for part in (page.locator("#flows"), field(page, "steps"), page.get_by_label("Hide later steps")):
        expect(part).to_be_in_viewport(ratio=0.95)
    assert page.evaluate("() => document.documentElement.scrollWidth") == 375
