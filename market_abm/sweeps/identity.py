"""What makes two sweeps the same sweep, so that one may finish the other's work."""

from __future__ import annotations

import functools
import hashlib
import json
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from market_abm.errors import printable
from market_abm.scenario.paths import is_path_key
from market_abm.storage import folders
from market_abm.sweeps.definitions import definitions_in
from market_abm.sweeps.grid import Grid
from market_abm.user_code.digests import digests_by_name, why_unknown

# The release since which a scenario has given the same numbers. A release that changes any must put its own number
# here, and every other must leave it, so that saved sweeps go on.
_SAME_RESULTS_SINCE = "1.0.0"


def fingerprint(grid: Grid) -> str:
    """A digest of all that decides the results. Titles, comments and the place of a data file do not count."""
    return fingerprint_with(grid, _extras(grid))


def ingredients(grid: Grid) -> dict[str, str]:
    """A digest of each thing that goes into the fingerprint, by its name in a refusal."""
    found = {"the version of market-abm": _SAME_RESULTS_SINCE}

    def set_apart(path: str) -> str:
        found[f"the data file {printable(path)}"] = _file_digest(path)
        return ""

    found["the scenario's settings"] = _digest(_settings(grid), set_apart)
    for what, digest in _extras(grid).items():
        if what == "market":
            found["the market given with with_market"] = digest
        else:
            found[f"your {what} or something that it reads"] = digest
            found["the version of Python"] = "{}.{}".format(*sys.version_info)
    return found


def obstacles_to_resuming(grid: Grid) -> list[str]:
    """A clause for each piece of the user's code that no later sweep can show to be unchanged."""
    reasons = ((f"{sort} {name}", why_unknown(code)) for sort, name, code in definitions_in(grid))
    return [f"your {what} cannot be checked for changes, because {printable(why)}" for what, why in reasons if why]


def _extras(grid: Grid) -> dict[str, str]:
    extras = dict(digests_by_name((f"{sort} {name}", code) for sort, name, code in definitions_in(grid)))
    if grid.base._has_given_market:
        extras["market"] = grid.base.market.fingerprint
    return extras


def fingerprint_with(grid: Grid, extras: Mapping[str, str]) -> str:
    """A digest of the grid's settings and data files, and of `extras`, which stand for all else that counts."""
    return _digest([_SAME_RESULTS_SINCE, *_settings(grid), dict(extras)], functools.cache(_file_digest))


def _settings(grid: Grid) -> list[Any]:
    document = {key: value for key, value in grid.base.document.items() if key not in ("title", "description")}
    swept = [(axis.name, axis.cases, axis.case_names) for axis in grid.axes]
    return [document, swept, grid.replications, grid.match_step_sizes]


def _digest(facts: list[Any], file_digest: Callable[[str], str]) -> str:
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

    return hashlib.sha256(json.dumps(contents("", facts), sort_keys=True, default=str).encode()).hexdigest()


def _file_digest(path: str) -> str:
    """A file that cannot be read is reported by the runs that need it."""
    try:
        return folders.file_digest(Path(path))
    except (OSError, ValueError):
        return ""
