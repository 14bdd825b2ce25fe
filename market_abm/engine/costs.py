"""What each engine would cost a run, in seconds, found without loading Numba. No result depends on these guesses.

A note lies beside the compiled code for each piece of it. It says that the piece is there, or else how long the agents
have played for want of it. That time counts toward compiling, so that many runs of middling length end up compiled too.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import importlib.metadata
import math
import os
import sys
import time
import timeit
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from market_abm import cache_folders
from market_abm.rules.ties import StockRule
from market_abm.rules.ties.table import TableRule
from market_abm.settings import Settings

_PACKAGE = Path(__file__).parents[1]
_SOURCES = ("engine/**/[!.]*.py", "rules/**/[!.]*.py", "preferences/[!.]*.py", "record/yardstick.py", "jit.py")
_READY = math.inf

# On a machine where `_slowness` is 1.
_PLAIN_LOOP = {"linear": 4.0}
_ECONOMY_LOOP = {"economy": 5.5}
_CALLING_LOOP = {"linear-with-rules": 4.5}
_RULE_SECONDS = 3.8
_LOADING_SECONDS = 0.7
_YARDSTICK_SECONDS = 34e-6

_loaded: set[str] = set()


def agents_seconds(settings: Settings, rounds: int) -> float:
    """Roughly. An order for one good is quick, and one that names every valued good is not."""
    market, rule = settings.epochs[0].market, settings.price_rule
    seconds = 50e-6 + 8e-6 * market.n_buyers + 2e-9 * market.n_values
    if not market.is_linear_fisher or rule.by_bids:
        tables = 1 + market.is_exchange + 2 * len(market.nests)
        seconds += 12e-6 * tables * market.n_buyers + 1e-7 * market.n_values
    seconds = seconds * (2 if rule.tries_first else 1) + sum(rule.tie_seconds for rule in settings.tie_rules)
    return seconds * rounds if rounds else 0.0


def pieces_for(settings: Settings) -> dict[str, float]:
    """The pieces of compiled code that a run needs, each with the time that it takes to compile."""
    if not settings.is_the_papers_model:
        return _ECONOMY_LOOP
    rules = [getattr(rule, "otherwise", rule) for rule in settings.distinct_tie_rules]
    if all(isinstance(rule, StockRule) for rule in rules):
        return _PLAIN_LOOP
    return _CALLING_LOOP | {rule.name: _RULE_SECONDS for rule in rules if isinstance(rule, TableRule)}


def compiling_seconds(pieces: Mapping[str, float]) -> float:
    """How long the agents must need for compiling to pay. 0 if these pieces are compiled, or it is time they were."""
    waits = {name: wait for name in pieces if (wait := _waited_for(name)) < _READY}
    if not waits:
        return 0.0
    seconds = _LOADING_SECONDS + sum(pieces[name] for name in waits)
    return max(0.0, seconds * _slowness() - min(waits.values()))


def note_compiled(pieces: Mapping[str, float]) -> None:
    """These pieces are in memory, and in the cache."""
    for name in pieces.keys() - _loaded:
        _write(name, _READY)
        _loaded.add(name)


def note_wait(pieces: Mapping[str, float], seconds: float) -> None:
    """The agents have played this long, because not all of these pieces were compiled."""
    for name in pieces:
        if (wait := _waited_for(name)) < _READY:
            _write(name, wait + seconds)


@functools.cache
def _slowness() -> float:
    """How slowly this machine runs Python, which is what most of the compiler is written in.

    The samples are short and need no new memory, so that the best of them does not depend on other processes.
    """
    seconds = min(timeit.repeat(lambda: {str(number): [number] for number in range(300)}, number=1, repeat=100))
    return seconds / _YARDSTICK_SECONDS


def _waited_for(name: str) -> float:
    if name in _loaded:
        return _READY
    for note in _notes(name):
        try:
            if note.stat().st_mtime < time.time() - cache_folders.UNUSED_SECONDS:
                return 0.0
            version, seconds = note.read_text().split()
            return max(0.0, float(seconds)) if version == _version() else 0.0
        except (OSError, ValueError):
            if os.access(note.parent, os.W_OK):  # the code would be here too
                break
    return 0.0


def _write(name: str, seconds: float) -> None:
    for note in _notes(name):
        with contextlib.suppress(OSError):
            note.write_text(f"{_version()} {seconds}")
            return


def _notes(name: str) -> Iterator[Path]:
    """Where a piece's note may be. Checkouts and environments can share a cache, and each has its own."""
    owner = hashlib.sha256(repr((_PACKAGE, sys.prefix)).encode()).hexdigest()[:12]
    for home in cache_folders.homes(_PACKAGE):
        with contextlib.suppress(OSError):
            home.mkdir(parents=True, exist_ok=True)
        yield home / f"{owner}-{name}.note"


@functools.cache
def _version() -> str:
    """Changes when the compiled code is likely to be renewed. `jit.py` alone decides whether it is."""
    facts = [sys.version.encode(), np.__version__.encode(), importlib.metadata.version("numba").encode()]
    facts += [file.read_bytes() for pattern in _SOURCES for file in sorted(_PACKAGE.glob(pattern))]
    return hashlib.sha256(b"".join(facts)).hexdigest()
