"""What makes two sweeps the same sweep, so that one may finish the other's work."""

from __future__ import annotations

import functools
import hashlib
import inspect
import json
from pathlib import Path
from typing import Any

from market_abm.errors import spelling
from market_abm.preferences.base import KINDS
from market_abm.scenario.paths import is_path_key
from market_abm.storage import folders
from market_abm.sweeps.grid import Grid
from market_abm.sweeps.jobs import users_rules
from market_abm.user_code import plugins

# The release since which a scenario has given the same numbers. A release that changes any must put its own number
# here, and every other must leave it, so that saved sweeps go on.
_SAME_RESULTS_SINCE = "1.0.0"


def fingerprint(grid: Grid) -> str:
    """A digest of all that decides the results. Titles, comments and the place of a data file do not count."""
    file_digest = functools.cache(_file_digest)

    def contents(key: str, value: Any) -> Any:
        if isinstance(value, dict):
            if key.endswith("valuations"):
                return repr(value)  # here the order of the names matters, since it breaks ties
            return {str(inner): contents(str(inner), item) for inner, item in value.items()}
        if hasattr(value, "to_dict"):
            return repr(value.to_dict())
        if hasattr(value, "tocoo"):
            return [value.shape, *(part.tolist() for part in (*value.tocoo().coords, value.tocoo().data))]
        if hasattr(value, "tolist"):
            return value.tolist()
        if isinstance(value, list | tuple):
            return [contents(key, item) for item in value]
        return file_digest(value) if isinstance(value, str) and is_path_key(key) else value

    document = {key: value for key, value in grid.base.document.items() if key not in ("title", "description")}
    swept = [(axis.name, axis.cases, axis.case_names) for axis in grid.axes]
    rules = {name: _source(rule) for name, rule in users_rules(grid).items()}
    named = spelling(repr([document, swept]))
    for name, kind in KINDS.items():
        if (digest := plugins.digest_of(kind)) and spelling(repr(name)) in named:
            rules[f"utility {name}"] = digest
    facts = [_SAME_RESULTS_SINCE, document, swept, grid.replications, grid.match_step_sizes, rules]
    return hashlib.sha256(json.dumps(contents("", facts), sort_keys=True, default=str).encode()).hexdigest()


def _file_digest(path: str) -> str:
    """A file that cannot be read is reported by the runs that need it."""
    try:
        return folders.file_digest(Path(path))
    except (OSError, ValueError):
        return ""


def _source(rule: Any) -> str:
    try:
        return plugins.digest_of(rule) or inspect.getsource(rule)
    except (OSError, TypeError):
        return rule.__qualname__
