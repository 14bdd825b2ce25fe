"""The charts' axes and zoom, in Chromium. What an axis shows is read off its figures, as a user reads it."""

import functools
import math
import time
from itertools import pairwise
from xml.etree import ElementTree

import pytest
from playwright.sync_api import expect

from market_abm import Market, MarketModel, load_scenario
from market_abm.report.pages import report_html
from tests.lab.browsing import set_anns_budget, settle

PHONE = {"viewport": {"width": 375, "height": 667}, "has_touch": True, "is_mobile": True}
FIGURES = """(all) => all.map((text) => ({
    text: [...text.childNodes].map((part) => part.textContent).join("^"),
    x: text.x.baseVal[0].value,
    y: text.y.baseVal[0].value - 0.35 * text.getAttribute("font-size"),
    box: text.getBoundingClientRect(),
}))"""


def two_goods(money=1):
    market = Market([[8, 4], [2, 6]], [60 * money, 40 * money])
    return MarketModel(market, 0.5 * money, initial_prices=[20 * money, 70 * money])


@functools.cache
def hundred_steps():
    return report_html(two_goods().run(100))


def number(text):
    text = text.replace("−", "-").replace(",", "").replace("k", "e3").replace("M", "e6")
    return float(text.replace("10^", "1e"))


class Chart:
    """One chart on a page. Points are in shares of its plot, from the lower left."""

    def __init__(self, page, name="prices"):
        self.page, self.holder = page, page.locator(f"#{name}")

    def figures(self, axis):
        return self.holder.locator(f".{axis}-axis text").evaluate_all(FIGURES)

    def texts(self, axis):
        return [figure["text"] for figure in self.figures(axis)]

    def ends(self, axis, place=lambda value: value):
        """Where an axis begins and ends. The last figure may have been nudged in from the edge, so it is not used."""
        one, other = self.figures(axis)[:2]
        low, high = place(number(one["text"])), place(number(other["text"]))
        corner = self.holder.bounding_box()[axis]
        edges = [self.pixel(share, share)["xy".index(axis)] - corner for share in (0, 1)]
        return [low + (edge - one[axis]) * (high - low) / (other[axis] - one[axis]) for edge in edges]

    def shares_shown(self, whole):
        """The ends of both axes, as shares of what they `whole` were."""
        return [(end - low) / (high - low) for axis, (low, high) in whole.items() for end in self.ends(axis)]

    def ranges(self):
        return {axis: self.ends(axis) for axis in "xy"}

    def pixel(self, across, up):
        plot = self.holder.evaluate("(holder) => holder.querySelector('.plot').getBoundingClientRect()")
        return plot["x"] + across * plot["width"], plot["y"] + (1 - up) * plot["height"]

    def drag(self, start, end, button="left"):
        start, end = self.pixel(*start), self.pixel(*end)
        self.page.mouse.move(*start)
        self.page.mouse.down(button=button)
        self.page.mouse.move(*end, steps=2)
        self.page.mouse.up(button=button)

    def type_limit(self, point, text, key="Enter"):
        self.page.mouse.click(*self.pixel(*point))
        self.page.keyboard.type(text)
        self.page.keyboard.press(key)

    def assert_legible(self):
        """Each axis has figures, which rise, lie inside the chart and keep clear of each other."""
        holder = self.holder.bounding_box()
        for axis in "xy":
            figures = self.figures(axis)
            assert len(figures) >= 2
            for one, other in pairwise(figures):
                assert number(one["text"]) < number(other["text"])
                assert axis == "y" or one["box"]["right"] < other["box"]["left"]
            for figure in figures:
                assert holder["x"] - 1 <= figure["box"]["left"]
                assert figure["box"]["right"] <= holder["x"] + holder["width"] + 1


@pytest.fixture
def chart(report):
    return Chart(report(hundred_steps()))


def test_each_kind_of_drag_shows_what_it_should_and_a_double_click_undoes_it(chart):
    page, whole = chart.page, chart.ranges()
    assert whole["x"] == pytest.approx([-1.5, 101.5], abs=0.1)
    drags = {
        "box": (None, (0.2, 0.3), (0.6, 0.8), [0.2, 0.6, 0.3, 0.8]),
        "box, backwards and out of the plot": (None, (0.6, 0.8), (-0.05, -0.3), [0, 0.6, 0, 0.8]),
        "flat box": (None, (0.2, 0.5), (0.6, 0.52), [0.2, 0.6, 0, 1]),
        "upright box": (None, (0.5, 0.3), (0.51, 0.8), [0, 1, 0.3, 0.8]),
        "with Shift": ("Shift", (0.5, 0.5), (0.7, 0.4), [-0.2, 0.8, 0.1, 1.1]),
        "with Control": ("Control", (0.5, 0.5), (0.7, 0.4), [-0.2, 0.8, 0.1, 1.1]),
        "middle of x": (None, (0.5, -0.04), (0.3, 0.5), [0.2, 1.2, 0, 1]),
        "middle of y": (None, (-0.02, 0.5), (0.3, 0.3), [0, 1, 0.2, 1.2]),
        "high end of x": (None, (0.96, -0.04), (0.48, -0.04), [0, 2, 0, 1]),
        "low end of y": (None, (-0.02, 0.04), (-0.02, 0.52), [0, 1, -1, 1]),
        "corner": (None, (-0.02, -0.04), (0.49, 0.48), [-1, 1, -1, 1]),
    }
    for name, (key, start, end, shown) in drags.items():
        page.keyboard.press("Home")
        if key:
            page.keyboard.down(key)
        chart.drag(start, end)
        if key:
            page.keyboard.up(key)
        assert chart.shares_shown(whole) == pytest.approx(shown, abs=0.01), name
        assert page.inner_text("#step") == "0", name
        assert page.evaluate("() => getSelection().toString()") == "", name
        page.mouse.dblclick(*chart.pixel(0.5, 0.5))
        assert chart.ranges() == whole, name
    chart.drag((0.2, 0.3), (0.6, 0.8), button="right")
    assert chart.ranges() == whole


def test_the_lines_the_cursor_and_clicks_follow_a_zoom_which_lasts_while_playing(chart):
    page = chart.page
    chart.type_limit((0.02, -0.04), "20")
    chart.type_limit((0.98, -0.04), "40")
    chart.type_limit((-0.02, 0.98), "80")
    chart.type_limit((-0.02, 0.02), "20")
    page.mouse.click(*chart.pixel(0.25, 0.5))
    expect(page.locator("#step")).to_have_text("25")
    page.keyboard.press("Shift+ArrowRight")
    assert chart.holder.locator(".overlay line").bounding_box()["x"] == pytest.approx(chart.pixel(0.75, 0)[0], abs=2)
    # Each buyer ends up with one good, so the first costs 60.
    equilibrium = chart.holder.locator(".line").first.bounding_box()
    assert equilibrium["y"] + equilibrium["height"] / 2 == pytest.approx(chart.pixel(0, 2 / 3)[1], abs=1)


def test_the_pointer_shows_what_a_drag_would_do(chart):
    mouse = chart.page.mouse
    for point, cursor in {(-0.02, 0.5): "ns-resize", (0.98, -0.04): "e-resize", (0.2, 0.2): "crosshair"}.items():
        mouse.move(*chart.pixel(*point))
        expect(chart.holder.locator(".axes")).to_have_css("cursor", cursor)
    whole, box = chart.ranges(), chart.holder.locator(".zoom-box")
    mouse.down()
    mouse.move(*chart.pixel(0.7, 0.6))
    assert [box.bounding_box()[side] for side in "xy"] == pytest.approx(chart.pixel(0.2, 0.6), abs=3)
    mouse.move(*chart.pixel(0.2, 0.2))  # a change of mind
    mouse.up()
    expect(box).to_have_count(0)
    assert (chart.ranges(), chart.page.inner_text("#step")) == (whole, "0")


def test_a_typed_limit_is_taken_or_refused_but_never_misread(chart):
    page, box, high_end = chart.page, chart.holder.locator("input"), (0.98, -0.04)
    whole = chart.ranges()
    for text in ("soon", "1,5", "-7", "1e999", " "):
        chart.type_limit(high_end, text)
        assert box.evaluate("(box) => box.validationMessage") == "Type a number above -1.5."
        page.keyboard.press("Escape")
    chart.type_limit(high_end, "50", key="Escape")
    assert chart.ranges() == whole
    chart.type_limit(high_end, "2,500,000", key="Tab")
    expect(box).to_have_count(0)
    assert chart.texts("x")[:4] == ["0", "500k", "1M", "1.5M"]


def test_a_log_axis_has_figures_however_far_it_is_zoomed(chart):
    error = Chart(chart.page, "error")
    error.type_limit((-0.02, 0.02), "0")
    assert "positive number" in error.holder.locator("input").evaluate("(box) => box.validationMessage")
    chart.page.keyboard.press("Escape")
    error.type_limit((-0.02, 0.02), "0.008")
    for top, texts in {
        "200": ["10^−2", "10^−1", "1", "10", "10^2"],
        "0.06": ["0.01", "0.02", "0.05"],
        "0.0105": ["0.008", "0.0085", "0.009", "0.0095", "0.01", "0.0105"],
    }.items():
        error.type_limit((-0.02, 0.98), top)
        assert error.texts("y") == texts
        assert error.ends("y", math.log10) == pytest.approx([math.log10(0.008), math.log10(float(top))], abs=0.01)


def test_no_zoom_is_too_deep_to_draw(chart):
    for name in ("prices", "error", "path"):
        deep = Chart(chart.page, name)
        for _ in range(8):
            deep.drag((0.5, 0.5), (0.525, 0.53))
        deep.drag((0.5, 0.5), (0.55, 0.55))
        if name == "path":
            deep.assert_legible()
        assert len(set(deep.texts("y"))) == len(deep.texts("y")) >= 2
        assert not any(word in deep.holder.inner_html() for word in ("NaN", "undefined", "Infinity"))


@pytest.mark.parametrize(
    ("money", "first"), [(1e-60, "2e−59"), (1e-5, "0.0002"), (1, "20"), (5e3, "100,000"), (1e50, "2e+51")]
)
def test_figures_are_legible_at_any_magnitude_and_width(report, money, first):
    page = report(two_goods(money).run(30))
    assert Chart(page).texts("y")[0] == first
    for width in (1366, 340):
        page.set_viewport_size({"width": width, "height": 768})
        page.wait_for_function(
            "() => prices.querySelector('.plot').getBoundingClientRect().right < prices.getBoundingClientRect().right"
        )
        for name in ("prices", "error", "path"):
            Chart(page, name).assert_legible()


def test_the_triangle_keeps_its_shape(report):
    path = Chart(report(load_scenario("textbook").run(5)), "path")
    widths = []
    for drag in (((0.3, 0.3), (0.3, 0.3)), ((0.3, 0.3), (0.8, 0.32)), ((0.96, -0.04), (0.24, -0.04))):
        path.drag(*drag)
        width, height = path.holder.locator(".line").last.evaluate("(it) => [it.getBBox().width, it.getBBox().height]")
        assert height / width == pytest.approx(3**0.5 / 2, abs=0.005)
        widths.append(width)
    assert widths == pytest.approx([widths[0], 2 * widths[0], widths[0] / 2], rel=0.02)


def test_a_saved_picture_has_the_zoomed_axes(chart):
    chart.drag((0.2, 0.3), (0.6, 0.8))
    with chart.page.expect_download() as saved:
        chart.page.locator("#prices-card").get_by_role("button", name="as SVG").click()
    texts = [text.text for text in ElementTree.parse(saved.value.path()).iterfind(".//{*}g[@class='x-axis']/{*}text")]
    assert texts == chart.texts("x") == ["20", "30", "40", "50", "60"]


def test_a_chart_is_printed_whole_on_paper_that_is_narrower_than_the_screen(chart):
    before = chart.figures("x")
    spare_room = chart.page.evaluate(
        """() => {
            dispatchEvent(new Event("beforeprint"));
            prices.style.width = "200px";
            const ends = [".x-axis", ".line"].map((part) => prices.querySelector(part).getBoundingClientRect().right);
            const room = prices.getBoundingClientRect().right - Math.max(...ends);
            prices.style.width = "";
            dispatchEvent(new Event("afterprint"));
            return room;
        }"""
    )
    assert 0 <= spare_room < 10
    assert chart.figures("x") == before


@pytest.mark.parametrize("device", [PHONE])
def test_on_a_phone_a_tap_goes_to_a_step_and_a_swipe_scrolls(chart):
    page, whole = chart.page, chart.ranges()
    page.touchscreen.tap(*chart.pixel(0.5, 0.5))
    expect(page.locator("#step")).to_have_text("50")
    touch, (x, y) = page.context.new_cdp_session(page), chart.pixel(0.3, 0.2)
    for kind, rise in (("touchStart", 0), ("touchMove", 30), ("touchMove", 60), ("touchMove", 90)):
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y - rise}]})
    page.wait_for_function("() => document.getElementById('main').scrollTop > 30")
    touch.send("Input.dispatchTouchEvent", {"type": "touchCancel", "touchPoints": []})
    assert chart.ends("x") == pytest.approx(whole["x"])
    expect(page.locator("#step")).to_have_text("50")
    expect(chart.holder.locator(".zoom-box")).to_have_count(0)


@pytest.mark.parametrize("device", [PHONE])
def test_on_a_phone_a_limit_can_be_typed_and_a_double_tap_zooms_out(chart):
    page, whole = chart.page, chart.ranges()
    page.touchscreen.tap(*chart.pixel(0.98, -0.04))
    page.keyboard.type("50\n")
    assert chart.ends("x")[1] == pytest.approx(50)
    middle = chart.pixel(0.5, 0.5)
    touch, now = page.context.new_cdp_session(page), time.time()
    for moment, points in enumerate(([middle], [], [middle], [])):
        event = {"type": "touchStart" if points else "touchEnd", "touchPoints": [{"x": x, "y": y} for x, y in points]}
        touch.send("Input.dispatchTouchEvent", event | {"timestamp": now + 0.06 * moment})
    expect(chart.holder.locator(".x-axis text").last).to_have_text("100")
    assert chart.ranges() == whole


def test_a_browser_that_cannot_unpack_a_report_says_so(chart, visit):
    page = chart.page
    page.add_init_script("delete globalThis.DecompressionStream")
    with page.expect_event("pageerror"):
        page.reload()
    expect(page.get_by_text("The charts need a browser from")).to_be_visible()
    expect(page.locator(".envy")).to_be_visible()
    visit.faults.clear()


def test_in_the_lab_a_new_run_is_shown_whole(visit, lab_address):
    page = visit(lab_address)
    settle(page)
    chart = Chart(page)
    whole = chart.ranges()
    chart.drag((0.2, 0.3), (0.6, 0.8))
    assert chart.shares_shown(whole) == pytest.approx([0.2, 0.6, 0.3, 0.8], abs=0.01)
    set_anns_budget(page, 100)
    assert chart.ends("x") == pytest.approx(whole["x"], abs=0.1)
