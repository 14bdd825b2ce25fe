"""Kinds of agent in the lab."""

import tomllib

from playwright.sync_api import expect

from tests.lab.browsing import download, field, open_tab, settle


def saved(page):
    settle(page)
    return tomllib.loads(download(page, "scenario.toml").decode())


def test_kinds_are_chosen_tuned_linked_and_taken_away_again(visit, lab_address):
    page = visit(f"{lab_address}#cycling")
    open_tab(page, "Rules")
    inertia = field(page, "agents.settings.inertia")
    expect(inertia).to_be_hidden()
    field(page, "agents.auctioneer").select_option("momentum")
    inertia.fill("2")
    expect(page.locator("#problem")).to_contain_text("under 1")
    inertia.fill("1/4")
    field(page, "agents.buyers").select_option("inattentive")
    expect(page.locator("#words")).to_contain_text("(inattentive) spends")
    expect(page.locator("#words")).to_contain_text("adds a share of that price's last move")
    settle(page)
    document = saved(visit(page.url))
    assert document["format"] == 3
    assert document["agents"] == {"auctioneer": "momentum", "buyers": "inattentive", "settings": {"inertia": "1/4"}}

    page.bring_to_front()
    field(page, "agents.auctioneer").select_option("plain")
    field(page, "agents.buyers").select_option("plain")
    expect(page.locator("#words")).to_contain_text("New price = price")
    assert (saved(page)["format"], "agents" in saved(page)) == (1, False)


def test_a_buyers_own_kind_follows_its_name_and_leaves_with_it(visit, lab_address):
    page = visit(f"{lab_address}#textbook")
    text = """[market]\nbuyers = ["Ann", "Bob"]\nvaluations = [[8, 4], [2, 6]]
              [agents]\nbuyers = {Ann = "inattentive"}\nsettings = {attention = 0.5}"""
    page.locator("#file").set_input_files({"name": "mine.toml", "mimeType": "text/plain", "buffer": text.encode()})
    expect(page.locator("#words")).to_contain_text("Ann (inattentive)")
    page.get_by_label("Name of buyer 1").fill("Zoe")
    page.keyboard.press("Tab")
    expect(page.locator("#words")).to_contain_text("Zoe (inattentive)")
    page.get_by_label("Remove Zoe").click()
    expect(page.locator("#words")).not_to_contain_text("Zoe")
    assert "agents" not in saved(page)
