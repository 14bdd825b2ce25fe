"""Starting a lab, and things that a user does on its page."""

import contextlib
import threading

from playwright.sync_api import expect

from market_abm.lab.server import address_of, listen, make_server


@contextlib.contextmanager
def serving(menu=None, host="127.0.0.1", workers=None):
    """A real lab on a free port of 127.0.0.1, whichever `host` it is told that it has."""
    with listen("127.0.0.1", 0) as listener:
        server = make_server(host, menu, workers)
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            yield address_of("127.0.0.1", listener)
        finally:
            server.should_exit = True
            thread.join()


def field(page, name):
    return page.locator(f'[data-field="{name}"]')


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def open_tab(page, name):
    page.get_by_role("tab", name=name).click()


def settle(page):
    expect(page.locator("#main")).to_have_attribute("aria-busy", "false")


def show_view(page, title):
    page.get_by_text("Views", exact=True).click()
    page.get_by_role("checkbox", name=title).check()
    page.keyboard.press("Escape")


def set_anns_budget(page, budget):
    """In lesson 1, where both buyers spend all on coffee at 2, and Bob has 40."""
    open_tab(page, "Market")
    page.get_by_label("Budget of Ann").fill(str(budget))
    expect_anns_budget(page, budget)


def expect_anns_budget(page, budget):
    expect(page.locator("#demand output").last).to_have_text(f"{(budget + 40) // 2} of 10")
    expect(field(page, "market.budgets.0")).to_have_value(str(budget))
    settle(page)


def paste(page, table):
    open_tab(page, "Market")
    page.get_by_label("Paste from a spreadsheet").fill(table)
    button(page, "Use this table").click()
    expect(page.locator("#title")).to_have_text("Your table")
    settle(page)


def download(page, file):
    page.get_by_text("Download", exact=True).click()
    with page.expect_download() as saved:
        page.locator(f'[data-file="{file}"]').click()
    return saved.value.path().read_bytes()
