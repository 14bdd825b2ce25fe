"""Which process does a job, and that none outlives the lab."""

import asyncio
import os
import subprocess
import sys
import time

import psutil
import pytest

from market_abm.lab import limits, replies
from market_abm.lab.bodies import Running
from market_abm.lab.workers import Workers


def process_after(seconds):
    """A job that works for so long, and says where."""
    check_time, end = limits.stopwatch(), time.thread_time() + seconds
    while time.thread_time() < end:
        check_time()
    return os.getpid()


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_long_jobs_leave_the_workers_free_and_a_killed_worker_loses_nothing():
    workers = Workers()

    async def use():
        assert await workers.do(process_after, 0) == os.getpid()
        workers.start()
        wait_until(lambda: workers.ready)
        long = asyncio.create_task(workers.do(process_after, 0.6))
        worker = await workers.do(process_after, 0)
        assert worker != os.getpid()
        assert not long.done()
        assert await long == os.getpid()
        with pytest.raises(limits.FieldError, match="not a number") as refusal:
            await workers.do(replies.run, Running(document={"market": {"valuations": [["x"]]}}))
        assert refusal.value.field == "market.valuations.0.0"
        psutil.Process(worker).kill()
        assert await workers.do(process_after, 0.3) != worker

    try:
        asyncio.run(use())
    finally:
        workers.stop()


@pytest.mark.parametrize("ending", ["terminate", "kill"])
def test_no_worker_outlives_the_command(ending):
    command = [sys.executable, "-m", "market_abm", "lab", "lesson-4", "--port", "0", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as lab:
        try:
            assert lab.stdout.readline().split()[4].endswith("/#lesson-4-ties")
            wait_until(lambda: len(psutil.Process(lab.pid).children()) >= 4)  # two of them keep track of semaphores
            children = psutil.Process(lab.pid).children()
        finally:
            getattr(lab, ending)()

    def has_ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_until(lambda: all(map(has_ended, children)))
