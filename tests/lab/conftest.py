import os
import shutil

import httpx
import pytest

from market_abm.report.pages import report_html
from tests.lab.browsing import serving


@pytest.fixture(scope="module")
def lab_address():
    with serving() as address:
        yield address


@pytest.fixture(scope="module")
def client(lab_address):
    with httpx.Client(base_url=lab_address, timeout=60, trust_env=False) as client:
        yield client


# Playwright keeps an event loop running in this thread, which other tests could not live with beyond the module.
@pytest.fixture(scope="module")
def browser():
    names = [os.environ.get("MARKET_ABM_BROWSER"), "chromium", "chromium-browser", "google-chrome"]
    path = next(filter(None, (shutil.which(name) for name in names if name)), None)
    if path is None:
        give_up = pytest.fail if os.environ.get("MARKET_ABM_REQUIRE_BROWSER") == "1" else pytest.skip
        give_up("no Chromium was found; put it on PATH, or set MARKET_ABM_BROWSER to its path")
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-background-networking"])
        yield browser
        browser.close()


@pytest.fixture
def device():
    """A laptop, unless a test has a parameter of this name."""
    return {"viewport": {"width": 1366, "height": 768}}


@pytest.fixture
def visit(browser, device):
    """Opens an address in a tab. The test fails if any tab logs an error or requests anything from elsewhere."""
    faults, context = [], browser.new_context(**device)

    def open_tab(address, size=None):
        page, home = context.new_page(), address.partition("#")[0]
        if size:
            page.set_viewport_size(size)
        # The browser logs each refusal of bad input, which the lab answers with 422, as a failed load.
        page.on("console", lambda line: "status of 422" in line.text or faults.append(line.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda sent: sent.url.startswith((home, "blob:")) or faults.append(sent.url))
        page.goto(address)
        page.wait_for_selector("#words p")
        return page

    open_tab.faults = faults
    yield open_tab
    context.close()
    assert faults == []


@pytest.fixture
def report(visit, tmp_path):
    """Opens the report of a run, or the text of one."""

    def open_report(run):
        (tmp_path / "report.html").write_text(run if isinstance(run, str) else report_html(run), encoding="utf-8")
        return visit((tmp_path / "report.html").as_uri())

    return open_report
