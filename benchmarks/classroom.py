"""How quickly the lab serves a class and redraws, and what a report costs: `python -m benchmarks.classroom`."""

from __future__ import annotations

import asyncio
import contextlib
import os
import random
import shutil
import signal
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Awaitable, Callable, Iterator
from pathlib import Path
from typing import Any

import httpx
import psutil
from playwright.sync_api import sync_playwright

from benchmarks.common import best_time, exponential_market, movie_market, sparse_market, table
from market_abm import MarketModel, Run, load_scenario
from market_abm.report.diagrams import DIAGRAMS
from market_abm.report.pages import report_html

REDRAWN = ("lesson-1", "lesson-3", "lesson-5", "lesson-7", "lesson-8", "lesson-9", "textbook", "ad-market")
STUDENTS, PAUSE = 40, 5  # seconds between moves
REDRAW_GOAL, CLASS_GOAL = 0.15, 1.0  # seconds
_EVERY_DIAGRAM = dict.fromkeys([*DIAGRAMS, "path"], "")  # more than any lesson opens
_HEAVY = {"steps": 20_000, "market": {"random": {"buyers": 100, "goods": 40}}}  # the most that the lab takes
_SLOW = _HEAVY | {"ties": {"rule": "farthest"}}  # which the agents play, for several seconds
_MIDDLING = _SLOW | {"steps": 6_000}
_SMALL = {"steps": 200, "market": {"valuations": [[8, 4, 2], [2, 6, 5]], "budgets": [60, 40]}}
_LEAVERS = 12

# From a move of a slider until the new run has been painted.
_REDRAW = """async ([moved, direction]) => {
    const [slider, main] = [moved, "main"].map((id) => document.getElementById(id));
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


@contextlib.contextmanager
def running_lab() -> Iterator[tuple[subprocess.Popen[str], str]]:
    """`market-abm lab` and its address on 127.0.0.1, once its workers have loaded."""
    command = [sys.executable, "-m", "market_abm", "lab", "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as lab:
        try:
            address = lab.stdout.readline().split()[4]
            before = None
            for _ in range(60):
                time.sleep(1)
                used = [child.cpu_times().user for child in psutil.Process(lab.pid).children()]
                if used and used == before:
                    break
                before = used
            yield lab, address
        finally:
            lab.terminate()


def redraw_rows(browser: Any, address: str) -> Iterator[tuple[str, ...]]:
    for name, slider in [*((name, "step") for name in REDRAWN), ("lesson-7", "rho")]:
        scenario = load_scenario(name)
        with browser.new_page(viewport={"width": 1366, "height": 768}) as page:
            page.goto(f"{address}#{name}")
            page.wait_for_selector("#main[aria-busy=false] #words p")
            moves = ([f"{slider}-slider", direction] for direction in (1, -1) for _ in range(5))
            redraw = statistics.median(page.evaluate(_REDRAW, move) for move in moves)
        bare = 1000 * best_time(lambda scenario=scenario: scenario.run(engine="agents"))
        figures = f"{scenario.steps:,}", f"{redraw:.0f} ms", f"{bare:.0f} ms"
        yield name, slider, *figures, _verdict(redraw / 1000, REDRAW_GOAL)


def _client(address: str) -> httpx.AsyncClient:
    connections = httpx.Limits(max_connections=None, max_keepalive_connections=0)
    return httpx.AsyncClient(base_url=f"{address}api/", timeout=300, limits=connections, trust_env=False)


async def class_waits(address: str, plays: bool, heavy: bool, moves: int) -> list[float]:
    """How long each move of each student's slider waits for its answer. One who `plays` then asks for every round."""
    rng, waits = random.Random(1), []
    async with _client(address) as client:
        documents = [(await client.post("open", json={"name": name})).json()["document"] for name in REDRAWN]

        async def move(document: dict[str, Any], delay: float, factor: float) -> None:
            due = time.perf_counter() + delay  # a slow answer does not put off the next move
            await asyncio.sleep(delay)
            rule = document["auctioneer"] | {"step_size": document["auctioneer"]["step_size"] * factor}
            request = {"document": document | {"auctioneer": rule}, "diagrams": _EVERY_DIAGRAM}
            (await client.post("run", json=request | {"near": 0})).raise_for_status()
            waits.append(time.perf_counter() - due)
            if plays:
                (await client.post("run", json=request)).raise_for_status()

        async def hog() -> None:
            end = time.perf_counter() + moves * PAUSE
            while heavy and time.perf_counter() < end:
                await client.post("run", json={"document": _HEAVY})

        starts = [rng.uniform(0, PAUSE) for _ in range(STUDENTS)]
        everyone = [
            move(documents[student % len(documents)], start + turn * PAUSE, rng.uniform(0.5, 1.2))
            for student, start in enumerate(starts)
            for turn in range(moves)
        ]
        await asyncio.gather(hog(), *everyone)
    return waits


def class_rows(address: str, moves: int = 4) -> Iterator[tuple[str, ...]]:
    for name, plays, heavy in (
        ("Sliders", False, False),
        ("Sliders, and one heavy request after another", False, True),
        ("Sliders, and playing after every move", True, False),
    ):
        waits = asyncio.run(class_waits(address, plays, heavy, moves))
        most = statistics.quantiles(waits, n=20)[-1]
        figures = (f"{1000 * wait:.0f} ms" for wait in (statistics.median(waits), most, max(waits)))
        yield name, str(len(waits)), *figures, _verdict(most, CLASS_GOAL)


async def _wait_for_run(client: httpx.AsyncClient, document: dict[str, Any]) -> float:
    start = time.perf_counter()
    (await client.post("run", json={"document": document})).raise_for_status()
    return time.perf_counter() - start


async def _after_leavers(client: httpx.AsyncClient, document: dict[str, Any]) -> float:
    asked = [asyncio.create_task(_wait_for_run(client, _SLOW)) for _ in range(_LEAVERS)]
    await asyncio.sleep(4)
    for request in asked:
        request.cancel()
    await asyncio.wait(asked)
    return await _wait_for_run(client, document)


async def _during_workbooks(client: httpx.AsyncClient, document: dict[str, Any]) -> float:
    downloads = asyncio.gather(*(client.post("download/run.xlsx", json={"document": _HEAVY}) for _ in range(2)))
    await asyncio.sleep(2)
    wait = await _wait_for_run(client, document)
    for download in await downloads:
        download.raise_for_status()
    return wait


async def _alone_and_loaded(
    address: str, document: dict[str, Any], load: Callable[..., Awaitable[float]]
) -> tuple[float, float]:
    async with _client(address) as client:
        alone = statistics.median([await _wait_for_run(client, document) for _ in range(3)])
        return alone, await load(client, document)


async def _time_to_stop(lab: subprocess.Popen[str], address: str, runs: int) -> float:
    async with _client(address) as client:
        asked = asyncio.gather(*(_wait_for_run(client, _SLOW) for _ in range(runs)), return_exceptions=True)
        await asyncio.sleep(3)
        start = time.perf_counter()
        lab.send_signal(signal.SIGINT)
        await asyncio.to_thread(lab.wait)
        await asked
        return time.perf_counter() - start


def strain_rows(address: str) -> Iterator[tuple[str, ...]]:
    for name, document, load, goal in (
        (f"A long run, after {_LEAVERS} others were asked for and abandoned", _MIDDLING, _after_leavers, 2),
        ("A short run, during two downloads of the largest workbook", _SMALL, _during_workbooks, 3),
        ("A long run, during the same", _MIDDLING, _during_workbooks, 2),
    ):
        yield name, *_ratio(*asyncio.run(_alone_and_loaded(address, document, load)), goal)
    stops = []
    for long_runs in (0, 4):
        with running_lab() as (lab, own_address):
            stops.append(asyncio.run(_time_to_stop(lab, own_address, long_runs)))
    yield "Ctrl-C, during four long runs", *_ratio(*stops, 2)


def _ratio(alone: float, loaded: float, goal: float) -> tuple[str, ...]:
    verdict = "met" if loaded <= goal * alone else "MISSED"
    return f"{alone:.2f} s", f"{loaded:.2f} s", f"{loaded / alone:.1f}", f"{goal:g}: {verdict}"


def _verdict(seconds: float, goal: float) -> str:
    return f"{goal:g} s: {'met' if seconds < goal else 'MISSED'}"


def main() -> None:
    with running_lab() as (_, address):
        header = ("Load", "Redraws", "Median", "95% within", "Slowest", "Goal")
        table(
            f"The lab's answers to {STUDENTS} students, who each move a slider every {PAUSE} s",
            header,
            class_rows(address),
        )
        table("The lab under strain", ("Wait for", "When idle", "Under load", "Ratio", "Goal"), strain_rows(address))
        in_browser(address)


def in_browser(address: str) -> None:
    path = shutil.which(os.environ.get("MARKET_ABM_BROWSER", "chromium"))
    if path is None:
        print("The rest needs Chromium. Put it on PATH, or set MARKET_ABM_BROWSER to its path.")
        return
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-background-networking"])
        header = ("Scenario", "Slider", "Steps", "Redraw", "Its run alone", "Goal")
        table(
            "The lab, from moving a slider to the painted page (median of 10)",
            header,
            redraw_rows(browser, address),
        )
        header = ("Run", "Time to write", "Peak memory", "Size", "Frames a second (at most 60)")
        table("report.html", header, report_rows(browser))


if __name__ == "__main__":
    main()
