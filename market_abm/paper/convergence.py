"""Claims about the additive rule with a constant step."""

from __future__ import annotations

import numpy as np
import pandas as pd

from market_abm.errors import counted
from market_abm.figures.error_curves import log_slope
from market_abm.paper.evidence import (
    MEASURED,
    Claim,
    Finding,
    arrival,
    exceptions,
    markets,
    number,
    of_all,
    race,
    ratio,
    span,
    tally,
)

NEAR = 0.1
_STRAIGHT, _LEAST_FALL = 0.9, 10
LINEAR_RATE_TEST = (
    f"Down to ten times the floor, the error falls at least {_LEAST_FALL}-fold, and a line fits its logarithm with R² "
    f"of at least {_STRAIGHT}."
)


def additive(runs: pd.DataFrame) -> pd.DataFrame:
    return runs[runs.rule == "additive"] if "rule" in runs else runs


def _exceptions(runs: pd.DataFrame, passed: pd.Series) -> str:
    names = [f"{name} at step size {span(market.step_size)}" for name, market in markets(runs[~passed])]
    return exceptions(names, [False] * len(names))


def near_equilibrium(runs: pd.DataFrame) -> pd.Series:
    return (runs.status == "completed") & (runs.largest_relative_gap <= NEAR)


def _converges(runs: pd.DataFrame) -> Finding:
    runs = additive(runs)
    passed, worst = near_equilibrium(runs), 100 * runs.largest_relative_gap.max()
    note = _exceptions(runs, passed)
    if note and runs.settled[~passed].fillna(False).all():
        note += " Prices there have settled, in an oscillation that wide."
    measured = f"{tally(passed, 'run')}. The worst price is {worst:.2g}% off. Floors are {span(runs.floor)}."
    return Finding(of_all(passed), measured, note)


def _falls(runs: pd.DataFrame) -> np.ndarray:
    """How many times each run's error falls over the stretch that its line is fitted to. 1 if there is none."""
    ends = runs.fall_steps.astype("Float64").fillna(0)
    return np.array([ratio(c[1, 0], np.interp(end, c[0], c[1])) for c, end in zip(runs.curve, ends, strict=True)])


def falls_linearly(runs: pd.DataFrame) -> pd.Series:
    """Over a short stretch any smooth curve is straight, so a good fit counts only if the fall is long."""
    return (runs.fit >= _STRAIGHT) & (runs.rate > 0) & (_falls(runs) >= _LEAST_FALL)


def why_not_linear(runs: pd.DataFrame) -> str:
    """Sentences on the runs that fail `falls_linearly`."""
    falls, sentences = _falls(runs), []
    if (short := falls < _LEAST_FALL).any():
        sentences.append(f"In {counted(int(short.sum()), 'run')} the error falls only {span(falls[short])}-fold.")
    if len(bent := runs[~falls_linearly(runs) & ~short]):
        shares = [_share_for_first_half(curve, end) for curve, end in zip(bent.curve, bent.fall_steps, strict=True)]
        sentences.append(
            f"In {counted(len(bent), 'run')} the line bends: the first half of the fall, in logs, takes "
            f"{span(np.round(shares))}% of its steps, not 50%."
        )
    return " ".join(sentences)


def _linear_rate(runs: pd.DataFrame) -> Finding:
    runs = additive(runs)
    passed = falls_linearly(runs)
    note = f"{_exceptions(runs, passed)} {why_not_linear(runs)}".strip()
    return Finding(of_all(passed), f"{tally(passed, 'run')}. The median R² is {runs.fit.median():.2f}.", note)


def _share_for_first_half(curve: np.ndarray, end: int) -> float:
    middle = np.sqrt(curve[1, 0] * np.interp(end, curve[0], curve[1]))
    return 100 * arrival(curve, middle) / end


def _trade_off(runs: pd.DataFrame) -> Finding:
    names, passed, speed_ups, rises = [], [], [], []
    for name, market in markets(additive(runs).sort_values("step_size", kind="stable")):
        steps, floors = race(market), market.floor.to_numpy()
        names.append(name)
        passed.append(bool((steps[1:] < steps[:-1]).all() and (floors[1:] > floors[:-1]).all()))
        speed_ups.append(ratio(steps[0], steps[-1]))
        rises.append(ratio(floors[-1], floors[0]))
    measured = (
        f"{tally(passed, 'market')}. The largest step is {span(speed_ups)} times as fast as the smallest, and its "
        f"floor is {span(rises)} times as high."
    )
    return Finding(of_all(passed), measured, exceptions(names, passed))


def _floor_scaling(runs: pd.DataFrame) -> Finding:
    slopes = np.array([log_slope(market.step_size, market.floor) for _, market in markets(additive(runs))])
    measured = f"The floor grows as the step size to the power {np.median(slopes):.2f}; by market, {span(slopes)}."
    return Finding(MEASURED, measured, "The theorem's radius grows as the first power.")


def _step_limit(runs: pd.DataFrame) -> Finding:
    runs = additive(runs)
    factors = runs.step_size / runs.step_limit
    measured = f"The step sizes are {span(factors)} times the proven limit (median {number(factors.median())})."
    return Finding(MEASURED, measured)


CLAIMS = (
    Claim(
        "converges",
        "Prices reach a small neighbourhood of equilibrium.",
        f"Every last price is within {NEAR:.0%} of its equilibrium price.",
        _converges,
    ),
    Claim("linear-rate", "The error falls at a linear rate.", LINEAR_RATE_TEST, _linear_rate),
    Claim(
        "step-size",
        "A larger step is faster, with a higher floor.",
        "Each larger step reaches ten times the market's highest floor sooner, and has a higher floor.",
        _trade_off,
    ),
    Claim(
        "floor-scaling",
        "Not in the paper: how the floor scales with the step size.",
        "The slope of log floor against log step size, fitted for each market; the median is given first.",
        _floor_scaling,
    ),
    Claim(
        "step-limit",
        "Not in the paper: how far its step sizes are from the proven limit.",
        "The step size over the largest that the theorem allows on that market.",
        _step_limit,
    ),
)
