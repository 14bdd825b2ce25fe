"""The long-run error: the mean squared distance to equilibrium over the second half of a run."""

from __future__ import annotations

import numpy as np

from market_abm.run import Run


def late_steps(steps: int) -> range:
    """The steps t with N/2 < t <= N."""
    return range(steps // 2 + 1, steps + 1)


def long_run_error(run: Run) -> tuple[float | None, bool]:
    """A run's long-run error, or None if it diverged; and whether that is an estimate from a thinned record."""
    late = late_steps(run.steps)
    if run.status == "diverged" or not late:
        return None, False
    kept = run.recorded_steps >= late.start
    steps, errors = run.recorded_steps[kept], run.errors[kept]
    if len(steps) == len(late):
        return float(errors.mean()), False
    if period := run.observed.period:
        # Evenly spaced steps can miss some phases of a cycle. If all lie on the last cycle, it gives the others.
        cycle = run.settings.yardstick(len(run.epochs) - 1).errors(run.record.tail()[-period:].astype(float))
        if np.allclose(errors, cycle[(steps - run.steps - 1) % period], rtol=1e-4, atol=0):
            return float(cycle.mean()), True
    return float(np.average(errors, weights=np.gradient(steps) if len(steps) > 1 else None)), True


def rounding_error(run: Run) -> float:
    """An error below which prices are at equilibrium, as far as floats and the solvers can tell."""
    scale = run.equilibrium_prices if run.measure == "distance" else run.market.supplies
    return 1e-20 * float(np.nan_to_num(scale @ scale, posinf=0))
