"""How quickly the lab redraws, and what a report costs: `python -m benchmarks.classroom`."""

from __future__ import annotations

import os
import shutil
import statistics
import tempfile
import threading
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from playwright.sync_api import sync_playwright

from benchmarks.common import best_time, exponential_market, movie_market, sparse_market, table
from market_abm import MarketModel, Run, load_scenario
from market_abm.lab.server import address_of, listen, make_server
from market_abm.report.pages import report_html

REDRAWN = ("lesson-1-bang-per-buck", "lesson-3-step-size", "lesson-5-supply-shock", "textbook", "ad-market")

# From a move of the step size slider until the new run has been painted.
_REDRAW = """async (direction) => {
    const [slider, main] = ["step-slider", "main"].map((id) => document.getElementById(id));
    const idle = new Promise((done) => new MutationObserver(() => main.ariaBusy === "false" && done())
        .observe(main, {attributes: true}));
    const start = performance.now();
    slider.stepUp(direction);
    slider.dispatchEvent(new Event("input"));
    await idle;
    await new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
    return performance.now() - start;
}"""
_FRAMES_A_SECOND = """async () => {
    const start = performance.now();
    for (let frame = 0; frame < 60; frame++) {
        document.getElementById("forward").click();
        await new Promise(requestAnimationFrame);
    }
    return 60_000 / (performance.now() - start);
}"""


def runs() -> Iterator[tuple[str, Callable[[], Run]]]:
    yield "textbook, 1,000 steps", load_scenario("textbook").run
    yield "10 x 20, 100 million steps", lambda: MarketModel(exponential_market(10, 20), 2e-5).run(10**8)
    if movies := movie_market():
        yield "movies, 845 x 617, 8,000 steps", lambda: MarketModel(movies, 2e-6).run(8_000)
    yield "sparse, 100,000 x 10,000, 1,000 steps", lambda: MarketModel(sparse_market(100_000, 10_000), 1e-7).run(1_000)


def report_rows(browser: Any) -> Iterator[tuple[str, ...]]:
    for name, play in runs():
        run = play()
        seconds = best_time(lambda run=run: report_html(run), repeats=2)
        tracemalloc.start()
        text = report_html(run)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        with tempfile.TemporaryDirectory() as folder, browser.new_page() as page:
            size = Path(folder, "report.html").write_bytes(text.encode())
            page.goto(Path(folder, "report.html").as_uri())
            page.wait_for_selector("#words p")
            rate = page.evaluate(_FRAMES_A_SECOND)
        yield name, f"{seconds:.2f} s", f"{peak / 1e6:.0f} MB", f"{size / 1e6:.1f} MB", f"{rate:.0f}"


def redraw_rows(browser: Any) -> Iterator[tuple[str, ...]]:
    with listen("127.0.0.1", 0) as listener:
        server, address = make_server("127.0.0.1"), address_of("127.0.0.1", listener)
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        for name in REDRAWN:
            scenario = load_scenario(name)
            with browser.new_page() as page:
                page.goto(f"{address}#{name}")
                page.wait_for_selector("#words p")
                redraw = statistics.median(page.evaluate(_REDRAW, direction) for direction in (1, -1) * 5)
            bare = 1000 * best_time(lambda scenario=scenario: scenario.run(engine="agents"))
            yield name, f"{scenario.steps:,}", f"{redraw:.0f} ms", f"{bare:.0f} ms"
        server.should_exit = True
        thread.join()


def main() -> None:
    path = shutil.which(os.environ.get("MARKET_ABM_BROWSER", "chromium"))
    if path is None:
        print("The classroom benchmark needs Chromium. Put it on PATH, or set MARKET_ABM_BROWSER to its path.")
        return
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-background-networking"])
        header = ("Scenario", "Steps", "Redraw", "Its run alone")
        table("The lab, from moving the step size to the painted page (median of 10)", header, redraw_rows(browser))
        header = ("Run", "Time to write", "Peak memory", "Size", "Frames a second (at most 60)")
        table("report.html", header, report_rows(browser))


if __name__ == "__main__":
    main()
