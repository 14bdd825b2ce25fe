"""The lab under a class: clients who leave, heavy requests, killed workers and Ctrl-C.

Heavy work here never ends by itself, so a lab that waited for it would not merely be slow.
"""

import contextlib
import functools
import http.client
import json
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from urllib.parse import urlsplit

import httpx
import psutil
import pytest
from playwright.sync_api import expect

from market_abm.lab import downloads, replies
from market_abm.lab.workers import Workers
from tests.lab.browsing import button, field, open_tab, serving, settle
from tests.sweeps.support import gone, wait_for

CAFE = {"steps": 5, "market": {"valuations": [[8, 4, 2], [2, 6, 5]], "budgets": [60, 40]}}
LARGEST = {"steps": 20_000, "market": {"random": {"buyers": 100, "goods": 40}}}
ENDLESS, DEADLY = 777, 666  # numbers of steps
run = replies.run


def rigged_run(log, body):
    """A run, unless its steps say otherwise. An endless one logs its scratch file when it starts and when it ends."""
    steps = int(body.document.get("steps", 0))
    if steps == DEADLY:
        os._exit(1)
    if steps != ENDLESS:
        return run(body)
    _, scratch = tempfile.mkstemp()
    Path(log, "started", Path(scratch).name).write_text(scratch)
    try:
        while True:
            sum(range(1000))
    finally:
        Path(log, "ended", Path(scratch).name).touch()


class RiggedLab:
    def __init__(self, address, log):
        self.address, self.log = address, log

    def count(self, what):
        return len(list((self.log / what).iterdir()))

    def wait_until(self, started, ended):
        wait_for(lambda: (self.count("started"), self.count("ended")) == (started, ended))

    def run(self, document):
        return httpx.post(f"{self.address}api/run", json={"document": document}, timeout=120, trust_env=False)


def send(address, path, document):
    """A connection with a request on it, whose answer is not awaited."""
    connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=120)
    connection.request("POST", f"/api/{path}", json.dumps({"document": document}), {"Content-Type": "application/json"})
    return contextlib.closing(connection)


@pytest.fixture(scope="module")
def address_with_workers():
    workers = Workers()
    workers.start()
    try:
        with serving(workers=workers) as address:
            yield address
    finally:
        workers.stop()


@pytest.fixture
def lab(address_with_workers, tmp_path, monkeypatch):
    for folder in ("started", "ended"):
        (tmp_path / folder).mkdir()
    monkeypatch.setattr(replies, "run", functools.partial(rigged_run, tmp_path))
    monkeypatch.setitem(downloads.FILES, "run.xlsx", replies.run)
    return RiggedLab(address_with_workers, tmp_path)


def test_work_stops_when_its_client_leaves_whether_it_runs_or_waits(lab):
    with contextlib.ExitStack() as clients:
        for _ in range(2):
            clients.enter_context(send(lab.address, "run", CAFE | {"steps": ENDLESS}))
        lab.wait_until(started=4, ended=2)  # each was tried as a quick job, and now has its turn
        with send(lab.address, "run", CAFE | {"steps": ENDLESS}):
            lab.wait_until(started=5, ended=3)
        assert lab.run(CAFE).status_code == 200
    lab.wait_until(started=5, ended=5)
    wait_for(lambda: not any(Path(note.read_text()).exists() for note in (lab.log / "started").iterdir()))
    assert lab.run(CAFE).status_code == 200
    assert lab.count("started") == 5


def test_long_downloads_hold_up_neither_short_runs_nor_long_ones(lab):
    with contextlib.ExitStack() as clients:
        for _ in range(4):
            clients.enter_context(send(lab.address, "download/run.xlsx", CAFE | {"steps": ENDLESS}))
        lab.wait_until(started=5, ended=4)
        with send(lab.address, "run", CAFE | {"steps": ENDLESS}):
            lab.wait_until(started=7, ended=5)
            assert lab.run(CAFE).status_code == 200
    wait_for(lambda: lab.count("started") == lab.count("ended"))


def test_a_refusal_comes_back_from_a_worker_with_its_field(lab):
    assert lab.run({"market": {"valuations": [["x"]]}}).json()["field"] == "market.valuations.0.0"


def test_the_page_abandons_a_slow_run_for_a_newer_one_and_when_it_closes(lab, visit):
    page = visit(f"{lab.address}#lesson-3-step-size")
    open_tab(page, "Rules")
    replacements = [
        (lambda: field(page, "steps").fill("12"), "of 12"),
        (lambda: button(page, "Undo").click(), "of 12"),
        (lambda: page.get_by_label("Scenario", exact=True).select_option("lesson-2-cycles"), "of 70"),
    ]
    for turn, (replace, length) in enumerate(replacements, start=1):
        field(page, "steps").fill(str(ENDLESS))
        lab.wait_until(started=2 * turn, ended=2 * turn - 1)
        replace()
        lab.wait_until(started=2 * turn, ended=2 * turn)
        settle(page)
        expect(page.locator("#of")).to_have_text(length)
        expect(field(page, "steps")).to_have_value(length.removeprefix("of "))
        expect(page.locator("#trouble")).to_be_hidden()
        expect(page.locator("#main.stale")).to_have_count(0)
    open_tab(page, "Rules")
    field(page, "steps").fill(str(ENDLESS))
    lab.wait_until(started=8, ended=7)
    page.close()
    lab.wait_until(started=8, ended=8)


def test_a_killed_worker_is_replaced_and_its_job_is_done_again(lab):
    with send(lab.address, "run", CAFE | {"steps": ENDLESS}):
        lab.wait_until(started=2, ended=1)
        scratch = {note.read_text() for note in (lab.log / "started").iterdir()}
        for process in psutil.Process().children():
            if any(file.path in scratch and Path(file.path).exists() for file in process.open_files()):
                process.kill()
        lab.wait_until(started=3, ended=1)
    lab.wait_until(started=3, ended=2)


def test_a_request_that_kills_every_worker_gets_a_message(lab):
    assert "may need more memory" in lab.run(CAFE | {"steps": DEADLY}).json()["message"]


@pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")
@pytest.mark.parametrize("ending", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_the_command_ends_in_the_midst_of_long_work_and_leaves_nothing_behind(ending, tmp_path):
    command = [sys.executable, "-m", "market_abm", "lab", "lesson-4", "--port", "0", "--no-browser"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with psutil.Popen(command, start_new_session=True, env=environment, **pipes) as lab:
        try:
            address = lab.stdout.readline().split()[4]
            assert address.endswith("/#lesson-4-ties")
            with send(address, "download/run.xlsx", LARGEST), send(address, "download/run.xlsx", LARGEST):
                wait_for(lambda: any(files for _, _, files in os.walk(tmp_path)))  # a sheet is being written
                children = lab.children(recursive=True)
                (os.killpg if ending == "SIGINT" else os.kill)(lab.pid, getattr(signal, ending))
                _, complaints = lab.communicate(timeout=120)
        finally:
            if lab.poll() is None:
                lab.kill()
    wait_for(lambda: gone(children))
    if ending != "SIGKILL":
        assert (lab.returncode, complaints, list(tmp_path.iterdir())) == (0, "", [])
