"""A trajectory as a scenario file, proven by playing it on the agents."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from market_abm import limits
from market_abm.record.tie_log import TieBreak
from market_abm.run import Run
from market_abm.scenario.documents import Document
from market_abm.scenario.export import scenario_document, script_of, write_scenario
from market_abm.scenario.scenario import load_scenario
from market_abm.settings import Settings

WITNESS = "witness.toml"
_MOST_SPELLED_OUT = 2_000


def witness_document(
    settings: Settings, choices: Sequence[TieBreak], steps: int, title: str, description: str
) -> Document:
    """These settings with every tie scripted, whoever broke it."""
    document = scenario_document(settings, steps, title, description)
    market = settings.epochs[0].market
    shared = {key: document["ties"][key] for key in ("tolerance", "log_limit")}
    shared["log_limit"] = min(max(shared["log_limit"], len(choices)), limits.MAX_LOGGED_TIES)
    if len(choices) > _MOST_SPELLED_OUT:  # a script's silence means the first option, which keeps the file small
        choices = [tie for tie in choices if tie.shares != {tie.options[0]: 1}]
    document.pop("record_every", None)
    return document | {"ties": shared | script_of(choices, market)}


def write_witness(path: Path, document: Document, settings: Settings, prices: np.ndarray, comment: str) -> Run:
    """Write the scenario, read it back and run it. It must give `prices`, to the last bit."""
    write_scenario(path, document, settings.epochs[0].market, comment)
    run = load_scenario(path).run(engine="agents")
    expected = prices[run.recorded_steps] if run.steps == len(prices) - 1 else None
    if expected is None or not np.array_equal(run.prices, expected, equal_nan=not settings.exact):
        raise RuntimeError("The witness does not replay the trajectory that was found. Please report this as a bug.")
    return run
