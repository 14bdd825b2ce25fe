"""What teachers and students type into the lab, and what it tells them back."""

import tomllib

import pytest
from playwright.sync_api import expect

from market_abm import Scenario, solve
from tests.lab.browsing import button, download, expect_anns_budget, field, open_tab, set_anns_budget, settle

PHONE = {"viewport": {"width": 390, "height": 760}, "has_touch": True, "is_mobile": True}


def test_a_utility_is_shown_as_a_formula_and_can_be_typed_as_one(visit, lab_address):
    page = visit(f"{lab_address}#lesson-8")
    open_tab(page, "Market")
    field(page, "market.utility").select_option("leontief")
    expect(page.get_by_label("Formula of Ann")).to_have_text("min(x/2, y)")
    field(page, "market.utility").select_option("formula")
    expect(page.get_by_label("Formula of Bob")).to_have_value("min(x, y/2)")
    page.get_by_label("Formula of Ann").fill("ln(x) + y")
    page.get_by_label("Formula of Bob").fill("ln(x")
    expect(page.locator("#problem")).to_contain_text('At character 3 of "ln(x"')
    expect(page.get_by_label("Formula of Bob")).to_have_attribute("aria-invalid", "true")
    page.get_by_label("Formula of Bob").fill("2ln(x) + y")
    expect(page.locator("#findings")).to_contain_text("2ln(x) + y")
    settle(page)
    document = tomllib.loads(download(visit(page.url), "scenario.toml").decode())
    assert document["format"] == 3 and "valuations" not in document["market"]
    assert solve(Scenario(document).market).allocation[:, 0] == pytest.approx([4, 8])


def test_a_decimal_comma_is_not_taken_for_two_prices(visit, lab_address):
    page = visit(f"{lab_address}#lesson-1")
    open_tab(page, "Rules")
    field(page, "auctioneer.initial_prices").fill("2,5")
    expect(page.locator("#problem")).to_contain_text("could be one price or two")
    field(page, "auctioneer.initial_prices").fill("2, 5, 7")
    expect(page.locator("#problem")).to_contain_text("Found 3 numbers for 2 goods")
    field(page, "auctioneer.initial_prices").fill("2, 5")
    expect(page.locator("#problem")).to_have_count(0)


def test_a_question_s_changes_are_told_in_words(visit, lab_address):
    page = visit(f"{lab_address}#lesson-8")
    page.locator('[data-changes*="[6, 12]"]').click()
    expect(page.get_by_text("Trying endowments 6, 12 for Ann and 6, 0 for Bob")).to_be_visible()


def test_a_teacher_s_link_is_the_student_s_starting_point(visit, lab_address):
    teacher = visit(f"{lab_address}#lesson-1")
    set_anns_budget(teacher, 80)
    teacher.reload()
    expect(teacher.get_by_text("You have changed the set-up")).to_be_visible()
    student = visit(teacher.url)
    expect(student.get_by_text("This link has a set-up of its own")).to_be_visible()
    expect(student.get_by_text("You have changed the set-up")).to_be_hidden()
    expect(button(student, "Reset")).to_be_disabled()
    set_anns_budget(student, 70)
    student.reload()
    button(student, "Reset").click()
    expect_anns_budget(student, 80)
    button(student, "Open the lesson as written").click()
    expect_anns_budget(student, 60)


def test_a_stopped_server_is_no_fault_of_a_cell(visit, lab_address):
    page = visit(f"{lab_address}#lesson-1")
    open_tab(page, "Market")
    page.evaluate("() => { window.working = fetch; window.fetch = () => Promise.reject(new TypeError()); }")
    page.get_by_label("Budget of Ann").fill("70")
    expect(page.locator("#trouble")).to_contain_text("The lab is not answering")
    expect(page.locator("[aria-invalid]")).to_have_count(0)
    page.evaluate("() => { window.fetch = working; }")
    set_anns_budget(page, 80)
    expect(page.locator("#trouble")).to_be_hidden()


def test_a_student_is_given_no_command_to_run(browser, client):
    """A page without an address is not on the lab's own computer, and none of its requests is answered."""
    with browser.new_page() as page:
        page.set_content(client.get("/").text)
        expect(page.locator("#trouble")).to_contain_text("tell your teacher")
        expect(page.locator("#trouble")).not_to_contain_text("market-abm")


@pytest.mark.parametrize("device", [PHONE])
def test_on_a_phone_a_fraction_can_be_typed_and_its_fault_is_beside_it(visit, lab_address):
    page = visit(f"{lab_address}#lesson-1")
    open_tab(page, "Market")
    cell = page.get_by_label("Budget of Ann")
    expect(cell).to_have_attribute("inputmode", "decimal")
    cell.tap()
    cell.fill("160")
    button(page, "/").tap()
    expect(page.locator("#problem")).to_be_in_viewport(ratio=0.9)
    assert 0 < page.locator("#problem").bounding_box()["y"] - cell.bounding_box()["y"] < 50
    page.keyboard.type("2")
    expect(page.locator("#problem")).to_have_count(0)
    expect(cell).to_have_value("160/2")
