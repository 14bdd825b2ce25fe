import csv
import json
import time
from pathlib import Path

import psutil
import pytest

from market_abm import Scenario
from market_abm.cli import main

STEP = "auctioneer.step_size"
CAFE = """
steps = 30
[market]
valuations = [[8, 4, 2], [2, 6, 5]]
budgets = [60, 40]
[auctioneer]
step_size = 0.25
"""


def cafe(**changes):
    market = {"valuations": [[8, 4, 2], [2, 6, 5]], "budgets": [60, 40]}
    return Scenario({"steps": 30, "market": market, "auctioneer": {"step_size": 0.25}, **changes})


def random_market(steps=30):
    market = {"random": {"buyers": 3, "goods": 4}}
    return Scenario({"steps": steps, "market": market, "auctioneer": {"step_size": 1e-3}})


def write(text, name="grid.toml"):
    Path(name).write_text(text, encoding="utf-8")
    return name


def command(capsys, *arguments):
    """The exit code, the JSON object and stderr of a command."""
    with pytest.raises(SystemExit) as stop:
        main([*map(str, arguments), "--json"])
    out, err = capsys.readouterr()
    return stop.value.code, json.loads(out) if out else None, err


def rows_in(folder):
    with Path(folder, "results.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return found


def gone(processes):
    def ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(ended, processes))
