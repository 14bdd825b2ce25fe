import subprocess
import sys

import psutil
import pytest

from market_abm.sweeps import processes


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    processes.dismiss_idle()


@pytest.fixture
def start():
    """Starts Python with some arguments, in a process group of its own, and ends whatever is left afterwards."""
    started = []

    def python(*arguments, **options):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
        started.append(
            psutil.Popen([sys.executable, *map(str, arguments)], text=True, start_new_session=True, **options)
        )
        return started[-1]

    yield python
    for process in started:
        if process.poll() is None:
            process.kill()
        process.communicate()
