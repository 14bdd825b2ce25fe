"""What makes two sweeps the same sweep, so that one may finish the other's work."""

from __future__ import annotations

import functools
import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from market_abm.scenario.paths import is_path_key
from market_abm.storage import folders
from market_abm.sweeps.definitions import definitions_in
from market_abm.sweeps.grid import Grid
from market_abm.user_code.digests import digests_by_name

# The release since which a scenario has given the same numbers. A release that changes any must put its own number
# here, and every other must leave it, so that saved sweeps go on.
_SAME_RESULTS_SINCE = "1.0.0"


def fingerprint(grid: Grid) -> str:
    """A digest of all that decides the results. Titles, comments and the place of a data file do not count."""
    extras = dict(digests_by_name((f"{sort} {name}", code) for sort, name, code in definitions_in(grid)))
    if grid.base._has_given_market:
        extras["market"] = grid.base.market.fingerprint
    return fingerprint_with(grid, extras)


def fingerprint_with(grid: Grid, extras: Mapping[str, str]) -> str:
    """A digest of the grid's settings and data files, and of `extras`, which stand for all else that counts."""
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
    facts = [_SAME_RESULTS_SINCE, document, swept, grid.replications, grid.match_step_sizes, dict(extras)]
    return hashlib.sha256(json.dumps(contents("", facts), sort_keys=True, default=str).encode()).hexdigest()


def _file_digest(path: str) -> str:
    """A file that cannot be read is reported by the runs that need it."""
    try:
        return folders.file_digest(Path(path))
    except (OSError, ValueError):
        return ""
