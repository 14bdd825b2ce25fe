"""The paper's motivation: what becomes of tâtonnement as CES buyers become linear."""

from __future__ import annotations

import numpy as np
import pandas as pd

from market_abm.figures.error_curves import log_slope
from market_abm.paper.evidence import NOT_REPRODUCED, REPRODUCED, Claim, Finding, number, ratio

FIXED_STEP = 0.005
AT_REST = 1e-12  # a squared error far below any floor of these step sizes
_SHRINKS, _SAME_FLOOR = 10, 2


def with_elasticity(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs with E = 1 / (1 - rho), which is infinite for linear buyers, and with whether they converged."""
    rho = pd.to_numeric(runs["market.rho"], errors="coerce").fillna(1)
    converged = (runs.status == "completed") & (runs.final_error <= AT_REST)
    return runs.assign(elasticity=ratio(1, 1 - rho), converged=converged)


def largest_steps(runs: pd.DataFrame) -> pd.Series:
    """For each elasticity in rising order, the largest step size that converged, or 0 if none did."""
    runs = with_elasticity(runs)
    return (runs.step_size * runs.converged).groupby(runs.elasticity).max()


def at_fixed_step(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs with one step size, from the least elastic buyers to the linear ones."""
    return with_elasticity(runs[runs.step_size == FIXED_STEP]).sort_values("elasticity")


def _step_shrinks(runs: pd.DataFrame) -> Finding:
    steps, names = largest_steps(runs), at_fixed_step(runs).market.tolist()
    ces, linear = steps.iloc[:-1], steps.iloc[-1]
    holds = (np.diff(steps) < 0).all() and ces.iloc[0] >= _SHRINKS * ces.iloc[-1] and not linear
    measured = (
        f"It falls from {number(ces.iloc[0])} at {names[0]} to {number(ces.iloc[-1])} at {names[-2]}, as the "
        f"elasticity to the power {log_slope(ces.index, ces):.2f}. With linear buyers "
        f"{f'it is {number(linear)}' if linear else 'no step converges'}."
    )
    return Finding(REPRODUCED if holds else NOT_REPRODUCED, measured)


def _same_floor(runs: pd.DataFrame) -> Finding:
    fixed = at_fixed_step(runs)
    first, nearest, linear = (fixed.iloc[place] for place in (0, -2, -1))
    share = float(ratio(nearest.floor, linear.floor))
    holds = first.converged and not linear.converged and 1 / _SAME_FLOOR <= share <= _SAME_FLOOR
    converged = fixed.market[fixed.converged].tolist()
    measured = (
        f"A step of {FIXED_STEP} converges {f'up to {converged[-1]}' if converged else 'for no ρ'}. At "
        f"{nearest.market} its floor is {number(share)} times the linear market's, which is {number(linear.floor)}."
    )
    return Finding(REPRODUCED if holds else NOT_REPRODUCED, measured)


CLAIMS = (
    Claim(
        "step-shrinks",
        "As ρ goes to 1, the largest step that converges shrinks.",
        f"The largest step that ends with an error under {AT_REST:g} is smaller at each higher ρ, at least "
        f"{_SHRINKS}-fold in all, and with linear buyers there is none.",
        _step_shrinks,
    ),
    Claim(
        "linear-floor",
        "A fixed step ends in the linear market's floor.",
        f"It converges at the lowest ρ. At the highest, its floor is within a factor of {_SAME_FLOOR} of the linear "
        "market's.",
        _same_floor,
    ),
)
