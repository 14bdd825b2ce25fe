"""The parts of the reproduction. Part NAME is the sweep in the bundled scenario paper-NAME."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from market_abm.paper import comparisons, convergence, coverage, examples, figure_contents, near_linear, table_rows
from market_abm.paper.evidence import Claim
from market_abm.paper.figures import Plate
from market_abm.scenario.scenario import Scenario
from market_abm.sweeps.grid import Grid


@dataclass(frozen=True)
class Part:
    """An experiment. `quick` holds the changes that --quick makes to its scenario.

    Asking for the part that it `comes_with` runs this one too. `annotate` adds columns that a sweep does not record.
    """

    name: str
    title: str
    claims: tuple[Claim, ...]
    plates: Callable[[pd.DataFrame, Scenario], Iterator[Plate]]
    quick: dict[str, Any] = field(default_factory=dict)
    needs_ratings: bool = False
    comes_with: str = ""
    annotate: Callable[[pd.DataFrame, Grid], pd.DataFrame] | None = None


_FEWER_MARKETS = {
    "steps": 60_000,
    "sweep.market.random.distribution": ["exponential"],
    "sweep.cases.size": [
        {"name": f"{n} x {2 * n}", "market.random.buyers": n, "market.random.goods": 2 * n} for n in (10, 20)
    ],
}
_FEWER_ELASTICITIES = {
    "steps": 15_000,
    "sweep.cases.buyers": [
        *({"name": f"ρ = {rho}", "market.rho": rho} for rho in (0.5, 0.9, 0.99, 0.999)),
        {"name": "linear", "market.utility": "linear", "market.rho": "none"},
    ],
    "sweep.auctioneer.step_size": [2e-4, 1e-3, 2e-3, near_linear.FIXED_STEP, 0.01, 0.03, 0.1],
}

PARTS = (
    Part(
        "synthetic",
        "Synthetic markets",
        (*convergence.CLAIMS, coverage.COVERAGE),
        figure_contents.synthetic,
        _FEWER_MARKETS,
        annotate=coverage.with_promises,
    ),
    Part(
        "rules",
        "Update rules and their variants",
        comparisons.RULE_CLAIMS + comparisons.SYNTHETIC_CLAIMS,
        figure_contents.rules,
        _FEWER_MARKETS,
    ),
    Part(
        "movies",
        "The movie market",
        (*convergence.CLAIMS, coverage.COVERAGE, *comparisons.RULE_CLAIMS),
        figure_contents.movies,
        needs_ratings=True,
        annotate=coverage.with_promises,
    ),
    Part("cycling", "The cycling example", (examples.CYCLING,), figure_contents.cycling),
    Part("tightness", "The tightness example", (examples.TIGHTNESS,), figure_contents.tightness),
    Part("adaptive", "Adaptive step sizes", (examples.ADAPTIVE,), figure_contents.adaptive, {"steps": 200_000}),
    Part(
        "comparison",
        "The results in Table 1",
        table_rows.CLAIMS,
        figure_contents.table,
        {"sweep.replications": 1},
        annotate=table_rows.with_untouched_limits,
    ),
    Part(
        "near-linear",
        "From CES buyers to linear ones",
        near_linear.CLAIMS,
        figure_contents.near_linear,
        _FEWER_ELASTICITIES,
        comes_with="comparison",
    ),
)
