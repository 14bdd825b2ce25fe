"""A sweep's runs as evidence, and the verdicts that rest on them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from market_abm.errors import counted

REPRODUCED, MOSTLY, PARTLY, NOT_REPRODUCED = "reproduced", "mostly", "partly", "not reproduced"
CONSISTENT, MEASURED, NOT_RUN, NOT_TESTED = "consistent with", "measured", "not run", "not tested"
SCALE = (
    "A claim about every case is reproduced if every case passes its test, mostly so from 90% of the cases, partly "
    "from 50%, and otherwise not reproduced. Runs are only consistent with a rate that they keep to but cannot tell "
    "from others. A claim about a cap or floor is not tested if no run touches it."
)
_SHORT_NAMES = {
    "market.utility": "utility",
    "market.random.distribution": "distribution",
    "market.goods": "goods",
    "auctioneer.rule": "rule",
    "cases.size": "dimensions",
    "cases.row": "market",
    "cases.buyers": "market",
    "cases.variant": "variant",
    "cases.schedule": "schedule",
}


@dataclass(frozen=True)
class Finding:
    """A verdict, the numbers behind it, and what else a reader should know."""

    verdict: str
    measured: str
    note: str = ""


@dataclass(frozen=True)
class Claim:
    """What the paper says, how it is tested, and the function that tests it on a table from `evidence`."""

    name: str
    claim: str
    test: str
    judge: Callable[[pd.DataFrame], Finding]


def evidence(results: pd.DataFrame, curve: Callable[[int], np.ndarray]) -> pd.DataFrame:
    """A sweep's results with short column names, each run's curve, and its market in words."""
    runs = results.rename(columns=_SHORT_NAMES)
    runs["curve"] = pd.Series([curve(run) for run in runs.run], runs.index, object)
    if "market" not in runs:
        described = [name for name in ("utility", "distribution", "dimensions") if name in runs]
        runs["market"] = [", ".join(words) for words in runs[described].to_numpy().tolist()]
    return runs


def markets(runs: pd.DataFrame) -> list[tuple[Any, pd.DataFrame]]:
    return list(runs.groupby("market", sort=False))


def of_all(passed: Any) -> str:
    """The verdict on a claim about every case; see `SCALE`."""
    share = np.mean(passed) if len(passed) else 0
    return REPRODUCED if share == 1 else MOSTLY if share >= 0.9 else PARTLY if share >= 0.5 else NOT_REPRODUCED


def of_most(passed: Any) -> str:
    """The verdict on a claim about most cases."""
    return REPRODUCED if 2 * np.sum(passed) > len(passed) else NOT_REPRODUCED


def tally(passed: Any, noun: str) -> str:
    return f"{int(np.sum(passed))} of {counted(len(passed), noun)}"


def number(value: float) -> str:
    """Two or three figures, without an exponent where that is easy to read."""
    if 100 <= abs(value) < 1e7:
        return f"{float(f'{value:.2g}'):,.0f}"
    return f"{value:.3g}" if 0.1 <= abs(value) < 100 else f"{value:.2g}".replace("e-0", "e-").replace("e+0", "e")


def span(values: Any) -> str:
    """The range of the finite values."""
    values = np.asarray(values, dtype=float)
    values = values[np.isfinite(values)]
    return " to ".join(dict.fromkeys(map(number, (values.min(), values.max())))) if len(values) else "unmeasured"


def exceptions(names: Sequence[str], passed: Any) -> str:
    """A sentence that names the cases that failed, if any did."""
    failed = list(dict.fromkeys(name for name, ok in zip(names, passed, strict=True) if not ok))
    rest = f"; and {len(failed) - 4} more" * (len(failed) > 4)
    return f"Exceptions: {'; '.join(failed[:4])}{rest}." if failed else ""


def arrival(curve: np.ndarray, level: float) -> float:
    """The step at which the error first falls to `level`, between the curve's points, or infinity if it never does."""
    steps, errors = curve[:2]
    below = np.flatnonzero(errors <= level)
    if not len(below):
        return math.inf
    if (at := below[0]) == 0 or errors[at] == 0:
        return float(steps[at])
    share = math.log(errors[at - 1] / level) / math.log(errors[at - 1] / errors[at])
    return float(steps[at - 1] + share * (steps[at] - steps[at - 1]))


def race(runs: pd.DataFrame) -> np.ndarray:
    """The steps that each run takes to one common error: ten times the highest of their floors.

    Fitted rates would not be a fair race, because each is fitted down to its own run's floor.
    """
    return np.array([arrival(curve, 10 * runs.floor.max()) for curve in runs.curve])


def ratio(top: Any, bottom: Any) -> Any:
    """top / bottom, which is NaN where neither says anything."""
    with np.errstate(all="ignore"):
        return np.asarray(top, dtype=float) / np.asarray(bottom, dtype=float)
