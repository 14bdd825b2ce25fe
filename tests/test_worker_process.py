"""One worker process: calls that are given up, and what that leaves behind."""

import gc
import importlib
import math
import os
import subprocess
import sys
import time
from concurrent.futures import BrokenExecutor

import pytest

from market_abm.processes import Interrupted, WorkerProcess


@pytest.fixture
def process():
    process = WorkerProcess(dict)
    yield process
    process.dismiss()


def never():
    return False


def always():
    return True


def work_for(seconds):
    end = time.thread_time() + seconds
    while time.thread_time() < end:
        try:  # noqa: SIM105
            sum(range(1000))
        except Exception:
            pass
    return os.getpid()


@pytest.mark.parametrize(("is_unwanted", "seconds"), [(always, math.inf), (never, 0.1)])
def test_an_endless_call_is_given_up_and_the_same_process_does_the_next(process, is_unwanted, seconds):
    first = process.call(os.getpid)
    with pytest.raises(Interrupted):
        process.call_unless(is_unwanted, seconds, work_for, math.inf)
    assert process.call_unless(never, math.inf, work_for, 0.2) == first
    assert process.call(work_for, 0.2) == first


def test_waiting_does_not_count_as_processor_time(process):
    assert process.call_unless(never, 0.1, lambda: time.sleep(0.3) or work_for(0)) != os.getpid()


def test_an_import_is_never_broken_off(process, tmp_path):
    (tmp_path / "slow_library.py").write_text("import time\nfor _ in range(30):\n    time.sleep(0.01)\nwhole = True\n")

    def import_and_work():
        sys.path.append(str(tmp_path))
        importlib.import_module("slow_library")
        work_for(math.inf)

    with pytest.raises(Interrupted):
        process.call_unless(never, 0, import_and_work)
    assert process.call(lambda: sys.modules["slow_library"].whole)


def test_what_an_interrupted_call_leaves_half_made_is_collected_in_silence(capfd):
    class HalfMade:
        def __del__(self):
            raise ValueError("I/O operation on closed file.")

    def make():
        thing = HalfMade()
        thing.cycle = thing
        work_for(math.inf)

    process = WorkerProcess(dict)  # started here, so that it writes to what is captured
    try:
        with pytest.raises(Interrupted):
            process.call_unless(never, 0.1, make)
        with pytest.raises(ValueError, match="literal"):
            process.call(int, "x")  # the process holds on to its latest exception
        process.call(gc.collect)
    finally:
        process.dismiss()
    assert capfd.readouterr().err == ""


def test_a_dead_process_is_replaced_and_a_dismissed_one_is_not(process):
    first = process.call(os.getpid)
    with pytest.raises(BrokenExecutor):
        process.call(os._exit, 1)
    assert process.call(os.getpid) != first
    assert not process.loads(lambda: os._exit(1))
    process.dismiss()
    with pytest.raises(RuntimeError):
        process.call(os.getpid)


@pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")
def test_ctrl_c_does_not_reach_the_very_first_process_while_it_starts():
    script = """
import os, signal, time
from market_abm.processes import WorkerProcess

signal.signal(signal.SIGINT, lambda *_: None)
process = WorkerProcess(dict)
while process.busy:
    os.killpg(0, signal.SIGINT)
    time.sleep(0.005)
print(process.call(abs, -3))
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, start_new_session=True)
    assert (ended.stdout, ended.stderr) == ("3\n", "")
