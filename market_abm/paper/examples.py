"""Claims about the paper's two worked examples, and about adaptive steps."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np
import pandas as pd

from market_abm.numeric import to_fraction
from market_abm.paper.evidence import Claim, Finding, exceptions, number, of_all, span, tally

_ROUNDING = 1e-20  # a squared error that floats cannot tell from none
_STILL_FALLING = 3


def _cycles(runs: pd.DataFrame) -> Finding:
    passed = (runs.period == 2).fillna(False) & np.isclose(runs.final_error, runs.step_size**2, rtol=1e-6, atol=0)
    names = [f"step size {number(step)}" for step in runs.step_size]
    measured = f"{tally(passed, 'step size')}, from {span(runs.step_size)}."
    return Finding(of_all(passed), measured, exceptions(names, passed))


def predicted_lowest_price(goods: int, step_size: float) -> Fraction:
    """1/(4m) - (m - 1) eta."""
    return Fraction(1, 4 * goods) - (goods - 1) * to_fraction(step_size)


def _tight(runs: pd.DataFrame) -> Finding:
    cases = zip(runs.goods.tolist(), runs.step_size, runs.lowest_price, strict=True)
    passed = [not math.isnan(low) and low == float(predicted_lowest_price(m, eta)) for m, eta, low in cases]
    names = [f"{goods} goods" for goods in runs.goods]
    return Finding(
        of_all(passed), f"{tally(passed, 'market')}, of {span(runs.goods)} goods.", exceptions(names, passed)
    )


def _late_fall(curve: np.ndarray) -> float:
    """How many times the error falls from about a tenth of the way to the end."""
    steps, errors = curve[:2]
    early, late = (errors[(steps >= 0.7 * end) & (steps <= end)].mean() for end in (steps[-1] / 10, steps[-1]))
    return math.inf if late < _ROUNDING else float(early / late)


def _adaptive(runs: pd.DataFrame) -> Finding:
    floors = runs[runs.schedule == "constant"].set_index("market").floor
    runs = runs[runs.schedule != "constant"]
    falls = np.array([_late_fall(run.curve) if run.status == "completed" else 0 for run in runs.itertuples()])
    passed = pd.Series((runs.floor.to_numpy() < floors[runs.market].to_numpy()) & (falls >= _STILL_FALLING), runs.index)
    judged = runs.schedule != "geometric"
    ends = "; ".join(f"{span(group.floor)} for {name}" for name, group in runs[judged].groupby("schedule", sort=False))
    measured = f"{tally(passed[judged], 'run')}. Late errors: {ends}; {span(floors)} for a constant step."
    note = exceptions((runs.market + ", " + runs.schedule)[judged].tolist(), passed[judged])
    note += (
        f" Halving the step at fixed intervals ends at {span(runs.floor[~judged])}, and passes in "
        f"{tally(passed[~judged], 'run')}. It is not judged: its steps have a finite sum, so it can stall."
    )
    return Finding(of_all(passed[judged]), measured, note.strip())


CYCLING = Claim(
    "cycling",
    "Two like goods cycle for ever, at any step size.",
    "In exact arithmetic the period is 2, and the squared error is the step size squared.",
    _cycles,
)
TIGHTNESS = Claim(
    "tightness",
    "A price can fall m − 1 steps below its reference price.",
    "In exact arithmetic the lowest price up to step m − 1 is 1/(4m) − (m − 1)η.",
    _tight,
)
ADAPTIVE = Claim(
    "adaptive",
    "Adaptive steps converge to the exact equilibrium.",
    f"The error ends below the constant step's floor, and falls at least {_STILL_FALLING}-fold over the last nine "
    f"tenths of the run or is under {_ROUNDING:g}.",
    _adaptive,
)
