"""What is downloaded is what is on the screen."""

import csv
import io
import tomllib
from xml.etree import ElementTree

import openpyxl
import pytest
from playwright.sync_api import expect

from market_abm import MarketModel, Scenario, load_scenario
from tests.lab.browsing import button, download, open_tab, set_anns_budget
from tests.report.samples import AWKWARD_GOODS, awkward_market

SVG = "{http://www.w3.org/2000/svg}"


def test_downloads_after_a_game_hold_the_students_choices(visit, lab_address, report):
    page = visit(f"{lab_address}#lesson-4-ties")
    open_tab(page, "Ties")
    page.get_by_label("Rounds").fill("1")
    button(page, "Start").click()
    for question, choice in (("Ann", "coffee"), ("Bob", "cake")):
        expect(page.locator("#game")).to_contain_text(question)
        page.locator("#game").get_by_role("button", name=choice).click()
    expect(page.locator("#your-score")).to_be_visible()
    prices = [[10, 10, 10], [10 - 1, 10 + 20 / 10 - 1, 10 + 10 / 10 - 1]]
    _, *rows = csv.reader(download(page, "prices.csv").decode().splitlines())
    assert [[float(cell) for cell in row[1:]] for row in rows] == prices
    assert Scenario(tomllib.loads(download(page, "scenario.toml").decode())).run().prices.tolist() == prices
    book = openpyxl.load_workbook(io.BytesIO(download(page, "run.xlsx")))
    assert [list(row[1:4]) for row in book["Prices"].values][1:] == prices
    handout = report(download(page, "report.html").decode())
    expect(handout.locator("#words")).to_contain_text("spends all 20 on coffee")
    expect(handout.locator("#legend")).to_contain_text("worst case")
    expect(handout.locator(".lesson")).to_have_count(0)


@pytest.mark.parametrize(("choices", "steps"), [([], 0), ([1], 0), ([0, 0], 1)])
def test_a_paused_game_downloads_as_far_as_it_went(client, choices, steps):
    document = client.post("/api/open", json={"name": "lesson-4-ties"}).json()["document"]
    screen = {"document": document, "game": {"rounds": 6, "goal": "farthest", "choices": choices}}
    saved = Scenario(tomllib.loads(client.post("/api/download/scenario.toml", json=screen).text))
    assert saved.run().prices.tolist() == [[10, 10, 10], [12, 9, 9]][: steps + 1]


def test_an_edited_lesson_is_handed_out_with_its_pinned_run_and_without_its_answers(visit, lab_address, report):
    page = visit(lab_address)
    assert "Ann has 60 to spend" in download(page, "report.html").decode()
    button(page, "Pin run").click()
    set_anns_budget(page, 100)
    open_tab(page, "Lesson")
    expect(page.locator(".outdated")).to_be_visible()
    expect(page.locator(".lesson details:visible")).to_have_count(0)

    text = download(page, "scenario.toml").decode()
    assert "lesson" not in tomllib.loads(text)
    restored = tomllib.loads(text.partition("to use it.")[2].replace("\n# ", "\n"))
    assert restored["lesson"] == load_scenario("lesson-1-bang-per-buck").lesson
    text = download(page, "report.html").decode()
    assert "Ann has 60" not in text
    handout = report(text)
    expect(handout.locator("#description")).to_contain_text("Edited")
    expect(handout.locator("#legend")).to_contain_text("pinned")
    expect(handout.locator("[data-view]:visible")).to_have_count(5)
    # Tea's pinned price falls from 5 to 3. The equilibrium is now 5 for tea and 4 for coffee, which gives the scale.
    lines = handout.locator("#prices .line").all()[-6:]  # three for each good, after the edges of the price band
    pinned, equilibrium, _, _, coffee, _ = (line.bounding_box() for line in lines)
    assert pinned["height"] == pytest.approx((5 - 3) / (5 - 4) * (coffee["y"] - equilibrium["y"]), rel=0.1)

    page.bring_to_front()
    set_anns_budget(page, 60)
    open_tab(page, "Lesson")
    expect(page.locator(".lesson details:visible")).to_have_count(4)


def test_a_report_leaves_out_an_edited_lesson_even_if_the_request_does_not_say_so(client):
    document = client.post("/api/open", json={"name": "lesson-1", "changes": ["market.budgets=[100, 40]"]}).json()
    assert "Ann has 60" not in client.post("/api/download/report.html", json={"document": document["document"]}).text


def test_every_chart_saves_as_an_svg_that_stands_alone(report):
    page = report(MarketModel(awkward_market(), 0.5).run(30))
    for view, words, shape in (
        ("prices", AWKWARD_GOODS[0], "path"),
        ("path", "$5 $meal dearer", "polyline"),
        ("error", "squared error", "path"),
        ("flows", "60", "path"),
        ("demand", "1.8 of 1", "rect"),
    ):
        with page.expect_download() as saved:
            page.locator(f"#{view}-card").get_by_role("button", name="as SVG").click()
        picture = ElementTree.parse(saved.value.path()).getroot()
        assert (picture.tag, saved.value.suggested_filename) == (f"{SVG}svg", f"{view}.svg")
        assert words in [text.text for text in picture.iter(f"{SVG}text")]
        assert len(list(picture.iter(SVG + shape))) >= 2
        assert not {part.tag.removeprefix(SVG) for part in picture.iter()} & {"script", "foreignObject", "b", "img"}
