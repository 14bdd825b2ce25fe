"""What a sweep keeps of each run: a row of numbers, and the outline of its error curve."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from market_abm.errors import InputError
from market_abm.run import Run

FAILED = "failed"
# With each column's type in a DataFrame. docs/sweeps.md says what they mean.
COLUMNS = {
    "status": None,
    "steps": "Int64",
    "last_step": "Int64",
    "step_size": float,
    "final_error": float,
    "largest_relative_gap": float,
    "rate": float,
    "fit": float,
    "fall_steps": "Int64",
    "floor": float,
    "settled": "boolean",
    "period": "Int64",
    "lowest_price": float,
    "ties": "Int64",
    "certified": "boolean",
    "step_limit": float,
    "theorem_applies": "boolean",
    "bounds_held": "boolean",
    "verdict": None,
    "message": None,
    "outcome": None,
    "measured_by": None,
    "equilibria": "Int64",
    "equilibrium_reached": "Int64",
    "prices_reached": None,
}
_MOST_PRICES_NAMED = 10


class Outcome(NamedTuple):
    """A finished run. `curve` has four rows: steps, the error at each, and its least and greatest until the next."""

    run: int
    row: dict[str, Any]
    curve: np.ndarray


def measure(number: int, run: Run, points: int) -> Outcome:
    """The outcome of a run, with a curve of about `points` steps."""
    observed, theory, rule = run.observed, run.theory, run.settings.price_rule
    checked = [bound.held for bound in theory.bounds if bound.held is not None]
    row = {
        "status": run.status,
        "steps": run.target,
        "last_step": run.steps,
        "step_size": None if rule.by_bids else float(rule.step_size),
        "final_error": run.final_error,
        "largest_relative_gap": run.largest_gap,
        **{name: getattr(observed, name) for name in ("rate", "fit", "fall_steps", "floor", "settled", "period")},
        "lowest_price": float(run.record.extremes[0]),
        "ties": int(run.ties.count),
        "certified": run.equilibrium.certified if run.equilibrium else None,
        "step_limit": None if np.isnan(theory.step_limit) else float(theory.step_limit),
        "theorem_applies": bool(theory.applies),
        "bounds_held": all(checked) if checked else None,
        "verdict": theory.headline,
        "message": run.message or _restart_of(run),
        "outcome": run.outcome,
        "measured_by": run.measure,
        "equilibria": len(run.equilibria) if run.equilibria.isolated else None,
    }
    return Outcome(number, row | _reached(run), _outline(run, points))


def _restart_of(run: Run) -> str:
    return f"It started again, under another rule: {run.settings.price_rule.describe()}." if run.plan.restarts else ""


def _reached(run: Run) -> dict[str, Any]:
    """Which equilibrium a run converged to: its place in the list that `solve` gives, and among several its prices."""
    found = run.equilibria
    if run.outcome != "converged" or not found or not found.isolated:
        return {}
    reached: dict[str, Any] = {"equilibrium_reached": found.found.index(run.equilibrium) + 1}
    if len(found) > 1 and run.market.n_goods <= _MOST_PRICES_NAMED:
        prices, numeraire = run.equilibrium.prices, run.settings.price_rule.numeraire
        level = 1 if numeraire is None else prices[numeraire] or 1
        reached["prices_reached"] = f"[{', '.join(f'{price / level:.4g}' for price in prices)}]"
    return reached


def _outline(run: Run, points: int) -> np.ndarray:
    """Half the steps are evenly spaced, and half crowd towards the start, where the error falls."""
    recorded, record, last = run.recorded_steps, run.record, run.steps
    wanted = np.append(np.linspace(0, last, points // 2), np.geomspace(1, max(1, last), points // 2))
    rows = np.arange(len(recorded))
    if len(recorded) > points:
        rows = np.unique(np.append(np.searchsorted(recorded, wanted, side="right") - 1, rows[-1]))
    bands = np.searchsorted(record.band_steps, recorded[rows], side="right") - 1
    low, high = np.fmin.reduceat(record.error_low, bands), np.fmax.reduceat(record.error_high, bands)
    return np.array([recorded[rows], run.errors[rows], low, high])


def failure(number: int, reason: Exception | str) -> Outcome:
    """The outcome of a run that could not be played."""
    message = str(reason) if isinstance(reason, InputError | str) else f"{type(reason).__name__}: {reason}"
    return Outcome(number, {"status": FAILED, "message": message}, np.empty((4, 0)))
