"""Exercises from a textbook, as a teacher puts them on the screen."""

import pytest
from playwright.sync_api import expect

from market_abm import Market, MarketModel
from tests.lab.browsing import button, download, field, open_tab, settle, show_view
from tests.lab.test_box import LESSON, drag, middle, pixel


@pytest.fixture
def device():
    return {"viewport": {"width": 1280, "height": 720}}


def type_in(page, cells):
    for name, text in cells.items():
        field(page, name).fill(str(text))
    settle(page)


def overlap(one, other):
    one, other = one.bounding_box(), other.bounding_box()
    sides = ("x", "width"), ("y", "height")
    return all(one[at] < other[at] + other[size] and other[at] < one[at] + one[size] for at, size in sides)


def test_a_pinned_run_keeps_step_with_the_player(visit, report, lab_address):
    page = visit(f"{lab_address}#lesson-1")
    show_view(page, "A buyer's choice")
    open_tab(page, "Market")
    button(page, "Pin run").click()
    type_in(page, {"market.budgets.0": 120})
    expect(page.locator("#choice-keys")).to_contain_text("Income 120; tea costs 5; coffee costs 2")
    for shown in (page, report(download(page, "report.html").decode())):
        expect(shown.locator("#choice-keys .pinned-step")).to_have_text("0")
        old, new = (
            shown.locator(line).first.evaluate("(line) => line.getTotalLength()")
            for line in ("#choice .pinned path", "#choice .budget-line")
        )
        assert new == pytest.approx(2 * old, rel=0.01)  # Ann had 60
        shown.locator("#forward").click()
        expect(shown.locator("#choice-keys .pinned-step")).to_have_text("1")


def test_an_interior_bundle_is_clear_of_the_axis_under_its_exercise(report):
    market = Market(None, [1000], [20, 10], utility="formula", formula="ln(x) + y", goods=["tea", "coffee"])
    page = report(MarketModel(market, 0.01, initial_prices=[2, 10]).run(0))
    page.get_by_text("Views", exact=True).click()
    page.get_by_role("checkbox", name="A buyer's choice").check()
    page.keyboard.press("Escape")
    page.get_by_label("Fill the screen with “A buyer's choice”").click()
    expect(page.get_by_text("Income 1,000; tea costs 2; coffee costs 10")).to_be_in_viewport()
    expect(page.get_by_text("u = ln(x) + y, where x is tea, y is coffee")).to_be_in_viewport()
    expect(page.locator("#choice")).to_contain_text("budget line ends at 500")
    axes = page.locator("#choice > path").first.bounding_box()
    assert middle(page.locator("#choice .bundle"))[0] - axes["x"] > 0.09 * axes["width"]


def test_a_free_good_is_explained_and_a_failed_run_leaves_the_box_clear(visit, lab_address):
    page = visit(lab_address + LESSON)
    open_tab(page, "Market")
    field(page, "market.utility").select_option("formula")
    owned = {f"market.endowments.{place // 2}.{place % 2}": units for place, units in enumerate((28, 40, 72, 20))}
    type_in(page, owned | {"market.formula.0": "min(2x, y)", "market.formula.1": "min(x, y)"})
    expect(page.locator("#box")).to_contain_text("tea is free: 60 left over")
    expect(page.locator("#box .star")).to_have_count(2)
    page.locator("#last").click()
    expect(page.locator("#box-note")).to_have_text("no choices are known at this step")
    expect(page.locator("#box")).not_to_contain_text("known")
    expect(page.locator("#status")).to_contain_text("Set a price floor, or use the multiplicative rule")
    expect(page.locator("#box-keys")).to_be_in_viewport(ratio=1)


def test_marks_leave_a_short_core_in_view_and_the_label_keeps_off_them(visit, lab_address):
    page = visit(lab_address + LESSON)
    button(page, "Pin run").click()
    expect(page.locator("#box .pinned")).to_be_visible()
    settle(page)
    drag(page, pixel(page, 5, 3.5))
    label = page.locator("#box text", has_text="endowment (5, 3.5)")
    expect(label).to_be_visible()
    assert not overlap(label, page.locator("#box .pinned > g").first)
    assert overlap(page.locator("#box .core"), page.locator("#box .star"))
    expect(page.locator("#box .core ~ :is(.star, .bundle)")).to_have_count(0)  # none is painted after it


def test_a_refit_is_told_on_the_screen(visit, lab_address):
    page = visit(lab_address + LESSON)
    open_tab(page, "Market")
    type_in(page, {"market.endowments.0.0": 3000, "market.endowments.0.1": 9000})
    expect(page.locator("#box")).to_contain_text("endowment (3,000; 9,000)")
    step_size = field(page, "auctioneer.step_size").input_value()
    expect(page.locator("#aside")).to_contain_text(f"the step size to {step_size}")
    expect(page.locator("#aside")).to_be_in_viewport(ratio=1)


def test_an_error_goes_as_soon_as_its_cell_is_edited(visit, lab_address):
    page = visit(f"{lab_address}#lesson-1")
    open_tab(page, "Market")
    page.get_by_label("Budget of Ann").fill("lots")
    expect(page.locator("#problem")).to_be_visible()
    page.evaluate("() => { window.fetch = () => new Promise(() => {}); }")
    page.get_by_label("Budget of Ann").fill("70")
    assert page.locator("#problem, [aria-invalid]").count() == 0
