import os
import signal
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")
os.environ.setdefault("MPLBACKEND", "Agg")
# A shell starts background jobs with Ctrl-C ignored, and the tests of Ctrl-C would then wait for hours.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def data():
    """The folder of real data sets, which the project does not ship (see docs/data.md)."""
    folder = Path(os.environ.get("MARKET_ABM_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the real data sets are absent; set MARKET_ABM_DATA to their folder")
    return folder


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Call the command line in this process, in an empty folder. Returns the exit code, stdout and stderr."""
    from market_abm.cli import main

    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stop.value.code or 0, out=out, err=err)

    return call


@pytest.fixture
def own_kinds():
    """Forgets the kinds of agent, tie rules and utilities that a test defines."""
    from market_abm import agents, preferences
    from market_abm.rules.ties import registry

    before = [(known, dict(known)) for known in (agents.KINDS, preferences.KINDS, registry._REGISTRY)]

    def forget():
        for known, entries in before:
            known.clear()
            known.update(entries)

    yield forget
    forget()


def pytest_make_parametrize_id(val, argname):
    """Bytes may hold a timestamp, as gzip's do, and parallel workers must agree on the names of the tests."""
    return argname if isinstance(val, bytes) else None
