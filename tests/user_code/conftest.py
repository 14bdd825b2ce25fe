import pytest

from market_abm.preferences.base import KINDS
from market_abm.rules.ties import registry
from market_abm.sweeps import processes


@pytest.fixture(autouse=True)
def forgetting_definitions(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "_REGISTRY", dict(registry._REGISTRY))
    kinds = dict(KINDS)
    yield
    KINDS.clear()
    KINDS.update(kinds)
    processes.dismiss_idle()
