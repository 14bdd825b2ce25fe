"""The address holds the set-up: links, reload, Back and undo."""

import base64
import json
import socket
import zlib
from types import SimpleNamespace

import psutil
import segno
from playwright.sync_api import expect

from market_abm.lab import limits, sharing
from market_abm.lab.sharing import hosts_for_students
from tests.lab.browsing import (
    button,
    expect_anns_budget,
    field,
    open_tab,
    paste,
    serving,
    set_anns_budget,
    settle,
    show_view,
)


def link(name, data):
    return f"#{name}/{base64.urlsafe_b64encode(zlib.compress(json.dumps(data).encode())).decode().rstrip('=')}"


def test_no_way_of_leaving_an_edit_loses_it(visit, lab_address):
    page = visit(lab_address)
    expect(button(page, "Undo")).to_be_disabled()
    set_anns_budget(page, 100)
    page.reload()
    expect_anns_budget(page, 100)

    button(page, "Try it").first.click()
    expect(page.locator("#description")).to_contain_text("Trying")
    expect(page.locator("#aside")).to_contain_text("Undo brings back")
    button(page, "Undo").click()
    expect_anns_budget(page, 100)

    open_tab(page, "Market")
    page.get_by_label("Budget of Ann").fill("120")  # and away, before the pause in typing is over
    page.get_by_label("Scenario", exact=True).select_option("textbook")
    expect(page).to_have_url(f"{lab_address}#textbook")
    page.go_back()
    expect_anns_budget(page, 120)

    open_tab(page, "Market")
    page.get_by_label("Budget of Ann").press("Tab")
    expect(page.get_by_label("Name of buyer 2")).to_be_focused()
    for key in ("ArrowUp", *["End", "ArrowRight"] * 4, "Enter"):
        page.keyboard.press(key)
    expect(page.locator(".envy tbody th")).to_have_text(["Bob"])
    page.keyboard.press("Control+z")
    expect_anns_budget(page, 120)

    page.get_by_label("Budget of Ann").fill("plenty")
    expect(page.locator("#problem")).to_be_visible()
    button(page, "Undo").click()
    expect_anns_budget(page, 120)
    button(page, "Redo").click()
    expect(page.locator(".envy tbody th")).to_have_text(["Bob"])


def test_a_drag_of_the_slider_is_one_step_and_the_run_can_then_be_played(visit, lab_address):
    page = visit(f"{lab_address}#lesson-3-step-size")
    page.get_by_role("slider", name="Step", exact=True).fill("33")
    open_tab(page, "Rules")
    for key, size in (("End", "100"), ("Home", "0.01")):
        page.get_by_label("Step size slider").press(key)
        expect(page.locator("#description")).to_contain_text(f"step {size};")
    page.get_by_role("slider", name="Step", exact=True).fill("200")
    page.get_by_label("Step forward").click()
    expect(page.locator("#step")).to_have_text("201")
    button(page, "Undo").click()
    expect(page).to_have_url(f"{lab_address}#lesson-3-step-size")
    expect(field(page, "auctioneer.step_size")).to_have_value("1")


def test_a_shared_link_brings_the_whole_screen(visit, lab_address):
    page = visit(lab_address)
    paste(page, "buyer,thé,café\nZoë,1,1\n")
    button(page, "Pin run").click()
    page.get_by_label("Hide later steps").check()
    open_tab(page, "Ties")
    button(page, "Start").click()
    page.locator("#game").get_by_role("button", name="café").click()
    expect(page.locator("#step")).not_to_have_text("0")
    button(page, "Share").click()
    expect(page.locator("#share-local")).to_contain_text("--host 0.0.0.0")
    expect(page.get_by_role("textbox", name="Link")).to_have_value(page.url)
    code = segno.make_qr(page.url.encode(), error="L").svg_data_uri(light="#fff", omitsize=True)
    expect(page.locator("#qr img")).to_have_attribute("src", code)

    other = visit(page.url)
    for part in ("#legend", "#game", "#words", "#findings"):
        expect(other.locator(part)).to_have_text(page.locator(part).text_content())
    expect(other.get_by_label("Hide later steps")).to_be_checked()
    expect(button(other, "Pin run")).to_have_attribute("aria-pressed", "true")


def test_chosen_views_are_in_the_address(visit, lab_address):
    page = visit(lab_address)
    titles = page.locator("[data-view]:visible h2")
    expect(titles).to_contain_text(["Prices", "Who buys what", "Demand", "A buyer's choice", "This round"])
    expect(titles).to_have_count(5)
    show_view(page, "The path")
    expect(page).not_to_have_url(f"{lab_address}#lesson-1-bang-per-buck")
    expect(page.locator("#path .line")).not_to_have_attribute("d", "")  # its contours are fetched when it opens
    page.reload()
    expect(titles).to_have_count(6)
    expect(page.locator("#path .overlay polyline")).to_have_count(2)


def test_a_bad_link_says_what_is_wrong(visit, lab_address):
    page = visit(f"{lab_address}#lesson-99")
    expect(page.locator("#trouble")).to_contain_text('no scenario called "lesson-99"')
    for place, words in (
        ("#lesson", "Did you mean one of"),
        (link("textbook", {"changes": {"steps": 7}})[:-6], "damaged"),
        ("#%E0%A4", "damaged"),
        (link("textbook", [1]), "damaged"),
        (link("textbook", {"game": {"choices": 3}}), "damaged"),
        (link("textbook", {"pinned": 3}), "damaged"),
        (link("textbook", {"views": " " * 2 * limits.MAX_BODY_BYTES}), "more than the lab takes"),
        (link("textbook", {"changes": {"steps": 10**9}}), "up to 100,000 steps"),
        (link("textbook", {"changes": {"__proto__": {"steps": 1}}}), "unknown key"),
        (link("", {"original": {"market": {"file": "values.csv"}}}), "opens no files by name"),
    ):
        page.evaluate("() => (document.getElementById('trouble').textContent = '')")
        page.goto(lab_address + place)
        expect(page.locator("#trouble")).to_contain_text(words)
        expect(page).to_have_url(f"{lab_address}#lesson-1-bang-per-buck")

    markup = "<img src=x onerror=alert(1)>"
    original = {"title": markup, "steps": 1, "market": {"valuations": 1}, "lesson": {"goal": markup}}
    page.goto(lab_address + link("", {"original": original, "trying": [markup], "follow": 3, "views": [{}]}))
    expect(page.locator("#title, #description, .goal")).to_contain_text([markup] * 3)
    page.goto(f"{lab_address}#lesson-4")
    expect(page).to_have_url(f"{lab_address}#lesson-4-ties")
    settle(page)
    expect(page.locator("#trouble")).to_be_hidden()


def test_a_link_that_comes_while_another_is_opening_is_not_overwritten(visit, lab_address):
    page, held = visit(lab_address), []
    settle(page)
    page.route("**/api/open", lambda route: held.append(route), times=1)
    with page.expect_request("**/api/open"):
        page.goto(f"{lab_address}#lesson-2")
    page.goto(f"{lab_address}#lesson-4")
    held[0].continue_()
    expect(page).to_have_url(f"{lab_address}#lesson-4-ties")
    settle(page)
    expect(page.locator("#scenario")).to_have_value("lesson-4-ties")


def test_a_link_too_long_for_a_qr_code_says_what_to_do(client):
    assert client.post("/api/qr", json={"address": "x" * 2_900}).text.startswith("data:image/svg+xml")
    assert "Send the link itself" in client.post("/api/qr", json={"address": "x" * 3_000}).json()["message"]


def test_a_lab_for_the_room_is_compressed_and_shares_its_network_address(visit, monkeypatch):
    monkeypatch.setattr(sharing, "hosts_for_students", lambda host: ["192.0.2.7"])
    with serving(host="0.0.0.0") as address:
        page = visit(address)
        sizes = page.evaluate("() => performance.getEntriesByType('navigation')[0].toJSON()")
        assert sizes["encodedBodySize"] < sizes["decodedBodySize"] / 2
        button(page, "Share").click()
        expect(page.get_by_role("textbox", name="Link")).to_have_value(page.url.replace("127.0.0.1", "192.0.2.7"))
        expect(page.locator("#share-local")).to_be_hidden()


def test_students_are_given_an_address_on_the_rooms_network(monkeypatch):
    cards = {"lo": "127.0.0.1", "docker0": "198.51.100.1", "eth0": "203.0.113.9", "wlan0": "192.0.2.7"}
    addresses = {name: [SimpleNamespace(family=socket.AF_INET, address=address)] for name, address in cards.items()}
    monkeypatch.setattr(psutil, "net_if_addrs", lambda: addresses)
    monkeypatch.setattr(psutil, "net_if_stats", lambda: {name: SimpleNamespace(isup=name != "eth0") for name in cards})
    assert hosts_for_students("0.0.0.0") == ["192.0.2.7", "198.51.100.1"]
    assert (hosts_for_students("127.0.0.1"), hosts_for_students("2001:db8::7")) == ([], ["[2001:db8::7]"])
