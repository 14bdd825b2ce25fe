"""The long-run error: the mean squared distance to equilibrium over the second half of a run."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from market_abm.numeric import round_up
from market_abm.rules.prices import ADDITIVE, UPDATE_RULES
from market_abm.run import Run

_E_FOLDS = 3  # these leave a twentieth of a gap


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


def late_gap(run: Run) -> float:
    """The largest |p_j / p*_j - 1| at the recorded steps of the second half of a run that has a band."""
    prices = run.float_prices[run.recorded_steps >= min(late_steps(run.steps).start, run.steps)]
    active = run.market.active_goods
    return float(abs(prices[:, active] / run.equilibrium_prices[active] - 1).max())


class Extremes(NamedTuple):
    """The worst long run that was found, beside the most that our price band allows from `from_step` on."""

    worst_error: float
    worst_gap: float
    most_possible_error: float
    most_possible_gap: float
    from_step: int
    arrived: bool  # whether the band holds for all of the second half, so that the two can be compared

    @property
    def sentence(self) -> str:
        found = f"a long-run error of {self.worst_error:.3g}, with a price {100 * self.worst_gap:.3g}% off"
        most = f"{round_up(self.most_possible_error):g} and {round_up(100 * self.most_possible_gap):g}%"
        when = "" if self.arrived else f" from step {self.from_step:,} on"
        return f"The worst found is {found}. The most possible{when} is {most}."


def extremes(runs: Sequence[Run]) -> Extremes | None:
    """Of runs that differ only in how ties are broken. None if the price band does not cover them."""
    first, band = runs[0], runs[0].theory.band
    errors = [error for run in runs if (error := long_run_error(run)[0]) is not None]
    if not band or band.from_step is None or not errors or first.measure != "distance":
        return None
    if band.proof_starts:  # ties broken in another way might diverge before that step
        return None
    arrived = band.from_step <= late_steps(first.steps).start
    return Extremes(max(errors), max(map(late_gap, runs)), band.squared_error, band.accuracy, band.from_step, arrived)


def least_long_run(run: Run) -> int:
    """The fewest rounds whose second half begins after prices have forgotten their start and the last shock.

    An unsold good's price falls by eta * supply a round, or by the share eta. Near equilibrium, that also sets how
    fast the mean price is pulled back.
    """
    rule, epoch = run.settings.price_rule, run.epochs[-1]
    active = epoch.market.active_goods
    target = run.equilibrium_prices[active]
    start = np.maximum(run.float_prices[np.searchsorted(run.recorded_steps, epoch.start), active], target)
    if UPDATE_RULES[rule.rule] == ADDITIVE:
        travel = (start - target + _E_FOLDS * target) / epoch.market.supplies[active]
    else:
        travel = np.log(start / target) + _E_FOLDS
    turns = 1 if rule.updates == "all" else len(target)
    return 2 * (epoch.start + int(round_up(turns * float(travel.max()) / float(rule.step_size))))
