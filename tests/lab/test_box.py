"""The Edgeworth box, pinned runs in the diagrams, and one view on the whole screen."""

import pytest
from playwright.sync_api import expect

from market_abm import Market, MarketModel
from tests.lab.browsing import button, download, field, settle, show_view

LESSON = "#lesson-8-gains-from-trade"
PHONE = {"viewport": {"width": 390, "height": 760}, "has_touch": True, "is_mobile": True}


def middle(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def pixel(page, tea, cake):
    """Where a bundle of Ann's is, in the lesson's box of 12 by 12."""
    box = page.locator("#box > polygon").first.evaluate("(outline) => outline.getBoundingClientRect()")
    return box["left"] + box["width"] * tea / 12, box["bottom"] - box["height"] * cake / 12


def drag(page, to):
    page.mouse.move(*middle(page.locator(".handle")))
    page.mouse.down()
    page.mouse.move(*to, steps=5)
    page.mouse.up()
    settle(page)


def expect_endowments(page, *amounts):
    for place, amount in enumerate(amounts):
        expect(field(page, f"market.endowments.{place // 2}.{place % 2}")).to_have_value(str(amount))
    expect(page.locator("#box")).to_contain_text(f"endowment ({amounts[0]}, {amounts[1]})")
    settle(page)


def test_a_drag_is_one_step_to_undo_and_shows_the_second_welfare_theorem(visit, lab_address):
    page = visit(lab_address + LESSON)
    drag(page, pixel(page, 6, 13))
    expect_endowments(page, 6, 12, 6, 0)
    assert middle(page.locator("#box .star")) == pytest.approx(pixel(page, 10, 20 / 3), abs=4)
    button(page, "Undo").click()
    expect_endowments(page, 3, 9, 9, 3)
    drag(page, pixel(page, 4.05, 4 / 3))  # beside the contract curve, y = 4 x / (16 - x)
    expect(page.locator("#box-note")).to_contain_text("efficient")
    assert middle(page.locator("#box .star")) == pytest.approx(middle(page.locator("#box .endowment")), abs=4)


def test_keys_move_the_endowment_and_not_the_player(visit, lab_address):
    page = visit(lab_address + LESSON)
    page.get_by_role("slider", name="Endowment").focus()
    for key in ("ArrowRight", "ArrowRight", "Shift+ArrowDown"):
        page.keyboard.press(key)
    expect_endowments(page, 4, 6.5, 8, 5.5)
    expect(page.locator("#step")).to_have_text("0")
    page.keyboard.press("Control+z")
    expect_endowments(page, 3, 9, 9, 3)
    page.keyboard.press("ArrowUp")
    expect_endowments(page, 3, 9.5, 9, 2.5)


@pytest.mark.parametrize("device", [PHONE])
def test_on_a_phone_the_box_comes_first_and_a_finger_moves_the_endowment(visit, lab_address):
    page = visit(lab_address + LESSON)
    expect(page.locator("#box")).to_be_in_viewport(ratio=0.95)
    assert len({card.bounding_box()["y"] for card in page.locator(".stage .card:visible").all()}) == 3
    touches = page.context.new_cdp_session(page)
    for kind, (x, y) in (("Start", pixel(page, 3, 9)), ("Move", pixel(page, 5, 6)), ("Move", pixel(page, 10, 2))):
        touches.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": [{"x": x, "y": y}]})
    touches.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    expect_endowments(page, 10, 2, 2, 10)


def test_curves_come_on_one_at_a_time_and_go_into_links_and_reports(visit, report, lab_address):
    page = visit(lab_address + LESSON)
    parts = "#box :is(.lens, .core, .contract, .offer-curve, .endowment-curve, .price-line, .bundle, .star)"
    button(page, "Clear").click()
    expect(page.locator(parts)).to_have_count(0)
    page.get_by_label("lens: both gain").check()
    settle(page)
    handout = report(download(page, "report.html").decode())
    for other in (page, visit(page.url), handout):
        expect(other.locator(parts)).to_have_class(["lens"])
    expect(handout.locator(".handle")).to_have_count(0)


@pytest.mark.parametrize(("lesson", "view"), [(LESSON, "box"), ("#lesson-9-scarf", "path")])
def test_hiding_later_steps_hides_the_star(visit, lab_address, lesson, view):
    page = visit(lab_address + lesson)
    page.get_by_label("Hide later steps").check()
    expect(page.locator(f"#{view} .ending")).to_be_hidden()
    page.keyboard.press("End")
    expect(page.locator(f"#{view} .ending")).to_be_visible()


def test_a_pinned_run_shows_in_all_three_diagrams(visit, report, lab_address):
    page = visit(lab_address + LESSON)
    button(page, "Pin run").click()
    drag(page, pixel(page, 6, 12))
    for title in ("A buyer's choice", "Demand curve"):
        show_view(page, title)
    page.get_by_label("The buyer to draw").select_option("Bob")
    settle(page)
    for other in (page, report(download(page, "report.html").decode())):
        for diagram in ("box", "choice", "curve"):
            expect(other.locator(f"#{diagram} .pinned")).to_be_visible()
        star, endowment = other.locator("#box .pinned > g").all()
        assert [*middle(star), *middle(endowment)] == pytest.approx([*pixel(other, 8, 4), *pixel(other, 3, 9)], abs=3)


def test_a_bundle_outside_the_box_is_still_drawn(report):
    market = Market([[2, 1], [1, 2]], endowments=[[3, 9], [9, 3]])
    page = report(MarketModel(market, 0.01, initial_prices=[0.6, 1]).run(0))
    expect(page.locator("#box .bundle:not(.off)")).to_have_count(2)
    assert middle(page.locator("#box .bundle").first) == pytest.approx(pixel(page, 18, 0), abs=2)
    page = report(MarketModel(market, 0.01, initial_prices=[0.01, 1]).run(0))
    expect(page.locator("#box")).to_contain_text("asks for (903, 0)")


@pytest.mark.parametrize("device", [{"viewport": {"width": 1280, "height": 720}}, PHONE])
def test_any_view_fills_the_screen_with_the_player(visit, lab_address, device):
    page = visit(lab_address + LESSON)
    for step, (view, title) in enumerate([("box", "Edgeworth box"), ("prices", "Prices"), ("words", "This round")], 1):
        page.get_by_label(f"Fill the screen with “{title}”").click()
        expect(page.locator("#side")).to_be_hidden()
        expect(page.locator(f"#{view}-card")).to_be_in_viewport(ratio=1)
        card = page.locator(f"#{view}-card").bounding_box()
        assert card["width"] * card["height"] > 0.75 * device["viewport"]["width"] * device["viewport"]["height"]
        page.locator("#forward").click()
        expect(page.locator("#step")).to_have_text(str(step))
        page.keyboard.press("Escape")
        expect(page.locator("#side")).to_be_visible()
